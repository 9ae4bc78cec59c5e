"""What is known of the blur and the wavelengths of each part of a spectrum."""

from dataclasses import dataclass

import numpy as np

from dampwing.spectra.binning.grid import FWHM_PER_SIGMA, PAPER_BLUR, PIXEL
from dampwing.spectra.pixels import Pixels
from dampwing.spectra.segment import Segment
from dampwing.units import C_KMS, Array, to_wavelength

# Pixels in the FWHM of a spectrum that does not give its R: between a point source's and a filled
# slit's.
ASSUMED_FWHM = 1.7
COARSE = 1.15  # times the model's pixel; wider ones are kept as they are
WIDEST_NATIVE = 110.0  # km/s; even steps of velocity that are wider are taken for a user's bins
MOST_PIXELS = 60  # no instrument spreads a line over more
# The σ of an unnamed spectrograph's wavelengths, in its pixels. A source off the centre of
# NIRSpec's shutter moves them by 0.1 to 0.25.
WAVELENGTH_ERROR = 0.17


@dataclass(frozen=True, eq=False)
class Blur:
    """One part's line spread function."""

    part: Pixels
    fwhm: Array  # (pixels,), km/s
    origin: str  # what gave it; "" if it is assumed
    pixel: float  # km/s, nearest to Lyα
    segment: Segment  # that the part was read from

    @classmethod
    def of(cls, part: Pixels, segment: Segment, z: float, resolution: float | None) -> "Blur":
        """From the user's `resolution`, or else the file's, or else the width of the pixels."""
        widths, nearest = part.high - part.low, np.abs(part.velocity).argmin()
        pixel = float(np.median(widths[max(nearest - 4, 0) : nearest + 5]))
        wave = to_wavelength(np.append(0.0, part.velocity)) * (1 + z)
        spread, power = segment.line_spread, segment.resolving_power(wave)
        if resolution:  # it holds at Lyα, and the file may still say how it varies
            shape = np.ones(len(part)) if power is None else power[1:] / power[0]
            return cls(part, C_KMS / resolution / shape, "--resolution", pixel, segment)
        if spread and power is not None:
            return cls(part, C_KMS / power[1:], spread.origin, pixel, segment)
        even = np.mean(np.abs(widths / part.width - 1) < 0.005) > 0.5
        if even and not spread and WIDEST_NATIVE < pixel < COARSE * PIXEL:
            return cls(part, np.full(len(part), PAPER_BLUR), "", pixel, segment)
        return cls(part, ASSUMED_FWHM * widths, "", pixel, segment)

    @property
    def at_lya(self) -> float:
        """The FWHM there, km/s."""
        return float(np.interp(0.0, self.part.velocity, self.fwhm))

    @property
    def wavelength_error(self) -> float:
        """Its σ at Lyα, km/s: that of the disperser, if the file names one."""
        # Pixels that are wider than the blur are not the detector's.
        assumed = WAVELENGTH_ERROR * min(self.pixel, self.at_lya)
        return self.segment.wavelength_error * self.pixel or assumed

    def variance(self, edges: Array, own_edges: bool = False) -> Array:
        """(bins,): the variance, in (km/s)², by which light has spread before it is binned.

        A pixel is a mean over its width, and is then taken as level across it. Neither matters
        where the bins have the part's `own_edges`.
        """
        centres, part = 0.5 * (edges[1:] + edges[:-1]), self.part
        fwhm = np.interp(centres, part.velocity, self.fwhm)
        width = np.interp(centres, part.velocity, part.high - part.low)
        return (fwhm / FWHM_PER_SIGMA) ** 2 + (0 if own_edges else 2 * width**2 / 12)

    def doubt(self) -> str | None:
        """Why the blur may be wrong by enough to matter, if it may."""
        fwhm = self.at_lya
        # A line spread that gives no R is that of a prism or the like, which is known to be low.
        if (fwhm > PIXEL or self.segment.line_spread) and not self.origin:
            return (
                f"the resolution is not known, and is assumed {ASSUMED_FWHM} pixels "
                f"(R = {C_KMS / fwhm:.0f} at Lyα)"
            )
        if fwhm > max(PIXEL, MOST_PIXELS * self.pixel) and self.origin != "--resolution":
            return f"R = {C_KMS / fwhm:.0f}, from {self.origin}, is unlikely on such narrow pixels"
        if not self.origin and _smooth_noise(self.part):
            return "the noise is smooth over hundreds of km/s, as if blurred or resampled"
        return None


def _smooth_noise(part: Pixels) -> bool:
    """Independent noise gives second differences of one size, whatever their lag."""
    flux, lag = part.flux[part.low > 4_000.0], max(1, round(125.0 / part.width))
    if len(flux) < 100 * lag:
        return False
    short, long = (
        np.median(np.abs(flux[2 * k :] - 2 * flux[k:-k] + flux[: -2 * k])) for k in (lag, 4 * lag)
    )
    # The quasar's own structure is smooth too, at about 2% in 500 km/s.
    return bool(short < 0.3 * long and long > 0.04 * lag * part.width / 125 * np.median(flux))
