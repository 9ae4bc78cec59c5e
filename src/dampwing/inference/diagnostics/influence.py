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
MOST_HIDDEN = 0.3  # of the posterior without a pixel; past that, its pull needs a fit
MOST_DISCORD = 1.5  # σ; if a file moves the pixels further, in rms, its pull needs a fit
COMPONENTS = 200  # the likeliest, which give the medians
LYA_SPAN = (-3_000.0, 6_000.0)  # km/s; without half of this, a fit says nothing


def influence_of(
    solution: Solution, spectrum: BinnedSpectrum, refit: Callable[[BinnedSpectrum], GridPosterior]
) -> tuple[Array, list[Caution]]:
    """Each value's pull, (values,), and a warning if a result rests on one pixel or one file.

    A pull is the median of x_HI less that without the value. The solution must have its
    `precisions`, and `refit` gives the posterior of a part of `spectrum`.
    """
    problem = solution.components.problem
    files = without_each_file(spectrum)
    good = np.flatnonzero(spectrum.good)
    good = good[np.argsort(~problem.sees_near[good], kind="stable")]  # as the rows are ordered
    own, slope = _predictions(solution)
    changes = [-own]
    for rest in files.values():  # to first order
        moved = np.where(rest.good, rest.flux - spectrum.flux, 0.0)[good] / problem.scale
        changes.append((slope @ moved - own @ ~rest.good[good])[:, None].astype(np.float32))
    by_row = _pulls(solution, np.hstack(changes))
    pulls, by_file = np.zeros((len(NAMES), len(spectrum.good))), by_row[:, len(good) :]
    pulls[:, good] = by_row[:, : len(good)]
    medians = _medians(solution.grid_posterior)
    over_limit = _scale_of_pulls(solution.grid_posterior)
    suspicion = over_limit(pulls.T).max(axis=1) / SUSPECT
    hidden = _hidden_by_each_pixel(solution)
    suspicion[good[: len(hidden)]] = np.fmax(suspicion[good[: len(hidden)]], hidden / MOST_HIDDEN)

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
        if (moved := np.flatnonzero(over_limit(medians - without) > 1)).size:
            shifts = (f"{LABELS[n]} is {without[n]:.2f}, not {medians[n]:.2f}" for n in moved)
            text = f"the result rests on {what}: without it {', and '.join(shifts)}. {advice}"
            warnings.append(Caution(code, text))
    return pulls[0], warnings


def _medians(posterior: GridPosterior) -> Array:
    """Those of x_HI and of log t_Q."""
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
    """By the name of the one left out, for those files without which there is still a fit."""
    if spectrum.shares is None:
        return {}
    lya = spectrum.good & (spectrum.velocity > LYA_SPAN[0]) & (spectrum.velocity < LYA_SPAN[1])
    rests = {name: spectrum.without_file(n) for n, name in enumerate(spectrum.files)}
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


def _predictions(solution: Solution) -> tuple[Array, Array]:
    """(pairs, near and then red rows): ln P(row | the others), and the slope of ln L with it."""
    found, red = solution.evaluated, solution.components.red
    leverage = np.einsum("ur,ur->r", red.covariance @ red.design, red.design)
    weighted, precisions, fitted, design, residual, weight, free = (
        array.astype(np.float32)
        for array in (
            found.weighted[:, :-1],
            found.precisions[:, :-1],
            np.hstack([solution.unknowns, found.zero_level.mean]),
            np.vstack([red.design, red.zero]),
            red.residual,
            red.weight,
            (1 - leverage).clip(0.01),
        )
    )
    miss = residual - fitted @ design
    own = np.hstack([np.log(precisions) - weighted**2 / precisions, -(miss**2) / free]) / 2
    return own, -np.hstack([weighted, miss * weight])


def _hidden_by_each_pixel(solution: Solution) -> Array:
    """Roughly, the probability that unfactorised components gain without each pixel of the forest.

    A bright pixel in black gas can rule out all those that would fit without it, and then the
    pairs that were factorised do not show its pull.
    """
    components = solution.components
    problem, mixture = components.problem, components.mixture
    light, variance = plain_forest(problem, mixture)
    flux = problem.near.flux[: len(light), None].clip(-1e6, 1e6).astype(np.float32)
    own = -0.5 * ((flux - light) ** 2 / variance + np.log(variance)).T
    basis = components.bases[solution.offset_posterior().argmax()]
    (wing,) = wing_scores(components, basis, np.ones((1, len(basis))), len(light))
    whole = own.sum(axis=1, dtype=float) - 0.5 * wing + mixture.log_marginal
    odds = whole[:, None] - np.pad(own, ((0, 0), (1, 0)))
    odds = np.exp(np.fmax(odds - odds.max(axis=0), -30), dtype=np.float32)
    seen = odds[np.unique(solution.evaluated.terms.component)].sum(axis=0) / odds.sum(axis=0)
    return seen[0] - seen[1:]


def _pulls(solution: Solution, changes: Array) -> Array:
    """(2, columns): each parameter's median, less that after a change to the pairs' ln L.

    `changes` is (pairs, columns).
    """
    mixture, component = solution.components.mixture, solution.evaluated.terms.component
    odds = np.pad(changes, ((0, 0), (1, 0)))
    odds += np.log(solution.probability + 1e-300)[:, None].astype(np.float32)
    odds = np.exp(np.fmax(odds - odds.max(axis=0), -30))
    odds /= odds.sum(axis=0)
    kept = np.argsort(-np.bincount(component, odds.max(axis=1)))[:COMPONENTS]
    prior = node_prior(mixture.x_hi, mixture.log_tq)
    joint = mixture.weights_of(kept).reshape(*prior.shape, -1) * prior[..., None]
    by_node = np.vstack([joint.sum(axis=1), joint.sum(axis=0)]) / (joint.sum(axis=(0, 1)) + 1e-300)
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
