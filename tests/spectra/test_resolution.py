"""The resolution comes from wherever a file gives it, and is doubted where none does."""

import pickle

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from scipy.ndimage import gaussian_filter1d

from dampwing.spectra.binning.grid import Grid, averaging_matrix
from dampwing.spectra.prepare import prepare
from dampwing.spectra.spectrum import Spectrum, as_spectrum, read_spectrum
from dampwing.units import C_KMS, LYA, to_velocity
from tests.spectra.reading.writing import Data, table

AT = 12_000.0  # Å, where each file's resolving power is checked
WEBB, HUBBLE = {"TELESCOP": "JWST"}, {"TELESCOP": "HST"}


@pytest.fixture
def d(quasar, tmp_path):
    return Data(quasar, tmp_path)


def power(spectrum):
    (segment,) = spectrum.segments
    return segment.resolving_power(AT)


def codes(binned):
    return [warning.code for warning in binned.warnings]


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        *(({key: 400}, 400) for key in ("SPEC_RES", "R", "RP", "RESOLUT", "RESPOWER", "SPECRES")),
        ({"HIERARCH RESOLUTION": "R~400"}, 400),
        ({"SPEC_RES": (400.0, "resolving power at 12000 Angstrom")}, 400),
        ({"SPEC_RES": (400.0, "A nominal value")}, 400),
        ({"RESOLUT": (30.0, "[Angstrom] FWHM")}, 400),
        ({"RESOLUT": (750.0, "km/s")}, 400),
        ({"LSF_SIG": 12.74}, 400),
        ({"LSF_FWHM": (3.0, "[nm]")}, 400),
        ({"FWHM": (30.0, "Angstrom")}, 400),
        ({"FWHM": 30.0}, None),
        ({"FWHM": (0.8, "seeing in arcsec")}, None),
        ({"R": 21.3}, None),
        ({"SPEC_RES": -1}, None),
        ({"SPEC_RES": "unknown"}, None),
        (WEBB | {"GRATING": "PRISM"}, 39),
        ({"INSTRUME": "NIRSPEC", "GRATING": "PRISM"}, 39),
        ({"PYP_SPEC": "jwst_nirspec", "DISPNAME": "PRISM"}, 39),
        (WEBB | {"GRATING": "PRISM", "SPEC_RES": 60}, 60),
        (WEBB | {"GRATING": "G140M"}, 1111),
        (WEBB | {"GRATING": "G395M"}, 1111),  # a file that joins the three gratings
        (WEBB | {"GRATING": "G140H"}, 3000),
        ({"INSTRUME": "NIRISS", "FILTER": "GR150R", "PUPIL": "F115W"}, 126),
        (WEBB | {"PUPIL": "GR700XD"}, 700),
        (WEBB | {"PUPIL": "GRISMR"}, 480),
        (HUBBLE | {"FILTER": "G102"}, 250),
        ({"INSTRUME": "WFC3", "FILTER": "G141"}, 111),
        ({"GRISM": "G141"}, 111),
        ({"INSTRUME": "ACS", "FILTER1": "G800L"}, 150),
        (HUBBLE | {"OPT_ELEM": "G750L"}, 1224),
        ({"TELESCOP": "Magellan", "GRISM": "Prism"}, None),
        ({"GRISM": "Prism"}, None),
        ({"TELESCOP": "ROMAN", "GRATING": "PRISM"}, None),
    ],
    ids=str,
)
def test_from_a_header(cards, expected, d):
    spectrum = d.fits(table(wave=d.w, flux=d.f, err=d.s), cards=cards)
    assert power(spectrum) == (expected and pytest.approx(expected, rel=0.01))


@pytest.mark.parametrize(
    "line",
    [
        "R = 400",
        "R~400",
        "resolution: R = 400",
        "Resolving power: 400",
        "spectral resolution = 30 Å",
        "FWHM = 750 km/s",
        "SPEC_RES= 400 / at the centre",
    ],
)
def test_from_a_comment(line, d):
    assert power(d.text(f"# {line}\n# wave flux err\n{d.lines()}")) == pytest.approx(400, rel=0.01)


@pytest.mark.parametrize("per_unit", [1, 10, 1e4])
@pytest.mark.parametrize(
    "name", ["R", "resolution", "fwhm", "fwhm_kms", "FWHM(km/s)", "lsf_sigma", "sigma_inst[km/s]"]
)
def test_from_a_column(name, per_unit, d):
    true = d.w / 30
    values = {"R": true, "resolution": true, "fwhm": 30 / per_unit + 0 * true}
    values["lsf_sigma"] = values["fwhm"] / 2.3548
    column = values.get(name, C_KMS / true / (2.3548 if "sigma" in name else 1))
    column[5] = np.nan
    rows = d.lines(*(array[::-1] for array in (d.w / per_unit, d.f, d.s, column)))
    spectrum = d.text(f"wave flux err {name}\n{rows}").observed(d.z)
    assert power(spectrum) == pytest.approx(400, rel=0.01)
    assert not any("not used" in note for note in spectrum.notes)


@pytest.mark.parametrize(
    ("name", "values"), [("fwhm", [0.8]), ("res", [90.0, -80.0]), ("resolution", ["low"])]
)
def test_a_column_that_only_has_the_name_is_left_out(name, values, d):
    columns = {"wave": d.w, "flux": d.f, "err": d.s, name: np.resize(values, len(d.w))}
    spectrum = d.fits(table(**columns))
    assert power(spectrum) is None
    assert f"columns not used: {name}" in spectrum.notes[1]


def test_sdss_and_desi(d):
    columns = {"loglam": np.log10(d.w), "flux": d.f, "ivar": d.ivar, "and_mask": 0 * d.bad}
    assert power(d.fits(table(**columns, wdisp=0 * d.w + 1.1))) == pytest.approx(1677, rel=0.01)
    profile = np.exp(-0.5 * (np.arange(-5, 6) / 1.2) ** 2)
    arrays = {"WAVELENGTH": d.w, "FLUX": [d.f], "IVAR": [d.ivar]}
    arrays["RESOLUTION"] = [np.outer(profile / profile.sum(), np.ones(len(d.w)))]
    desi = d.fits(*(fits.ImageHDU(np.array(a), name=f"Z_{name}") for name, a in arrays.items()))
    assert power(desi) == pytest.approx(C_KMS / (2.3548 * 1.2 * 140), rel=0.01)


def seen(quasar, wave_edges, fwhm, **meta):
    """Without noise, through a line spread function of `fwhm` Å."""
    edges = to_velocity(wave_edges / (1 + quasar.z))
    wave, fine = 0.5 * (wave_edges[1:] + wave_edges[:-1]), np.arange(-45_000, 200_001, 250.0)
    flux = averaging_matrix(fine, edges, C_KMS * fwhm(wave) / wave) @ quasar.means(fine)
    return Table({"wave": wave, "flux": flux, "err": 0.03 + 0 * wave}, meta=meta)


def worst_error(quasar, binned):
    model = binned.response @ quasar.means(Grid.uniform().edges)
    return np.abs(binned.flux - model)[binned.good].max()


@pytest.mark.parametrize("sharper", [1, 1.4])
def test_a_prism_varies_with_wavelength_even_if_the_user_gives_r(sharper, quasar):
    def fwhm(wave):
        return np.interp(wave, [9e3, 1e4, 1.2e4, 1.4e4, 1.8e4], [200, 243, 308, 340, 335]) / sharper

    spectrum = as_spectrum(seen(quasar, np.arange(9e3, 2e4, 120), fwhm, GRATING="PRISM"))
    lya = LYA * (1 + quasar.z)
    binned = quasar.prepare(
        pickle.loads(pickle.dumps(spectrum)), resolution=None if sharper == 1 else lya / fwhm(lya)
    )
    assert worst_error(quasar, binned) < 0.012
    assert "resolution" not in codes(binned)


def test_euclid_is_read_as_with_the_flag(quasar, d):
    own = seen(quasar, np.arange(9e3, 1.9e4, 13.4), lambda wave: 32.26)
    columns = {"WAVELENGTH": own["wave"], "SIGNAL": own["flux"], "VAR": own["err"] ** 2}
    binned = quasar.prepare(d.fits(table("0_COMBINED1D_SIGNAL", {"LSF_SIG": 13.7}, **columns)))
    flagged = quasar.prepare(as_spectrum(own), resolution=LYA * (1 + quasar.z) / 32.26)
    np.testing.assert_allclose(binned.response[:20], flagged.response[:20], atol=0.02)
    assert "resolution" not in codes(binned)


def test_the_forest_goes_on_blueward_of_the_grid(quasar):
    binned = quasar.prepare(as_spectrum(seen(quasar, np.arange(9e3, 2e4, 120), np.sqrt, R=50)))
    assert binned.velocity[binned.good][0] < -5_000
    np.testing.assert_allclose(binned.response.sum(axis=1)[binned.good], 1, atol=0.01)


def test_each_file_has_its_own_blur(quasar):
    sharp = seen(quasar, np.arange(9e3, 1.9e4, 4.0), lambda wave: 4.0, R=2500)
    blurred = seen(quasar, np.arange(9e3, 1.9e4, 5.0), lambda wave: wave / 100, R=100)
    assert worst_error(quasar, quasar.prepare(as_spectrum([sharp, blurred]))) < 0.04


@pytest.mark.parametrize(
    ("step", "meta"),
    [
        (13.4, {}),
        (25.0, {}),
        (46.5, {}),
        (6.0, {"TELESCOP": "Magellan", "GRISM": "Prism"}),
        (2.0, {"R": 30}),
    ],
)
def test_an_unknown_or_unlikely_resolution_asks_for_the_flag(step, meta, quasar):
    spectrum = as_spectrum(seen(quasar, np.arange(9e3, 1.9e4, step), lambda w: 200.0, **meta))
    binned = quasar.prepare(spectrum)
    assert any(w.code == "resolution" and "--resolution" in w for w in binned.warnings)
    assert "resolution" not in codes(quasar.prepare(spectrum, resolution=52))


def test_smooth_noise_betrays_a_blur(quasar):
    wave, flux, sigma = quasar.observe(50, snr=5)
    assert "resolution" not in codes(quasar.prepare(wave, flux, sigma))
    assert "resolution" not in codes(quasar.prepare(wave, gaussian_filter1d(flux, 1), sigma))
    assert "resolution" in codes(quasar.prepare(wave, gaussian_filter1d(flux, 6), sigma))
    resampled = Spectrum(wave, np.interp(wave, wave[::12], flux[::12]), sigma)
    assert "resolution" in codes(quasar.prepare(resampled))


def test_real_files(data_dir, quasar):
    folder = data_dir / "formats"
    prism = read_spectrum(folder / "static-test-driz-center-bkg_933.spec.fits")
    (segment,) = prism.segments
    pixels = segment.wave / segment.resolving_power(segment.wave) / np.gradient(segment.wave)
    np.testing.assert_allclose(pixels[(segment.wave > 6e3) & (segment.wave < 2e4)], 1.7, rtol=0.03)
    quasar.z = 6.016  # resampled, and sharp
    assert "resolution" not in codes(quasar.prepare(read_spectrum(folder / "J1306+0356_ESI.txt")))


def test_data_already_in_the_models_pixels_and_blur_are_left_as_they_are():
    grid = Grid.uniform()
    rng = np.random.default_rng(0)
    flux = 1 + 0.3 * rng.standard_normal(len(grid))
    spectrum = Spectrum(grid.wavelength * 8, flux, np.full(len(flux), 0.3))
    binned = prepare(spectrum, 7.0, grid, resolution=C_KMS / grid.blur)
    assert binned.response is None
    np.testing.assert_allclose(binned.flux[:18], flux[:18], atol=1e-6)
