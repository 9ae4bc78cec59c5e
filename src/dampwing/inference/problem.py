"""What every path to the posterior shares: the data, the continuum model and the prior on η."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from dampwing.errors import DampwingError
from dampwing.models.continuum import WHITE_PIXEL, BinnedContinuum, ContinuumModel
from dampwing.models.profiles import count_near, forest_variance
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.pixels import median
from dampwing.units import Array

NORM_PRIOR_SIGMA = 3.0  # around 1, once the flux is divided by Problem.scale
LARGEST_SHIFT = 6_000.0  # km/s
RED_OF_LYA = 2_000.0  # km/s; the continuum's level is first read redward of this
# Over the continuum at 1285 Å. Most spectra have far less of a zero level than its prior allows,
# but one that favours none reads a few per cent as transmission, and gains next to nothing by it.
ZERO_SIGMA = 0.3
LARGE_LEVEL = 0.08  # a fault of the reduction this large is seldom the same at all wavelengths
ZERO_DRIFT = 0.03  # how far the level in the fitted forest may be from that blueward of it
ZERO_UNSEEN = 0.01  # the σ that stands in for ZERO_SIGMA when no forest is fitted
OFTEN_BLACK = 3_000.0  # km/s blueward of Lyα, where a typical proximity zone ends
LEAST_RESPONSE = 1e-4  # a datum that sees less of a pixel does not depend on it
FILLED_IN = 0.02  # the assumed share of spectra whose forest was replaced by a continuum

# A fit returns to no shift, and to that of its first estimate, several times.
_on_grid = lru_cache(maxsize=16)(ContinuumModel.on_grid)


@dataclass(frozen=True, eq=False)
class Rows:
    """Some of the data, and how they see the model's pixels."""

    flux: Array
    variance: Array
    coupling: Array | None  # (data, data): the noise's covariance off its diagonal, if it has any
    velocity: Array
    pixels: Array  # the model pixels that they depend on
    response: Array | None  # (data, pixels); None where each datum is one pixel
    zero: Array  # (2, data): what each term of the zero level adds to the flux

    @cached_property
    def broad_variance(self) -> Array:
        """(data,): the variance of independent noise that would hide a broad feature as well."""
        return self.variance if self.coupling is None else self.variance + self.coupling.sum(axis=1)

    def observe(self, model: Array) -> Array:
        """Map the last axis from `pixels` to the data."""
        return model if self.response is None else model @ self.response.T

    def independent(self, variance: Array) -> Array:
        """The variance that independent errors in each of `pixels` add to the data."""
        return variance if self.response is None else variance @ self.response.T**2


@dataclass(frozen=True, eq=False)
class Problem:
    """One spectrum to fit. η is (s_norm, the PCA coefficients, the continuum's velocity shift)."""

    spectrum: BinnedSpectrum
    continuum: ContinuumModel
    shift_sigma: float
    spread: float = 1.0  # multiplies the covariance of ξ and of δ's smooth part
    roughness: float = 0.0  # is added to the variance of δ's independent part, per 500 km/s
    forest_error: float = 0.0  # the transmission model's allowance, in proportion to the light
    zero_guess: Array | None = None  # of the zero level's terms, in flux; None holds them at 0

    @property
    def grid(self) -> Grid:
        """The model's pixels."""
        return self.spectrum.grid

    def continuum_on_grid(self, shift: float) -> BinnedContinuum:
        """The continuum model in the grid's pixels, moved redward by `shift` km/s.

        It has this quasar's scatter, and the spectrum's errors of calibration among its broad-band
        modes.
        """
        binned, calibration = _on_grid(self.continuum, self.grid, shift), self.spectrum.calibration
        if calibration is not None:
            binned = replace(binned, broad_band=np.vstack([binned.broad_band, calibration]))
        return replace(
            binned,
            residual_factor=binned.residual_factor * np.sqrt(self.spread),
            residual_white=binned.residual_white + self._added_white,
        )

    @cached_property
    def _added_white(self) -> Array:
        rough = self.roughness * WHITE_PIXEL / self.grid.width
        return rough + forest_variance(self.grid, self.forest_error)

    @cached_property
    def scale(self) -> float:
        """A first estimate of s_norm. Dividing by it makes the fit blind to the flux's units."""
        spectrum = self.spectrum
        red = spectrum.good & (spectrum.velocity > RED_OF_LYA)
        if not red.any():
            raise DampwingError("the spectrum has no usable pixels redward of Lyα")
        shape = np.interp(spectrum.velocity[red], self.continuum.velocity, self.continuum.mean)
        level = median(self._flux[red] / shape)
        return float(max(level, 0.1 * median(spectrum.sigma[red] / shape)))

    @cached_property
    def prior_mean(self) -> Array:
        """(η,): the prior mean of η, which is 1 for s_norm and 0 for the rest."""
        return np.eye(self.continuum.n_latent + 2)[0]

    @cached_property
    def prior_root(self) -> Array:
        """(η, η): a root of η's prior, so that η = prior_mean + prior_root @ u for normal u."""
        root = np.zeros((len(self.prior_mean),) * 2)
        root[0, 0], root[-1, -1] = NORM_PRIOR_SIGMA, self.shift_sigma
        root[1:-1, 1:-1] = np.linalg.cholesky(self.spread * self.continuum.coefficient_covariance)
        return root

    def shapes_emission(self, unknowns: int) -> Array:
        """(unknowns,): true for those that are ξ and δ, which lie either side of the shift."""
        shift, place = len(self.prior_mean) - 1, np.arange(unknowns)
        last = shift + len(self.continuum.residual_factor)
        return (place > 0) & (place != shift) & (place <= last)

    @cached_property
    def sees_near(self) -> Array:
        """For each value of the spectrum, whether it sees any pixel blueward of the far wing."""
        near, response = count_near(self.grid), self.spectrum.response
        if response is None:
            return np.arange(len(self.grid)) < near
        return np.abs(response[:, :near]).max(axis=1) > LEAST_RESPONSE

    @cached_property
    def near(self) -> Rows:
        """The good data that see any pixel blueward of the far wing."""
        return self._rows(self.sees_near)

    @cached_property
    def red(self) -> Rows:
        """The good data that see only the far wing."""
        return self._rows(~self.sees_near)

    @property
    def zero_taken(self) -> Array:
        """(2,): the first guess of the zero level's terms, in the units of the rows."""
        return np.zeros(2) if self.zero_guess is None else self.zero_guess / self.scale

    @cached_property
    def forest_seen(self) -> float:
        """From 0 to 1: whether enough of the forest is fitted for it to tell the zero level.

        It is 1 if those pixels, were they black, would measure the level to ZERO_SIGMA / 3.
        """
        spectrum, good = self.spectrum, self.spectrum.good
        darkness = np.clip(-spectrum.velocity[good] / OFTEN_BLACK, 0, 1)
        precision = np.linalg.norm(darkness * self.scale / spectrum.sigma[good])
        return float(min(precision * ZERO_SIGMA / 3, 1.0))

    @cached_property
    def zero_prior(self) -> tuple[Array, Array]:
        """The mean and σ of the zero level's two terms, in the rows' units, from `zero_guess`."""
        # Without a forest, the lines' equivalent widths would set the level, and set it wrongly.
        width = np.interp(self.forest_seen, [0, 1], [ZERO_UNSEEN, ZERO_SIGMA])
        mean, sigma = np.zeros(2), np.full(2, width)
        if self.spectrum.black is not None and self.zero_guess is not None:
            level, noise = self.spectrum.black / self.scale
            mean[0], sigma[0] = _level_given_forest(level, np.hypot(noise, ZERO_DRIFT))
        return mean - self.zero_taken, sigma

    @cached_property
    def _flux(self) -> Array:
        guess = 0.0 if self.zero_guess is None else self.zero_guess @ self.zero_columns
        return self.spectrum.flux - guess

    @cached_property
    def zero_columns(self) -> Array:
        """(2, values): a level common to all files, and the leading way in which theirs differ.

        The files were scaled to agree where they are bright, so they differ only in the forest. The
        second averages to 0 there, which makes the first the forest's level.
        """
        spectrum = self.spectrum
        columns = np.outer([1.0, 0.0], np.ones(len(spectrum.flux)))
        forest = spectrum.good & (spectrum.velocity < 0)
        if spectrum.shares is not None and forest.any():
            shares = spectrum.shares[:, forest]
            shares = shares - shares.mean(axis=1, keepdims=True)
            columns[1, forest] = np.linalg.eigh(shares @ shares.T)[1][:, -1] @ shares
        return columns * (self.zero_guess is not None)

    def _rows(self, wanted: Array) -> Rows:
        spectrum = self.spectrum
        pixels = rows = np.flatnonzero(wanted & spectrum.good)
        response = spectrum.response
        if response is not None:
            response = response[rows]
            pixels = np.flatnonzero((np.abs(response) > LEAST_RESPONSE).any(axis=0))
            response = response.take(pixels, axis=1)
            if np.array_equal(response, np.eye(len(rows))):
                response = None
        flux = self._flux[rows] / self.scale
        variance, zero = (spectrum.sigma[rows] / self.scale) ** 2, self.zero_columns[:, rows]
        coupling = None
        if spectrum.correlation is not None and (rows < len(spectrum.correlation)).any():
            coupling = spectrum.covariance(rows, self.scale) * (1 - np.eye(len(rows)))
        return Rows(flux, variance, coupling, spectrum.velocity[rows], pixels, response, zero)


def _level_given_forest(faintest: float, error: float) -> tuple[float, float]:
    """The mean and σ of the zero level, given the faintest flux of the forest beyond the grid.

    All are in units of the continuum. That flux is the level plus `error`, unless the forest was
    filled in: then it is 1 ± ZERO_SIGMA, and the level keeps its prior. The two cases are weighed
    by their evidence, and the Gaussian has the moments of their mixture.
    """
    variance = ZERO_SIGMA**2 + error**2
    log_odds = np.log(FILLED_IN / (1 - FILLED_IN)) + (2 * faintest - 1) / (2 * variance)
    filled = 0.5 + 0.5 * np.tanh(log_odds / 2)
    measured = ZERO_SIGMA**2 / variance * faintest
    measured_variance = ZERO_SIGMA**2 / variance * error**2
    spread = (1 - filled) * (measured_variance + filled * measured**2) + filled * ZERO_SIGMA**2
    return float((1 - filled) * measured), float(np.sqrt(spread))
