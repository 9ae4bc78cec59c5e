"""What a fit asks of a likelihood."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from dampwing.errors import Caution
from dampwing.inference.absorbers import Absorbers
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.inputs import Assumptions, Inputs, Sampling
from dampwing.inference.local import LocalLikelihood
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.problem import Problem
from dampwing.models.continuum import ContinuumModel
from dampwing.models.mixture import Mixture
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array

if TYPE_CHECKING:
    from dampwing.inference.sampling.nuts import Sampled


@dataclass(frozen=True, eq=False)
class Solved:
    """What a likelihood makes of one spectrum."""

    solution: Solution
    judged: Solution  # the mixture's solution, for which the limits of the diagnostics are set
    local: LocalLikelihood | None = None
    pulls: Array | None = None  # (values,) of each on the median of x_HI
    warnings: list[Caution] = field(default_factory=list)


class Likelihood(Protocol):
    """A distribution for the transmission, with the defaults and the sampler that go with it."""

    name: str
    samplers: tuple[str, ...]

    def default_continuum(self) -> ContinuumModel:
        """The shipped continuum model that goes with it."""

    def grid(self, assumptions: Assumptions) -> Grid:
        """The pixels to bin to."""

    def absorbers(self, assumptions: Assumptions, spectrum: BinnedSpectrum) -> Absorbers:
        """The proximate absorbers to try."""

    def set_up(self, inputs: Inputs) -> tuple[Problem, Mixture]:
        """The problem to solve, and the quasar's mixture."""

    def solve(self, inputs: Inputs, problem: Problem, mixture: Mixture) -> Solved:
        """The whole solution of what `set_up` gave."""

    def posterior(self, inputs: Inputs) -> GridPosterior:
        """The posterior alone, for a fit that only checks another."""

    def checks(self, inputs: Inputs, solved: Solved) -> dict[str, GridPosterior]:
        """The posterior under each other assumption that it can make, by name."""

    def run_nuts(self, solved: Solved, sampling: Sampling) -> "Sampled":
        """Sample the posterior, starting from the closed form's."""
