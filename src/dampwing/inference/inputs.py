"""What a fit assumes, and what it is given of one quasar."""

from collections.abc import Callable
from dataclasses import dataclass

from dampwing.errors import DampwingError
from dampwing.inference.absorbers import Absorbers
from dampwing.inference.redshift import Redshift
from dampwing.models.continuum import ContinuumModel
from dampwing.models.transmission import STEADY, TransmissionModel
from dampwing.spectra.arguments import as_seed
from dampwing.spectra.binning.binned import BinnedSpectrum

SAMPLERS = ("grid", "nuts", "nuts-dense")
FEWEST_DRAWS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Assumptions:
    """All that a fit assumes, and none of the data. A None is left to the likelihood's default."""

    transmission: TransmissionModel
    shipped: bool = True  # whether the transmission model is; one of a user's keeps its own pixels
    continuum: ContinuumModel | None = None
    absorber: str | float | None = None  # "marginalise", "none", or a known DLA's redshift
    light_curve: str = STEADY


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """All that one solution depends on. A check replaces one of these, and solves again."""

    spectrum: BinnedSpectrum
    abs_mag: float
    redshift: Redshift
    continuum: ContinuumModel
    transmission: TransmissionModel
    absorbers: Absorbers
    narrow_cores: bool = False  # whether the mixture likelihood also tries narrow cores on Lyα
    light_curve: str = STEADY


@dataclass(frozen=True)
class Sampling:
    """How the posterior is drawn from."""

    sampler: str = "grid"
    draws: int | None = None  # None is the sampler's default
    seed: int = 0
    progress: Callable[[float], None] | None = None

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise DampwingError(
                f"sampler must be 'grid', 'nuts' or 'nuts-dense', not {self.sampler!r}"
            )
        if self.draws is not None and self.draws < FEWEST_DRAWS:
            raise DampwingError(f"draws must be at least {FEWEST_DRAWS}, not {self.draws}")
        as_seed(self.seed)
