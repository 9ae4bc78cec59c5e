"""The errors under which training compares a profile with a component.

Components are Gaussian and profiles are not. The weights make up for that, but only under the
errors that they were fitted with, so those must be a real fit's.
"""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.inference.closed_form.linearisation import as_trained
from dampwing.inference.closed_form.near_side import NearSide
from dampwing.inference.problem import Problem
from dampwing.models.continuum import load_continuum_model
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import HYBRID_BREAK, PIXEL, Grid
from dampwing.training.transmission.sightlines import WING_MODES
from dampwing.units import Array

# Errors in the transmission of a 500 km/s pixel. The noise is below any real spectrum's: light
# near zero is spiky, and a mixture trained on less detail than a spectrum shows reads a dark zone
# as neutral gas.
NOISE, WING_NOISE, CONTINUUM_ERROR = 0.002, 0.15, 0.08
# Fits allow for this error in a spectrum's zero level. As a floor on the components' σ it would
# scale with the continuum, and a deep spectrum's black pixels would then ask for a faint one.
ZERO_LEVEL = 0.005
FLOOR = 1e-4  # only keeps the covariances invertible
RED_NOISE = 0.02  # of the spectrum from which the continuum is predicted


@dataclass(frozen=True, eq=False)
class Blur:
    """How well each coordinate can be seen, and how finely the mixture may describe it."""

    noise: Array  # the spectrum's
    continuum: Array  # the covariance of the continuum's errors, were nothing absorbed
    opaque: Array  # the coordinate's value when no light gets through; 0 for the wing's
    floor: Array  # the least σ of a component
    zero_level: Array  # an error that a fit allows for, whether or not the spectrum has it

    def covariance(self, means: Array) -> Array:
        """What a fit adds to that of components with these means."""
        light = self._light(means)
        independent = np.diag(self.noise**2 + self.zero_level**2)
        return light[:, :, None] * light[:, None, :] * self.continuum + independent

    def observed(self, points: Array, rng: np.random.Generator) -> Array:
        noise, error = rng.standard_normal((2, *points.shape))
        error = error @ np.linalg.cholesky(self.continuum).T
        return points + self.noise * noise + self._light(points) * error

    def evened(self, points: Array) -> Array:
        """Coordinates for measuring distances, in which faint light counts for more."""
        light = np.sqrt(np.maximum(self.opaque - points, 0))
        return np.where(self.opaque > 0, light, points).astype(np.float32)

    def _light(self, points: Array) -> Array:
        forest = self.opaque > 0
        return 1 - forest * points / np.where(forest, self.opaque, 1)


def for_shaping(grid: Grid) -> Blur:
    """Independent errors, under which components differ in their wings as well as their forests."""
    opaque = np.sqrt(grid.width[grid.velocity < HYBRID_BREAK] / PIXEL)
    opaque = np.pad(opaque, (0, WING_MODES + 1))
    forest = opaque > 0
    return Blur(
        noise=forest * NOISE,
        continuum=np.diag(np.where(forest, CONTINUUM_ERROR, WING_NOISE) ** 2),
        opaque=opaque,
        floor=np.where(forest, FLOOR, 1e-3),
        zero_level=forest * ZERO_LEVEL,
    )


def as_in_a_fit(grid: Grid, basis: Array) -> Blur:
    """With the errors that a mean quasar's red side leaves in the shipped continuum model."""
    model = load_continuum_model()
    flux, good = model.on_grid(grid).mean, np.ones(len(grid), bool)
    spectrum = BinnedSpectrum(grid, 7.0, grid.velocity, flux, RED_NOISE * good, good)
    problem = Problem(spectrum, model, model.shift_sigma)
    near = NearSide.of(problem, as_trained(problem)[1])
    smooth = grid.velocity[: len(near.flux)] > HYBRID_BREAK
    errors = near.covariance + np.diag(near.white + smooth * near.variance)
    seen = near.absorbed(basis[: len(near.flux)])
    return replace(
        for_shaping(grid), continuum=np.linalg.inv(seen.T @ np.linalg.solve(errors, seen))
    )
