"""A warning for a forest that runs far redward of the given redshift."""

from collections.abc import Sequence

import numpy as np

from dampwing.errors import Caution
from dampwing.spectra.metals.doublets import System
from dampwing.spectra.pixels import Cells, Pixels, quantile, running_sum, runs
from dampwing.units import C_KMS, Array

EXAMINED = (0.0, 6_000.0)  # km/s from Lyα
CELL = 40.0  # km/s
CLEAR_SNR = 8.0  # in a cell; under it, three cells are averaged
DARK = 0.5  # a deep line leaves less than this share of the flux on either side of it
# A forest is at least so many deep lines, none further than WIDEST_GAP km/s from the one before.
# A metal doublet gives two, and infalling gas seldom one. No simulated line lies beyond INFALL.
FEWEST_LINES, WIDEST_GAP, INFALL = 4, 1_000.0, 1_200.0
WIDEST_LINE = 800.0  # km/s; a wider dark stretch counts as two lines


def forest_warnings(pixels: Pixels, systems: Sequence[System], z: float) -> list[Caution]:
    """Warn if deep lines run on from the forest, to where no gas could be falling in."""
    starts, ends = _deep_lines(pixels).T
    chained = np.logical_and.accumulate(starts - np.append(0.0, ends)[:-1] < WIDEST_GAP)
    blends = (ends - starts)[chained] > WIDEST_LINE
    if chained.sum() + blends.sum() < FEWEST_LINES or (end := ends[chained][-1]) < INFALL:
        return []
    text = (
        f"deep lines like the forest's run out to {round(end, -2):+.0f} km/s from Lyα "
        f"(z = {(1 + z) * np.exp(end / C_KMS) - 1:.3f})"
    )
    carbon = [one for one in systems if one.ion == "C IV" and 0 < one.velocity < end + WIDEST_GAP]
    if carbon:
        strongest = max(carbon, key=lambda one: one.equivalent_width * one.certainty)
        text += f", and C IV absorbs at z = {strongest.redshift(z):.3f}"
    text += (
        ": either the redshift is too low, or gas is falling in faster than in any simulated "
        "sightline. Check --z before you quote x_HI"
    )
    return [Caution("forest_redward", text)]


def _deep_lines(pixels: Pixels) -> Array:
    """(lines, 2): the velocities at which each deep line starts and ends, rising."""
    cells = Cells([pixels], max(CELL, pixels.width))
    flux, weight = cells.mean(pixels)
    noisy = quantile(flux * np.sqrt(weight), 0.75) < CLEAR_SNR
    half = int(1.5 * CELL / cells.width) if noisy else 0
    total = running_sum(weight, half)
    seen = total > 0
    flux, noise = running_sum(flux * weight, half)[seen] / total[seen], total[seen] ** -0.5
    # The level to which water would fill each dip: the lower of the peaks on its two sides.
    least = flux - 2 * noise
    rim = np.minimum(np.maximum.accumulate(least), np.maximum.accumulate(least[::-1])[::-1])
    pull = (flux - DARK * rim) / noise
    # Cells that are neither clearly dark nor clearly bright do not part one line from the next.
    clear = np.abs(pull) > 1.5
    dark = (pull < 0)[clear] & (rim > 4 * noise)[clear]
    return cells.velocity[seen][clear][runs(dark) - np.array([0, 1])]
