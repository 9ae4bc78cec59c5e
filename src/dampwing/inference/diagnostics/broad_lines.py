"""Whether a spectrum has a quasar's broad emission lines.

The continuum model can shrink its lines to almost nothing, so a gamma-ray burst or a normalised
spectrum passes every χ². It then reads the missing Lyα line as a damping wing. So a smooth
continuum is compared here with the same continuum plus the mean quasar's lines at any strength.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dampwing.errors import Caution
from dampwing.inference.absorbers import dla_depth
from dampwing.inference.problem import Problem
from dampwing.models.continuum import ContinuumModel
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.units import C_KMS, Array, to_velocity

# ln of the Bayes factor that makes a fit poor: the odds against a lineless source being given to
# a fit are taken as 50 to 1.
LINELESS_LIMIT = 4.0
# Of the lines, over the mean quasar's. The public quasars run from 0.18, and the log-normal prior
# has their median and width.
STRENGTHS = np.geomspace(0.12, 3.0, 32)
STRENGTH_PRIOR = np.exp(-0.5 * (np.log(STRENGTHS / 0.75) / 0.7) ** 2)
STRENGTH_PRIOR /= STRENGTH_PRIOR.sum()
SHIFTS = np.array([-4_500.0, -3_000.0, -1_500.0, 0.0, 1_500.0])  # km/s; weak lines lie to the blue
LOG_COLUMNS = np.arange(19.0, 22.9, 0.25)  # of a DLA at the source; bursts' hosts reach the last
IGM_DEPTHS = np.array([0.0, 500.0])  # τ × km/s from Lyα: ionized gas, and a typical neutral wing
WING_ERROR = 0.25  # of the optical depth: about half the step between the wings that are tried
ROUGHNESS = 0.02  # of the continuum: weak absorbers and sky residuals, which the errors leave out
SLOPES = np.arange(-5.0, 4.0, 0.5)  # of a power law in f_λ
PIVOT = float(to_velocity(1450.0))
FEWEST_PIXELS = 8
# A division by the continuum leaves the median flux this near to 1, where a quasar's own falls by
# 18% from 1285 to 1450 Å. A power law does so between the lines; a running filter, in any stretch.
UNIT_TOLERANCE = 0.06
BETWEEN_LINES = to_velocity(np.array([[1272.0, 1295], [1315, 1375], [1425, 1480], [1680, 1820]]))
STRETCHES = to_velocity(np.array([[1225.0, 1340], [1340, 1440], [1440, 1640], [1640, 2000]]))
LEFT_OF_LINES = 0.3  # a continuum that follows the lines leaves them weaker than this


class BroadLines(NamedTuple):
    """What the pixels redward of the forest say of the emission lines."""

    log_odds_lineless: float  # ln of the Bayes factor for a continuum with none
    lineless: bool  # whether they are missing or were divided out, which makes a fit poor
    normalised: bool  # whether the flux is as a division by the continuum would leave it

    def warnings(self, earlier: tuple[str, ...]) -> list[Caution]:
        """The warnings that these call for, but for any whose flag an `earlier` one has."""
        found = {}
        if self.lineless:
            found["no_broad_lines"] = (
                "poor fit: the spectrum has no broad emission lines. The fit expects a quasar's "
                "Lyα line, and reads its absence as neutral gas; it does not measure gamma-ray "
                "bursts or galaxies"
            )
        if self.normalised:
            found["normalised"] = (
                "the flux is flat at 1, so it seems to have been divided by its continuum: give "
                "the flux-calibrated spectrum, whose lines and slope the fit needs"
            )
        given = {getattr(warning, "code", "") for warning in earlier}
        return [Caution(code, text) for code, text in found.items() if code not in given]


def find_broad_lines(problem: Problem) -> BroadLines:
    """Weigh a smooth continuum against one with broad lines, each behind any damping wing."""
    spectrum, grid = problem.spectrum, problem.grid
    pixels = grid.velocity > HYBRID_BREAK
    if spectrum.response is None or _is_sharp_in(spectrum.response, pixels):
        rows, response = spectrum.good & pixels, None
        pixels = rows
    else:
        rows = spectrum.good & (spectrum.response[:, ~pixels].sum(axis=1) < 0.01)
        response = spectrum.response[np.ix_(rows, pixels)]
    if rows.sum() < FEWEST_PIXELS:
        return BroadLines(0.0, False, False)

    def observe(curves: Array) -> Array:
        return curves if response is None else np.tensordot(curves, response.T, 1)

    velocity = grid.velocity[pixels]
    flux, sigma = spectrum.flux[rows] / problem.scale, spectrum.sigma[rows] / problem.scale
    level, slope = _best_power_law(spectrum.velocity[rows], flux, sigma)
    if level <= 0:
        return BroadLines(0.0, False, False)
    log_wave = (velocity - PIVOT) / C_KMS
    depth = dla_depth(velocity, LOG_COLUMNS[:, None, None]) + IGM_DEPTHS[:, None] / velocity
    depth = depth.reshape(-1, len(velocity))
    power_law = level * np.exp(slope * log_wave)
    light = power_law * np.exp(-depth)
    variance = sigma**2 + observe(ROUGHNESS * power_law) ** 2
    variance = variance + observe(WING_ERROR * depth * light) ** 2
    # The level and the slope are free; the rest are the fit's own errors of calibration.
    smooth = np.vstack(
        [np.ones(len(velocity)), 3 * log_wave, problem.continuum_on_grid(0.0).broad_band[:, pixels]]
    )
    model = problem.continuum
    lines = np.interp(velocity - SHIFTS[:, None], model.velocity, _mean_lines(model))
    shapes = np.vstack([smooth, lines])
    columns = np.concatenate(
        [observe(light[:, None] * shapes), (flux - observe(light))[:, None]], 1
    )
    log_odds, strength = _weigh(columns / np.sqrt(variance)[:, None], len(smooth), variance)
    lineless = log_odds > LINELESS_LIMIT
    # With lines, only a precise lack of any slope tells it from a quasar that was scaled to 1.
    normalised = any(
        _flat_at_one(spectrum, rows, windows, precisely=not lineless)
        for windows in (BETWEEN_LINES, STRETCHES)
    )
    return BroadLines(log_odds, lineless or (normalised and strength < LEFT_OF_LINES), normalised)


def _is_sharp_in(response: Array, pixels: Array) -> bool:
    """Whether each of the chosen `pixels` is seen by one value alone, with no blur."""
    return len(response) == len(pixels) and bool((response.diagonal()[pixels] == 1).all())


def _flat_at_one(spectrum: BinnedSpectrum, rows: Array, windows: Array, precisely: bool) -> bool:
    """Whether the median flux of the `rows` is 1 in each of the `windows`, (4, 2), that has any.

    `precisely` asks also that the first three are covered, with errors well under the tolerance.
    """
    miss, error = np.zeros(len(windows)), np.full(len(windows), np.inf)
    for n, (blue, red) in enumerate(windows):
        if (inside := rows & (spectrum.velocity > blue) & (spectrum.velocity < red)).any():
            miss[n] = np.median(spectrum.flux[inside]) - 1
            error[n] = np.median(spectrum.sigma[inside]) * np.sqrt(np.pi / 2 / inside.sum())
            if abs(miss[n]) > UNIT_TOLERANCE + error[n]:
                return False
    return bool((error[:3] < UNIT_TOLERANCE / 2).all() if precisely else (error < 0.5).any())


def _best_power_law(velocity: Array, flux: Array, sigma: Array) -> tuple[float, float]:
    """The level at 1450 Å and the slope in f_λ, from the pixels that no usual wing reaches."""
    far = velocity > min(to_velocity(1275.0), np.median(velocity))
    weight = 1 / (sigma[far] ** 2 + (0.1 * np.median(flux[far])) ** 2)
    laws = np.exp(SLOPES[:, None] * (velocity[far] - PIVOT) / C_KMS)
    overlap, norm = laws @ (weight * flux[far]), laws**2 @ weight
    best = np.argmax(overlap / np.sqrt(norm))
    return float(overlap[best] / norm[best]), float(SLOPES[best])


@lru_cache(maxsize=8)
def _mean_lines(model: ContinuumModel) -> Array:
    """(the model's pixels,): the mean quasar's lines, as a fraction of the power law under them."""
    red, log_mean = model.velocity > HYBRID_BREAK, np.log(model.mean)
    # The chord between the mean's two faintest stretches, one in each half, stands for that law.
    halves = np.array_split(np.flatnonzero(red), 2)
    tilted = log_mean - np.polyval(
        np.polyfit(model.velocity[red], log_mean[red], 1), model.velocity
    )
    first, second = (half[tilted[half].argmin()] for half in halves)
    rise = (tilted[second] - tilted[first]) / (second - first)
    return np.expm1(tilted - tilted[first] - rise * (np.arange(len(tilted)) - first))


def _weigh(columns: Array, smooth: int, variance: Array) -> tuple[float, float]:
    """ln of the evidence without lines over that with them, and the lines' likeliest strength.

    `columns` is (wings, terms, rows), over the errors: first `smooth` terms with standard normal
    priors, then the lines at each shift, and last the residual. `variance` is (wings, rows).
    """
    gram = columns @ columns.mT
    precision = gram[:, :smooth, :smooth] + np.eye(smooth)
    cross = gram[:, :smooth, smooth:]
    form = gram[:, smooth:, smooth:] - cross.mT @ np.linalg.solve(precision, cross)
    without = form[:, -1, -1]
    overlap, norm = form[:, -1, :-1, None], np.einsum("wss->ws", form)[:, :-1, None]
    with_lines = without[:, None, None] - 2 * STRENGTHS * overlap + STRENGTHS**2 * norm
    # Where neither fits, the errors are too small, and the choice between them is no surer.
    excess = max(1.0, min(without.min(), with_lines.min()) / columns.shape[-1])
    volume = np.linalg.slogdet(precision)[1] + np.log(variance).sum(axis=1)
    lineless = np.logaddexp.reduce(-0.5 * (without / excess + volume))
    lined = np.logaddexp.reduce(-0.5 * (with_lines / excess + volume[:, None, None]), axis=(0, 1))
    lined += np.log(STRENGTH_PRIOR / len(SHIFTS))
    return float(lineless - np.logaddexp.reduce(lined)), float(STRENGTHS[lined.argmax()])
