import numpy as np
import pytest

from analysis.methods.pseudo_transmission import Parts, best_fit, pseudo_transmission
from dampwing.errors import DampwingError
from dampwing.models.continuum import ContinuumModel
from dampwing.spectra.binning.grid import Grid

GRID = Grid(np.arange(-2000.0, 2001.0, 500.0))
PHASE = np.pi * (np.arange(8) + 0.5) / 8
# The residuals are orthogonal to the mean and the basis, as those of a least-squares fit are.
MODEL = ContinuumModel(
    velocity=GRID.velocity,
    mean=np.ones(8),
    basis=np.cos(PHASE)[None],
    coefficient_covariance=np.array([[0.05**2]]),
    residual_mean=0.1 * np.cos(2 * PHASE),
    residual_factor=0.08 * np.cos(np.outer([3, 4], PHASE)),
    residual_white=np.zeros(8),
)
PAIR = GRID.wavelength[[0, 3]]
COUNT = 3000


def make_mocks(transmissions, rng, snr=20.0):
    mocks = []
    for transmission in transmissions:
        continuum = rng.uniform(0.5, 2) * MODEL.draw(rng)
        mocks.append(Parts(continuum, transmission, continuum / snr, MODEL))
    return mocks


def test_gaussian_transmission_fills_the_contours_as_they_say():
    rng = np.random.default_rng(0)
    # Noise, transmission and continuum each give about a third of the variance.
    transmissions = 0.7 + 0.04 * rng.normal(size=(COUNT, 1)) + 0.03 * rng.normal(size=(COUNT, 8))
    result = pseudo_transmission(make_mocks(transmissions, rng), GRID, PAIR, rng)
    assert result.samples.mean(axis=0) == pytest.approx(result.mean, abs=0.006)
    assert np.cov(result.samples.T) == pytest.approx(result.covariance, rel=0.1, abs=4e-4)
    for mass in (0.68, 0.95):
        assert abs(result.inside(mass).mean() - mass) < 3 * np.sqrt(mass * (1 - mass) / COUNT)


def test_a_tail_to_high_transmission_overfills_the_inner_contour():
    rng = np.random.default_rng(1)
    mocks = make_mocks(0.05 * rng.lognormal(size=(1000, 8)), rng, snr=100.0)
    assert pseudo_transmission(mocks, GRID, PAIR, rng).inside(0.68).mean() > 0.8


def test_best_fit_recovers_the_norm_and_the_coefficients():
    continuum = 3.0 * (MODEL.mean + 0.2 * MODEL.basis[0])
    eta, smooth = best_fit(MODEL.on_grid(GRID), continuum + MODEL.residual_factor[0], GRID.width)
    assert eta == pytest.approx([3.0, 0.2])
    assert smooth == pytest.approx(continuum)


def test_refuses_wavelengths_without_a_pixel_each():
    rng = np.random.default_rng(2)
    first, second = make_mocks(np.ones((2, 8)), rng)
    for wavelengths in ([1100.0, 1215.0], [1215.0, 1300.0], [1215.0, 1215.1]):
        with pytest.raises(DampwingError, match="its own pixel"):
            pseudo_transmission([first, second], GRID, wavelengths, rng)
