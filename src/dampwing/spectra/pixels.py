"""The usable pixels of a segment in velocity space, and the sums that bin them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dampwing.spectra.segment import Segment
from dampwing.units import C_KMS, Array, to_velocity

SHARP_PIXEL = 575.0  # km/s; a little over the widest of the model's pixels


@dataclass(frozen=True, eq=False)
class Pixels:
    """A run of pixels, each from `low` to `high` km/s from Lyα. Every array is (pixels,).

    Within one segment they rise and do not overlap; pooled from several, they do neither.
    """

    low: Array
    high: Array
    flux: Array
    sigma: Array
    # Variances that binning does not average down, as squared fractions of the flux.
    floor: Array
    telluric: Array  # true where the atmosphere has dimmed a pixel, or may have
    kept: Array  # under 1 where clipping is in doubt; the pixel then counts for that much less
    frame: float = 0.0  # c ln(1 + z), which added to a velocity gives an observed wavelength's

    @classmethod
    def of(
        cls, segment: Segment, z: float, masks: Sequence[tuple[float, float]], unit: float
    ) -> "Pixels":
        """A segment's pixels that are neither masked in its file nor within `masks`, in Å."""
        pixels = cls.all_of(segment, z, unit)
        usable = np.isfinite(pixels.sigma) & (pixels.high > pixels.low)
        return pixels[usable & ~in_ranges(segment.wave, masks)]

    @classmethod
    def all_of(cls, segment: Segment, z: float, unit: float) -> "Pixels":
        """Every pixel of a segment, in the rest frame of `z`, with its flux in units of `unit`."""
        low, high = _edges(to_velocity(segment.wave / (1 + z)))
        pixels = cls.plain(low, high, segment.flux / unit, segment.sigma / unit)
        return replace(pixels, frame=C_KMS * math.log1p(z))

    @classmethod
    def plain(cls, low: Array, high: Array, flux: Array, sigma: Array) -> "Pixels":
        """Pixels at full weight, that the atmosphere has not touched."""
        zeros = np.zeros(len(flux))
        return cls(low, high, flux, sigma, zeros, zeros.astype(bool), zeros + 1)

    @classmethod
    def pool(cls, parts: Iterable["Pixels"]) -> "Pixels":
        """The pixels of several parts, one after another and not sorted."""
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(part._arrays for part in parts), strict=True)
        return parts[0]._with_arrays(map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.flux)

    def __getitem__(self, keep: Array | slice) -> "Pixels":
        if not isinstance(keep, slice) and keep.dtype == bool:
            keep = np.flatnonzero(keep)
            if len(keep) and keep[-1] - keep[0] == len(keep) - 1:
                keep = slice(keep[0], keep[-1] + 1)  # the commonest case, and it copies nothing
        return self._with_arrays([values[keep] for values in self._arrays])

    def _with_arrays(self, arrays: Iterable[Array]) -> "Pixels":
        low, high, flux, sigma, floor, telluric, kept = arrays
        return Pixels(low, high, flux, sigma, floor, telluric, kept, self.frame)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.low, self.high, self.flux, self.sigma, self.floor, self.telluric, self.kept

    @cached_property
    def velocity(self) -> Array:
        """(pixels,): each one's centre, in km/s from Lyα."""
        return 0.5 * (self.low + self.high)

    @cached_property
    def weight(self) -> Array:
        """(pixels,): each one's inverse variance."""
        return 1 / np.square(self.sigma)

    @cached_property
    def width(self) -> float:
        """The median width of the pixels, in km/s."""
        step = 1 + len(self) // 200
        return median(self.high[::step] - self.low[::step])

    def between(self, low: float, high: float) -> "Pixels":
        """The pixels whose centres lie between two velocities. They must be in rising order."""
        first, after = np.searchsorted(self.velocity, (low, high))
        return self[first:after]

    def faded(self, weight: Array) -> "Pixels":
        """Without the pixels whose weight is 1; those with less count for that much less."""
        if not weight.any():
            return self
        return replace(self, kept=np.minimum(self.kept, 1 - weight))[weight < 1]

    def noisier(self, factor: float) -> "Pixels":
        """With the errors multiplied by `factor`."""
        return replace(self, sigma=self.sigma * factor)

    def times(self, factor: Array | float) -> "Pixels":
        """With both the flux and its errors multiplied by `factor`."""
        return replace(self, flux=self.flux * factor, sigma=self.sigma * factor)


def outresolved(parts: Sequence[Pixels]) -> list[bool]:
    """Whether each part is far coarser than another, as a prism is beside a grating.

    Pooled with the other's, its pixels would pass for narrow lines, and hide real ones.
    """
    widths = [part.width if len(part) else np.nan for part in parts]
    widest = max(SHARP_PIXEL, 2 * np.fmin.reduce(widths, initial=np.inf))
    return [bool(width > widest) for width in widths]


def sharpest(parts: Sequence[Pixels]) -> list[Pixels]:
    """The parts that are not `outresolved`."""
    return [part for part, coarse in zip(parts, outresolved(parts), strict=True) if not coarse]


class Cells:
    """Equal cells of velocity. Each pixel falls wholly in one, so cells are independent.

    Their edges are fixed in observed wavelength, so that what is found on them does not depend on
    the redshift that the user gave.
    """

    def __init__(self, parts: Sequence[Pixels], width: float) -> None:
        # Rounded, since the typical pixel's width differs a little from one frame to another.
        self.width = width = float(round(width))
        self._frame = frame = parts[0].frame
        self._first = int((min(part.low.min() for part in parts) + frame) // width)
        self.count = (
            int((max(part.high.max() for part in parts) + frame) // width) - self._first + 1
        )
        self.edges = width * (self._first + np.arange(self.count + 1)) - frame
        self.velocity = self.edges[:-1] + width / 2

    def index(self, pixels: Pixels) -> Array:
        """(pixels,): the cell in which each pixel's centre lies."""
        return np.floor((pixels.velocity + self._frame) / self.width).astype(int) - self._first

    def mean(self, pixels: Pixels, values: Array | None = None) -> tuple[Array, Array]:
        """(cells,) twice: the inverse-variance mean of `values`, and its weight; 0 where empty.

        `values` is (pixels,), and by default the flux.
        """
        index, weight = self.index(pixels), pixels.weight
        total = np.bincount(index, weight, self.count)
        summed = np.bincount(
            index, weight * (pixels.flux if values is None else values), self.count
        )
        return summed / np.where(total > 0, total, 1.0), total


def in_ranges(values: Array, ranges: Iterable[tuple[float, float]]) -> Array:
    """Whether each value lies in any of the ranges, whose ends count as inside."""
    inside = np.zeros(len(values), dtype=bool)
    for low, high in ranges:
        inside |= (values >= low) & (values <= high)
    return inside


def median(values: Array) -> float:
    """The median of a vector with no NaN. On short ones it is five times quicker than NumPy's."""
    return quantile(values, 0.5)


def quantile(values: Array, share: float) -> float:
    """The value under which that share of a vector lies, interpolated as NumPy does."""
    ordered, place = np.sort(values), share * (len(values) - 1)
    below, above = ordered.item(math.floor(place)), ordered.item(math.ceil(place))
    return float(below if below == above else below + (above - below) * (place % 1))


def weighted_median(values: Array, weight: Array) -> float:
    """The least of the values at or under which half of the weight lies."""
    order = np.argsort(values)
    reached = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])


def running_median(values: Array, half_width: int) -> Array:
    """The median within `half_width` places of each value, with the ends mirrored.

    It follows slopes and steps exactly.
    """
    if half_width <= len(values):
        padded = np.concatenate([values[:half_width][::-1], values, values[::-1][:half_width]])
    else:
        padded = np.pad(values, half_width, mode="symmetric")
    if half_width == 1:
        left, right = padded[:-2], padded[2:]
        return np.minimum(np.maximum(left, right), np.maximum(np.minimum(left, right), values))
    # Single precision sorts twice as fast, and no noise is so small.
    windows = sliding_window_view(padded.astype(np.float32), 2 * half_width + 1)
    return np.sort(windows)[:, half_width].astype(float)


def median_around(values: Array, places: Array, half_width: int) -> Array:
    """(places,): `running_median` at just those places. There must be over `half_width` values."""
    index = places[:, None] + np.arange(-half_width, half_width + 1)
    index = np.maximum(index, -1 - index)
    return np.sort(values[np.minimum(index, 2 * len(values) - 1 - index)])[:, half_width]


def running_sum(values: Array, half_width: int) -> Array:
    """The sum within `half_width` places of each value, along the last axis; zeros lie beyond."""
    box, length = np.ones(2 * half_width + 1), values.shape[-1]
    if values.ndim == 1:
        return np.correlate(values, box, "full")[half_width : half_width + length]
    padded = np.zeros((len(values), length + half_width))
    padded[:, :length] = values
    return running_sum(padded.ravel(), half_width).reshape(padded.shape)[:, :length]


def runs(flags: Array) -> Array:
    """(runs, 2): where each run of true values starts, and one past where it ends."""
    padded = np.concatenate([[False], flags, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def ramp(value: Array | float, low: float, high: float) -> Array:
    """From 0 at `low` to 1 at `high`: a threshold across which the answer does not jump."""
    return np.minimum(np.maximum((value - low) / (high - low), 0.0), 1.0)


def _edges(centres: Array) -> tuple[Array, Array]:
    """The low and high edge of each pixel: midway to its neighbours, except across a gap."""
    if len(centres) < 2:
        return centres, centres
    steps = np.diff(centres)
    if steps.max() > 1.8 * steps.min():
        usual = running_median(steps, 3)
        steps = np.where(steps > 1.8 * usual, usual, steps)
    half = np.concatenate([steps[:1], steps, steps[-1:]]) / 2
    return centres - half[:-1], centres + half[1:]
