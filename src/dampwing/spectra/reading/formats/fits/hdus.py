"""The HDUs of a FITS file: what their headers say, and which of them have been accounted for."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dampwing.errors import Caution, listed
from dampwing.spectra.options import check_pixel_count
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.known_formats import known_format
from dampwing.spectra.reading.meaning.names import ERROR_KINDS, MASK_KINDS, meaning_of, spread_named
from dampwing.spectra.reading.meaning.remarks import is_telling, medium_in, read_remarks

_OBJECT_KEYS = ("SOURCEID", "SOURC_ID", "OBJ_ID", "OBJID", "TARGETID", "OBJECT", "TARGNAME")


class Hdus:
    def __init__(self, hdus: list[Any]) -> None:
        self.all = hdus
        self.primary = hdus[0].header
        self.tables = [hdu for hdu in hdus if "TFIELDS" in hdu.header and not hdu.is_image]
        self.images = [hdu for hdu in hdus if hdu.is_image and hdu.shape and all(hdu.shape)]
        self._place = {id(hdu): n for n, hdu in enumerate(hdus)}
        self._count = Counter(hdu.name for hdu in hdus)
        self._accounted: set[int] = set()

    def name(self, hdu: Any) -> str:
        unique = hdu.name and self._count[hdu.name] == 1
        return str(hdu.name) if unique else f"HDU{self._place[id(hdu)]}"

    def names(self, hdu: Any) -> tuple[str, ...]:
        """What --target may call an HDU: its object, its name, or its place in the file."""
        place = self._place[id(hdu)]
        # A bare number only where nothing else tells it apart: it could be taken for an ID.
        nameless = self.name(hdu) != hdu.name and not object_of(hdu) and len(self.all) > 2
        number = [str(hdu.header.get("EXTVER", place))] if nameless else []
        return (*object_of(hdu), self.name(hdu), f"HDU{place}", *number)

    def account_for(self, hdus: Iterable[Any]) -> None:
        self._accounted.update(map(id, hdus))

    def left_over(self, *, expected: bool) -> tuple[list[str], list[Caution]]:
        """A note of the HDUs with data that were not read; a warning if they could matter."""
        left = [hdu for hdu in (*self.tables, *self.images) if id(hdu) not in self._accounted]
        notes = [f"HDUs not used: {listed(map(self.name, left), 8)}"] if left else []
        likely = [] if expected else [self.name(hdu) for hdu in left if _could_matter(hdu)]
        doubt = (
            f"{listed(likely, 4)} may hold a spectrum or a mask, and is not used; "
            "save what belongs to the quasar in one table"
        )
        return notes, [Caution("unused_hdu", doubt)] if likely else []

    def table(self, format: str, columns: Sequence[Column], hdu: Any, **known: Any) -> Table:
        """A table of these columns, with all that its own header and the primary one say."""
        self.account_for([hdu])
        headers = [self.primary] if hdu.header is self.primary else [self.primary, hdu.header]
        cards = {key: _card(h, key) for h in headers for key in h if is_telling(key)}
        keywords = ChainMap(hdu.header, self.primary)
        pipeline = None if known.get("documented") else known_format(columns, keywords)
        if documented := known.get("documented") or pipeline:
            cards.pop("BUNIT", None)  # often the raw frame's, copied along
            cards |= {"BUNIT": hdu.header["BUNIT"]} if "BUNIT" in hdu.header else {}
        comments = [str(line) for header in headers for line in header.get("COMMENT", ())]
        remarks = read_remarks(cards, [] if documented else comments[:500])
        known.setdefault("names", self.names(hdu))
        table = Table(format, columns, remarks=remarks, **known)
        return pipeline.applied_to(table, keywords) if pipeline else table

    def says(self, key: str) -> str:
        return str(self.primary.get(key, "")).upper()


def _card(header: Any, key: str) -> Any:
    """The unit of a line spread function's width is in its comment."""
    return f"{header[key]} {header.comments[key]}" if spread_named(key) else header[key]


def object_of(hdu: Any) -> list[str]:
    return [text for key in _OBJECT_KEYS if (text := str(hdu.header.get(key, "")).strip())]


def column_names(hdu: Any) -> list[str]:
    # From the header, because building the 230 columns of an SDSS summary table is slow.
    header = hdu.header
    return [str(header.get(f"TTYPE{n + 1}", "")) for n in range(header["TFIELDS"])]


def lower_names(hdu: Any) -> set[str]:
    return {name.lower() for name in column_names(hdu)}


def table_columns(hdu: Any, units: Mapping[str, str] | None = None) -> list[Column]:
    header = hdu.header
    check_pixel_count(header["NAXIS2"])
    columns = []
    for n, column in enumerate(hdu.columns, 1):
        values, medium = np.array(hdu.data[column.name]), None
        if values.dtype == object and len(values) == 1:  # an array of variable length
            values = np.array([values[0]])
        role = meaning_of(column.name).role
        if column.null is not None and role not in (None, "object", "part", *MASK_KINDS):
            null = column.null * (column.bscale or 1) + (column.bzero or 0)
            values = np.where(values == null, np.nan, values)
        if role == "wave":
            described = f"{header.comments[f'TTYPE{n}']} {header.get(f'TCOMM{n}', '')}"
            codes = f"{header.get(f'TUCD{n}', '')} {header.get(f'TCTYP{n}', '')}"
            medium = "air" if re.search("obs.atmos|AWAV", codes) else medium_in(described)[0]
        unit = column.unit or (units or {}).get(column.name)
        columns.append(
            Column(column.name, values, unit, medium=None if medium == "both" else medium)
        )
    return columns


def array_rows(columns: Sequence[Column], rows: int) -> list[list[Column]]:
    """Each row of a table whose cells are arrays, as columns."""
    cells = [column for column in columns if np.ndim(column.values) > 1]
    check_pixel_count(max(np.size(column.values) for column in cells))
    return [[replace(c, values=c.values[row]) for c in cells] for row in range(rows)]


def _could_matter(hdu: Any) -> bool:
    if re.search("(?i)sky|back|bkg|model|tell|trans|resp|sens|cont", hdu.name):
        return False
    if not hdu.is_image:
        roles = {meaning_of(name).role for name in column_names(hdu)}
        spectral = "wave" in roles and roles & {"flux", *ERROR_KINDS}
        return bool(spectral or meaning_of(hdu.name).role in MASK_KINDS)
    meaning = meaning_of(hdu.name)
    flat = max(hdu.shape) == np.prod(hdu.shape)
    unknown = meaning.role is None and ("CRVAL1" in hdu.header or not hdu.name)
    return bool(flat and (unknown or meaning.role in ("flux", *MASK_KINDS)))
