"""Simulated transmission on a fitting grid, with the damping wing carried across the red side."""

from functools import lru_cache

import numpy as np

from dampwing.errors import DampwingError
from dampwing.spectra.binning.grid import FINE_PIXEL, FWHM_PER_SIGMA, Grid, averaging_matrix
from dampwing.units import C_KMS, Array

# Redward of this (1267 Å) absorption is one fixed shape times one amplitude.
FAR_WING_START = 12_500.0
LAST_LINES = (0.0, 1_000.0)  # km/s; infalling gas makes lines that die away across this range


def wing_shape(velocity: Array) -> Array:
    """Relative optical depth of a long neutral path, far from line centre (Miralda-Escudé 1998)."""
    gas = np.linspace(-16_000.0, -1_000.0, 100)  # the simulator's path, less a typical bubble
    frequency = np.exp(-(np.asarray(velocity)[..., None] - gas) / C_KMS)
    return (np.exp(1.5 * gas / C_KMS) * frequency**4 / (1 - frequency) ** 2).sum(axis=-1)


def count_near(grid: Grid) -> int:
    """How many pixels lie blueward of the far wing."""
    return int(np.searchsorted(grid.velocity, FAR_WING_START))


@lru_cache(maxsize=4)
def far_wing(grid: Grid) -> Array:
    """The far wing's absorption in each pixel, when that of its first pixel is 1."""
    near = count_near(grid)
    shape = wing_shape(grid.velocity[near:])
    return np.concatenate([np.zeros(near), shape / shape[0]])


def wing_extension(grid: Grid) -> Array:
    """(pixels, near + 1): absorption everywhere, from the near pixels and the first far one."""
    return np.column_stack([np.eye(len(grid), count_near(grid)), far_wing(grid)])


def forest_variance(grid: Grid, error: float) -> Array:
    """(pixels,): the fractional variance from an independent `error` in each 250 km/s of forest."""
    return (error * np.interp(grid.velocity, LAST_LINES, (1, 0))) ** 2 * FINE_PIXEL / grid.width


def absorption_matrix(source_edges: Array, grid: Grid, shift: float = 0.0) -> Array:
    """(near + 1, source): takes simulated 1 - t through the grid's blur onto its near pixels.

    The profile is first moved `shift` km/s to the red.
    """
    if source_edges[0] > grid.edges[0] + 1 or source_edges[-1] < 5_000:
        raise DampwingError(
            f"the skewers span {source_edges[0]:.0f} to {source_edges[-1]:.0f} km/s; "
            f"they must span {grid.edges[0]:.0f} to 5000 km/s at least"
        )
    # Skewers that stop short of the far wing are continued from their last pixel.
    beyond = source_edges[-1] + 250.0 * np.arange(1, 41)
    edges = np.concatenate([source_edges, beyond])
    last = len(source_edges) - 2
    shape = wing_shape(0.5 * (edges[last + 1 :] + edges[last:-1]))
    # A simulated pixel is a mean over its width, and is then taken as level across it.
    from_pixels = 2 * (FWHM_PER_SIGMA * np.median(np.diff(source_edges))) ** 2 / 12
    near = count_near(grid) + 1
    fwhm = np.sqrt(max(grid.blur**2 - from_pixels, 0.0)) * grid.in_forest[:near]
    weights = averaging_matrix(edges + shift, grid.edges[: near + 1], fwhm)
    weights /= weights.sum(axis=1, keepdims=True)
    weights[:, last] = weights[:, last:] @ (shape / shape[0])
    return weights[:, : last + 1]
