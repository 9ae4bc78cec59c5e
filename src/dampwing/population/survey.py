"""The likelihood grids of many quasars, gathered to be combined."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dampwing.errors import Caution, DampwingError
from dampwing.inference.continuum_offset import ContinuumOffset
from dampwing.inference.local import LocalLikelihood
from dampwing.inference.narrow_cores import INCIDENCE
from dampwing.inference.result import Fit, contents_of
from dampwing.models.mean_error import response_to_unit_step
from dampwing.models.transmission import STEADY
from dampwing.population.hierarchy.mean_continuum import family_spread
from dampwing.population.stack import Profile, observed_profile
from dampwing.population.topology import OwnTopology
from dampwing.units import Array

FLOOR = 1e-12  # relative to a quasar's mean likelihood; it only keeps logarithms finite
FEWEST_CORED = 3  # 2% of mocks with no core are flagged for one, so fewer may be chance
# km/s. A shared error this large moves x_HI by about 0.03; a prism's is larger, a grating's less.
LARGE_WAVELENGTH_ERROR = 100.0
SAME_RANGE = 0.01  # dex; shipped models' end nodes have differed by 0.001


@dataclass(frozen=True)
class Offset:
    """The nodes of a shared offset from the fiducial IGM, in dex, and their prior masses."""

    nodes: tuple[float, ...] = (0.0,)
    prior: tuple[float, ...] = (1.0,)

    def spans_as(self, other: "Offset") -> bool:
        """Whether both cover the same range, so that either's likelihood serves all over it."""
        ends, others = ([one.nodes[0], one.nodes[-1]] for one in (self, other))
        return np.allclose(ends, others, rtol=0, atol=SAME_RANGE)


@dataclass(frozen=True)
class Axes:
    """Those of a quasar's grid. Under one fixed IGM, the last three have one node each."""

    x_hi: tuple[float, ...]
    log_tq: tuple[float, ...]
    topologies: tuple[str, ...] = ("fixed",)
    background: Offset = Offset()
    temperature: Offset = Offset()

    @property
    def shape(self) -> tuple[int, ...]:
        offsets = self.background.nodes, self.temperature.nodes
        return tuple(map(len, (self.topologies, *offsets, self.x_hi, self.log_tq)))

    @property
    def igm_is_fixed(self) -> bool:
        return self.shape[:3] == (1, 1, 1)

    def shares_igm_with(self, other: "Axes") -> bool:
        """Whether both have the same topologies, and ranges of background and temperature."""
        return (
            self.topologies == other.topologies
            and self.background.spans_as(other.background)
            and self.temperature.spans_as(other.temperature)
        )


@dataclass(frozen=True, eq=False)
class Quasar:
    name: str
    z: float
    axes: Axes
    log_grid: Array  # (topology, background, temperature, x_hi, log_tq)
    profile: Profile | None = None
    # (topology, 1, x_hi, log_tq): how ln L changes with a unit step of the mean continuum
    response: Array | None = None
    offset: ContinuumOffset | None = None  # of its red side from the mean continuum
    flagged: bool = False  # whether its fit has any warning
    absorber_probability: float = 0.0  # of a proximate DLA; NaN if its fit does not say
    other_light_curves: dict[str, "Quasar"] = field(default_factory=dict)  # itself, under each

    @classmethod
    def of(cls, name: str, z: float, axes: Axes, likelihood: Array) -> "Quasar":
        if not 0 < (level := np.mean(likelihood, dtype=float)) < np.inf:
            raise DampwingError(f"{name}: its likelihood is not finite; fit it again")
        log_grid = np.log(likelihood / level + FLOOR).astype(np.float32)
        return cls(name, z, axes, log_grid.reshape(axes.shape))

    def in_topology(self, index: int) -> "Quasar":
        """With only that one of its topologies, if it has several."""
        if len(self.axes.topologies) == 1:
            return self
        one = slice(index, index + 1)
        axes = replace(self.axes, topologies=self.axes.topologies[one])
        response = None if self.response is None else self.response[one]
        return replace(self, axes=axes, log_grid=self.log_grid[one], response=response)

    @classmethod
    def from_fit(
        cls, name: str, fit: Fit, topology: OwnTopology | None = None, light_curve: str = STEADY
    ) -> "Quasar":
        """A fit's likelihood under one of its `light_curves_of`."""
        local, details = contents_of(fit).local, contents_of(fit).details
        if topology is not None and (local is None or local.cells is None):
            raise DampwingError(
                f"{name}: this fit holds no local quantities, so it cannot take another "
                "topology; fit it again with the default model"
            )
        if local is None:
            grid = np.exp(fit.log_likelihood - np.max(fit.log_likelihood))
            under = {
                light_curve: cls.of(name, fit.z, Axes(_floats(fit.x_hi), _floats(fit.log_tq)), grid)
            }
        else:
            table = None if topology is None else topology.table(local)
            under = {
                one: cls._of_local(name, fit.z, local.under(one), table)
                for one in local.light_curves
            }
        return replace(
            under.pop(light_curve),
            offset=contents_of(fit).offset,
            flagged=bool(fit.warnings),
            absorber_probability=details.get("absorber", {}).get("probability", np.nan),
            other_light_curves=under,
        )

    @classmethod
    def _of_local(
        cls, name: str, z: float, local: LocalLikelihood, table: Array | None
    ) -> "Quasar":
        """Under the model's topologies, or under the one of `table`, which is (1, x_HI, cells)."""
        shared = local.universes
        axes = Axes(
            _floats(local.x_hi),
            _floats(local.log_tq),
            shared.topologies if table is None else ("given",),
            Offset(_floats(shared.background), _floats(shared.background_prior)),
            Offset(_floats(shared.temperature), _floats(shared.temperature_prior)),
        )
        quasar, response = cls.of(name, z, axes, local.grid(table)), local.response_grid(table)
        return (
            quasar
            if response is None
            else replace(quasar, response=response_to_unit_step(response))
        )


def light_curves_of(fit: Fit) -> tuple[str, ...]:
    """The light curves that a fit holds a likelihood for, its own first."""
    contents = contents_of(fit)
    if contents.local is None:
        return (contents.details.get("light_curve", STEADY),)
    return contents.local.light_curves


def _floats(values: Array) -> tuple[float, ...]:
    return tuple(np.asarray(values, dtype=float).tolist())


@dataclass(frozen=True, eq=False)
class Survey:
    quasars: tuple[Quasar, ...]
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by name
    warnings: tuple[Caution, ...] = ()
    notes: tuple[str, ...] = ()
    light_curve: str = STEADY

    def __len__(self) -> int:
        return len(self.quasars)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(quasar.name for quasar in self.quasars)

    @cached_property
    def z(self) -> Array:
        return np.array([quasar.z for quasar in self.quasars])

    @cached_property
    def mean_spread(self) -> float:
        """The σ of the mean continuum's error, in units of one quasar's scatter."""
        if all(quasar.response is None for quasar in self.quasars):
            return 0.0
        return family_spread([one.offset for one in self.quasars if one.offset is not None])

    @cached_property
    def distinct_axes(self) -> dict[Axes, str]:
        """Each set of axes in use, with a quasar that has it."""
        return {quasar.axes: quasar.name for quasar in self.quasars}

    @cached_property
    def axes(self) -> Axes:
        """The axes that set the priors of the shared IGM."""
        varied = [axes for axes in self.distinct_axes if not axes.igm_is_fixed]
        for other in varied[1:]:
            if not other.shares_igm_with(varied[0]):
                raise DampwingError(
                    f"{self.distinct_axes[varied[0]]} and {self.distinct_axes[other]} were fitted "
                    "over different backgrounds, temperatures or topologies; fit them with one "
                    "transmission model"
                )
        return (varied or list(self.distinct_axes))[0]

    @classmethod
    def from_fits(
        cls,
        fits: Iterable[tuple[str, Fit]],
        *,
        topology: OwnTopology | None = None,
        profiles: bool = True,
        light_curve: str = STEADY,
    ) -> "Survey":
        """From (name, fit) pairs. Only their grids are kept, and with `profiles` their wings."""
        quasars, gaussian, otherwise, cored, wavelength_errors = [], 0, 0, 0, []
        for name, fit in fits:
            quasar = Quasar.from_fit(name, fit, topology, light_curve)
            quasars.append(replace(quasar, profile=observed_profile(fit)) if profiles else quasar)
            gaussian += contents_of(fit).details["likelihood"] == "gaussian"
            cored += "narrow_core" in fit.flags
            wavelength_errors.append(contents_of(fit).details.get("wavelength_error", 0.0))
            otherwise += light_curves_of(fit)[0] != light_curve
        if not quasars:
            raise DampwingError("no fits to combine")
        warnings, notes = [], []
        if gaussian:
            text = (
                f"{gaussian} fits used the Gaussian likelihood, whose errors add up across "
                "quasars; fit them again with the default"
            )
            warnings.append(Caution("gaussian_likelihood", text))
        if cored >= max(FEWEST_CORED, INCIDENCE * len(quasars)):
            text = (
                f"{cored} of {len(quasars)} quasars are flagged for a narrow core on Lyα, which is "
                "more than their fits expect. Others then have cores that the gas hides, so x_HI "
                "may read low, by 0.1 to 0.2"
            )
            warnings.append(Caution("narrow_cores", text))
        if len(large := [one for one in wavelength_errors if one > LARGE_WAVELENGTH_ERROR]) > 1:
            text = (
                f"{len(large)} of {len(quasars)} spectra have wavelengths that are uncertain by "
                f"about {np.median(large):.0f} km/s. Each fit allows for its own error, but one "
                "that they share does not average away, and can move x_HI by 0.1 or more"
            )
            warnings.append(Caution("shared_wavelength_error", text))
        if otherwise and light_curve == STEADY:
            notes.append(
                f"{otherwise} of {len(quasars)} fits were made with another light curve, but all "
                "are taken as steady here; see --light-curve"
            )
        if fixed := sum(quasar.axes.igm_is_fixed for quasar in quasars):
            notes.append(
                f"{fixed} of {len(quasars)} fits lack any dependence on the UV background, the "
                "temperature and the topology: they were stored by an earlier release, or used "
                "the paper's physics. They add nothing to the model's part of an error, which is "
                "then too small; fit them again with the default model"
            )
        if lacking := sum(quasar.response is None for quasar in quasars):
            notes.append(
                f"{lacking} of {len(quasars)} fits lack their response to the error of the mean "
                "continuum, which all quasars share, so the intervals leave out their part of it; "
                "fit them again with the default likelihood"
            )
        return cls(tuple(quasars), {}, tuple(warnings), tuple(notes), light_curve)

    def in_topology(self, index: int) -> "Survey":
        return Survey(tuple(quasar.in_topology(index) for quasar in self.quasars))

    def under(self, light_curve: str) -> "Survey":
        """With one of the `other_light_curves`, which every quasar must have."""
        quasars = (
            replace(one.other_light_curves[light_curve], offset=one.offset) for one in self.quasars
        )
        return Survey(tuple(quasars), light_curve=light_curve)

    def take(self, indices: Iterable[int]) -> "Survey":
        return replace(self, quasars=tuple(self.quasars[index] for index in indices))
