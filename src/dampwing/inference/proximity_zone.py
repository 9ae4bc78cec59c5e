"""R_p, the size of the proximity zone, by the field's usual definition.

It is the proper distance from the quasar at which the flux over the continuum, smoothed by a boxcar
of 20 Å in the observed frame, first falls below 0.1. No model of the IGM enters, but for its part
in fitting the continuum, the zero level and the redshift.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dampwing.igm.cosmology import hubble
from dampwing.inference.closed_form.linearisation import continua_of
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.posterior import LIMITS, QUANTILES, Interval
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.zone import CELL
from dampwing.units import C_KMS, LYA, Array, to_velocity

BOXCAR = 20.0  # observed Å
THRESHOLD = 0.1
CELLS = round(BOXCAR / CELL)  # in the boxcar; an odd number
LEAST_COVER = 0.5  # of the boxcar; with fewer data, the transmission there is interpolated
# The smoothed transmission's fractional scatter about its neighbours', in simulated zones at z = 6.
SCATTER = 0.5
COARSEST = 2.0  # boxcars; an instrument with a wider blur cannot show where the zone ends
DRAWS = 200
MOST_CELLS = 512  # enough for z = 15
WITHOUT_LEVEL = 4  # one draw in so many doubts a zero level that no black forest confirms
UNENDED = 0.16  # if this share of the draws outlasts the data, R_p is given a lower limit


class Normals(NamedTuple):
    """Fixed draws of unit variance, (DRAWS, 1) each but for `noise`, which is (DRAWS, cells)."""

    continuum: Array
    zero_level: Array
    redshift: Array
    noise: Array  # correlated, as the boxcar leaves it


def zone_size(solution: Solution, entries: dict[str, Any]) -> Interval | None:
    """The interval of R_p in proper Mpc; None if the data are too coarse or miss the zone.

    `entries` are the summary's "zero_level" and, if the redshift has an error, "z_fit".
    """
    spectrum = solution.components.problem.spectrum
    if (zone := spectrum.zone) is None or _too_coarse(spectrum):
        return None
    velocity, normals = zone.velocity, _normals()
    continuum, continuum_error, at_1285 = _continuum(solution, velocity)
    seen = np.isfinite(zone.sigma)
    count = _boxcar_sum(seen)
    if not (known := count >= LEAST_COVER * CELLS)[velocity < 0].any():
        return None

    def smoothed(values: Array) -> Array:
        """The boxcar's mean, carried across any gap."""
        means = _boxcar_sum(np.where(seen, values, 0.0))[known] / count[known]
        return np.interp(velocity, velocity[known], means)

    level = _drawn(entries["zero_level"], normals.zero_level)
    if spectrum.black is None:  # then a faint, even forest can pass for a zero level
        level[::WITHOUT_LEVEL] = 0
    noise = smoothed((zone.sigma / continuum) ** 2) / np.maximum(count, LEAST_COVER * CELLS)
    transmission, noise = _denoised(smoothed(zone.flux / continuum), noise)
    transmission = transmission - level * smoothed(at_1285 / continuum)
    unseen = SCATTER * (1 - count / _boxcar_sum(np.ones(len(count)))) * transmission
    transmission += np.sqrt(noise + unseen**2) * normals.noise[:, : len(noise)]
    # An error of the continuum scales the transmission, which is to scale the threshold.
    excess = transmission - THRESHOLD * (1 + continuum_error * normals.continuum)
    z = _drawn(entries["z_fit"], normals.redshift)[:, 0] if "z_fit" in entries else spectrum.z
    quasar = np.broadcast_to(C_KMS * np.log((1 + z) / (1 + spectrum.z)), DRAWS)
    outward = np.arange(known.argmax(), len(velocity))[::-1]
    end, ended = _first_crossings(velocity[outward], excess[:, outward], quasar)
    sizes = np.sort(proper_distance(np.maximum(quasar - end, 0), z))
    levels = QUANTILES | ({"lower95": LIMITS["lower95"]} if 1 - ended.mean() > UNENDED else {})
    found = np.interp(list(levels.values()), (np.arange(DRAWS) + 0.5) / DRAWS, sizes)
    return dict(zip(levels, found.tolist(), strict=True))


def proper_distance(velocity: Array, z: Array | float) -> Array:
    """The distance in Mpc, at a quasar's redshift `z`, to gas so many km/s in front of it."""
    midway = np.exp(-0.5 * velocity / C_KMS)
    return np.asarray(velocity * midway / hubble((1 + z) * midway - 1))


def _denoised(measured: Array, variance: Array) -> tuple[Array, Array]:
    """The mean and variance, (cells,), of the true smoothed transmission, given the `measured`.

    Its prior is centred on the mean of three boxcars. Without one, draws would hold the noise
    twice, and so fall below the threshold too soon.
    """
    wide = np.ones(3 * CELLS)
    trend = np.convolve(measured, wide, "same") / np.convolve(np.ones(len(measured)), wide, "same")
    prior = (SCATTER * np.maximum(trend, THRESHOLD)) ** 2
    share = prior / (prior + variance)
    return trend + share * (measured - trend), share * variance


def _first_crossings(velocity: Array, excess: Array, quasar: Array) -> tuple[Array, Array]:
    """For each draw, the velocity at which its `excess` first falls below 0, and whether it does.

    `velocity` is (cells,) and falls, `excess` is (draws, cells), and each draw starts at its
    velocity in `quasar`. One that never falls below 0 ends at the last cell.
    """
    below = (excess < 0) & (velocity <= quasar[:, None])
    draws, after = np.arange(len(excess)), below.argmax(axis=1)
    ended = below[draws, after]
    before = np.where(after > 0, np.minimum(velocity[after - 1], quasar), quasar)
    no_zone = (after > 0) & (excess[draws, after - 1] < 0)  # it is below 0 at the quasar
    # It lies anywhere since the last cell above 0.
    end = before + (draws + 0.5) / len(draws) * (velocity[after] - before)
    return np.where(ended, np.where(no_zone, quasar, end), velocity[-1]), ended


def _continuum(solution: Solution, velocity: Array) -> tuple[Array, Array, float]:
    """The posterior mean continuum at each `velocity`, its fractional σ, and its value at 1285 Å.

    The σ is that left by the red side alone, which is a little too large, and costs no draws.
    """
    problem, red = solution.components.problem, solution.components.red
    grid = problem.grid.velocity
    mean = continua_of(problem, red, solution.probability @ solution.unknowns) * problem.scale
    mean = np.maximum(mean, 1e-3 * np.abs(mean).max())  # a linear model's may fall below 0
    near = slice(np.searchsorted(grid, velocity[-1]) + 1)
    modes = red.modes[:, near] / red.continuum[near]
    sigma = np.sqrt(np.einsum("up,up->p", red.covariance @ modes, modes))
    at_1285 = float(np.interp(to_velocity(1285.0), grid, mean))
    return np.interp(velocity, grid, mean), np.interp(velocity, grid[near], sigma), at_1285


def _too_coarse(spectrum: BinnedSpectrum) -> bool:
    if spectrum.response is None:
        return False
    at_lya = spectrum.response[np.abs(spectrum.velocity).argmin()]
    # The width of a boxcar that would peak as high as the instrument's response does.
    blur = at_lya.sum() / (at_lya / spectrum.grid.width).max()
    return bool(blur > COARSEST * C_KMS * BOXCAR / (LYA * (1 + spectrum.z)))


def _drawn(interval: Interval, normal: Array) -> Array:
    return interval["median"] + 0.5 * (interval["hi68"] - interval["lo68"]) * normal


def _boxcar_sum(values: Array) -> Array:
    return np.convolve(values, np.ones(CELLS), "same")


@cache
def _normals() -> Normals:
    """The same for every fit, so that R_p does not depend on a seed."""
    rng = np.random.default_rng(0)
    running = rng.standard_normal((DRAWS // 2, MOST_CELLS + CELLS)).cumsum(axis=1)
    noise = (running[:, CELLS:] - running[:, :-CELLS]) / np.sqrt(CELLS)
    halves = [*rng.standard_normal((3, DRAWS // 2, 1)), noise]
    # Mirrored and rescaled, so that so few draws have the right mean and variance.
    return Normals(*(np.vstack([half, -half]) / np.sqrt((half**2).mean(axis=0)) for half in halves))
