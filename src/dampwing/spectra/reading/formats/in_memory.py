"""Arrays, quantities, HDUs, and the tables and spectra of other packages."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.known_formats import recognised
from dampwing.spectra.reading.meaning.names import meaning_of
from dampwing.spectra.reading.meaning.remarks import flux_unit_in, medium_in, read_remarks
from dampwing.spectra.reading.meaning.unit_names import wave_unit_named

_UNCERTAINTIES = {"std": "sigma", "var": "variance", "ivar": "ivar"}


def read_in_memory(data: Any, options: ReadOptions) -> list[Table]:
    if isinstance(data, Table):
        return [data]
    if isinstance(data, tuple):
        wave, flux, sigma, mask = (*data, None)[:4]
        return [array_table(wave, flux, sigma, mask, options)]
    if type(data).__module__.startswith("astropy.io.fits"):
        from dampwing.spectra.reading.formats.fits.opening import read_hdus

        return read_hdus(data, options)
    if hasattr(data, "spectral_axis"):
        if data.uncertainty is None:
            raise DampwingError("no errors; give it a StdDevUncertainty or InverseVariance")
        axis = data.spectral_axis.quantity
        return [array_table(axis, data.flux, data.uncertainty, data.mask, options)]
    if column_names(data):
        return [named_table(data, "in memory")]
    raise DampwingError(
        f"cannot take {shown(data)} as a spectrum; give a path, a table with named columns, or "
        "dampwing.Spectrum(wave, flux, sigma)"
    )


def is_arrays(items: list[Any]) -> bool:
    """Whether a list is (wave, flux, sigma), perhaps with a mask, and not a list of spectra."""
    if len(items) not in (3, 4) or column_names(items[0]):
        return False
    first = items[0]
    if type(first) in (list, tuple):
        return bool(first) and isinstance(first[0], float | int | np.number)
    return not isinstance(first, str | os.PathLike) and getattr(first, "ndim", 0) == 1


def column_names(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data)
    names = getattr(getattr(data, "dtype", None), "names", None)
    columns = getattr(data, "columns", ())
    if isinstance(data, type) or not isinstance(columns, Iterable):
        return []
    return list(names or columns)


def named_table(data: Any, format: str) -> Table:
    """An astropy or pandas table, a structured array, or a dict of columns."""
    columns = [_column(str(name), data[name]) for name in column_names(data)]
    meta = getattr(data, "meta", None) or getattr(data, "attrs", None)
    cards = dict(meta) if isinstance(meta, Mapping) else {}
    if isinstance(keywords := cards.get("keywords"), Mapping):  # an IPAC table's
        cards |= {
            key: item.get("value") for key, item in keywords.items() if isinstance(item, Mapping)
        }
    comments = cards.get("comments", ())
    lines = [comments] if isinstance(comments, str) else [str(line) for line in comments or ()]
    cards = {str(key): value for key, value in cards.items()}
    return recognised(Table(format, columns, remarks=read_remarks(cards, lines)), cards)


def array_table(wave: Any, flux: Any, sigma: Any, mask: Any, options: ReadOptions) -> Table:
    if sigma is None:
        raise DampwingError("no errors; a fit needs the 1σ error of each pixel")
    axis = _column("wave", wave)
    own, given = (wave_unit_named(unit or "") for unit in (axis.unit, options.wave_unit))
    if own and given and own != given:
        raise DampwingError(f"wave is a quantity in {wave.unit}, but wave_unit says {given}")
    kind = "sigma"
    if hasattr(sigma, "uncertainty_type"):
        if sigma.uncertainty_type not in _UNCERTAINTIES:
            raise DampwingError("no errors; give it a StdDevUncertainty or InverseVariance")
        kind, sigma = _UNCERTAINTIES[sigma.uncertainty_type], sigma.quantity
    flux_column, error = _column("flux", flux), _column(kind, sigma)
    if np.isscalar(error.values) or getattr(error.values, "ndim", 1) == 0:
        error = Column(kind, np.full(len(flux_column.numbers()), error.numbers()), error.unit)
    flags = [] if mask is None or mask is np.ma.nomask else [Column("mask", mask)]
    return Table("arrays", [axis, flux_column, error, *flags], mask_is="bad")


def _column(name: str, values: Any) -> Column:
    own: Any = getattr(values, "unit", None)
    unit = str(own or "") or None
    role = meaning_of(name).role
    if role == "wave" and unit and not wave_unit_named(unit) and hasattr(own, "is_equivalent"):
        from astropy import units

        if own.is_equivalent(units.AA, units.spectral()):  # a frequency, say
            values, unit = own.to(units.AA, np.array(values, dtype=float), units.spectral()), "Å"
    described = str(getattr(getattr(values, "info", None), "description", None) or "")
    ucd = str(getattr(getattr(values, "info", None), "meta", None) or "")
    medium = "air" if "obs.atmos" in ucd else medium_in(described)[0]
    if not unit and role not in ("wave", None):
        unit = flux_unit_in(described)
    return Column(name, values, unit, medium=medium if medium in ("air", "vacuum") else None)
