"""FITS tables: SDSS spec, ESO phase 3, the known formats, and any with columns we can name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dampwing.errors import Caution
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.formats.fits.hdus import (
    Hdus,
    array_rows,
    column_names,
    lower_names,
    object_of,
    table_columns,
)
from dampwing.spectra.reading.meaning.names import ERROR_KINDS, MASK_KINDS, meaning_of
from dampwing.spectra.reading.targets import one_object

# SPPIXMASK: NOPLUG, BADTRACE, BADFLAT, BADARC; FULLREJECT, NODATA, COMBINEREJ.
SDSS_FATAL = 0b1111 | 1 << 18 | 1 << 24 | 1 << 25
SDSS: dict[str, Any] = {"mask_is": SDSS_FATAL, "medium": "vacuum", "atmosphere": "corrected"}
ESO_FATAL = ~16  # every flag but "cosmic ray removed"
XSHOOTER_FATAL = ESO_FATAL & ~(1 << 21)


def eso_fatal(hdus: Hdus) -> int:
    return XSHOOTER_FATAL if "SHOOT" in hdus.says("INSTRUME") else ESO_FATAL


def read_tables(hdus: Hdus, options: ReadOptions) -> list[Table]:
    candidates = (hdu for hdu in hdus.tables if _holds_spectrum(hdu, options))
    first = next(candidates, None)
    if first is None:
        return []
    names = lower_names(first)
    if "loglam" in names and ("and_mask" in names or "SDSS" in hdus.says("TELESCOP")):
        # Later HDUs are the single exposures that this one already sums.
        return [hdus.table("SDSS spec", table_columns(first), first, documented=True, **SDSS)]
    spectra = [first, *candidates]
    if options.columns is None:  # beside a spectrum with errors, one without is a sky or a model
        spectra = [hdu for hdu in spectra if _has_errors(hdu)] or spectra
    found = [row for hdu in spectra for row in _rows(_table(hdus, hdu))]
    objects = {tuple(object_of(hdu)) for hdu in spectra} - {()}
    if len(objects) == 1 and "SOURCEID" not in first.header:  # it cannot tell them apart
        shared = objects.pop()
        for table in found:
            table.names = (*(name for name in table.names if name not in shared), *shared)
    labelled = any(table.labelled_by for table in found)
    return one_object(found, options, distinct=bool(objects) or labelled)


def _has_errors(hdu: Any) -> bool:
    return any(meaning_of(name).role in ERROR_KINDS for name in column_names(hdu))


def _holds_spectrum(hdu: Any, options: ReadOptions) -> bool:
    if options.columns is not None:
        names = lower_names(hdu)
        names |= {name.partition(" (")[0] for name in names}
        return all(n.isdecimal() or n.lower() in names for n in options.column_names)
    meanings = [meaning_of(name) for name in column_names(hdu)]
    # A catalogue has FLUX_G and LAMBDA_EFF, but a spectrum's two names agree, or one is plain.
    waves, fluxes = ({m.tag for m in meanings if m.role == role} for role in ("wave", "flux"))
    return bool(waves & fluxes or (waves and "" in fluxes) or (fluxes and "" in waves))


def _table(hdus: Hdus, hdu: Any) -> Table:
    names, header = lower_names(hdu), hdu.header
    columns = table_columns(hdu)
    table = hdus.table("FITS table", columns, hdu)
    if table.format.startswith("JWST"):
        table.columns = _webb_columns(table.columns)
    elif not table.documented:
        table.columns = [*columns, *_mask_images(hdus, header["NAXIS2"])]
        phase_3 = "PRODCATG" in hdus.primary or "VOCLASS" in header
        if phase_3 or ("ESO" in hdus.says("TELESCOP") and "qual" in names):
            table.format = "ESO phase 3"
            table.atmosphere = "ground"
            table.mask_is = eso_fatal(hdus) if "qual" in names else None
    if "flux_nocorr" in names:
        table.atmosphere = "corrected"
    for n, column in enumerate(columns, 1):
        if column is table.find("flux") and re.search("arith.ratio", str(header.get(f"TUCD{n}"))):
            table.warnings.append(
                Caution("normalised", f"the UCD of {column.name} says normalised")
            )
    return table


def _mask_images(hdus: Hdus, rows: int) -> list[Column]:
    """A mask that is stored beside the table, in an HDU of its own."""
    masks = [h for h in hdus.images if h.shape == (rows,) and meaning_of(h.name).role in MASK_KINDS]
    hdus.account_for(masks)
    return [Column(hdu.name, np.array(hdu.data)) for hdu in masks]


def _webb_columns(columns: Sequence[Column]) -> Sequence[Column]:
    """An extended source may have only a surface brightness."""
    named = {column.name.upper(): column for column in columns}
    if "SURF_BRIGHT" not in named or np.nan_to_num(named["FLUX"].values).any():
        return columns
    swap = {"SURF_BRIGHT": "FLUX", "SB_ERROR": "FLUX_ERROR"}
    return [
        replace(column, alias=swap.get(name))
        for name, column in named.items()
        if name not in ("FLUX", "FLUX_ERROR", "ERROR")
    ]


def _rows(table: Table) -> list[Table]:
    """The table itself or, where its cells are arrays, each of its rows."""
    main = table.find("flux") or table.columns[0]
    if np.ndim(main.values) < 2:
        return [table]
    count = len(main.values)
    named = [column for column in table.having("object") if np.ndim(column.values) == 1]
    texts = {c.name: np.char.strip(c.values.astype(str)).tolist() for c in named}
    labels = tuple(name for name, values in texts.items() if len(set(values)) > 1)
    common = [values[0] for name, values in texts.items() if name not in labels]
    rows = []
    for i, columns in enumerate(array_rows(table.columns, count)):
        own = [texts[name][i] for name in labels]
        place = [f"{table.names[0]}-{i + 1}"] if count > 1 and not own else []
        names = (*own, *place, *table.names, *common)
        rows.append(replace(table, columns=columns, names=names, labelled_by=labels))
    return rows
