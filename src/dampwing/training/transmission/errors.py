"""The errors under which training compares a profile with a component.

The components cannot hold every pairing of a forest with a wing. The weights make up for that, but
only under the errors that they were fitted with, so they are fitted for each depth of spectrum.
"""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.inference.closed_form.linearisation import red_side_estimate
from dampwing.inference.closed_form.near_side import NearSide
from dampwing.inference.problem import ZERO_SIGMA, Problem
from dampwing.models.continuum import load_continuum_model
from dampwing.models.network import DEEP_NOISE, SHALLOW_NOISE
from dampwing.models.profiles import forest_variance
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import HYBRID_BREAK, PIXEL, Grid
from dampwing.training.transmission.sightlines import WING_MODES
from dampwing.units import Array

# Errors in the transmission of a 500 km/s pixel, for shaping the components.
NOISE, WING_NOISE, CONTINUUM_ERROR = 0.002, 0.15, 0.08
# Fits allow for this error in each pixel's sky level. As a floor on the components' σ it would
# scale with the continuum, and a deep spectrum's black pixels would then ask for a faint one.
PIXEL_FLOOR = 0.005
# Fits also allow for this error in each 250 km/s of the forest, in proportion to its light. Without
# it a deep spectrum rests on two or three components, and a small change in z picks others.
FOREST_ERROR = 0.15
FLOOR = 1e-4  # only keeps the covariances invertible
RED_NOISE = 0.02  # of the spectrum from which the continuum is predicted


@dataclass(frozen=True, eq=False)
class Errors:
    """How well each coordinate can be seen, and how finely the mixture may describe it."""

    noise: Array  # the spectrum's
    continuum: Array  # the covariance of the continuum's errors, were nothing absorbed
    opaque: Array  # the coordinate's value when no light gets through; 0 for the wing's
    floor: Array  # the least σ of a component
    allowed: Array  # the covariance of errors that a fit allows for, though a spectrum lack them
    allowed_in_light: Array  # likewise of those that grow with the light, were nothing absorbed

    def covariance(self, means: Array) -> Array:
        """(components, coordinates, coordinates): what a fit adds to those of these `means`."""
        light = self._light(means)
        added = np.diag(self.noise**2) + self.allowed
        return (
            light[:, :, None] * light[:, None, :] * (self.continuum + self.allowed_in_light) + added
        )

    def observed(self, points: Array, rng: np.random.Generator) -> Array:
        """(profiles, coordinates): the `points` with a draw of the noise and continuum's errors."""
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


def for_shaping(grid: Grid) -> Errors:
    """Independent errors, under which components differ in their wings as well as their forests."""
    opaque = np.sqrt(grid.width[grid.velocity < HYBRID_BREAK] / PIXEL)
    opaque = np.pad(opaque, (0, WING_MODES + 1))
    forest = opaque > 0
    return Errors(
        noise=forest * NOISE,
        continuum=np.diag(np.where(forest, CONTINUUM_ERROR, WING_NOISE) ** 2),
        opaque=opaque,
        floor=np.where(forest, FLOOR, 1e-3),
        allowed=np.diag(forest * PIXEL_FLOOR**2),
        allowed_in_light=np.diag(opaque**2 * forest_variance(grid, FOREST_ERROR)[: len(opaque)]),
    )


def at_depth(grid: Grid, basis: Array, depth: float) -> Errors:
    """The errors under which the weights are fitted, for a spectrum of this depth.

    A shallow spectrum tells few forests apart, so the mixture can also get the wing right, more
    finely than a fit sees it. For a deep one it cannot, and the errors must be a fit's own: a
    sharper wing would sort profiles by x_HI, and leave the forest's evidence uncalibrated.
    """
    sharp = for_shaping(grid)
    # Depth 0 also gives the moments for the paper's Gaussian, which has no zero level.
    level = depth * ZERO_SIGMA * sharp.opaque
    level /= load_continuum_model().on_grid(grid).mean[: len(level)]
    return replace(
        sharp,
        noise=(sharp.opaque > 0) * SHALLOW_NOISE ** (1 - depth) * DEEP_NOISE**depth,
        continuum=(1 - depth) * sharp.continuum + depth * _errors_in_a_fit(grid, basis),
        allowed=sharp.allowed + np.outer(level, level),
    )


def _errors_in_a_fit(grid: Grid, basis: Array) -> Array:
    """(coordinates, coordinates): the covariance that a mean quasar's red side leaves in them."""
    model = load_continuum_model()
    flux, good = model.on_grid(grid).mean, np.ones(len(grid), bool)
    spectrum = BinnedSpectrum(grid, 7.0, grid.velocity, flux, RED_NOISE * good, good)
    problem = Problem(spectrum, model, model.shift_sigma)
    near = NearSide.of(problem, red_side_estimate(problem)[1])
    smooth = grid.velocity[: len(near.flux)] > HYBRID_BREAK
    errors = near.covariance + np.diag(near.white + smooth * near.variance)
    seen = near.observe_scaled(near.level, basis[: len(near.flux)])
    return np.linalg.inv(seen.T @ np.linalg.solve(errors, seen))
