"""NumPy's medians, without the overhead that is most of their time on one spectrum."""

import numpy as np
from numpy.typing import ArrayLike

from dampwing.units import Array


def median(values: ArrayLike) -> np.float64:
    """Of a row of numbers."""
    ordered = np.sort(values)
    if not len(ordered) or np.isnan(ordered[-1]):
        return np.float64(np.nan)
    middle, odd = divmod(len(ordered), 2)
    return np.float64(ordered[middle] if odd else (ordered[middle - 1] + ordered[middle]) / 2)


def weighted_median(values: Array, weights: Array) -> np.float64:
    """The least value with half of the weight at or below it."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return np.float64(values[order[np.searchsorted(cumulative / cumulative[-1], 0.5)]])
