"""One order, arm or exposure, and the tidying that every input goes through."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dampwing.errors import Caution
from dampwing.units import Array

SHORTEST_ORDER = 30  # pixels; shorter monotonic runs are a shuffled table, not orders


@dataclass(frozen=True, eq=False)
class LineSpread:
    origin: str  # the keyword, column or disperser that gave it
    power: Array | None  # λ/FWHM; None if it is known only to be low
    wave: Array | None = None  # Å; None for a power at each of the segment's own pixels


@dataclass(frozen=True, eq=False)
class Segment:
    """f_λ at strictly rising wavelengths. A masked pixel has flux 0 and infinite sigma."""

    wave: Array
    flux: Array
    sigma: Array
    source: str = "spectrum"  # segments of one source share a calibration and an atmosphere
    atmosphere: str = "unknown"  # or "space", "ground", or "corrected" for telluric absorption
    line_spread: LineSpread | None = None
    masking: str = ""  # what the file's own mask removed, in words
    # The next three wait for a redshift; see frame.py.
    maybe_nm: bool = False
    rest_frame: bool = False
    air: bool = False
    wavelength_error: float = 0.0  # the 1σ error of the wavelengths' zero point, in these pixels

    def resolving_power(self, wave: Array) -> Array | None:
        if (spread := self.line_spread) is None or spread.power is None:
            return None
        return np.interp(wave, self.wave if spread.wave is None else spread.wave, spread.power)

    @property
    def resolution(self) -> float | None:
        """The resolving power at the middle pixel."""
        power = self.resolving_power(self.wave[len(self.wave) // 2])
        return None if power is None else float(power)


def tidied(rows: Segment, bad: Array, factor: Array | float) -> tuple[list[Segment], int]:
    """The segments in rows as a file has them, with flux times `factor`; and how many were kept."""
    with np.errstate(all="ignore"):
        placed = (rows.wave > 1) & (rows.wave < 1e8)
        good = _usable(rows.flux, rows.sigma, bad | ~placed)
        flux, sigma = rows.flux * factor, rows.sigma * factor
        good &= np.isfinite(flux) & np.isfinite(sigma) & (sigma > 0)
    table = np.stack([rows.wave, np.where(good, flux, 0.0), np.where(good, sigma, np.inf)])
    runs = [run for run in _orders(table[:, placed]) if np.isfinite(run[2]).any()]
    merged = [merge_repeats(*run) for run in runs]
    segments = [replace(rows, wave=w, flux=f, sigma=s) for w, f, s in merged]
    return segments, sum(run.shape[1] for run in runs)


def spans_coincide(waves: Sequence[Array]) -> bool:
    """Whether any two cover nearly the same range."""
    spans = np.array(sorted((wave.min(), wave.max()) for wave in waves)).reshape(-1, 2)
    moved = np.abs(np.diff(spans, axis=0)).max(axis=1)
    return bool((moved < 0.1 * np.ptp(spans, axis=1)[1:]).any())


def row_warnings(segments: list[Segment], rows: int) -> Iterator[Caution]:
    """Signs that the rows were not one spectrum with one wavelength to a pixel."""
    waves = [segment.wave for segment in segments]
    if rows > 1.1 * (kept := sum(map(len, waves))):
        yield Caution(
            "merged_rows",
            f"{rows} rows were merged into {kept} wavelengths: either the wavelengths have too "
            "few digits, or there are several spectra",
        )
    if len(waves) > 1 and spans_coincide(waves):
        yield Caution(
            "several_spectra",
            f"{len(waves)} spectra follow one another, some on the same wavelengths, and are "
            "joined as exposures of one quasar; if they are not, label them in a column named id",
        )
    for segment in segments:
        if (mixed := _interleaved(segment)) is not None:
            yield Caution(
                "interleaved_orders",
                f"at {mixed.min():.0f}-{mixed.max():.0f} two orders seem to be sorted "
                "together, so they cannot be weighted or scaled; leave the orders one after "
                "another, or label them in a column named order",
            )


def _interleaved(segment: Segment) -> Array | None:
    """The wavelengths where long and short steps alternate, as do large and small errors."""
    good = np.isfinite(segment.sigma)
    wave, run = segment.wave[good], 24
    count = (len(wave) - 3) // run
    if count < 2:
        return None
    steps, jumps = np.diff(wave), np.diff(np.log(segment.sigma[good]))
    uneven = np.abs(np.diff(steps)) > 0.04 * steps[1:]
    crowded = steps[1:] < 0.7 * np.median(steps)
    zigzag = (jumps[1:] * jumps[:-1] < 0) & (np.abs(jumps[1:]) > 0.3)
    mixed = (zigzag & (uneven | crowded))[: count * run].reshape(count, run).mean(axis=1) > 0.85
    return wave[: count * run].reshape(count, run)[mixed] if mixed.any() else None


def _usable(flux: Array, sigma: Array, bad: Array) -> Array:
    """Pipelines flag pixels with errors such as 1e-30 or 1e38, so judge against the rest."""
    with np.errstate(all="ignore"):
        ratio = np.abs(flux) / sigma
        good = ~bad & np.isfinite(flux) & np.isfinite(sigma) & (sigma > 0) & (ratio < 1e9)
        good &= flux > -300 * sigma  # a fill value, such as -9999
        measured = good & (ratio > 1e-6)
        if good.any():
            typical = np.median(sigma[measured if measured.any() else good])
            good &= (sigma > 1e-5 * typical) & (sigma < 1e6 * typical)
    return good


def _orders(table: Array) -> list[Array]:
    """Split where overlapping orders were written one after another; drop copied rows."""
    if (np.diff(table[0]) > 0).all():
        return [table]
    order = np.lexsort(table[::-1])
    copied = (table[:, order[1:]] == table[:, order[:-1]]).all(axis=0)
    table = np.delete(table, order[1:][copied], axis=1)
    steps = np.diff(table[0])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    breaks = np.flatnonzero(steps * direction < 0) + 1
    if np.diff([0, *breaks, table.shape[1]]).min() < SHORTEST_ORDER or len(breaks) > 500:
        return [table]
    runs = sorted(np.split(table, breaks, axis=1), key=lambda run: run[0].min())
    overlap = any(a[0].max() > b[0].min() for a, b in pairwise(runs))
    return runs if overlap else [table]


def merge_repeats(wave: Array, flux: Array, sigma: Array) -> tuple[Array, Array, Array]:
    """Sort, and average by inverse variance the values that share a wavelength."""
    if (np.diff(wave) > 0).all():
        return wave, flux, sigma
    wave, index = np.unique(wave, return_inverse=True)
    unit = sigma.min()  # keeps the weights in range on any flux scale
    weight = (unit / sigma) ** 2
    total = np.bincount(index, weight)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(total > 0, np.bincount(index, weight * flux) / total, 0.0)
        return wave, mean, unit / np.sqrt(total)
