"""A FITS file that is read without astropy gives exactly what astropy would."""

import io
import subprocess
import sys
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.formats.fits.opening import read_any, read_fits, read_plain
from dampwing.spectra.reading.formats.fits.plain import Header, NotPlain
from tests.spectra.reading.writing import table

OPTIONS = ReadOptions()


def exactly(value):
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value)]
    if isinstance(value, list | tuple):
        return [exactly(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value


def contents(*hdus):
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["f4", "f8", "u1", "i2", "i4", "i8", "bool"])
@pytest.mark.parametrize("cells", [np.asarray, np.atleast_2d])
def test_every_type_of_column(d, kind, cells):
    columns = {"wave": d.w, "flux": d.f, "sigma": d.s, "mask": d.bad.astype(kind)}
    hdu = table("spec", **{name: cells(values) for name, values in columns.items()})
    hdu.header.update(TUNIT1="Angstrom", OBJECT=" J1342 ", COMMENT="the flux is in uJy")
    hdu.header.comments["TTYPE1"] = "in air"
    source = contents(hdu, fits.ImageHDU(d.f, name="sky"))
    assert exactly(read_plain(source, OPTIONS)) == exactly(read_any(source, OPTIONS))


@pytest.mark.parametrize(
    "cards",
    [{"TSCAL2": 2.0}, {"TZERO2": 5}, {"TNULL2": 55}, {"OBJECT": "long " * 30}, {"OBJECT": "O'x"}],
    ids=lambda cards: next(iter(cards)),
)
def test_what_needs_interpreting_is_left_to_astropy(d, cards):
    source = contents(table(cards=cards, wave=d.w, flux=d.f.astype("i4"), sigma=d.s))
    with pytest.raises(NotPlain):
        read_plain(source, OPTIONS)
    assert exactly(read_fits(source, OPTIONS)) == exactly(read_any(source, OPTIONS))


@settings(max_examples=300, deadline=None)
@given(
    st.sampled_from(["KEY     = ", "HIERARCH Long Key = "]),
    st.text("'  /.+-:12EDTFa", max_size=8),
    st.sampled_from(["", "'"]),
)
@example("KEY     = ", "a.1: 2", "'")
@example("KEY     = ", "-1.E+2/a", "")
def test_a_card_has_astropys_value_or_none(start, text, quote):
    card = f"{start}{quote}{text}{quote}".ljust(80)
    (key,) = header = Header([card])
    try:
        value = header[key]
    except NotPlain:
        return
    theirs = fits.Card.fromstring(card)
    assert (key, value, type(value)) == (theirs.keyword, theirs.value, type(theirs.value))


def test_real_files(data_dir):
    paths = [*data_dir.glob("j1342/*.fits"), *data_dir.glob("formats/PH957_f.fits")]
    assert paths
    for path in paths:
        assert exactly(read_plain(path, OPTIONS)) == exactly(read_any(path, OPTIONS))


def test_a_plain_file_does_not_load_astropy(d):
    path = d.write(table(wave=d.w, flux=d.f, sigma=d.s))
    script = "import sys, dampwing; dampwing.read_spectrum(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert "numpy" in loaded and "astropy" not in loaded
