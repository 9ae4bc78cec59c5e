"""Opening a FITS file, finding which pipeline wrote it, and naming the HDUs left over."""

import io
from pathlib import Path
from typing import Any

from astropy.io import fits

from dampwing.errors import DampwingError, listed
from dampwing.spectra.options import ReadOptions, check_pixel_count
from dampwing.spectra.reading.columns import Table
from dampwing.spectra.reading.files import astropy_reading
from dampwing.spectra.reading.formats.fits.hdus import Hdus, column_names
from dampwing.spectra.reading.formats.fits.images import read_images
from dampwing.spectra.reading.formats.fits.pipelines import (
    read_desi,
    read_euclid,
    read_pfs,
    read_spextool,
)
from dampwing.spectra.reading.formats.fits.pypeit import read_pypeit
from dampwing.spectra.reading.formats.fits.tables import read_tables

_READERS = (read_pypeit, read_desi, read_euclid, read_pfs, read_spextool, read_tables, read_images)


def read_fits(source: Path | bytes, options: ReadOptions) -> list[Table]:
    size = source.stat().st_size if isinstance(source, Path) else len(source)
    file = source if isinstance(source, Path) else io.BytesIO(source)
    with astropy_reading("FITS file"), fits.open(file) as hdus:
        _check_complete(hdus, size)
        return _read(Hdus(list(hdus)), options)


def read_hdus(data: Any, options: ReadOptions) -> list[Table]:
    """An HDU, a list of them, or a table's data, that the user has opened."""
    with astropy_reading("FITS file"):
        if isinstance(data, fits.FITS_rec):
            data = fits.BinTableHDU(data)
        hdus = list(data) if isinstance(data, fits.HDUList) else [data]
        if not hdus or not all(hasattr(hdu, "header") for hdu in hdus):
            raise DampwingError(f"this {type(data).__name__} holds no spectrum; give an HDU")
        return _read(Hdus(hdus), options)


def _read(hdus: Hdus, options: ReadOptions) -> list[Table]:
    for reader in _READERS:
        if tables := reader(hdus, options):
            check_pixel_count(sum(len(table.columns[0].values) for table in tables))
            notes, doubts = hdus.left_over(expected=tables[0].documented)
            tables[0].notes = [*tables[0].notes, *notes]
            tables[0].warnings = [*tables[0].warnings, *doubts]
            return tables
    found = [name for hdu in hdus.tables[:2] for name in column_names(hdu)]
    hint = f" (columns: {listed(found, 24)}); name them with --columns" if found else ""
    raise DampwingError(f"no spectrum in this FITS file{hint}")


def _check_complete(hdus: Any, size: int) -> None:
    last = hdus[-1].fileinfo()  # the list's own fileinfo formats every header again
    end = last["datLoc"] + last["datSpan"]
    # Some writers leave out the last block's padding, which is harmless.
    if size <= end - 2880 or (size < end and size < last["datLoc"] + hdus[-1].size):
        raise DampwingError(f"the file is cut off: {size} bytes of the {end} its headers promise")
    if size > end:
        last["file"].seek(end)
        if last["file"].read(8) == b"XTENSION":
            raise DampwingError("the file is cut off inside a header")
