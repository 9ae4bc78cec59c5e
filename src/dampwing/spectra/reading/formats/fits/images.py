"""Spectra stored as FITS images: IRAF, SDSS spSpec, ESO, DRAGONS, MPDAF, or an array to an HDU."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from dampwing.errors import Caution, DampwingError
from dampwing.spectra.options import ReadOptions, check_pixel_count
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.formats.fits.axis import is_multispec, linear_axis, multispec_axes
from dampwing.spectra.reading.formats.fits.hdus import Hdus, object_of
from dampwing.spectra.reading.formats.fits.tables import SDSS, eso_fatal
from dampwing.spectra.reading.meaning.names import ERROR_KINDS, meaning_of
from dampwing.spectra.reading.targets import one_object
from dampwing.spectra.segment import SHORTEST_ORDER

DRAGONS_FATAL = ~(2 | 32)  # every flag but "non-linear" and "overlap"
# What astropy's UTYPE and ESO's HDUCLAS3 call each kind of error.
_ERROR_TYPES = {"STDDEVUNCERTAINTY": "sigma", "VARIANCEUNCERTAINTY": "variance"}
_ERROR_TYPES |= {"INVERSEVARIANCE": "ivar", "RMSE": "sigma", "MSE": "variance", "INVMSE": "ivar"}
_ERROR_TYPES |= {"INVRMSE": "1/sigma"}
MOST_ARRAYS = 9
_LEADING_AXES = ("CRVAL1", "CRPIX1", "CDELT1", "CD1_1")


def read_images(hdus: Hdus, options: ReadOptions) -> list[Table]:
    if not hdus.images:
        return []
    flat = [hdu for hdu in hdus.images if _is_flat(hdu)]
    main = _main(hdus.images)
    if flat and not _is_flat(main) and not _has_bands(main):  # a 2-D frame, with its extraction
        main = _main(flat) if any(_role(hdu) == "flux" for hdu in flat) else main
    if not _is_flat(main) and not _has_bands(main):
        return [_stacked_arrays(hdus, main, options)]
    if not _is_flat(main):
        return one_object(_lines(hdus, main), options)
    sets = _sets(flat)
    tables = [_one_array_per_hdu(hdus, members) for members in sets]
    objects = {tuple(object_of(_main(members))) for members in sets}
    for number, (table, members) in enumerate(zip(tables, sets, strict=True), 1):
        head = _main(members)
        label = str(head.header.get("APERTURE", head.header.get("EXTVER", number)))
        table.names = (*(object_of(head) if len(objects) > 1 else ()), label, *table.names)
    if len({table.names[0] for table in tables}) < len(tables) and len(objects) == 1:
        tables = [replace(t, names=(str(n), *t.names)) for n, t in enumerate(tables, 1)]
    return one_object(tables, options, distinct=len(objects) > 1)


def _is_flat(hdu: Any) -> bool:
    return bool(np.prod(hdu.shape) == max(hdu.shape))


def _role(hdu: Any) -> str | None:
    return meaning_of(_alias(hdu) or hdu.name).role


def _alias(hdu: Any) -> str | None:
    """What an HDU holds, where its header says so better than its name."""
    for key in ("UTYPE", "HDUCLAS3"):
        if kind := _ERROR_TYPES.get(str(hdu.header.get(key, "")).upper()):
            return kind
    return "variance" if hdu.name == "STAT" else None


def _main(images: list[Any]) -> Any:
    fluxes = [hdu for hdu in images if _role(hdu) == "flux"]
    plain = [hdu for hdu in fluxes if not meaning_of(hdu.name).tag]
    unnamed = [hdu for hdu in images[:1] if _role(hdu) is None]
    return (plain or unnamed or fluxes or images)[0]


def _sets(flat: list[Any]) -> list[list[Any]]:
    """The HDUs of each spectrum: those of one EXTVER, or up to where a name comes round again."""
    name = _main(flat).name
    if not name or sum(hdu.name == name for hdu in flat) < 2:
        return [flat]
    sets: dict[tuple[int, int], list[Any]] = {}
    seen: dict[tuple[str, int], int] = {}
    for hdu in flat:
        turn = seen[hdu.name, hdu.ver] = seen.get((hdu.name, hdu.ver), 0) + 1
        sets.setdefault((hdu.ver, turn), []).append(hdu)
    return [members for members in sets.values() if any(hdu.name == name for hdu in members)]


def _one_array_per_hdu(hdus: Hdus, images: list[Any]) -> Table:
    """Unnamed arrays are flux, then errors; but one that only rises is the wavelength."""
    main = _main(images)
    check_pixel_count(sum(max(hdu.shape) for hdu in images if hdu is main or _role(hdu) == "flux"))
    roles = {_role(hdu) for hdu in images}
    spare = [] if _role(main) == "flux" else ["flux"]
    spare += [] if roles & set(ERROR_KINDS) else ["sigma"]
    has_axis = "wave" in roles or "CRVAL1" in main.header
    columns, warnings = [], list[Caution]()
    for hdu in images:
        name, own_axis = hdu.name, hdu is not main and _other_axis(hdu, main)
        if not meaning_of(name).tag and (hdu.shape != main.shape or (own_axis and not _role(hdu))):
            continue
        values = np.array(hdu.data).ravel()
        if _role(hdu) is None:
            if not has_axis and (np.diff(values.astype(float)) > 0).all():
                name, has_axis = "wave", True
            elif spare and (hdu is main or name in ("", "PRIMARY")):
                name = spare.pop(0)
            elif "CRVAL1" in hdu.header or not name:
                continue
        hdus.account_for([hdu])
        unit = str(hdu.header.get("BUNIT", "")).strip() or None
        columns.append(Column(name, values, unit, alias=_alias(hdu)))
        if _role(hdu) == "flux" and own_axis and "wave" not in roles:  # another arm or order
            axis = linear_axis(hdu.header, len(values), warnings)
            columns.append(replace(axis, name=f"wave_{meaning_of(name).tag}"))
    table = _known_pipeline(hdus, main, columns, {hdu.name for hdu in images})
    if "wave" not in roles and not any(column.name == "wave" for column in columns):
        header = hdus.primary if "CRVAL1" not in main.header else main.header
        if is_multispec(main.header):
            ((_, axis),) = multispec_axes(main.header, 1, max(main.shape))
        else:
            axis = linear_axis(header, max(main.shape), warnings)
        tag = meaning_of(main.name).tag if any(c.meaning.role == "wave" for c in columns) else ""
        table.columns = [replace(axis, name=f"wave_{tag}") if tag else axis, *columns]
    table.warnings += warnings
    return table


def _other_axis(hdu: Any, main: Any) -> bool:
    if "CRVAL1" not in hdu.header:
        return False
    keys = [key for key in _LEADING_AXES if key in hdu.header]
    return hdu.shape != main.shape or any(hdu.header[key] != main.header.get(key) for key in keys)


def _known_pipeline(hdus: Hdus, main: Any, columns: list[Column], names: set[str]) -> Table:
    table = hdus.table("FITS image", columns, main)
    if table.documented:
        return table
    eso = any(name.endswith("QUAL") for name in names) and "ESO" in hdus.says("TELESCOP")
    if eso:
        table.format, table.mask_is = "ESO pipeline image", eso_fatal(hdus)
    elif {"SCI", "VAR", "DQ"} <= names:
        table.format, table.mask_is = "DRAGONS", DRAGONS_FATAL
    elif {"DATA", "STAT"} <= names:
        table.format, table.mask_is = "MPDAF", "bad" if "DQ" in names else None
    elif "MASK" in names and any(column.alias for column in columns):
        table.format, table.mask_is = "astropy CCDData", "bad"
    pipeline = any(name.endswith("ERRS") for name in names) or "ESO PRO CATG" in hdus.primary
    declared = str(main.header.get("CTYPE1", "")).upper().startswith("WAVE")
    if (
        pipeline
        and not declared
        and hdus.says("INSTRUME") in ("XSHOOTER", "SHOOT", "UVES", "FORS2")
    ):
        table.format, table.medium = "ESO pipeline image", "air"
    return table


def _band_labels(hdu: Any, count: int) -> list[str]:
    """IRAF's BANDIDn, or SDSS's ARRAYn."""
    cards = [
        hdu.header.get(f"BANDID{n}", hdu.header.get(f"ARRAY{n}", "")) for n in range(1, count + 1)
    ]
    return [re.split(" - |:", str(card))[0].strip() for card in cards]


def _has_bands(hdu: Any) -> bool:
    return is_multispec(hdu.header) or all(_band_labels(hdu, 2)) or "APNUM2" in hdu.header


def _stacked_arrays(hdus: Hdus, hdu: Any, options: ReadOptions) -> Table:
    """A few arrays along either axis: wavelength, flux and error, unless --columns says."""
    shape, length = [size for size in hdu.shape if size > 1], max(hdu.shape)
    if len(shape) > 2 or min(shape) > MOST_ARRAYS or length < SHORTEST_ORDER:
        sizes = " × ".join(map(str, hdu.shape))
        raise DampwingError(
            f"a {len(hdu.shape)}-D image ({sizes}), not a spectrum; extract a 1-D spectrum first"
        )
    check_pixel_count(length)
    data = np.moveaxis(np.array(hdu.data, dtype=float).squeeze(), np.argmin(shape), 0)
    columns = [Column(f"column {n}", values) for n, values in enumerate(data, 1)]
    table = hdus.table("FITS image of arrays", columns, hdu)
    steps = np.sign(np.diff(data))
    ordered = np.abs(np.nansum(steps, axis=1)) > 0.9 * np.nansum(steps**2, axis=1) + 2
    if not ordered.any() and "CRVAL1" in hdu.header:
        table.columns = [*columns, linear_axis(hdu.header, length, table.warnings)]
    if options.columns is None and not ordered[0]:
        raise DampwingError(
            f"a 2-D image of {len(data)} arrays; extract a 1-D spectrum first or, if they are one, "
            f"name them with --columns WAVE,FLUX,ERROR (from {table.listing})"
        )
    return table


def _lines(hdus: Hdus, hdu: Any) -> list[Table]:
    """An image of bands × lines × pixels, in which a line is an aperture or an order."""
    header, length = hdu.header, hdu.shape[-1]
    banded = len(hdu.shape) == 3 or (all(_band_labels(hdu, 2)) and "APNUM2" not in header)
    bands = hdu.shape[0] if banded else 1
    if bands > MOST_ARRAYS or len(hdu.shape) > 3:
        raise DampwingError("an image of many bands, not a spectrum; extract a 1-D spectrum first")
    lines = int(np.prod(hdu.shape)) // (bands * length)
    check_pixel_count(lines * length)
    labels = _band_labels(hdu, bands) if bands > 1 else ["flux"]
    if bands == 4 and not any(labels):  # the order that apall writes them in
        labels = ["spectrum", "raw", "background", "sigma"]
    data = np.array(hdu.data).reshape(bands, lines, length)
    arrays = [Column(label or "unlabelled", data[n]) for n, label in enumerate(labels)]
    for other in hdus.images:
        if other is not hdu and other.shape == hdu.shape and bands == 1 and _role(other):
            hdus.account_for([other])
            unit = str(other.header.get("BUNIT", "")).strip() or None
            arrays.append(Column(other.name, np.array(other.data), unit, alias=_alias(other)))
    warnings: list[Caution] = []
    if is_multispec(header):
        axes = multispec_axes(header, lines, length)
    else:
        axis = linear_axis(header, length, warnings)
        axes = [(str(header.get(f"APNUM{n}", n)).split()[0], axis) for n in range(1, lines + 1)]
    table = hdus.table("IRAF multispec" if is_multispec(header) else "FITS image", [], hdu)
    table.documented, table.warnings = True, warnings
    if "COEFF0" in header and "ARRAY1" in header:
        table = replace(table, format="SDSS spSpec", **SDSS)
    return [
        replace(
            table,
            columns=[axis, *(replace(column, values=column.values[n]) for column in arrays)],
            names=(aperture, *table.names),
        )
        for n, (aperture, axis) in enumerate(axes)
    ]
