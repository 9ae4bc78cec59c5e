"""A matched filter for narrow absorption lines of any origin, against a local continuum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dampwing.spectra.pixels import Pixels, running_median, running_sum
from dampwing.units import Array

WIDTHS = np.geomspace(1.5, 240.0, 12)  # equivalent widths tried, km/s; 0.05 Å is 11.5 km/s
CONTINUUM_CELL, CONTINUUM_ERROR = 160.0, 0.01  # km/s, and a share of the continuum
SKY_REACH, NOISE_REACH = 500.0, 2_500.0  # km/s on either side


def filter_lines(pixels: Pixels, velocity: Array, fwhm: float) -> tuple[Array, Array]:
    """(WIDTHS, velocity): ln of the likelihood of a line over that of none, and the line's S/N.

    Both are continuous in the flux, and zero where there are no data. `velocity` is evenly spaced.
    """
    step = velocity[1] - velocity[0]
    cell = ((pixels.velocity - velocity[0]) / step + 0.5).astype(int)
    weight, flux, floor = _means(cell, len(velocity), pixels.weight, pixels.flux, pixels.floor)
    level = _continuum(velocity, flux, weight, cells_in_continuum(fwhm, step))
    # A sky line leaves a residual beyond its photon noise, and so does a telluric line.
    usual = _local_mean(weight, weight > 0, SKY_REACH / step)
    weight *= np.sqrt(weight / np.maximum(weight, usual + (weight == 0)))
    weight /= 1 + floor * weight * level**2
    weight *= _trust(((flux - level) * np.sqrt(weight)).clip(0) / 2)  # cosmic rays

    # Strong lines are saturated, so they are broad.
    sigma = np.sqrt(12.0**2 + (0.45 * WIDTHS[:, None]) ** 2 + (fwhm / 2.355) ** 2)
    half = int(3 * sigma.max() / step)
    depth = WIDTHS[:, None] / (np.sqrt(2 * np.pi) * sigma)
    shapes = depth * np.exp(-0.5 * (step * np.arange(-half, half + 1) / sigma).clip(-9, 9) ** 2)
    match = shapes @ _shifted(weight * level * (level - flux), half)
    power = shapes**2 @ _shifted(weight * level**2, half)
    variance = 1 + power * (CONTINUUM_ERROR / depth) ** 2
    # The filter's own scatter shows correlated noise, and the structure in a BAL trough.
    squared = np.minimum(match[0] ** 2 / (power[0] * variance[0] + 1e-30), 4) / 0.92  # noise: 1
    variance *= np.maximum(_local_mean(squared, weight > 0, NOISE_REACH / step), 1.0)
    return (match - power / 2) / variance, match / np.sqrt(power * variance + 1e-30)


def cells_in_continuum(fwhm: float, step: float) -> int:
    """How many cells of `step` km/s are averaged into one point of the local continuum."""
    return int(np.ceil(max(CONTINUUM_CELL, round(fwhm)) / step))


def _continuum(velocity: Array, flux: Array, weight: Array, group: int) -> Array:
    """(cells,): a running median of each `group` of cells, refined with the lines faded out."""
    cell = np.arange(len(flux)) // group
    weight, flux, centre = _means(cell, cell[-1] + 1, weight, flux, velocity)
    seen = weight > 0
    level, kernel = np.zeros(len(flux)), np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2)
    level[seen] = running_median(flux[seen], 5)
    level = _local_mean(level, seen, 2)
    for _ in range(2):
        chi = (flux - level) * np.sqrt(weight / (1 + weight * (CONTINUUM_ERROR * level) ** 2))
        trusted = weight * _trust(chi)
        total = np.convolve(trusted, kernel, "same")
        level += np.convolve(trusted * (flux - level), kernel, "same") / (total + (total == 0))
    return np.interp(velocity, centre[seen], level[seen]).clip(0)


def _means(cell: Array, count: int, weight: Array, *values: Array) -> list[Array]:
    """The weight in each cell, then the mean of each of `values`."""
    total = np.bincount(cell, weight, count)
    return [total, *(np.bincount(cell, weight * v, count) / (total + (total == 0)) for v in values)]


def _local_mean(values: Array, seen: Array, reach: float) -> Array:
    """The mean of the values that are `seen`, within `reach` places of each."""
    return running_sum(values * seen, round(reach)) / running_sum(seen, round(reach)).clip(1)


def _trust(chi: Array) -> Array:
    """A weight for a residual of χ standard deviations: 1 within the noise, 0 far beyond it."""
    return 1 / (1 + np.square(np.square(chi / 2.5)))


def _shifted(values: Array, most: int) -> Array:
    """(2 most + 1, values): a row for each shift, so that a product with it is a convolution."""
    zeros = np.zeros(most)
    return sliding_window_view(np.concatenate([zeros, values, zeros]), len(values)).copy()
