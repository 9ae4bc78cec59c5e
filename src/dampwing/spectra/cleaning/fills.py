"""Gaps that were filled with a constant or a straight line, but kept their errors."""

import numpy as np

from dampwing.spectra.pixels import Pixels, median, runs
from dampwing.units import Array

BY_CHANCE = 3e-4  # how many false runs a segment of pure noise may be expected to show
STRAIGHT = 0.1  # the largest second difference of a line, over the noise
STRAIGHT_ODDS = 0.08  # that noise keeps to a line for one more pixel
LEAST_NOISE = 0.1  # of the errors; a noiseless model's black trough is not a fill
USUAL_BEND = 1.65  # the median size of the second difference of unit noise


def find_fills(pixels: Pixels) -> Array:
    """Flag the runs of pixels with no noise that are longer than rounding or chance makes."""
    found = np.zeros(len(pixels), dtype=bool)
    signed, sigma = np.diff(pixels.flux, 2), pixels.sigma[1:-1]
    bend = np.abs(signed)
    sample = np.flatnonzero(bend > 1e-3 * sigma)[:: 1 + len(bend) // 500]
    if not len(sample) or median(bend[sample] / sigma[sample]) < LEAST_NOISE * USUAL_BEND:
        return found
    for start, end in _long_runs(np.diff(pixels.flux) == 0, 0.0):
        found[start : end + 1] = True
    # White noise bends the other way at 73% of pixels; a smooth curve has straight parts anyway.
    if np.mean(signed[sample] * signed[sample - 1] < 0) < 0.55:
        return found
    noise = np.minimum(sigma, median(bend[sample]) / USUAL_BEND)
    for start, end in _long_runs(bend < STRAIGHT * noise, STRAIGHT_ODDS):
        # Where the errors are huge, as at an arm's end, a quiet stretch does no harm.
        found[start : end + 2] |= sigma[start:end].min() < 5 * median(sigma[sample])
    return found


def _long_runs(flat: Array, least_odds: float) -> Array:
    """(runs, 2): the runs of `flat` too long for chance, which the other runs measure.

    `least_odds` is the least chance to assume that a run goes on for one more pixel.
    """
    spans = runs(flat)
    if not len(spans):
        return spans
    lengths = spans[:, 1] - spans[:, 0]
    odds = np.clip(2 * (len(spans) - 0.95) / len(flat), least_odds, 0.9)
    long = len(spans) * odds ** (lengths - 1.0) < BY_CHANCE
    if len(spans) > 20:  # each value may have been repeated, onto finer pixels
        long &= lengths > 2 * median(lengths)
    return spans[long]
