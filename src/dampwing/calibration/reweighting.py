"""Weights that widen or narrow a posterior until its contours cover as they say."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.inference.posterior import QUANTILES
from dampwing.units import Array


def solve_weights(
    log_density: ArrayLike, coverage: Callable[[Array], Array], mass: ArrayLike | None = None
) -> Array:
    """Solve U w = C(α) for the weight of each sample, or of each cell of a grid.

    `coverage` is C, rising from C(0) = 0 to C(1) = 1. `mass` is each entry's posterior mass:
    leave it out for equally weighted samples. U is a triangle of ones, so the solution is the
    rise of C across each entry's step in α. Entries of equal density share one step.
    """
    density = np.asarray(log_density, dtype=float)
    if density.size == 0 or np.isnan(density).any():
        raise DampwingError("log_density is empty, or holds NaN")
    masses = _normalised(mass, density.shape, "mass").ravel()
    _, step = np.unique(-density.ravel(), return_inverse=True)
    step_mass = np.bincount(step, masses)
    alpha = np.concatenate([[0.0], np.cumsum(step_mass)])
    rise = np.diff(coverage(alpha / alpha[-1]))
    share = np.divide(masses, step_mass[step], out=np.zeros_like(masses), where=masses > 0)
    return (np.maximum(rise, 0.0)[step] * share).reshape(density.shape)


def weighted_quantiles(values: ArrayLike, q: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """Quantiles of weighted samples, or of a grid's cell centres with their masses."""
    points = np.asarray(values, dtype=float)
    masses = _normalised(weights, points.shape, "weights")
    distinct, which = np.unique(points.ravel(), return_inverse=True)
    merged = np.bincount(which, masses.ravel())
    held = merged > 0
    middle = np.cumsum(merged) - 0.5 * merged
    return np.asarray(np.interp(np.asarray(q, dtype=float), middle[held], distinct[held]))


@default_float_errors
def weighted_summary(values: ArrayLike, weights: ArrayLike | None = None) -> dict[str, float]:
    """The median and the ends of the central 68% and 95% intervals."""
    ends = weighted_quantiles(values, list(QUANTILES.values()), weights)
    return dict(zip(QUANTILES, ends.tolist(), strict=True))


def effective_samples(weights: Array) -> float:
    """How many equally weighted samples these weights are worth."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _normalised(weights: ArrayLike | None, shape: tuple[int, ...], name: str) -> Array:
    masses = np.ones(shape) if weights is None else np.asarray(weights, dtype=float)
    if masses.shape != shape:
        raise DampwingError(f"{name} has shape {masses.shape}; expected {shape}")
    if not (np.isfinite(masses).all() and (masses >= 0).all() and masses.sum() > 0):
        raise DampwingError(f"{name} must be finite and non-negative, and not all zero")
    return masses / masses.sum()
