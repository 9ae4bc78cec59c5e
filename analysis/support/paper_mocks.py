"""The paper's mocks of ULAS J1342+0928 (§4.2), and its Gaussianized ones (§5.6)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import dampwing
from analysis.support.skewers import FWHM, as_seen
from dampwing.forward.held_out import HeldOut
from dampwing.forward.mock import Curve
from dampwing.forward.noise import noise_sigma
from dampwing.inference.likelihoods.paper_gaussian import as_gaussians
from dampwing.models.mixture import Mixture
from dampwing.models.nodes import draw_neighbour
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.segment import LineSpread, Segment
from dampwing.units import C_KMS, Array, to_velocity, to_wavelength
from validation.mocks import observe
from validation.sightlines import J1342, Sightline

GRID = Grid.uniform()
PIXEL = 100.0  # km/s; the fit bins them to 500


@dataclass(frozen=True, eq=False)
class PaperMock:
    """A spectrum at S/N 10, with its truths."""

    spectrum: dampwing.Spectrum
    x_hi: float
    log_tq: float
    quasar: HeldOut
    transmission: Array  # in the paper's pixels, GRID

    @property
    def continuum(self) -> Array:
        """In the paper's pixels."""
        return in_pixels(self.quasar, GRID)

    def fit(self, likelihood: str = "gaussian", **options: Any) -> dampwing.Fit:
        """The public fit, under the paper's physics, with a model that never saw this continuum."""
        model = dampwing.Model(physics="paper", continuum_model=self.quasar.model)
        return model.fit(self.spectrum, **J1342, likelihood=likelihood, **options)


def in_pixels(quasar: HeldOut, grid: Grid) -> Array:
    """(pixels,): the mean of a quasar's continuum in each."""
    wave, values = quasar.continuum
    return Curve(to_velocity(wave), values).between(grid.edges)


def simulated(skewer: Sightline, quasar: HeldOut, rng: np.random.Generator) -> PaperMock:
    """What `Model.mock` makes of a simulated skewer, with the noise of the paper's pixels.

    The paper sets its S/N in pixels too wide to see between the sky's lines. The same S/N in
    narrower ones is a shorter exposure, whose forest is twice as noisy.
    """
    instrument = {"resolution": C_KMS / FWHM, "pixel": PIXEL, "snr": 1e6, "telescope": "space"}
    seed, transmission = int(rng.integers(2**32)), as_seen(skewer, GRID)
    noiseless = observe(skewer, seed, quasar=quasar, absorber="none", **instrument).spectrum
    wide = np.searchsorted(GRID.edges[1:-1], to_velocity(noiseless.wave / (1 + skewer.z)))
    sigma = pixel_noise(in_pixels(quasar, GRID) * transmission, GRID) * np.sqrt(GRID.width / PIXEL)
    spectrum = _with_noise(noiseless.wave, noiseless.flux, sigma[wide], rng)
    return PaperMock(spectrum, skewer.x_hi, skewer.log_tq, quasar, transmission)


def gaussianized(skewer: Sightline, quasar: HeldOut, rng: np.random.Generator) -> PaperMock:
    """A mock whose transmission is a draw from the paper's Gaussian at the skewer's parameters.

    Such a draw exists only in the paper's pixels, and is often negative, so no instrument sees it.
    """
    gaussians = _gaussians()
    row = draw_neighbour(gaussians.x_hi, np.array([skewer.x_hi]), rng)
    column = draw_neighbour(gaussians.log_tq, np.array([skewer.log_tq]), rng)
    (transmission,) = gaussians.draw(row * len(gaussians.log_tq) + column, rng)
    flux = in_pixels(quasar, GRID) * transmission
    spectrum = _with_noise(GRID.wavelength * (1 + skewer.z), flux, pixel_noise(flux, GRID), rng)
    return PaperMock(spectrum, skewer.x_hi, skewer.log_tq, quasar, transmission)


def pixel_noise(flux: Array, grid: Grid) -> Array:
    """(pixels,): the errors of a mock whose noiseless `flux` is about 1 at 1285 Å."""
    return noise_sigma(to_wavelength(grid.edges) * (1 + J1342["z"]), flux, **J1342)


def _with_noise(
    wave: Array, flux: Array, sigma: Array, rng: np.random.Generator
) -> dampwing.Spectrum:
    """The errors already allow for the atmosphere, so a fit is to make no more of its bands."""
    blur = LineSpread("the paper", np.full(len(wave), C_KMS / FWHM))
    segment = Segment(wave, rng.normal(flux, sigma), sigma, atmosphere="space", line_spread=blur)
    return dampwing.Spectrum._from_segments([segment])


@cache
def _gaussians() -> Mixture:
    model = load_transmission_model(physics="paper").coarsened
    return as_gaussians(model.at(J1342["z"], J1342["abs_mag"]))
