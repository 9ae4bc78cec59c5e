"""Which pixels a fit uses, and the shipped model on the paper's coarser ones."""

from dataclasses import replace

import numpy as np
import pytest

import dampwing
from dampwing.inference.posterior import QUANTILES
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.binning.grid import FINE_PIXEL, Grid, averaging_matrix
from dampwing.spectra.prepare import prepare
from dampwing.storage import SHIPPED
from dampwing.units import to_velocity
from tests.quasars import QUASAR, make_mock

FINE, PAPER = Grid.hybrid(FINE_PIXEL), Grid.uniform()


def test_the_shipped_model_has_the_fine_pixels():
    np.testing.assert_array_equal(load_transmission_model().grid.edges, FINE.edges)


def test_coarsening_averages_each_components_mean_and_covariance():
    fine, average = load_transmission_model(), averaging_matrix(FINE.edges, PAPER.edges)
    coarse = fine.coarsened
    assert coarse.means.shape[1] == 23
    np.testing.assert_allclose(
        coarse.basis @ coarse.means.T, average @ fine.basis @ fine.means.T, atol=1e-8
    )
    for k in range(0, len(fine.means), 300):
        found, expected = coarse.basis @ coarse.factors[k], average @ fine.basis @ fine.factors[k]
        np.testing.assert_allclose(found @ found.T, expected @ expected.T, atol=1e-7)


@pytest.mark.parametrize(
    ("pixel", "options", "grid"),
    [
        (50, {}, FINE),
        (200, {}, FINE),
        (200, {"resolution": 1400}, FINE),
        (50, {"resolution": 900}, FINE),
        (50, {"likelihood": "gaussian"}, PAPER),
        (200, {"transmission_model": SHIPPED / "transmission.h5"}, FINE),
    ],
)
def test_only_the_papers_gaussian_takes_the_papers_pixels(pixel, options, grid):
    spectrum = make_mock(pixel=pixel).spectrum
    spectrum = dampwing.Spectrum(spectrum.wave, spectrum.flux, spectrum.sigma)  # of unknown R
    fit = dampwing.fit(spectrum, **QUASAR, **options)
    np.testing.assert_allclose(fit.wavelength, grid.wavelength)


def test_a_deep_spectrum_keeps_its_fine_pixels():
    fit = make_mock(fine=True, snr=100, telescope="space").fit()
    np.testing.assert_array_equal(fit.wavelength, FINE.wavelength)


def test_a_mock_in_an_instruments_pixels_fits_as_it_does_averaged_by_hand():
    mock = make_mock(fine=True, telescope="space")
    seen, edges = mock.spectrum, mock.binned.grid.edges
    pixel = np.searchsorted(edges, to_velocity(seen.wave / (1 + QUASAR["z"])))
    count, flux, variance = (
        np.bincount(pixel, values)[1 : len(edges)] for values in (None, seen.flux, seen.sigma**2)
    )
    # Only fine pixels can show that no metal lines are there, which makes a DLA less likely.
    # So the averaged mock is told the same, and both marginalise the default absorber.
    metals = prepare(seen, QUASAR["z"]).metals
    by_hand = replace(
        mock.binned, flux=flux / count, sigma=np.sqrt(variance) / count, metals=metals
    )
    found = dampwing.fit(seen, **QUASAR).summary()
    expected = replace(mock, binned=by_hand).fit().summary()
    assert found["absorber"]["probability"] > 0
    for key in QUANTILES:
        assert found["x_hi"][key] == pytest.approx(expected["x_hi"][key], abs=0.03)
