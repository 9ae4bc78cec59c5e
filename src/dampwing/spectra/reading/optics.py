"""A table's line spread and wavelength error, from its columns, its header or its disperser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dampwing.spectra.dispersers import (
    FILLED_SLIT_PIXELS,
    POINT_SOURCE_PIXELS,
    Disperser,
    disperser_named,
)
from dampwing.spectra.reading.columns import Column
from dampwing.spectra.reading.meaning.instrument import line_spread_of, resolving_power
from dampwing.spectra.reading.meaning.remarks import Remarks
from dampwing.spectra.reading.meaning.unit_names import ANGSTROMS_PER
from dampwing.spectra.reading.meaning.wavelengths import Axis
from dampwing.spectra.segment import LineSpread, Segment
from dampwing.units import Array

LYA_RANGE = (8_000.0, 13_000.0)  # Å; where Lyα falls at z = 5.6 to 9.7
# A column is STScI's curve if it is nearer to that than to a point source's, in ratio.
SAME_CURVE = 0.5 * np.log(FILLED_SLIT_PIXELS / POINT_SOURCE_PIXELS)


@dataclass(frozen=True, eq=False)
class Optics:
    """What is known of the spectrograph behind one table."""

    disperser: Disperser | None
    line_spread: LineSpread | None  # of the header or the disperser
    column: Column | None = None  # that speaks of the resolution
    power: Array | None = None  # λ/FWHM in each row, if that column is to be believed
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, said: Remarks, spare: Sequence[Column], axis: Axis) -> "Optics":
        """A column outranks the header, and the header outranks the disperser's name."""
        powers = ((column, _power_in(column, axis)) for column in spare)
        column, power = next(((c, p) for c, p in powers if p is not None), (None, None))
        disperser, notes = said.disperser, []
        if column and power is not None and (slit := _filled_slit(power, axis.wave, said)):
            disperser, power = slit, None
            notes.append(
                f"{column.name} is {slit.name}'s resolution for a filled slit, and is not used: "
                "a quasar is a point, and is sharper"
            )
        spread = said.line_spread
        if disperser and (spread is None or spread.power is None):
            spread = line_spread_of(disperser)
        return cls(disperser, spread, column, power, tuple(notes))

    def given_to(self, segment: Segment, row_wave: Array) -> Segment:
        """The segment with its line spread and wavelength error; `row_wave` is the table's axis."""
        spread = self.line_spread
        if self.column and self.power is not None:
            order = np.argsort(row_wave)
            own = np.interp(segment.wave, row_wave[order], self.power[order])
            spread = LineSpread(f"the column {self.column.name}", own)
        unknown = segment.atmosphere == "unknown" and self.disperser
        return replace(
            segment,
            line_spread=spread,
            wavelength_error=self._wavelength_error(segment),
            atmosphere="space" if unknown else segment.atmosphere,
        )

    def _wavelength_error(self, segment: Segment) -> float:
        """The disperser's error, in the pixels of a file that may have been resampled."""
        if self.disperser is None or len(wave := segment.wave) < 2:
            return 0.0
        if segment.maybe_nm or segment.rest_frame:  # its pixels are not yet in observed Å
            return self.disperser.wavelength_error
        per_native = self.disperser.pixel(wave) / np.gradient(wave)
        near = (wave > LYA_RANGE[0]) & (wave < LYA_RANGE[1])
        ratio = np.median(per_native[near] if near.any() else per_native)
        return float(self.disperser.wavelength_error * ratio)


def _filled_slit(power: Array, wave: Array, said: Remarks) -> Disperser | None:
    """The NIRSpec disperser whose tabulated resolving power this is, as msaexp writes it.

    The prism's curve has a shape that no other has, so it is known even with no header.
    """
    disperser = said.disperser or disperser_named("PRISM")
    placed = np.isfinite(wave) & (wave > 0)
    if disperser.instrument != "NIRSpec" or not placed.any():
        return None
    tabulated = wave[placed] / (FILLED_SLIT_PIXELS * disperser.pixel(wave[placed]))
    excess = np.log(power[placed] / tabulated)
    if said.disperser:
        return disperser if np.median(excess) < SAME_CURVE else None
    same = np.quantile(np.abs(excess), 0.9) < SAME_CURVE and np.ptp(power[placed]) > 0
    return disperser if same and said.place != "ground" else None


def _power_in(column: Column, axis: Axis) -> Array | None:
    """The resolving power, if the column gives it or the width of the line spread function."""
    kind, unit = column.meaning.spread, column.own_unit or ""
    numeric = kind and not column.fault and np.asarray(column.values).dtype.kind in "iuf"
    if not numeric or np.size(column.values) != len(axis.wave):
        return None
    if kind == "power" or unit:
        return resolving_power(kind, column.numbers(), unit, axis.wave)
    # A bare width is in the wavelength's unit, unless that would make it no line spread function.
    unit = axis.unit if axis.unit in ANGSTROMS_PER else "Å"
    power = resolving_power(kind, column.numbers(), unit or "", axis.wave)
    if power is None:
        return None
    with np.errstate(all="ignore"):
        pixels = np.nanmedian(axis.wave[1:] / power[1:] / np.abs(np.diff(axis.wave)))
    return power if 0.7 < pixels < 15 else None
