"""An uncertain redshift: the frame to bin in, the displacements to try, and its posterior."""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.errors import Caution, DampwingError, Remark, shown
from dampwing.inference.posterior import QUANTILES, interval_of
from dampwing.models.continuum import ContinuumModel
from dampwing.models.mixture import Mixture
from dampwing.models.profiles import count_near
from dampwing.spectra.pixels import Cells, Pixels
from dampwing.units import C_KMS, Array

LARGEST_Z_ERR = 0.25
REACH = 4_500.0  # km/s; the model cannot be displaced further across its grid
MOST_STEP = 500.0  # km/s between displacements
LEAST_DISPLACEMENT = 0.15  # σ, in pixels; a move by one pixel would then have a weight of 1%
SCAN_PIXEL, SCAN_CONTINUUM_ERROR = 500.0, 0.2
SCAN_TEMPERATURE = 3.0  # the scan takes pixels as independent, which they are not
# Each line's name, how far blueward of the systemic redshift it lies at z > 5.8, and the scatter
# in that, in km/s. The offsets of Mg II and C IV are the medians of Schindler et al. (2020).
LINES = {
    "cii": ("[C II]", 0.0, 50.0),
    "co": ("CO", 0.0, 100.0),
    "mgii": ("Mg II", 390.0, 450.0),
    "civ": ("C IV", 2_240.0, 1_300.0),
    "lya": ("Lyα", 0.0, 1_000.0),
}


def systemic(z: float, z_err: float, z_from: str | None) -> tuple[float, float, list[Remark]]:
    """The systemic redshift and its whole error, from one measured on a line; and a note of it."""
    if z_from is None:
        text = "z is taken as exact and systemic; --z-from or --z-err allows for its error"
        return z, z_err, [Remark(text)] * (z_err == 0)
    if not isinstance(z_from, str) or z_from not in LINES:
        raise DampwingError(f"z_from must be one of {', '.join(LINES)}, not {shown(z_from)}")
    name, offset, scatter = LINES[z_from]
    Redshift(z, z_err, z)  # refuses an error that is out of range
    moved = z + (1 + z) * float(np.expm1(offset / C_KMS))
    error = min(float(np.hypot(z_err, (1 + moved) * scatter / C_KMS)), LARGEST_Z_ERR)
    text = f"z = {z:g} from {name} gives a systemic z of {moved:.4f} ± {error:.4f}"
    return moved, error, [Remark(text)]


@dataclass(frozen=True)
class Redshift:
    """The user's redshift and its Gaussian error, and the one that the spectrum is binned at.

    An error in the spectrograph's wavelengths displaces Lyα just as one in the redshift does.
    """

    given: float
    error: float
    frame: float
    wavelength_error: float = 0.0  # its σ, km/s

    def __post_init__(self) -> None:
        if not 0 <= self.error <= LARGEST_Z_ERR:
            raise DampwingError(
                f"a redshift error of {self.error:g} is outside 0 to {LARGEST_Z_ERR:g}"
            )

    @property
    def sigma(self) -> float:
        """The σ of the displacement of Lyα from both errors, km/s."""
        return float(np.hypot(self._own_sigma, self.wavelength_error))

    @property
    def _own_sigma(self) -> float:
        return C_KMS * self.error / (1 + self.given)

    @property
    def needs_locating(self) -> bool:
        """Whether the error is too large for the model to be displaced across it."""
        return 3 * self._own_sigma > REACH

    @property
    def spread(self) -> float:
        """How far from the frame Lyα may be, km/s."""
        return min(self.sigma, REACH / 2)

    def at(self, offset: Array) -> Array:
        """The redshift that lies `offset` km/s from the frame."""
        return (1 + self.frame) * np.exp(offset / C_KMS) - 1

    def _log_prior(self, offset: Array, sigma: float) -> Array:
        from_given = C_KMS * (self.at(offset) - self.given) / (1 + self.given)
        return -0.5 * (from_given / sigma) ** 2

    def offsets(self, pixel: float, jitter: float) -> tuple[Array, Array]:
        """Displacements in km/s and their weights, for a model that already has some `jitter`.

        They are whole pixels, which keeps the forest's statistics exact.
        """
        sigma = np.sqrt(max(self.sigma**2 - jitter**2, 0.0))
        if sigma < LEAST_DISPLACEMENT * pixel:
            return np.zeros(1), np.ones(1)
        step = pixel * np.ceil(min(0.6 * sigma, MOST_STEP) / pixel)
        variance = (sigma / step) ** 2
        if variance < 0.5:
            return step * np.arange(-1, 2), np.array([variance / 2, 1 - variance, variance / 2])
        half = round(min(3 * sigma, REACH) / step)
        offsets = step * np.arange(-half, half + 1)
        weights = np.exp(self._log_prior(offsets, sigma))
        return offsets, weights / weights.sum()

    @property
    def margin(self) -> float:
        """How much of its blue end the model may leave uncovered when it is displaced, km/s."""
        return min(2 * self.sigma, REACH)

    def interval(self, offsets: Array, likelihood: Array) -> dict[str, float]:
        """The redshift's posterior, from the likelihood of each displacement."""
        sigma = self._own_sigma
        fine = (offsets[-1] if self.needs_locating else 4 * sigma) * np.linspace(-1, 1, 201)
        errors, weights = np.polynomial.hermite_e.hermegauss(9)
        displaced = fine[:, None] + self.wavelength_error * errors
        density = np.interp(displaced, offsets, likelihood) @ weights
        found = interval_of(self.at(fine), density * np.exp(self._log_prior(fine, sigma)))
        return {name: found[name] for name in QUANTILES}

    def warnings(self, offsets: Array, posterior: Array) -> list[Caution]:
        """A warning if the posterior of the displacements is cut off by their range."""
        if not self.needs_locating or posterior[[0, -1]].max() < 0.5 * posterior.max():
            return []
        low, high = self.at(offsets[[0, -1]])
        text = (
            f"the redshift's posterior reaches the end of the range tried, {low:.2f} to "
            f"{high:.2f}, so its interval is too narrow: give a better --z and a smaller --z-err"
        )
        return [Caution("redshift_range", text)]

    def located(self, pixels: Pixels, continuum: ContinuumModel, mixture: Mixture) -> "Redshift":
        """The same redshift, with its frame moved to where the Lyα break lies.

        The `pixels` are in the rest frame of the given redshift.
        """
        span = 4 * self.sigma
        pixels = pixels[(pixels.velocity > -span - 8_000) & (pixels.velocity < span + 25_000)]
        if not len(pixels):
            return self
        cells = Cells([pixels], SCAN_PIXEL)
        flux, weight = cells.mean(pixels)
        flux, weight, centres = (column[weight > 0] for column in (flux, weight, cells.velocity))
        offsets = np.arange(-span, span, SCAN_PIXEL / 2)
        blur = max(pixels.width, SCAN_PIXEL) * np.linspace(-0.7, 0.7, 5)
        velocity = centres[:, None] + blur - offsets[:, None, None]
        light = np.interp(velocity, continuum.velocity, continuum.mean)
        model, scatter = (
            (light * np.interp(velocity, mixture.grid.velocity[: len(moment)], moment)).mean(-1)
            for moment in _typical_transmission(mixture)
        )
        scatter = np.hypot(scatter, SCAN_CONTINUUM_ERROR * model)
        variance = np.broadcast_to(1 / weight, model.shape)
        for _ in range(3):
            level = (flux * model / variance).sum(axis=1) / (model**2 / variance).sum(axis=1)
            level = np.maximum(level, 0)[:, None]
            variance = 1 / weight + (level * scatter) ** 2
        # Student's t, since sky residuals have not been clipped yet.
        score = 5 * np.log1p((flux - level * model) ** 2 / variance / 4) + np.log(variance)
        log_density = (
            self._log_prior(offsets, self.sigma) - 0.5 * score.sum(axis=1) / SCAN_TEMPERATURE
        )
        mass = np.cumsum(np.exp(log_density - log_density.max()))
        middle = np.interp(mass[-1] / 2, mass, offsets + SCAN_PIXEL / 4)
        return replace(self, frame=float(self.at(middle)))


def _typical_transmission(mixture: Mixture) -> tuple[Array, Array]:
    """The mean and σ of the transmission over the whole prior, each (near pixels,)."""
    means, variances = mixture.gaussians.means_and_variances
    basis = mixture.bases[0, : count_near(mixture.grid)]
    absorption = basis @ means
    marginal = np.exp(mixture.log_marginal)
    mean = absorption @ marginal
    second = (absorption**2 + basis**2 @ variances) @ marginal
    return 1 - mean, np.sqrt(np.maximum(second - mean**2, 0))
