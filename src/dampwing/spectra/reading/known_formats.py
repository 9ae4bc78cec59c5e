"""The pipelines whose tables are known by their columns and keywords, a row for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dampwing.spectra.dispersers import disperser_named
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.meaning.names import POWERS
from dampwing.spectra.reading.meaning.unit_names import flux_kind

FLAM = "erg/s/cm2/Angstrom"
LEAST_RESPONSE = 1e10  # counts/s per erg/s/cm²/Å; a telescope's is about 1e17, a flat field's 1


@dataclass(frozen=True, eq=False)
class KnownFormat:
    """How to tell one pipeline's table, and what its files leave unsaid. All are in vacuum."""

    name: str
    columns: str  # it has all of these
    marks: Sequence[Mapping[str, str]] = ({},)  # and all the keywords, as patterns, of one of these
    atmosphere: str = "space"
    wave_unit: str | None = None
    flux_unit: str | None = None
    disperser: str | None = None
    fatal_bits: int | str | None = None  # of the mask; "bad" for all
    fatal_bits_key: str | None = None  # a keyword that overrides those
    fatal_bit_names: str | None = None  # a pattern of the keywords that each number a fatal bit
    scale_key: str | None = None  # a keyword that the flux is to be multiplied by
    response: str | None = None  # a column that counts are to be divided by
    extras: Sequence[str] = ()  # columns that are not what their names suggest

    def describes(self, columns: Sequence[Column], cards: Mapping[str, Any]) -> bool:
        named = {column.name.lower(): column for column in columns}
        if not set(self.columns.split()) <= set(named):
            return False
        if self.response and not _is_response(named[self.response], named["flux"]):
            return False
        return any(
            all(
                key in cards and re.fullmatch(form, str(cards[key]), re.IGNORECASE)
                for key, form in mark.items()
            )
            for mark in self.marks
        )

    def applied_to(self, table: Table, cards: Mapping[str, Any]) -> Table:
        """The table with this format's conventions, and its flux calibrated."""
        factor = self._calibration(table, cards)
        columns = [self._converted(column, factor) for column in table.columns]
        remarks = table.remarks
        if self.disperser and not remarks.disperser:
            remarks = replace(remarks, disperser=disperser_named(self.disperser))
        return replace(
            table,
            format=self.name + (f", counts divided by {self.response}" if self.response else ""),
            columns=columns,
            documented=True,
            medium="vacuum",
            atmosphere=self.atmosphere,
            flux_unit=self.flux_unit,
            mask_is=self._fatal_bits(cards),
            remarks=remarks,
        )

    def _fatal_bits(self, cards: Mapping[str, Any]) -> int | str | None:
        if self.fatal_bits_key and isinstance(stated := cards.get(self.fatal_bits_key), int):
            return stated
        keys = [key for key in cards if re.fullmatch(self.fatal_bit_names or "(?!)", key)]
        bits = {cards[key] for key in keys if cards[key] in range(63)}
        return sum(1 << int(bit) for bit in bits) or self.fatal_bits

    def _calibration(self, table: Table, cards: Mapping[str, Any]) -> Any:
        """What the flux is to be multiplied by: a number, one for each pixel, or None."""
        if self.response:
            response = table.pick(self.response).numbers()
            return 1 / np.where(response > 0, response, np.nan)
        scale = cards.get(self.scale_key) if self.scale_key else None
        return scale if isinstance(scale, float) and 1e-100 < scale < 1e100 else None

    def _converted(self, column: Column, factor: Any) -> Column:
        role = column.meaning.role
        if column.name.lower() in (*self.extras, self.response):
            return replace(column, alias="extra")
        if role == "wave":
            return replace(column, unit=column.own_unit or self.wave_unit)
        power = {"flux": 1, **POWERS}.get(role or "")
        if factor is None or power is None or column.fault:
            return column
        with np.errstate(all="ignore"):
            values = column.numbers() * factor**power
        unit = (FLAM if power == 1 else None) if self.response else column.unit
        return replace(column, values=values, unit=unit)


def _is_response(column: Column, flux: Column) -> bool:
    """Whether a column turns this flux from counts into f_λ."""
    if (kind := flux_kind(flux.own_unit or "")) != "scale":
        return kind == "counts"
    return not column.fault and bool((column.numbers() > LEAST_RESPONSE).any())


_WEBB = ({"EXTNAME": "EXTRACT1D|COMBINE1D"}, {"TELESCOP": "JWST"})
_DO_NOT_USE = 1
_EUCLID: dict[str, Any] = {
    "wave_unit": "Å",
    "disperser": "Euclid",
    "fatal_bits": 1 | ~63,  # NOT_USE, and from ABS_FLUX up
    "scale_key": "FSCALE",
    "extras": ("quality",),
}
_PFS: dict[str, Any] = {
    "marks": ({"DAMD_VER": ".*"}, {"MP_BAD": ".*"}, {"MP_NO_DATA": ".*"}),
    "atmosphere": "corrected",
    "wave_unit": "nm",
    "flux_unit": "nJy",
    "fatal_bits": "bad",
    "fatal_bit_names": "(HIERARCH )?MP_(BAD.*|SAT|CR|INTRP|NO_DATA|SUSPECT|UNMASKEDNAN)",
}
KNOWN_FORMATS = (
    KnownFormat(
        "Euclid",
        "wavelength signal",
        ({"EXTNAME": ".*COMBINED1D_SIGNAL"}, {"TELESCOP": "EUCLID"}, {"LSF_SIG": ".*"}),
        **_EUCLID,
    ),
    KnownFormat("Euclid", "wavelength signal var mask ndith", **_EUCLID),
    KnownFormat("JWST x1d", "flux_error", _WEBB, flux_unit="Jy", fatal_bits=_DO_NOT_USE),
    KnownFormat(
        "JWST c1d", "error", ({"EXTNAME": "COMBINE1D"},), flux_unit="Jy", fatal_bits=_DO_NOT_USE
    ),
    KnownFormat("JWST c1d", "error n_input", _WEBB, flux_unit="Jy", fatal_bits=_DO_NOT_USE),
    KnownFormat(
        "msaexp", "wave flux err", ({"EXTNAME": "SPEC1D", "GRATING": ".*"},), flux_unit="uJy"
    ),
    KnownFormat(
        "JADES",
        "wavelength data err",
        ({"GWA_POS": ".*"},),
        extras=("dirty_data", "dirty_quality", "gto_flag"),
    ),
    KnownFormat("grizli", "wave flux err flat", response="flat"),
    KnownFormat(
        "HST x1d",
        "wavelength flux error dq gross net",
        fatal_bits=31743,  # the pipeline's default for STIS: every flag but "small blemish"
        fatal_bits_key="SDQFLAGS",
    ),
    KnownFormat("PFS", "wavelength flux error mask", **_PFS),
    KnownFormat("PFS", "wavelength flux variance mask", **_PFS),
)


def known_format(columns: Sequence[Column], cards: Mapping[str, Any]) -> KnownFormat | None:
    """The format that a table with these columns and keywords is in, if it is a known one."""
    return next((known for known in KNOWN_FORMATS if known.describes(columns, cards)), None)


def recognised(table: Table, cards: Mapping[str, Any]) -> Table:
    """The table under its format's conventions; or as it is, if the format is not a known one."""
    known = known_format(table.columns, cards)
    return known.applied_to(table, cards) if known else table
