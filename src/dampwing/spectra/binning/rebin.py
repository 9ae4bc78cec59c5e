"""Averaging an instrument's pixels into the model's, with their errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid, smoothed_ramp
from dampwing.spectra.pixels import Pixels, ramp
from dampwing.units import Array

# The share of a bin that holds data, over which its weight fades in: in the proximity zone.
BLUE_COVER = (0.45, 0.75)
UNSEEN = 0.2  # 1σ of the flux, by which half of such a bin may differ from the whole
RED_COVER = 0.2  # the least share that must hold data, beyond the zone
FULL_WEIGHT = 0.35  # from this cover down, a pixel's weight fades
SMOOTHING_REACH = 3.5  # σ


class Rebinned(NamedTuple):
    """All the parts, in one set of bins."""

    flux: Array
    sigma: Array
    good: Array
    shares: Array  # (parts, bins): how much of each bin's weight a part brings
    own_flux: Array  # (parts, bins)
    correlation: Array | None  # see BinnedSpectrum


class OnePart(NamedTuple):
    """One part in the bins. Each array is (bins,), but the last."""

    flux: Array
    variance: Array
    floor: Array  # the variance that is a fraction of the flux, as a squared fraction
    cover: Array  # the share of the bin that holds data
    coupling: Array  # (first bins, first bins): the covariance of the noise, with 0 on its diagonal


def rebin(parts: Sequence[Pixels], edges: Array, smoothing: Array | None = None) -> Rebinned:
    """Average the parts between `edges`, and add them by inverse variance.

    `smoothing`, (parts, bins), is the σ in km/s of a Gaussian to apply first, in the forest only.
    """
    blue = edges[:-1] < HYBRID_BREAK
    smoothing = np.zeros((len(parts), len(blue))) if smoothing is None else smoothing
    each = [_rebin_one(part, edges, blue, own) for part, own in zip(parts, smoothing, strict=True)]
    own_flux, variance, floor, cover = np.stack([one[:4] for one in each], axis=1)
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
    correlation = None
    if smoothing.any():
        first = (shares / sigma)[:, blue]
        correlation = np.einsum("pi,pj,pij->ij", first, first, [one.coupling for one in each])
    return Rebinned(flux, np.where(good, sigma, np.inf), good, shares, own_flux, correlation)


def _rebin_one(pixels: Pixels, edges: Array, blue: Array, smoothing: Array) -> OnePart:
    source, target, overlap = _overlaps(pixels, edges)
    if smoothing.any():
        smoothed = _smoothed_overlaps(pixels, edges, smoothing)
        source, target, overlap = (
            np.append(new, old[smoothing[target] == 0])
            for new, old in zip(smoothed, (source, target, overlap), strict=True)
        )

    def total(values: Array) -> Array:
        return np.bincount(target, values, len(blue)).astype(float)

    flux, sigma = pixels.flux[source], pixels.sigma[source]
    share = overlap / (pixels.high - pixels.low)[source]
    weight = np.where(blue[target], overlap, share / sigma**2)
    weight /= total(weight)[target]
    mean = total(weight * flux)
    # A pixel split between two bins gives each its share of the information, so that bins
    # treated as independent hold no more than the pixels did. Smoothed bins are not so treated.
    noise = weight * sigma / np.sqrt(np.where(smoothing[target] > 0, pixels.kept[source], share))
    variance = total(noise**2)
    coupling = _coupling(source, target, noise * (smoothing[target] > 0), blue.sum())
    cover = total(overlap) / np.diff(edges)
    structure = total(weight * ((flux - mean[target]) ** 2 - sigma**2)).clip(0)
    variance += blue * structure * (1 - cover).clip(0) ** 2
    return OnePart(mean, variance, total(weight * pixels.floor[source]), cover, coupling)


def _coupling(source: Array, target: Array, noise: Array, bins: int) -> Array:
    """(bins, bins): the covariance that bins have from the `noise` that each takes of a pixel."""
    shared = np.flatnonzero(noise)
    if not len(shared):
        return np.zeros((bins, bins))
    column = source[shared] - source[shared].min()
    root = np.zeros((bins, column.max() + 1))
    root[target[shared], column] = noise[shared]
    return root @ root.T * (1 - np.eye(bins))


def _smoothed_overlaps(pixels: Pixels, edges: Array, sigma: Array) -> tuple[Array, Array, Array]:
    """`_overlaps` under a Gaussian blur, for the bins whose `sigma` is not 0."""
    bins = np.flatnonzero(sigma)
    reach = SMOOTHING_REACH * sigma[bins]
    first = np.searchsorted(pixels.high, edges[bins] - reach)
    count = (np.searchsorted(pixels.low, edges[bins + 1] + reach) - first).clip(0)
    target, source = np.repeat(bins, count), _ranges(first, count)
    gaps = edges[[target + 1, target]][:, None] - np.array([pixels.low, pixels.high])[:, source]
    (a, b), (c, d) = smoothed_ramp(gaps, sigma[target])
    overlap = (a - b - c + d) * pixels.kept[source]
    real = overlap > 1e-4 * (pixels.high - pixels.low)[source]
    return source[real], target[real], overlap[real]


def _ranges(first: Array, count: Array) -> Array:
    """`count` integers from each `first`, one run after another."""
    return np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())


def _overlaps(pixels: Pixels, edges: Array) -> tuple[Array, Array, Array]:
    """Every pair of a pixel and a bin that share some km/s, and how many."""
    first = (np.searchsorted(edges, pixels.low, "right") - 1).clip(0)
    count = (np.searchsorted(edges, pixels.high).clip(0, len(edges) - 1) - first).clip(0)
    source, target = np.repeat(np.arange(len(pixels)), count), _ranges(first, count)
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


def own_edges(ranked: Sequence[Pixels], grid: Grid) -> Array:
    """The data's own pixel edges across the grid, merged to about the grid's width or more.

    Each part gives the edges where none that is `ranked` before it has any.
    """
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
