"""The compiled kernel, if a compiler built it at installation. NumPy stands in for it if not."""

import numpy as np

from dampwing.units import Array

try:
    from dampwing.kernel._module import evaluate, score, sum_over_components

    COMPILED = True
except ImportError:
    COMPILED = False

__all__ = ["COMPILED", "evaluate", "in_strips", "score", "sum_over_components"]

STRIP = 16  # columns that `score` and `sum_over_components` take at once


def in_strips(rows: Array) -> Array:
    """In single precision, with zeros to fill the last strip."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // STRIP) * STRIP), np.float32)
    padded[:, : rows.shape[1]] = rows
    return padded
