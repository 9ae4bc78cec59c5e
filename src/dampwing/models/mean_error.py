"""The error of a continuum model's mean, which every quasar that it fits shares.

Let u be a quasar's ξ and δ, whitened. The mean of another family of quasars is offset in u. What
moves x_HI is mostly the offset along one direction: the one that best passes for a damping wing.
"""

from functools import lru_cache

import numpy as np

from dampwing.models.continuum import ContinuumModel
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array

# The direction mimics the wing 1/(v - start). Of starts from -2000 to -20,000 km/s, this one moved
# a mock survey's x_HI the most.
WING_START = -6000.0
BLUEST = -1000.0  # km/s; the forest hides the rest
NOISE = 0.04  # in a typical pixel of 500 km/s
# Fits of format 3 hold three orthogonal directions, each 1/√143 long, at these cosines to it.
FORMAT_3_COSINES = np.array([0.860, 0.502, 0.089])


@lru_cache(maxsize=16)
def mean_error_modes(model: ContinuumModel) -> Array:
    """The (u, 1) unit vector along which the continuum best mimics a damping wing.

    A fixed wing defines it, so it means the same in any model.
    """
    grid = Grid.uniform()
    binned, seen = model.on_grid(grid), grid.velocity > BLUEST
    rows = _modes_of_log_flux(model)
    shift = model.shift_sigma * np.gradient(np.log(binned.mean), grid.velocity)
    # Everything that varies in ln(continuum); the first row is its free level.
    varied = np.vstack([np.full(len(grid), 3.0), shift, binned.broad_band, rows])[:, seen]
    covariance = varied.T @ varied + NOISE**2 * np.eye(seen.sum())
    wing = 1 / (grid.velocity[seen, None] - WING_START)
    direction = rows[:, seen] @ np.linalg.solve(covariance, wing)
    return np.asarray(direction / np.linalg.norm(direction))


@lru_cache(maxsize=16)
def common_axes(model: ContinuumModel) -> Array:
    """(u, pixels): orthonormal rows that carry u to coordinates which all models share.

    Each model has a basis of its own. These rows are the nearest to its modes of ln(flux).
    """
    left, _, right = np.linalg.svd(_modes_of_log_flux(model), full_matrices=False)
    return np.asarray(left @ right)


def _modes_of_log_flux(model: ContinuumModel) -> Array:
    """(u, pixels): the change in ln(continuum) for a unit step in each of u, on the even grid."""
    binned = model.on_grid(Grid.uniform())
    rows = np.linalg.cholesky(model.coefficient_covariance).T @ binned.basis
    if binned.floor is None:
        return np.vstack([rows / binned.mean, binned.residual_factor])
    return np.asarray(np.vstack([rows, binned.residual_factor]) * (1 - binned.floor / binned.mean))


def response_to_unit_step(stored: Array) -> Array:
    """The change in ln L for a unit step along the direction, on (topology, 1, x_HI, log t_Q).

    `stored` is a fit's response of any format, on (topology, direction, x_HI, log t_Q).
    """
    if stored.shape[1] == len(FORMAT_3_COSINES):
        stored = np.einsum("d,tdxq->txq", np.sqrt(143) * FORMAT_3_COSINES, stored)[:, None]
    return stored.astype(np.float32)
