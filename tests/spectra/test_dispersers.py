"""A disperser gives its blur, its pixels and its wavelength error, by name or from a file."""

import numpy as np
import pytest
from astropy.table import Table

from dampwing.errors import DampwingError
from dampwing.spectra.dispersers import DISPERSERS, disperser_named
from dampwing.spectra.spectrum import read_spectrum

# STScI's resolving power of the prism for a filled slit, against wavelength in µm.
FILLED_SLIT = {0.7: 49, 0.8: 40, 1.0: 32, 1.2: 30, 1.5: 34, 2.0: 49, 2.5: 72, 3.0: 101}


def segment_of(wave, meta, **columns):
    data = Table({"wave": wave, "flux": 1 + 0 * wave, "err": 0.1 + 0 * wave, **columns}, meta=meta)
    (segment,) = read_spectrum(data).segments
    return segment


@pytest.mark.parametrize(
    ("name", "wave", "power", "pixel"),
    [
        ("prism", 12_000, 39, 181),
        ("G140M/F100LP", 12_000, 1111, 6.36),
        ("g140h", 12_000, 3000, 2.35),
        ("G235M", 20_000, 1099, 10.7),
        ("WFC3 G141", 14_000, 130, 46.5),
        ("euclid", 13_000, 402, 13.4),
    ],
)
def test_by_name(name, wave, power, pixel):
    disperser = disperser_named(name)
    assert disperser.resolving_power(wave) == pytest.approx(power, rel=0.01)
    assert disperser.pixel(wave) == pytest.approx(pixel, rel=0.01)
    assert disperser.covers([5_000, wave, 60_000]).tolist() == [False, True, False]


def test_each_is_found_by_its_own_name_and_others_are_refused():
    assert [disperser_named(one.name) for one in DISPERSERS] == list(DISPERSERS)
    with pytest.raises(DampwingError, match="no disperser is called 'G14'; there are PRISM, G140M"):
        disperser_named("G14")


@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_wavelength_error_is_in_the_files_own_pixels(oversampling):
    wave = np.arange(11_000, 17_000, 46.5 / oversampling)
    assert segment_of(wave, {}).wavelength_error == 0
    error = segment_of(wave, {"FILTER": "G141"}).wavelength_error
    assert error == pytest.approx(0.25 * oversampling)


@pytest.mark.parametrize("meta", [{"GRATING": "PRISM"}, {}], ids=["named", "by its curve alone"])
def test_a_prisms_tabulated_resolution_is_not_a_quasars(meta):
    wave = np.arange(7_000.0, 30_000, 150)
    tabulated = np.interp(wave / 1e4, list(FILLED_SLIT), list(FILLED_SLIT.values()))
    plain, read = segment_of(wave, {"GRATING": "PRISM"}), segment_of(wave, meta, R=tabulated)
    np.testing.assert_array_equal(read.resolving_power(wave), plain.resolving_power(wave))
    assert (read.wavelength_error, read.atmosphere) == (plain.wavelength_error, "space")
    measured = segment_of(wave, meta, R=1.6 * tabulated)
    np.testing.assert_allclose(measured.resolving_power(wave), 1.6 * tabulated)


def test_nor_is_a_gratings_but_a_like_column_of_another_instrument_is_believed():
    wave = np.arange(9_000.0, 17_000, 6.4)
    named = segment_of(wave, {"GRATING": "G140M"}, R=wave / 14)
    assert named.resolving_power(10_800) == pytest.approx(1000)
    assert segment_of(wave, {}, R=wave / 14).resolving_power(14_000) == pytest.approx(1000)
