"""Pipelines with a layout of their own: DESI, Euclid, PFS and Spextool."""

from dataclasses import replace

import numpy as np

from dampwing.errors import DampwingError
from dampwing.spectra.options import ReadOptions, check_pixel_count
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.formats.fits.axis import linear_axis
from dampwing.spectra.reading.formats.fits.hdus import Hdus, object_of, table_columns
from dampwing.spectra.reading.targets import choose_target, noting_the_rest, one_object
from dampwing.units import Array

SPEXTOOL_FATAL = 1 | 8  # beyond the linearity correction; optimal extraction failed
TELLURIC_KEYS = ("TELFILE", "A0VSTD", "TC_STDID", "TC_SFILE")  # Spextool's, and pySpextool's


def read_desi(hdus: Hdus, options: ReadOptions) -> list[Table]:
    named = {hdu.name: hdu for hdu in hdus.all}
    arms = [a for a in ("B", "R", "Z", "BRZ") if {f"{a}_WAVELENGTH", f"{a}_FLUX"} <= set(named)]
    if not arms:
        return []
    count = len(np.atleast_2d(named[f"{arms[0]}_FLUX"].data))
    numbers = named["FIBERMAP"].data["TARGETID"] if "FIBERMAP" in named else range(1, count + 1)
    ids = [str(number) for number in numbers]
    tables = []
    for row in choose_target([[target] for target in ids], options):
        for arm in arms:
            parts = [p for p in ("FLUX", "IVAR", "MASK") if f"{arm}_{p}" in named]
            hdus.account_for(named[f"{arm}_{part}"] for part in ("WAVELENGTH", *parts))
            columns = [Column("WAVELENGTH", np.array(named[f"{arm}_WAVELENGTH"].data), "Å")]
            columns += [
                Column(part, np.array(np.atleast_2d(named[f"{arm}_{part}"].data)[row]))
                for part in parts
            ]
            if matrix := named.get(f"{arm}_RESOLUTION"):
                hdus.account_for([matrix])
                columns.append(_desi_line_spread(matrix.data, row, columns[0].values))
            kind, flux = f"DESI target {ids[row]}", named[f"{arm}_FLUX"]
            table = hdus.table(kind, columns, flux, documented=True, names=(ids[row],))
            table.mask_is, table.medium, table.atmosphere = "bad", "vacuum", "corrected"
            tables.append(table)
    return noting_the_rest(tables, ids)


def _desi_line_spread(matrix: Array, row: int, wave: Array) -> Column:
    """The resolution matrix is stored by diagonals, so that each column is a pixel's profile."""
    profile = matrix.reshape(-1, *matrix.shape[-2:])[row]
    sigma = profile.sum(axis=0) / profile.max(axis=0) / np.sqrt(2 * np.pi) * np.gradient(wave)
    return Column("RESOLUTION", sigma, "Å", alias="lsf_sigma")


def read_euclid(hdus: Hdus, options: ReadOptions) -> list[Table]:
    """Object n has its ID in n_META, its spectrum in n_COMBINED1D_SIGNAL, and then its dithers."""
    spectra = [hdu for hdu in hdus.tables if hdu.name.endswith("COMBINED1D_SIGNAL")]
    if not spectra:
        return []
    ids = {hdu.name: object_of(hdu) for hdu in hdus.all if hdu.name.endswith("META")}
    names = [
        (*ids.get(hdu.name.replace("COMBINED1D_SIGNAL", "META"), ()), *hdus.names(hdu))
        for hdu in spectra
    ]
    hdus.account_for(spectra)
    tables = [
        hdus.table("Euclid", table_columns(spectra[i]), spectra[i], names=names[i])
        for i in choose_target(names, options)
    ]
    return noting_the_rest(tables, [own[0] for own in names])


def read_pfs(hdus: Hdus, options: ReadOptions) -> list[Table]:
    """A pfsObject without its FLUX_TABLE: images, with the variance in the first row of COVAR."""
    named = {hdu.name: hdu for hdu in hdus.all}
    if "FLUX_TABLE" in named or not {"FLUX", "MASK", "COVAR", "COVAR2"} <= set(named):
        return []
    flux = named["FLUX"]
    if not flux.is_image or len(flux.shape) != 1:
        return []
    check_pixel_count(flux.shape[0])
    if "WAVELENGTH" in named:
        wave = Column("wavelength", np.array(named["WAVELENGTH"].data))
    else:
        wave = replace(linear_axis(flux.header, flux.shape[0], []), name="wavelength")
    columns = [
        wave,
        Column("flux", np.array(flux.data)),
        Column("variance", np.array(named["COVAR"].data[0])),
        Column("mask", np.array(named["MASK"].data)),
    ]
    hdus.account_for(named[name] for name in ("WAVELENGTH", "FLUX", "COVAR") if name in named)
    return [hdus.table("PFS", columns, named["MASK"])]  # its header names the bits


def read_spextool(hdus: Hdus, options: ReadOptions) -> list[Table]:
    """Rows of wavelength, flux, error and flags, for each aperture of each order in turn."""
    hdu = next((h for h in hdus.images if {"XUNITS", "YUNITS"} <= set(h.header)), None)
    if hdu is None or len(hdu.shape) not in (2, 3) or hdu.shape[-2] not in (3, 4, 5):
        return []
    header = hdu.header
    check_pixel_count(int(np.prod(hdu.shape)) // hdu.shape[-2])
    if str(header["XUNITS"]).lower().startswith("pix"):
        raise DampwingError("a Spextool spectrum with no wavelength calibration (XUNITS is pixels)")
    spectra = np.array(hdu.data).reshape(-1, *hdu.shape[-2:])
    tables = []
    for i, (wave, flux, error, *rest) in enumerate(spectra):
        aperture = str(i % max(1, int(header.get("NAPS", 1))) + 1)
        columns = [
            Column("wave", wave, str(header["XUNITS"]).strip() or None),
            Column("flux", flux, str(header["YUNITS"]).strip() or None),
            Column("error", error),
        ]
        # SOFIA's version has the sky's transmission where the flags are.
        flags = len(rest) == 1 and np.all(np.nan_to_num(rest[0]) % 1 == 0)
        columns += [Column("flag" if flags else f"row {n}", row) for n, row in enumerate(rest, 4)]
        table = hdus.table("Spextool", columns, hdu, documented=True, names=(aperture,))
        table.mask_is = SPEXTOOL_FATAL
        table.atmosphere = "corrected" if any(key in header for key in TELLURIC_KEYS) else "ground"
        tables.append(table)
    return one_object(tables, options, distinct=True)
