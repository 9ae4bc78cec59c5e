"""The matrix through which a spectrum that is coarser than the model sees the model's pixels."""

import numpy as np

from dampwing.spectra.binning.grid import FWHM_PER_SIGMA, HYBRID_BREAK, Grid, averaging_matrix
from dampwing.units import Array

FOREST_END = 2_000.0  # km/s; blueward of the grid, the forest goes on at this stretch's mean
# The σ of a blur that is not worth applying, km/s. In the forest it would move under 1% of a
# pixel's light. Emission lines are far broader, and keep their shape down to R = 600.
NEGLIGIBLE_IN_FOREST, NEGLIGIBLE_BEYOND = 25.0, 230.0


def response_of(grid: Grid, edges: Array, spread: Array, shares: Array) -> Array | None:
    """(bins, grid pixels); None if the bins are the grid's pixels and are blurred no more.

    `spread`, (parts, bins), is the variance by which each part's light has spread, and `shares`
    is each part's share of each bin.
    """
    shares = shares + ~shares.any(axis=0) / len(shares)
    response, count = np.zeros((len(edges) - 1, len(grid))), len(edges) - 1
    if edges is grid.edges:
        excess = (shares * spread).sum(axis=0) - _model_spread(grid)
        blurred = excess > np.where(grid.in_forest, NEGLIGIBLE_IN_FOREST, NEGLIGIBLE_BEYOND) ** 2
        if not blurred.any():
            return None
        count = np.flatnonzero(blurred)[-1] + 1
        response[count:, count:] = np.eye(len(grid) - count)
    for share, own in zip(shares[:, :count], spread[:, :count], strict=True):
        if share.any():
            response[:count] += share[:, None] * _windows(grid, edges[: count + 1], own)
    # A bin that lies mostly blueward of the grid is left short, and so is not used.
    missing, end = 1 - response.sum(axis=1), grid.velocity < grid.edges[0] + FOREST_END
    filled = (edges[:-1] < HYBRID_BREAK) & (missing < 0.8) & (missing > 1e-6)
    return response + np.outer(missing * filled, end / end.sum())


def _model_spread(grid: Grid) -> Array:
    """(pixels,): the variance of the blur that the model already has."""
    return grid.in_forest * (grid.blur / FWHM_PER_SIGMA) ** 2


def _windows(grid: Grid, edges: Array, spread: Array) -> Array:
    """(bins, grid pixels): weights under which each bin sees the sky as widely as the data do.

    Blurring the model's staircase gives nearly that. The weights then gain the multiple of the
    model's second derivative that makes their variance exact.
    """
    centres = 0.5 * (edges[1:] + edges[:-1])
    in_pixel = _model_spread(grid) + grid.width**2 / 12
    of_staircase = np.interp(centres, grid.velocity, in_pixel + grid.width**2 / 12)
    fwhm = FWHM_PER_SIGMA * np.sqrt((spread - of_staircase).clip(0))
    weights = averaging_matrix(grid.edges, edges, fwhm)

    variance = (weights * ((grid.velocity - centres[:, None]) ** 2 + in_pixel)).sum(axis=1)
    lacking = spread + np.diff(edges) ** 2 / 12 - variance
    lacking *= weights.sum(axis=1) > 0.999  # past the grid's ends the variance is not known
    steps = np.diff(grid.velocity)
    inner = weights[:, 1:-1] * lacking[:, None] / (steps[1:] + steps[:-1])
    weights[:, :-2] += inner / steps[:-1]
    weights[:, 2:] += inner / steps[1:]
    weights[:, 1:-1] -= inner / steps[:-1] + inner / steps[1:]
    return weights
