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
    """The mock that `Model.mock` makes of a simulated skewer."""
    instrument = {"resolution": C_KMS / FWHM, "pixel": PIXEL}
    seed = int(rng.integers(2**32))
    spectrum = observe(skewer, seed, quasar=quasar, absorber="none", **instrument).spectrum
    return PaperMock(spectrum, skewer.x_hi, skewer.log_tq, quasar, as_seen(skewer, GRID))


def gaussianized(skewer: Sightline, quasar: HeldOut, rng: np.random.Generator) -> PaperMock:
    """A mock whose transmission is a draw from the paper's Gaussian at the skewer's parameters.

    Such a draw exists only in the paper's pixels, and is often negative, so no instrument sees it.
    """
    gaussians = _gaussians()
    row = draw_neighbour(gaussians.x_hi, np.array([skewer.x_hi]), rng)
    column = draw_neighbour(gaussians.log_tq, np.array([skewer.log_tq]), rng)
    (transmission,) = gaussians.draw(row * len(gaussians.log_tq) + column, rng)
    flux = in_pixels(quasar, GRID) * transmission
    sigma = pixel_noise(flux, GRID)
    wave = GRID.wavelength * (1 + J1342["z"])
    blur = LineSpread("the paper", np.full(len(wave), C_KMS / FWHM))
    noisy = rng.normal(flux, sigma)
    segment = Segment(wave, noisy, sigma, atmosphere="corrected", line_spread=blur)
    spectrum = dampwing.Spectrum._from_segments([segment])
    return PaperMock(spectrum, skewer.x_hi, skewer.log_tq, quasar, transmission)


def pixel_noise(flux: Array, grid: Grid) -> Array:
    """(pixels,): the errors of a mock whose noiseless `flux` is about 1 at 1285 Å."""
    return noise_sigma(to_wavelength(grid.edges) * (1 + J1342["z"]), flux, **J1342)


@cache
def _gaussians() -> Mixture:
    model = load_transmission_model(physics="paper").coarsened
    return as_gaussians(model.at(J1342["z"], J1342["abs_mag"]))
