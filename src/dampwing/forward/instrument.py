"""What a spectrograph makes of a quasar's light: blur, pixels and noise."""

from dataclasses import dataclass

import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.forward.noise import TELESCOPES, noise_sigma
from dampwing.spectra.binning.grid import FWHM_PER_SIGMA
from dampwing.spectra.options import check_pixel_count, check_resolution
from dampwing.spectra.segment import LineSpread, Segment
from dampwing.units import C_KMS, Array, to_wavelength

USUAL_RESOLUTION = 3000.0  # the paper's FWHM of 100 km/s
PIXELS_PER_FWHM = 2.0
BLUR_NODES = np.linspace(-4, 4, 25)  # σ; a pixel is wider than their spacing, so the sum is smooth
NOISE_KNOTS = np.arange(-20_000.0, 160_000.0, 100.0)  # km/s; they span the fitted range
LEAST_SNR = 0.3  # per 500 km/s at the continuum's level; a pixel below it is in an opaque band


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A spectrograph of constant resolving power, and the depth of its exposure."""

    snr: float = 10.0  # per 100 km/s, over rest 1376 to 1557 Å
    resolution: float = USUAL_RESOLUTION
    pixel: float | None = None  # km/s; by default half the FWHM
    telescope: str = "ground"

    def __post_init__(self) -> None:
        check_resolution(self.resolution)
        for name, value in (("snr", self.snr), ("pixel", self.pixel)):
            if value is not None and value <= 0:
                raise DampwingError(f"{name} must be positive, not {value:g}")
        if not isinstance(self.telescope, str) or self.telescope not in TELESCOPES:
            raise DampwingError(f"telescope must be ground or space, not {shown(self.telescope)}")

    @property
    def fwhm(self) -> float:
        """The width of its Gaussian line spread function, km/s."""
        return C_KMS / self.resolution

    def observe(
        self,
        edges: Array,
        light: Array,
        span: tuple[float, float],
        z: float,
        abs_mag: float,
        rng: np.random.Generator,
    ) -> Segment:
        """One exposure, telluric-corrected, of a flux that is about 1 at rest 1285 Å.

        `light`, (fine pixels,), is the flux between `edges`, in km/s from Lyα. The exposure covers
        the velocities `span`, on pixels that start at a random phase.
        """
        width = self.pixel or self.fwhm / PIXELS_PER_FWHM
        check_pixel_count(int((span[1] - span[0]) / width))
        pixels = np.arange(span[0] - width * rng.random(), span[1], width)
        flux = blurred(edges, light, pixels, self.fwhm)
        wave_edges = to_wavelength(pixels) * (1 + z)
        sigma = noise_sigma(
            wave_edges, flux, z=z, abs_mag=abs_mag, snr=self.snr, telescope=self.telescope
        )
        flux = flux + sigma * white_noise(pixels, rng)
        # Against the typical error too, so that a shallow exposure is not all masked.
        limit = max(np.sqrt(500 / width) / LEAST_SNR, 10 * np.median(sigma))
        opaque = sigma > limit
        wave = np.sqrt(wave_edges[1:] * wave_edges[:-1])
        return Segment(
            wave,
            np.where(opaque, 0.0, flux),
            np.where(opaque, np.inf, sigma),
            source="mock",
            atmosphere="space" if self.telescope == "space" else "corrected",
            line_spread=LineSpread("the mock's instrument", np.full(len(wave), self.resolution)),
        )


def white_noise(pixels: Array, rng: np.random.Generator) -> Array:
    """(pixels - 1,) independent unit Gaussians, whose sums over 100 km/s any pixels would share.

    They are the steps of a random walk that is drawn first at fixed knots, and then between them.
    So two instruments can be compared on one seed without the scatter of their noise.
    """

    def walk(points: Array) -> Array:
        steps = np.sqrt(np.diff(points)) * rng.standard_normal(len(points) - 1)
        return np.append(0.0, np.cumsum(steps))

    shared, points = walk(NOISE_KNOTS), np.union1d(NOISE_KNOTS, pixels)
    free = walk(points)
    tied = free + np.interp(points, NOISE_KNOTS, shared - np.interp(NOISE_KNOTS, points, free))
    return np.diff(np.interp(pixels, points, tied)) / np.sqrt(np.diff(pixels))


def blurred(edges: Array, light: Array, pixels: Array, fwhm: float) -> Array:
    """(pixels - 1,): the mean between `pixels` of a step function under a Gaussian blur."""
    running = np.append(0.0, np.cumsum(light * np.diff(edges)))
    weights = np.exp(-0.5 * BLUR_NODES**2)
    shifted = pixels + fwhm / FWHM_PER_SIGMA * BLUR_NODES[:, None]
    return np.diff(weights @ np.interp(shifted, edges, running)) / weights.sum() / np.diff(pixels)
