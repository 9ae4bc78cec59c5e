"""Stretches whose flux and errors were both multiplied by a small factor, as by a bad flat field.

Gas takes away the quasar's light and leaves the sky's noise. So a stretch whose errors lie far
under those on both sides of it, black forest included, was dimmed after the sky was subtracted.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dampwing.spectra.pixels import Pixels, median, runs
from dampwing.units import Array

BLOCK, FEWEST_PIXELS = 500.0, 4  # km/s, and pixels, over which the errors' floor is taken
REACH = 24  # blocks on either side; a stretch up to half as long can be found
# Errors under the floor. Four overlapping orders give the second, and nothing real gives more.
SUSPECT, CERTAIN = 1.4, 4.0
HIGHEST_FLOOR = 2.0  # over the whole part's usual error between the sky's lines
DECISIVE = 4.0  # Δχ²
SHORTEST = 100.0  # km/s, and two pixels; anything shorter is left to the search for bad pixels
FLANK = 200.0  # km/s, and at least two pixels, compared on either side of each end


def find_dimmed(pixels: Pixels) -> Array:
    """Flag the runs of pixels that are too quiet, if the flux falls with their errors."""
    found = np.zeros(len(pixels), dtype=bool)
    size = max(FEWEST_PIXELS, round(BLOCK / pixels.width))
    count = len(pixels) // size
    if count < 6 or median(pixels.sigma) < SUSPECT * pixels.sigma.min():
        return found
    floor = _error_floor(pixels.sigma, size, count)
    flank = max(2, round(FLANK / pixels.width))
    shortest = max(2, SHORTEST / pixels.width)
    for start, end in runs(SUSPECT * pixels.sigma < floor).tolist():
        if end - start >= shortest and flank <= start and end + flank <= len(pixels):
            quieter = median(floor[start:end] / pixels.sigma[start:end])
            found[start:end] = quieter > CERTAIN or _flux_falls_too(pixels, start, end, flank)
    return found


def _error_floor(sigma: Array, size: int, count: int) -> Array:
    """(pixels,): the usual error between the sky's lines, on whichever side it is lower."""
    quiet = np.partition(sigma[: count * size].reshape(count, size), size // 4)[:, size // 4]
    usual = np.sort(quiet[_windows(count)])[:, REACH // 2]
    # In a telluric gap the errors are vast, and each clear window between its lines is quiet.
    floor = np.minimum(usual[:count], usual[-count:]).clip(max=HIGHEST_FLOOR * median(quiet))
    return floor[np.minimum(np.arange(len(sigma)) // size, count - 1)]


@lru_cache(maxsize=64)
def _windows(count: int) -> Array:
    """(count + REACH + 1, REACH): the places in every run of blocks, with the ends mirrored."""
    return sliding_window_view(np.pad(np.arange(count), REACH, mode="reflect"), REACH).copy()


def _flux_falls_too(pixels: Pixels, start: int, end: int, flank: int) -> bool:
    """Whether the errors step down and up again by one factor, and the flux by the same."""
    flux, sigma, inside = pixels.flux, pixels.sigma, min(flank, end - start)
    steps = sigma[[start, end - 1]] / sigma[[start - 1, end]]
    if steps.max() > 1 / SUSPECT or steps.max() > 1.25 * steps.min():
        return False
    ends = (
        (slice(start, start + inside), slice(start - flank, start)),
        (slice(end - inside, end), slice(end, end + flank)),
    )
    # χ² of the flux being continuous at both ends: as it stands, and with the factor divided out.
    as_given, restored = 0.0, 0.0
    for step, (within, beside) in zip(steps, ends, strict=True):
        inner, outer = flux[within].mean(), flux[beside].mean()
        # The quasar's flux may change by a tenth across the step anyway, and the forest's by all.
        change = 1.0 if pixels.low[within.start] < 0 else 0.1
        variance = 2 * np.mean(sigma[beside] ** 2) / inside + (change * max(inner, outer)) ** 2
        as_given += (inner - outer) ** 2 / variance
        restored += (inner / step - outer) ** 2 / variance
    # Where the flux cannot tell, as in a black forest, a fall of over half is taken for a fault.
    return bool(as_given - restored > (DECISIVE if steps.max() > 0.45 else -DECISIVE))
