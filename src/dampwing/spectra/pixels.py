"""The usable pixels of a segment in velocity space, and the sums that bin them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dampwing.spectra.segment import Segment
from dampwing.units import Array, to_velocity


@dataclass(frozen=True, eq=False)
class Pixels:
    """Pixels from `low` to `high` km/s. Within one segment they rise and do not overlap."""

    low: Array
    high: Array
    flux: Array
    sigma: Array
    # Variances that binning does not average down, as squared fractions of the flux.
    floor: Array
    telluric: Array
    kept: Array  # under 1 where clipping is in doubt; the pixel then counts for that much less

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
        return cls.plain(low, high, segment.flux / unit, segment.sigma / unit)

    @classmethod
    def plain(cls, low: Array, high: Array, flux: Array, sigma: Array) -> "Pixels":
        zeros = np.zeros(len(flux))
        return cls(low, high, flux, sigma, zeros, zeros.astype(bool), zeros + 1)

    @classmethod
    def pool(cls, parts: Iterable["Pixels"]) -> "Pixels":
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.flux)

    def __getitem__(self, keep: Array | slice) -> "Pixels":
        arrays = self.low, self.high, self.flux, self.sigma, self.floor, self.telluric, self.kept
        return Pixels(*[values[keep] for values in arrays])

    @cached_property
    def velocity(self) -> Array:
        return 0.5 * (self.low + self.high)

    @cached_property
    def width(self) -> float:
        """The typical pixel's, km/s."""
        step = 1 + len(self) // 200
        return float(np.median(self.high[::step] - self.low[::step]))

    def between(self, low: float, high: float) -> "Pixels":
        """The pixels whose centres lie between two velocities. They must be in rising order."""
        first, after = np.searchsorted(self.velocity, (low, high))
        return self[first:after]

    def times(self, factor: Array | float) -> "Pixels":
        return replace(self, flux=self.flux * factor, sigma=self.sigma * factor)


class Cells:
    """Equal cells of velocity. Each pixel falls wholly in one, so cells are independent."""

    def __init__(self, parts: Sequence[Pixels], width: float) -> None:
        self.width = width
        self._first = int(min(part.low.min() for part in parts) // width)
        self.count = int(max(part.high.max() for part in parts) // width) - self._first + 1
        self.edges = width * (self._first + np.arange(self.count + 1))
        self.velocity = self.edges[:-1] + width / 2

    def index(self, pixels: Pixels) -> Array:
        return np.floor(pixels.velocity / self.width).astype(int) - self._first

    def mean(self, pixels: Pixels, values: Array | None = None) -> tuple[Array, Array]:
        """Inverse-variance mean (of the flux, by default) and its weight; zeros if empty."""
        index, weight = self.index(pixels), pixels.sigma**-2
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


def running_median(values: Array, half_width: int) -> Array:
    """It follows slopes and steps exactly; the ends are mirrored."""
    padded = np.pad(values, half_width, mode="symmetric")
    return np.sort(sliding_window_view(padded, 2 * half_width + 1))[:, half_width]


def running_sum(values: Array, half_width: int) -> Array:
    return np.convolve(values, np.ones(2 * half_width + 1))[half_width : half_width + len(values)]


def runs(flags: Array) -> Array:
    """(runs, 2): where each run of true values starts, and one past where it ends."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def ramp(value: Array | float, low: float, high: float) -> Array:
    """From 0 at `low` to 1 at `high`: a threshold across which the answer does not jump."""
    return np.minimum(np.maximum((value - low) / (high - low), 0.0), 1.0)


def _edges(centres: Array) -> tuple[Array, Array]:
    """Midway between neighbours, except across a gap in the sampling."""
    if len(centres) < 2:
        return centres, centres
    steps = np.diff(centres)
    if steps.max() > 1.8 * steps.min():
        usual = running_median(steps, 3)
        steps = np.where(steps > 1.8 * usual, usual, steps)
    return centres - np.r_[steps[0], steps] / 2, centres + np.r_[steps, steps[-1]] / 2
