"""Every spectrograph sees one model: sharp data are smoothed, and coarse data blur the model."""

from dataclasses import replace

import numpy as np
import pytest

from dampwing.spectra.binning.grid import FINE_PIXEL, HYBRID_BREAK, STANDARD_BLUR, Grid
from dampwing.spectra.binning.layout import lay_out
from dampwing.spectra.binning.rebin import rebin
from dampwing.spectra.binning.steps import bin_spectrum
from dampwing.spectra.cleaning.steps import clean
from dampwing.spectra.prepare import prepare
from dampwing.spectra.spectrum import as_spectrum
from tests.quasars import QUASAR, seen_at
from validation.mocks import with_flux

each_quasar = pytest.mark.parametrize("quasar", range(3))


def noiseless(resolution, quasar):
    return prepare(seen_at(resolution, quasar, snr=1e5), QUASAR["z"])


def worst_miss(binned, expected, echelle):
    """In the forest, over its brightest flux. The bluest values also see beyond the grid."""
    forest = binned.good & (binned.velocity > -6_500) & (binned.velocity < HYBRID_BREAK)
    return np.abs(binned.flux - expected)[forest].max() / echelle.flux[echelle.grid.in_forest].max()


@each_quasar
@pytest.mark.parametrize("resolution", [3000, 1300])
def test_a_sharp_spectrograph_gives_the_echelles_forest(resolution, quasar):
    echelle, binned = noiseless(8000, quasar), noiseless(resolution, quasar)
    assert binned.response is None
    assert worst_miss(binned, echelle.flux, echelle) < 0.001


@each_quasar
def test_so_nearly_does_one_that_has_the_models_blur(quasar):
    """Its pixels of 150 km/s add a little blur, which is left to the response."""
    echelle = noiseless(8000, quasar)
    assert worst_miss(noiseless(1000, quasar), echelle.flux, echelle) < 0.03


@each_quasar
@pytest.mark.parametrize(
    ("resolution", "limit"), [(1000, 0.015), (700, 0.015), (300, 0.005), (100, 0.005)]
)
def test_a_coarse_one_gives_its_response_to_that_forest(resolution, limit, quasar):
    echelle, binned = noiseless(8000, quasar), noiseless(resolution, quasar)
    assert worst_miss(binned, binned.response @ echelle.flux, echelle) < limit


def stated_and_drawn(*resolutions, draws=1000):
    """The covariance of the forest's noise, as binning states it and over many draws."""
    files = [seen_at(power, snr=10, seed=n) for n, power in enumerate(resolutions)]
    cleaned, rng = clean(as_spectrum(files), QUASAR["z"]), np.random.default_rng(0)
    grid = Grid.hybrid(FINE_PIXEL, STANDARD_BLUR)
    laid_out, forest = lay_out(cleaned, grid), np.flatnonzero(grid.in_forest)
    parts = [part.between(-9_000, 3_000) for part in laid_out.parts]

    def drawn():
        noise = [replace(part, flux=rng.normal(0, part.sigma)) for part in parts]
        return rebin(noise, laid_out.edges, laid_out.smoothing).flux[forest] * cleaned.unit

    found = np.cov([drawn() for _ in range(draws)], rowvar=False)
    return bin_spectrum(cleaned, grid).covariance(forest), found


@pytest.mark.parametrize("resolutions", [(8000,), (1300,), (3000, 1500)], ids=str)
def test_smoothed_noise_has_the_covariance_that_binning_states(resolutions):
    stated, found = stated_and_drawn(*resolutions)
    scale = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
    assert np.mean((stated / scale).diagonal(1)) > 0.15
    for lag in range(4):  # the mean along each diagonal is known to about 0.01
        assert np.mean(((found - stated) / scale).diagonal(lag)) == pytest.approx(0, abs=0.03)
    assert np.abs((found - stated) / scale).max() < 4 * np.sqrt(2 / 1000)


@pytest.mark.parametrize("resolutions", [(700,), (3000, 600)], ids=str)
def test_unsmoothed_noise_is_stated_rightly_for_a_broad_feature(resolutions):
    """Two bins that share a pixel are taken as independent, each with a larger error."""
    stated, found = stated_and_drawn(*resolutions)
    near = np.abs(np.subtract.outer(*[np.arange(len(stated))] * 2)) < 4
    assert found[near].sum() == pytest.approx(stated.sum(), rel=0.06)


def test_smoothing_spreads_nothing_from_under_a_mask():
    spectrum = seen_at(8000)
    low, high = 1205 * (1 + QUASAR["z"]), 1206 * (1 + QUASAR["z"])
    junk = np.where((spectrum.wave > low) & (spectrum.wave < high), 1e3, spectrum.flux)
    plain, spoiled = (
        prepare(one, QUASAR["z"], masks=[(low, high)])
        for one in (spectrum, with_flux(spectrum, junk))
    )
    np.testing.assert_array_equal(plain.flux, spoiled.flux)
