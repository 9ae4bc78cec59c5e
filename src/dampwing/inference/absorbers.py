"""A damped Lyα absorber (DLA) just in front of the quasar, whose wing is much like the IGM's."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import Caution, DampwingError, Remark, shown
from dampwing.inference.posterior import interval_of_samples
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.metals.systems import SEARCHED, MetalLines
from dampwing.units import C_KMS, Array

# The prior of a proximate DLA. XQR-30 has O I within 3000 km/s of 14% of its quasars, at
# log N_HI = 19.8 to 20.7.
INCIDENCE = 0.14
MEAN_LOG_COLUMN, LOG_COLUMN_SIGMA = 20.25, 0.45
LOG_COLUMN_RANGE = (19.6, 21.4)
VELOCITY_RANGE = (-3_000.0, 0.0)  # km/s from the quasar
# The hypotheses that sample it. Each has a column of its own and one of STRATA velocities, so that
# 42 of them resolve the column, which a wing measures best, to 0.04 dex.
NODES, STRATA = 42, 6
# DLAs at other velocities are in the transmission model, at about this many per km/s. They get
# hypotheses only where metal lines make them likelier than that.
INTERVENING_INCIDENCE = 2e-5
INTERVENING_NODES, INTERVENING_STRATA = 14, 2
VELOCITY_STEP = 25.0  # km/s; about the width of a metal line
VELOCITIES = np.arange(SEARCHED[0], 5_000.0, VELOCITY_STEP) + VELOCITY_STEP / 2
# A DLA whose redshift the user gives may be of almost any column, and lie much further off.
KNOWN_LOG_COLUMN_RANGE, KNOWN_COLUMN_NODES = (19.0, 22.0), 30
KNOWN_VELOCITY_RANGE = (-30_000.0, 5_000.0)

WING_DEPTH = 2.594e-15  # τ = this × N_HI / Δv², in cm⁻² and km/s, from Lyα's natural width
SMOOTH_WING = 10_000.0  # km/s; redward of this, a pixel's middle stands for all of it
RULED_OUT = -30.0  # the ln odds that stand for none at all, since JSON has no infinity
LIKELY = 0.5  # the probability from which a quasar is taken to have a DLA
SAME_SYSTEM = 300.0  # km/s; a system's clouds spread about this far
SUPPORTING_ODDS = 20.0  # for a DLA, from metal lines that are too weak to be listed


def dla_depth(distance: Array, log_column: Array | float) -> Array:
    """A DLA's optical depth at `distance` km/s from it, cut off where no light is left."""
    return np.minimum(WING_DEPTH * 10**log_column / (distance**2 + 1), 30.0)


def dla_transmission(grid: Grid, velocity: ArrayLike, log_column: ArrayLike) -> Array:
    """The mean transmission of DLAs in each of the grid's pixels, (..., pixels).

    `velocity`, in km/s from the quasar, and `log_column` have any one shape, (...).
    """

    def mean_over(points: Array) -> Array:
        distance = points - np.asarray(velocity)[..., None, None]
        return np.exp(-dla_depth(distance, np.asarray(log_column)[..., None, None])).mean(axis=-1)

    near = grid.velocity < SMOOTH_WING
    stretches = grid.sample_points[near], grid.velocity[~near, None]
    return np.concatenate([mean_over(points) for points in stretches], axis=-1)


@dataclass(frozen=True, eq=False)
class Absorbers:
    """The absorbers that a fit chooses among. Each array is (absorbers,).

    The methods' `posterior` is the posterior probability of each, in the same order.
    """

    velocity: Array  # km/s from the quasar, negative in front
    log_column: Array  # -inf for the choice of no absorber
    prior: Array  # need not sum to 1
    spread: Array  # the range of log columns that each stands for
    metals: MetalLines | None = None  # the metal lines that set the prior
    required: bool = False  # whether to leave out the choice of none

    @property
    def present(self) -> Array:
        """Whether each is a real absorber, and not the choice of none."""
        return np.isfinite(self.log_column)

    @property
    def uncertain(self) -> bool:
        """Whether the fit must choose between some absorber and none."""
        return bool(self.present.any() and not self.present.all())

    def for_quasar_at(self, offset: float) -> "Absorbers":
        """The absorbers to try if the quasar lies `offset` km/s from the redshift given.

        The proximate range follows the quasar, but metal lines and a known DLA stay where they are.
        """
        return _given_metals(self.metals, offset) if self.uncertain and offset else self

    def summary(self, posterior: Array) -> dict[str, Any]:
        """The summary's entry: the probability of an absorber, and its column if there is one."""
        present = self.present
        if not present.any():
            return {"probability": 0.0}
        # Where the data leave no room for an absorber, its column keeps the prior.
        weights = posterior[present] + 1e-30 * self.prior[present]
        columns = (self.log_column + self.spread * np.linspace(-0.5, 0.5, 21)[:, None]).T[present]
        return {
            "probability": float(np.clip(1 - posterior[~present].sum(), 0, 1)),
            "log_n_hi": interval_of_samples(columns, np.repeat(weights, columns.shape[1])),
        }

    def log_odds(self, posterior: Array) -> float:
        """ln of the Bayes factor for an absorber against none; ±30 if only one was tried."""
        if not self.uncertain:
            return -RULED_OUT if self.present.all() else RULED_OUT
        with_one, without = (
            posterior[side].sum() / self.prior[side].sum() + 1e-300
            for side in (self.present, ~self.present)
        )
        return float(np.clip(np.log(with_one / without), RULED_OUT, -RULED_OUT))

    def remarks(self, posterior: Array, z: float) -> tuple[list[Remark], list[Caution]]:
        """The notes and warnings for a quasar at `z`.

        A likely absorber gets a note if metal lines are seen at it, and else a warning.
        """
        probability = posterior[self.present].sum()
        if not self.uncertain or probability < LIKELY:
            return [], []
        column = self.summary(posterior)["log_n_hi"]["median"]
        text = (
            f"a proximate DLA is likely (probability {probability:.2f}, log N_HI {column:.1f}), "
            "and x_HI allows for it: "
        )
        for system in self.metals.listed(z) if self.metals else ():
            there = self.present & (np.abs(self.velocity - system["velocity_kms"]) < SAME_SYSTEM)
            if posterior[there].sum() > probability / 2:
                return [Remark(text + f"its metal lines are at z = {system['z']:.4f}")], []
        if self.metals is not None:
            odds = self.metals.ratio(np.array([column]), self.velocity)[0]
            supported = posterior * (self.present & (odds > SUPPORTING_ODDS))
            if supported.sum() > probability / 2:
                at = (1 + z) * np.exp(self.velocity[supported.argmax()] / C_KMS) - 1
                return [Remark(text + f"weak metal lines at z = {at:.4f} support it")], []
        text += "no metal lines confirm it; if you know better, give --absorber a redshift, or none"
        return [], [Caution("proximate_dla", text)]


NO_ABSORBER = Absorbers(np.zeros(1), np.array([-np.inf]), np.ones(1), np.zeros(1))


def as_absorber(given: Any) -> str | float:
    """A user's choice of absorber, as "marginalise", "none" or a redshift."""
    if isinstance(given, str) and given in ("none", "marginalise", "marginalize"):
        return given.replace("ize", "ise")
    try:
        return float(given)
    except (TypeError, ValueError):
        raise DampwingError(
            f"absorber must be 'marginalise', 'none' or a redshift, not {shown(given)}"
        ) from None


def choose_absorbers(
    absorber: str | float, z: float, metals: MetalLines | None = None
) -> Absorbers:
    """The absorbers to try for a quasar at `z`, given "marginalise", "none" or a redshift.

    Only "marginalise" heeds the metal lines.
    """
    if isinstance(redshift := as_absorber(absorber), str):
        return NO_ABSORBER if redshift == "none" else _given_metals(metals, 0.0)
    low, high = (1 + z) * np.exp(np.array(KNOWN_VELOCITY_RANGE) / C_KMS) - 1
    if not low <= redshift <= high:
        raise DampwingError(
            f"an absorber at z = {redshift:g} is not near the quasar ({low:.2f} to {high:.2f}); "
            "mask one that lies further off"
        )
    columns, prior = _log_columns(KNOWN_LOG_COLUMN_RANGE, KNOWN_COLUMN_NODES, 2 * LOG_COLUMN_SIGMA)
    velocity = np.full(len(columns), C_KMS * np.log((1 + redshift) / (1 + z)))
    return Absorbers(velocity, columns, prior, np.gradient(columns))


@lru_cache(maxsize=40)
def _given_metals(metals: MetalLines | None, offset: float) -> Absorbers:
    """No absorber, and the DLAs in front of a quasar that is displaced by `offset` km/s.

    A DLA's prior is its incidence times the likelihood ratio of the metal lines at its velocity.
    """
    relative = VELOCITIES - offset
    proximate = (relative > VELOCITY_RANGE[0]) & (relative < VELOCITY_RANGE[1])
    # Each family's rows are its velocities, log columns, priors and spreads.
    families = [np.array([[0.0], [-np.inf], [1 - INCIDENCE], [0.0]])]
    nodes = _place_nodes(metals, VELOCITIES[proximate], NODES, STRATA)
    prior = INCIDENCE * nodes.share * nodes.metal_ratio
    families.append(np.array([nodes.velocity, nodes.log_column, prior, nodes.spread]))
    if metals is not None:
        elsewhere = VELOCITIES[~proximate & (relative < SEARCHED[1])]
        nodes = _place_nodes(metals, elsewhere, INTERVENING_NODES, INTERVENING_STRATA)
        # Only what the lines add to the incidence that the transmission model already has.
        expected = INTERVENING_INCIDENCE * VELOCITY_STEP * len(elsewhere)
        excess = expected * nodes.share * (nodes.metal_ratio - 1)
        family = np.array([nodes.velocity, nodes.log_column, excess, nodes.spread])
        families.append(family[:, excess > 0])
    velocity, log_column, prior, spread = np.hstack(families)
    return Absorbers(velocity, log_column, prior, spread, metals)


class _Nodes(NamedTuple):
    """The DLAs that stand for a range of velocities and columns. Each array is (nodes,)."""

    velocity: Array
    log_column: Array
    share: Array  # of the prior on the column, summing to 1
    spread: Array  # the range of log columns that each stands for
    metal_ratio: Array  # the metal lines' likelihood ratio for its column, averaged over the range


def _place_nodes(metals: MetalLines | None, velocity: Array, count: int, strata: int) -> _Nodes:
    """`count` DLAs of evenly spaced log columns, each placed somewhere among the `velocity`.

    For each column, the velocities are cut into `strata` that hold equal shares of the metal lines'
    likelihood ratio, and successive columns take the strata in turn. So the nodes spread evenly if
    the lines say nothing, and gather smoothly on a system, whose column they then resolve finely.
    """
    columns, share = _log_columns(LOG_COLUMN_RANGE, count, LOG_COLUMN_SIGMA)
    ratio = metals.ratio(columns, velocity) if metals else np.ones((count, len(velocity)))
    # (nodes, velocities): this rises from 0 to 1 across each node's own stratum.
    through_stratum = strata * ratio.cumsum(axis=1) / ratio.sum(axis=1, keepdims=True)
    through_stratum -= np.arange(count)[:, None] % strata
    # Weighting by the ratio once more puts a node on a peak, not between it and the floor around.
    weight = np.diff(through_stratum.clip(0, 1), prepend=0) * ratio
    weight /= weight.sum(axis=1, keepdims=True)
    middle = weight @ velocity
    extent = np.sqrt(12 * np.sum(weight * (velocity - middle[:, None]) ** 2, axis=1))
    # A nearer absorber passes for a thicker one, so the stratum's extent adds to the spread.
    spread = np.gradient(columns) + extent.clip(0, 500) / np.sqrt(WING_DEPTH * 10**columns)
    return _Nodes(middle, columns, share, spread, ratio.mean(axis=1))


def draw_absorber(rng: np.random.Generator) -> tuple[float, float]:
    """The velocity in km/s and the log column of one proximate DLA, drawn from the fit's prior."""
    columns, prior = _log_columns(LOG_COLUMN_RANGE, 180, LOG_COLUMN_SIGMA)
    column = rng.choice(columns, p=prior)
    return rng.uniform(*VELOCITY_RANGE), float(column)


@lru_cache(maxsize=32)
def transmission_of(absorbers: Absorbers, grid: Grid) -> Array:
    """The mean transmission of each absorber in each of the grid's pixels, (absorbers, pixels)."""
    return dla_transmission(grid, absorbers.velocity, absorbers.log_column)


def _log_columns(limits: tuple[float, float], count: int, sigma: float) -> tuple[Array, Array]:
    """`count` evenly spaced log columns, and each one's share of a Gaussian prior of that σ."""
    columns = limits[0] + (limits[1] - limits[0]) * (np.arange(count) + 0.5) / count
    density = np.exp(-0.5 * ((columns - MEAN_LOG_COLUMN) / sigma) ** 2)
    return columns, density / density.sum()
