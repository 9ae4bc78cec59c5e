"""What the number rests on: how far each pixel, and each file, moves x_HI and log t_Q.

Leaving a pixel out divides each pair's likelihood by that of the pixel given the others, so none
needs a fit of its own. The strongest pixel and file get one if they come near the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dampwing.errors import Caution
from dampwing.inference.closed_form.ranking import wing_scores
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.closed_form.zero_level import plain_forest
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.priors import NAMES
from dampwing.models.nodes import node_prior, node_widths
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.units import Array, to_wavelength

# The shifts of the medians that get a warning: 15% of each parameter's range.
X_HI_LIMIT, LOG_TQ_LIMIT = 0.15, 0.75
SUSPECT = 2 / 3  # of a limit; an estimated shift beyond this gets a refit
LABELS = ("x_HI", "log t_Q")
# If so much of the posterior without a pixel lies in pairs that were not evaluated, the estimate
# of its pull cannot be trusted, and it gets a refit.
MOST_HIDDEN = 0.3
MOST_DISCORD = 1.5  # σ; if a file moves the pixels further, in rms, its pull needs a fit
COMPONENTS = 200  # only so many of the likeliest enter the estimated medians, to save time
LYA_SPAN = (-3_000.0, 6_000.0)  # km/s; without half of this, a fit says nothing


def influence_of(
    solution: Solution, spectrum: BinnedSpectrum, refit: Callable[[BinnedSpectrum], GridPosterior]
) -> tuple[Array, list[Caution]]:
    """Each binned pixel's pull, (pixels,), and a warning if a result rests on one pixel or file.

    A pull is the median of x_HI less that without the pixel. The `solution` must have been asked
    for its precisions, and `refit` gives the posterior of a part of `spectrum`.
    """
    files, rows = without_each_file(spectrum), _pixels_of_rows(solution, spectrum)
    pulls, by_file = _estimated_pulls(solution, spectrum, list(files.values()))
    medians = _medians(solution.grid_posterior)
    over_limit = _scale_of_pulls(solution.grid_posterior)
    suspicion = over_limit(pulls.T).max(axis=1) / SUSPECT
    hidden = _hidden_by_each_pixel(solution)
    forest = rows[: len(hidden)]
    suspicion[forest] = np.fmax(suspicion[forest], hidden / MOST_HIDDEN)

    found = {}
    if suspicion[worst := suspicion.argmax()] > 1:
        others = spectrum.good & (np.arange(len(suspicion)) != worst)
        without = _medians(refit(replace(spectrum, good=others)))
        pulls[:, worst] = medians - without
        velocity = spectrum.velocity[worst]
        where = f"{to_wavelength(velocity) * (1 + spectrum.z):.0f} Å ({velocity:+.0f} km/s)"
        advice = "Look at it in the exposures, and --mask it if it is not real"
        found["one_pixel"] = without, f"one binned pixel, at {where}", advice
    discord = np.array([_discord(spectrum, rest) for rest in files.values()])
    suspicion = np.fmax(over_limit(by_file.T).max(axis=1) / SUSPECT, discord / MOST_DISCORD)
    if files and suspicion.max() > 1:
        name = list(files)[suspicion.argmax()]
        without = _medians(refit(files[name]))
        found["one_file"] = without, f"the file {name}", "--checks fits without each"
    warnings = []
    for code, (without, what, advice) in found.items():
        if (changed := np.flatnonzero(over_limit(medians - without) > 1)).size:
            shifts = (f"{LABELS[n]} is {without[n]:.2f}, not {medians[n]:.2f}" for n in changed)
            text = f"the result rests on {what}: without it {', and '.join(shifts)}. {advice}"
            warnings.append(Caution(code, text))
    return pulls[0], warnings


def _pixels_of_rows(solution: Solution, spectrum: BinnedSpectrum) -> Array:
    """The index in `spectrum` of each of the solution's rows: the near ones, and then the red."""
    good = np.flatnonzero(spectrum.good)
    return good[np.argsort(~solution.components.problem.sees_near[good], kind="stable")]


def _estimated_pulls(
    solution: Solution, spectrum: BinnedSpectrum, without_files: list[BinnedSpectrum]
) -> tuple[Array, Array]:
    """The pulls on x_HI and log t_Q with no refit: of pixels, (2, pixels), and files, (2, files).

    A file changes the flux of every pixel that it shares, which is taken to first order.
    """
    rows, scale = _pixels_of_rows(solution, spectrum), solution.components.problem.scale
    miss = _red_residuals(solution)
    surprise = _leave_one_out(solution, miss)
    changes = [surprise]
    if without_files:
        near = solution.evaluated.weighted[:, :-1]
        slope = -np.hstack([near, miss * solution.components.red.weight], dtype=np.float32)
        moved = np.array([np.where(r.good, r.flux - spectrum.flux, 0.0) for r in without_files])
        lost = np.array([~rest.good for rest in without_files], np.float32)
        changes.append(slope @ (moved[:, rows].T / scale).astype(np.float32))
        changes[-1] += surprise @ lost[:, rows].T
    found = _pulls(solution, changes)
    by_pixel = np.zeros((len(NAMES), len(spectrum.good)))
    by_pixel[:, rows] = found[:, : len(rows)]
    return by_pixel, found[:, len(rows) :]


def _medians(posterior: GridPosterior) -> Array:
    """The posterior medians of x_HI and of log t_Q, (2,)."""
    return np.array([posterior.quantiles(name, 0.5) for name in NAMES])


def _scale_of_pulls(posterior: GridPosterior) -> Callable[[Array], Array]:
    """A function that gives (..., 2) pulls on x_HI and log t_Q in units of their limits.

    A lifetime is often so loose that its median moves easily, so it must also leave its 68%
    interval.
    """
    low, median, high = posterior.quantiles("log_tq", (0.16, 0.5, 0.84))
    down, up = ((X_HI_LIMIT, max(LOG_TQ_LIMIT, reach)) for reach in (median - low, high - median))
    return lambda pulls: np.abs(pulls) / np.where(pulls > 0, down, up)


def without_each_file(spectrum: BinnedSpectrum) -> dict[str, BinnedSpectrum]:
    """The spectrum without each of its files, by that file's name, where enough is left to fit."""
    if spectrum.shares is None:
        return {}
    lya = spectrum.good & (spectrum.velocity > LYA_SPAN[0]) & (spectrum.velocity < LYA_SPAN[1])
    # A prism alone cannot be fitted in the bins, and through the blur, of the grating beside it.
    sharp = set(spectrum.files) - set(spectrum.coarse_files)
    rests = {
        name: spectrum.without_file(n) for n, name in enumerate(spectrum.files) if sharp != {name}
    }
    return {
        name: rest
        for name, rest in rests.items()
        if 2 * rest.good[lya].sum() > lya.sum() and rest.good[rest.velocity > LYA_SPAN[1]].any()
    }


def _discord(spectrum: BinnedSpectrum, rest: BinnedSpectrum) -> float:
    """The rms change near Lyα on leaving out a file, in the errors of the `rest`.

    Noise alone gives under 1. Much more favours pairs that the solution never evaluated.
    """
    near = rest.good & (rest.velocity > LYA_SPAN[0]) & (rest.velocity < LYA_SPAN[1])
    return float(np.sqrt(np.mean(((rest.flux - spectrum.flux)[near] / rest.sigma[near]) ** 2)))


def _red_residuals(solution: Solution) -> Array:
    """(evaluated pairs, red rows): the flux less each pair's posterior mean, over its error."""
    red, single = solution.components.red, np.float32
    fitted = np.hstack([solution.unknowns, solution.evaluated.zero_level.mean], dtype=single)
    return red.residual.astype(single) - fitted @ np.vstack([red.design, red.zero], dtype=single)


def _leave_one_out(solution: Solution, red_residuals: Array) -> Array:
    """For each evaluated pair, -ln P(a row's flux | the other rows), less what all pairs share.

    It is (pairs, rows), with the near rows first.
    """
    found, red = solution.evaluated, solution.components.red
    leverage = np.einsum("ur,ur->r", red.covariance @ red.design, red.design)
    weighted = found.weighted[:, :-1].astype(np.float32)
    precisions = found.precisions[:, :-1].astype(np.float32)
    near = 0.5 * (weighted**2 / precisions - np.log(precisions))
    far = red_residuals**2 * (0.5 / (1 - leverage).clip(0.01)).astype(np.float32)
    return np.hstack([near, far])


def _hidden_by_each_pixel(solution: Solution) -> Array:
    """The rough probability that unevaluated components gain without each pixel, (forest's rows,).

    A bright pixel in black gas can rule out every component that would fit without it, and then
    the pairs that were evaluated do not show its pull.
    """
    components = solution.components
    problem, mixture = components.problem, components.mixture
    light, variance = plain_forest(problem, mixture)
    flux = problem.near.flux[: len(light), None].clip(-1e6, 1e6).astype(np.float32)
    by_pixel = -0.5 * ((flux - light) ** 2 / variance + np.log(variance)).T
    basis = components.bases[solution.offset_posterior().argmax()]
    (wing,) = wing_scores(components, basis, np.ones((1, len(basis))), len(light))
    whole = by_pixel.sum(axis=1, dtype=float) - 0.5 * wing + mixture.log_marginal
    # Column 0 keeps every pixel, and each other column leaves one out.
    odds = whole[:, None] - np.pad(by_pixel, ((0, 0), (1, 0)))
    odds = np.exp(np.fmax(odds - odds.max(axis=0), -30), dtype=np.float32)
    seen = odds[np.unique(components.split(solution.tried)[1])].sum(axis=0) / odds.sum(axis=0)
    return seen[0] - seen[1:]


def _pulls(solution: Solution, changes: list[Array]) -> Array:
    """The medians of x_HI and log t_Q, less those after each of some changes, (2, changes).

    Each column of the `changes`, (pairs, some) each, is added to the ln L of the evaluated pairs.
    """
    mixture, component = solution.components.mixture, solution.evaluated.terms.component
    # Column 0 is the solution as it stands.
    odds = np.hstack([np.zeros((len(component), 1), np.float32), *changes])
    odds += np.log(solution.probability + 1e-300)[:, None].astype(np.float32)
    odds -= odds.max(axis=0)
    np.exp(np.fmax(odds, -30, out=odds), out=odds)
    odds /= odds.sum(axis=0)
    kept = np.argsort(-np.bincount(component, odds.max(axis=1)))[:COMPONENTS]
    prior = node_prior(mixture.x_hi, mixture.log_tq).astype(np.float32)
    weights = mixture.weights_of(kept).reshape(*prior.shape, -1)
    by_x_hi, by_log_tq = (np.einsum(f"xt,xtk->{axis}k", prior, weights) for axis in "xt")
    by_node = np.vstack([by_x_hi, by_log_tq]) / (by_x_hi.sum(axis=0) + 1e-30)
    by_pair = np.zeros((len(by_node), len(mixture.means)), np.float32)
    by_pair[:, kept] = by_node
    masses = np.split(by_pair[:, component] @ odds, [len(mixture.x_hi)])
    pulls = []
    for nodes, mass in zip((mixture.x_hi, mixture.log_tq), masses, strict=True):
        # Each node's mass is spread evenly over its width.
        below = np.cumsum(mass, axis=0) - mass
        share = ((mass.sum(axis=0) / 2 - below) / (mass + 1e-30)).clip(0, 1)
        medians = node_widths(nodes) @ share
        pulls.append(medians[0] - medians[1:])
    return np.array(pulls)
