"""A file that repeats the others, as a coadd repeats its exposures, is known by its noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dampwing.spectra.pixels import Cells, Pixels, median
from dampwing.units import Array

CELL, PIXELS_PER_CELL = 300.0, 3  # km/s, and at least so many pixels: resampling keeps such means
FEWEST_CELLS = 40
STRUCTURE = 0.015  # of the flux: lines and tellurics that independent files also share, per cell
# The share of their noise that cancels when two files are subtracted. A coadd and all its exposures
# give 1, and with half of them 0.67; independent files give 0.
LEAST_SHARED = 0.25


class Repeat(NamedTuple):
    """Files whose photons are, from `low` to `high` km/s, already in the files that are kept."""

    redundant: list[int]
    kept: list[int]
    low: float
    high: float


def find_repeat(files: Sequence[Pixels]) -> Repeat | None:
    """The clearest case among files on one flux scale, with their errors as quoted, if any."""
    cells = Cells(files, max(CELL, PIXELS_PER_CELL * min(one.width for one in files)))
    flux, weight = np.transpose([cells.mean(one) for one in files], (1, 0, 2))
    overlap = (weight > 0).astype(float) @ (weight > 0).T >= FEWEST_CELLS
    np.fill_diagonal(overlap, False)
    if not overlap.any():
        return None
    # Each file is tried against all that overlap it, and the two most alike against each other.
    trials = [(i, np.flatnonzero(row).tolist()) for i, row in enumerate(overlap) if row.any()]
    if len(files) > 2:
        signs = np.sign(np.diff(flux, 2))
        alike = signs @ signs.T / (np.abs(signs) @ np.abs(signs.T)).clip(1)
        first, second = divmod(int(np.where(overlap, alike, -2).argmax()), len(files))
        trials.insert(0, (second, [first]))
    best, repeat = 0.0, None
    for i, others in trials:
        rest = weight[others].sum(axis=0)
        both = np.flatnonzero((weight[i] > 0) & (rest > 0))
        own, rest = weight[i, both], rest[both]
        pooled = (flux[others] * weight[others]).sum(axis=0)[both] / rest
        shared = _shared_noise(flux[i, both], pooled, 1 / own + 1 / rest)
        # The ratio of medians behind it is good to about 3 / √cells, and this allows for 3σ.
        margin = 1 - (1 - shared) * np.exp(10 / np.sqrt(len(both))) - LEAST_SHARED
        if margin > best:
            # The side with clearly less weight holds only some of the other's photons.
            redundant, kept = (others, [i]) if median(own / rest) > 1.25 else ([i], others)
            low, high = cells.edges[[both[0], both[-1] + 1]]
            best, repeat = margin, Repeat(redundant, kept, low, high)
    return repeat


def _shared_noise(a: Array, b: Array, variance: Array) -> float:
    """How much less a - b scatters than it would if their noise were independent, from 0 to 1.

    The errors may be too large, and the spectra's own scatter may be real structure, so it is
    measured against the lesser of the two. `variance` is that quoted for a - b.
    """
    expected = variance[:-2] + 4 * variance[1:-1] + variance[2:]

    def scatter(values: Array) -> float:
        """The variance of second differences, over that expected; 0.455 is the median of χ²."""
        return median(np.diff(values, 2) ** 2 / expected) / 0.455

    apart = scatter(a) + scatter(b)
    noise = max(apart - 12 * median((STRUCTURE * a[1:-1]) ** 2 / expected), apart / 2)
    return 1 - scatter(a - b) / min(noise, 1.0) if noise > 0 else 0.0
