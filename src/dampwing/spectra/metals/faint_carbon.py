"""A closer look for C IV, in the one stretch where its N V would fall on the damping wing.

The search for doublets starts from what clipping took, and so misses those of under about 12σ.
Yet N V that faint can still move x_HI by 0.2. Here a matched filter for both lines at once reaches
4σ, which is safe because so few places are tried.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dampwing.spectra.metals.doublets import DOUBLETS, WIDEST_PIXEL, System
from dampwing.spectra.pixels import Cells, Pixels, median, ramp
from dampwing.units import C_KMS, Array

SEPARATION = C_KMS * math.log(DOUBLETS["C IV"][1] / DOUBLETS["C IV"][0])  # km/s
NITROGEN_TO_CARBON = C_KMS * math.log(DOUBLETS["C IV"][0] / 1238.821)  # km/s
NITROGEN = (-3_500.0, 1_500.0)  # km/s from Lyα, of the first N V lines that are tried
MARGIN = 1_200.0  # km/s of continuum beyond the bluest and the reddest line
CELL = 100.0  # km/s; lines are tried every half cell
LINE_SIGMAS = np.array([50.0, 80.0, 120.0, 180.0])  # km/s
RATIO = 0.7  # of the second line's depth to the first's, which is 0.5 if thin and 1 if saturated
# The continuum is a Gaussian process: 1σ over its level, and length in km/s. These are the blue
# wing of C IV's emission, its bumps, and the continuum model's small scales. Without the second, 3%
# of real continua showed a wide doublet.
BROAD, BUMPS, RIPPLE = (0.5, 4_000.0), (0.03, 600.0), (0.015, 300.0)
# A doublet counts in part between these, in σ: for the two lines together, and for each alone.
SIGNIFICANCE, EACH_LINE = (3.7, 4.7), (1.3, 2.3)
# What it may leave unexplained beside it: noise of this many σ, and this share of its own signal.
NOISE_LEFT, SHARE_LEFT = 3.0, 0.25


def with_faint_carbon(known: Sequence[System], parts: Sequence[Pixels]) -> list[System]:
    """The `known` systems, and any that the unclipped `parts` add or make more certain."""
    found = _strongest(parts, [one for one in known if one.ion == "C IV" and one.certainty == 1])
    if found is None:
        return list(known)
    same = [one for one in known if one.ion == "C IV" and found.low < one.centre < found.high]
    if any(one.certainty > found.certainty for one in same):
        return list(known)
    return [*(one for one in known if one not in same), found]


def _strongest(parts: Sequence[Pixels], hidden: Sequence[System]) -> System | None:
    """The most significant C IV doublet besides the `hidden` ones, if it is likely to be real."""
    low, high = NITROGEN_TO_CARBON + np.array(NITROGEN) + (-MARGIN, SEPARATION + MARGIN)
    pixels = Pixels.pool(part.between(low, high) for part in parts)
    if len(pixels) < 20 or pixels.width > WIDEST_PIXEL:
        return None
    cells = Cells([pixels], CELL)
    flux, weight = cells.mean(pixels)
    for one in hidden:
        for shift in (0.0, SEPARATION):
            beyond = np.abs(cells.velocity - shift - (one.low + one.high) / 2)
            weight = weight * (beyond > (one.high - one.low) / 2 + CELL)
    seen = weight > 0
    if seen.sum() < 20 or (level := median(flux[seen])) <= 0:
        return None
    weight = weight * level**2
    weight /= 1 + weight * cells.mean(pixels, pixels.floor)[0]
    covariance, first, second = _templates(cells.count)
    root = np.sqrt(weight)
    precision = np.linalg.inv(root[:, None] * covariance * root + np.eye(cells.count))
    precision *= root[:, None] * root
    found = _best_doublet(1 - flux / level, precision, first, second)
    if found is None:
        return None
    template, depth, certainty = found
    width, place = divmod(template, 2 * cells.count)
    centre, sigma = float(cells.velocity[0] + place * CELL / 2), float(LINE_SIGMAS[width])
    equivalent_width = depth * sigma * math.sqrt(2 * math.pi)
    ends = centre - 2 * sigma, centre + 2 * sigma
    return System("C IV", *ends, centre, equivalent_width, certainty)


def _best_doublet(
    missing: Array, precision: Array, first: Array, second: Array
) -> tuple[int, float, float] | None:
    """The best template's index, its first line's depth, and its certainty; None if that is 0.

    `missing` (cells,) is the share of the light that is absent, and `precision` the inverse of its
    covariance with no line. `first` and `second` (templates, cells) are each doublet's two lines.
    """
    doublets, pull = first + RATIO * second, precision @ missing
    information = np.einsum("tc,tc->t", doublets @ precision, doublets) + 1e-12
    scores = doublets @ pull / np.sqrt(information)
    best = int(scores.argmax())
    if scores[best] < SIGNIFICANCE[0]:
        return None
    depth = scores[best] / np.sqrt(information[best])
    lines = np.array([first[best], second[best]])
    errors = np.linalg.inv(lines @ precision @ lines.T + 1e-6 * np.eye(2))
    depths = errors @ lines @ pull
    # What a single line would still find, once the doublet is taken out.
    left = first @ (pull - depth * precision @ doublets[best])
    left = np.abs(left) / np.sqrt(np.einsum("tc,tc->t", first @ precision, first) + 1e-12)
    # Errors may be too small just here, as in a telluric band.
    scatter = max(1.0, median(left[first.any(axis=1)]) / 0.6745)
    beside = first @ doublets[best] > 0.1 * first.sum(axis=1)
    allowed = np.hypot(NOISE_LEFT * scatter, SHARE_LEFT * scores[best])
    certainty = (
        ramp(scores[best] / scatter, *SIGNIFICANCE)
        * ramp((depths / np.sqrt(np.diag(errors))).min() / scatter, *EACH_LINE)
        * (1 - ramp(left[beside].max(initial=0.0) / allowed, 1.0, 1.3))
    )
    return (best, float(depth), float(certainty)) if certainty else None


@cache
def _templates(count: int) -> tuple[Array, Array, Array]:
    """On `count` cells: the continuum's covariance, and the two lines of every doublet.

    The first is (cells, cells). The others are (LINE_SIGMAS × half cells, cells), of unit depth.
    """
    velocity = CELL * np.arange(count)
    apart = np.abs(velocity[:, None] - velocity)
    covariance = RIPPLE[0] ** 2 * np.exp(-apart / RIPPLE[1])
    for size, length in (BROAD, BUMPS):
        covariance += size**2 * np.exp(-0.5 * (apart / length).clip(0, 9) ** 2)
    offsets = velocity - CELL / 2 * np.arange(2 * count)[:, None]
    first, second = (
        np.exp(-0.5 * ((offsets - shift) / LINE_SIGMAS[:, None, None]).clip(-9, 9) ** 2)
        for shift in (0.0, SEPARATION)
    )
    # Near either end, the continuum itself could bend to make a line.
    inside = (offsets[:, 0] < -MARGIN / 2) & (offsets[:, -1] > SEPARATION + MARGIN / 2)
    first, second = (np.vstack(line * inside[:, None]) for line in (first, second))
    return covariance, first, second
