"""Averaging an instrument's pixels into the model's, with their errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid
from dampwing.spectra.pixels import Pixels, ramp
from dampwing.units import Array

# The share of a bin that holds data, over which its weight fades in: in the proximity zone.
BLUE_COVER = (0.45, 0.75)
UNSEEN = 0.2  # 1σ of the flux, by which half of such a bin may differ from the whole
RED_COVER = 0.2  # the least share that must hold data, beyond the zone
FULL_WEIGHT = 0.35  # from this cover down, a pixel's weight fades


class Rebinned(NamedTuple):
    flux: Array
    sigma: Array
    good: Array
    shares: Array  # (parts, bins): how much of each bin's weight a part brings
    own_flux: Array  # (parts, bins)


def rebin(parts: Sequence[Pixels], edges: Array) -> Rebinned:
    """Average the parts between `edges`, and add them by inverse variance."""
    blue = edges[:-1] < HYBRID_BREAK
    own_flux, variance, floor, cover = np.stack([_rebin_one(p, edges, blue) for p in parts], axis=1)
    # Narrow structure makes part of a blue pixel a poor stand-in for the whole.
    trust = np.where(blue, ramp(cover, *BLUE_COVER), cover > 0)
    usable = trust > 0.05
    variance = (variance + (UNSEEN * own_flux * (1 - trust)) ** 2) / trust.clip(0.05) ** 2
    fade = ramp(np.sum(usable * cover, axis=0), RED_COVER, FULL_WEIGHT)
    good = fade > 1e-3
    weights = (usable & good) * fade / np.where(usable, variance, 1.0)
    total = np.where(good, weights.sum(axis=0), 1.0)
    shares = weights / total
    flux = np.sum(shares * own_flux, axis=0)
    sigma = np.sqrt(1 / total + np.sum(shares * floor, axis=0) * flux**2)
    return Rebinned(flux, np.where(good, sigma, np.inf), good, shares, own_flux)


def _rebin_one(pixels: Pixels, edges: Array, blue: Array) -> tuple[Array, Array, Array, Array]:
    source, target, overlap = _overlaps(pixels, edges)

    def total(values: Array) -> Array:
        return np.bincount(target, values, len(blue)).astype(float)

    flux, sigma = pixels.flux[source], pixels.sigma[source]
    share = overlap / (pixels.high - pixels.low)[source]
    weight = np.where(blue[target], overlap, share / sigma**2)
    weight /= total(weight)[target]
    mean = total(weight * flux)
    # A pixel split between two bins gives each its share of the information, so that bins
    # treated as independent hold no more than the pixels did.
    variance = total((weight * sigma) ** 2 / share)
    cover = total(overlap) / np.diff(edges)
    structure = total(weight * ((flux - mean[target]) ** 2 - sigma**2)).clip(0)
    variance += blue * structure * (1 - cover).clip(0) ** 2
    return mean, variance, total(weight * pixels.floor[source]), cover


def _overlaps(pixels: Pixels, edges: Array) -> tuple[Array, Array, Array]:
    """Every pair of a pixel and a bin that share some km/s, and how many."""
    first = (np.searchsorted(edges, pixels.low, "right") - 1).clip(0)
    count = (np.searchsorted(edges, pixels.high).clip(0, len(edges) - 1) - first).clip(0)
    source = np.repeat(np.arange(len(pixels)), count)
    target = first[source] + np.arange(len(source)) - np.repeat(np.cumsum(count) - count, count)
    overlap = np.minimum(pixels.high[source], edges[target + 1]) - np.maximum(
        pixels.low[source], edges[target]
    )
    overlap *= pixels.kept[source]
    real = overlap > 1e-4 * (pixels.high - pixels.low)[source]
    return source[real], target[real], overlap[real]


def covered(pixels: Pixels, edges: Array) -> Array:
    """The share of each bin that pixels cover, counting overlaps each time."""
    _, target, overlap = _overlaps(pixels, edges)
    return np.bincount(target, overlap, len(edges) - 1) / np.diff(edges)


def weight_in(pixels: Pixels, edges: Array) -> Array:
    """The inverse variance that the pixels bring to each bin."""
    source, target, overlap = _overlaps(pixels, edges)
    per_kms = pixels.sigma**-2 / (pixels.high - pixels.low)
    return np.bincount(target, overlap * per_kms[source], len(edges) - 1).astype(float)


def own_edges(parts: Sequence[Pixels], grid: Grid) -> Array:
    """The data's own pixel edges across the grid, merged to about the grid's width or more."""
    ranked = sorted(parts, key=lambda part: np.abs(part.velocity).min() // 3_000)
    edges = np.union1d(ranked[0].low, ranked[0].high)
    for part in ranked[1:]:
        edges = np.r_[part.low[part.low < edges[0]], edges, part.high[part.high > edges[-1]]]
    edges = edges[np.searchsorted(edges, grid.edges[0], "right").clip(1) - 1 :]
    edges = edges[edges <= grid.edges[-1] + 1]
    merged, at = [], 0
    while at < len(edges):
        merged.append(edges[at])
        least = (
            0.95 * grid.width[min(np.searchsorted(grid.edges[1:], edges[at] + 1), len(grid) - 1)]
        )
        at = int(np.searchsorted(edges, edges[at] + least))
    return np.array(merged)
