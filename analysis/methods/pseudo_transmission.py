"""The pseudo-transmission (§5.6): how far from Gaussian the flux is, once noise is included.

It is the flux over ⟨s(η_true)⟩, the continuum model's best fit to the noiseless truth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dampwing.errors import DampwingError
from dampwing.models.continuum import BinnedContinuum, ContinuumModel
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array, to_wavelength


@dataclass(frozen=True, eq=False)
class Parts:
    """What one mock is made of, each (pixels,), and the model of its continuum."""

    continuum: Array
    transmission: Array
    sigma: Array
    continuum_model: ContinuumModel


@dataclass(frozen=True, eq=False)
class PseudoTransmission:
    """Samples from mocks, and the Gaussian that the paper's likelihood takes them to follow."""

    wavelength: Array  # rest frame, Å
    samples: Array  # (mocks, pixels)
    mean: Array
    covariance: Array

    def inside(self, mass: float) -> Array:
        """Whether each sample lies within the Gaussian's contour that holds `mass`."""
        from scipy.stats import chi2

        whitened = np.linalg.solve(
            np.linalg.cholesky(self.covariance), (self.samples - self.mean).T
        )
        return np.sum(whitened**2, axis=0) <= chi2.ppf(mass, len(self.mean))


def best_fit(model: BinnedContinuum, continuum: Array, width: Array) -> tuple[Array, Array]:
    """η_true (s_norm, then ξ) and s_DR(η_true), by least squares over pixels of these widths."""
    design, weight = np.vstack([model.mean, model.basis]), np.sqrt(width)
    amplitudes = np.linalg.lstsq((design * weight).T, continuum * weight)[0]
    return np.append(amplitudes[0], amplitudes[1:] / amplitudes[0]), amplitudes @ design


def pseudo_transmission(
    mocks: Sequence[Parts], grid: Grid, wavelengths: Sequence[float], rng: np.random.Generator
) -> PseudoTransmission:
    """In the pixels that hold some rest `wavelengths`, from mocks of one x_HI and log t_Q.

    The noise is drawn afresh, at the mocks' median S/N, so that one Gaussian describes them all.
    """
    pixels = np.searchsorted(to_wavelength(grid.edges), wavelengths) - 1
    if np.any((pixels < 0) | (pixels >= len(grid))) or len(set(pixels)) < len(pixels):
        raise DampwingError("each wavelength must lie in its own pixel of the mocks' grid")

    normalised, continuum_error = [], np.zeros((len(pixels), len(pixels)))
    for mock in mocks:
        model = mock.continuum_model.on_grid(grid)
        bias = 1 + model.residual_mean[pixels]
        smooth = best_fit(model, mock.continuum, grid.width)[1]
        normalised.append(mock.continuum[pixels] / (smooth[pixels] * bias))
        factor = model.residual_factor[:, pixels] / bias
        continuum_error += factor.T @ factor + np.diag(model.residual_white[pixels] / bias**2)

    transmission = np.array([mock.transmission[pixels] for mock in mocks])
    snr = np.median([(mock.continuum / mock.sigma)[pixels] for mock in mocks], axis=0)
    mean = transmission.mean(axis=0)
    return PseudoTransmission(
        grid.wavelength[pixels],
        transmission * normalised + rng.standard_normal(transmission.shape) / snr,
        mean,
        np.diag(snr**-2.0)
        + np.cov(transmission.T)
        + np.outer(mean, mean) * continuum_error / len(mocks),
    )
