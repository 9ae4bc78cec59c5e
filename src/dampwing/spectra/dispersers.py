"""The dispersers that are known by name: their blur, their pixels and their wavelength errors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import DampwingError, shown
from dampwing.units import Array

POINT_SOURCE_PIXELS = 1.7  # NIRSpec's FWHM for a quasar; real ones have 1.2 to 2.2
FILLED_SLIT_PIXELS = 2.2  # NIRSpec's FWHM in STScI's tables of resolving power


@dataclass(frozen=True, eq=False)
class Disperser:
    """A prism, grating or grism of a space telescope, as it sees a point source."""

    name: str
    instrument: str
    coverage: tuple[float, float]  # µm
    fwhm: Mapping[float, float]  # Å, against wavelength in µm
    pixels_per_fwhm: float
    wavelength_error: float  # the 1σ error of the wavelengths' zero point, in pixels
    pattern: str = ""  # how headers spell it, if not by its name

    def resolving_power(self, wave: ArrayLike) -> Array:
        """λ/FWHM at observed wavelengths in Å."""
        return np.asarray(wave) / self._fwhm(wave)

    def pixel(self, wave: ArrayLike) -> Array:
        """The width in Å of a native pixel, at observed wavelengths in Å."""
        return self._fwhm(wave) / self.pixels_per_fwhm

    def covers(self, wave: ArrayLike) -> Array:
        """Whether it records each of these observed wavelengths, in Å."""
        microns = np.asarray(wave) / 1e4
        return (microns >= self.coverage[0]) & (microns <= self.coverage[1])

    def _fwhm(self, wave: ArrayLike) -> Array:
        return np.interp(np.asarray(wave) / 1e4, list(self.fwhm), list(self.fwhm.values()))


# Widths are from STScI's handbooks and Euclid's headers. One curve serves NIRSpec's three gratings
# of a kind, because a file that joins them names only one.
_PRISM = {0.6: 72, 0.7: 111, 0.8: 154, 0.9: 200, 1.0: 243, 1.1: 280, 1.2: 308, 1.3: 328}
_PRISM |= {1.4: 340, 1.6: 345, 1.8: 335, 2.0: 318, 2.5: 270, 3.0: 229, 5.3: 127}
_MEDIUM = {1.7: 10.8, 1.8: 18.2, 2.9: 18.2, 3.0: 30.6}
_HIGH = {1.7: 4.0, 1.8: 6.8, 2.9: 6.8, 3.0: 11.5}

# Wavelength errors. NIRSpec's model of its gratings is good to 0.1 pixel (Dorner et al. 2016), and
# its prism is found 0.1 to 0.25 pixel off. Euclid's requirement is 5 Å. WFC3's handbook promises
# ±0.5 pixel, which is taken as 2σ, and is assumed of the other grisms and of STIS.
DISPERSERS = (
    Disperser("PRISM", "NIRSpec", (0.6, 5.3), _PRISM, POINT_SOURCE_PIXELS, 0.2),
    Disperser("G140M", "NIRSpec", (0.7, 1.89), _MEDIUM, POINT_SOURCE_PIXELS, 0.1),
    Disperser("G235M", "NIRSpec", (1.66, 3.17), _MEDIUM, POINT_SOURCE_PIXELS, 0.1),
    Disperser("G395M", "NIRSpec", (2.87, 5.27), _MEDIUM, POINT_SOURCE_PIXELS, 0.1),
    Disperser("G140H", "NIRSpec", (0.81, 1.89), _HIGH, POINT_SOURCE_PIXELS, 0.1),
    Disperser("G235H", "NIRSpec", (1.66, 3.17), _HIGH, POINT_SOURCE_PIXELS, 0.1),
    Disperser("G395H", "NIRSpec", (2.87, 5.27), _HIGH, POINT_SOURCE_PIXELS, 0.1),
    Disperser("GR150", "NIRISS", (0.8, 2.2), {1.4: 95}, 2.0, 0.25, "GR150[CR]?"),
    Disperser("GR700XD", "NIRISS", (0.6, 2.8), {0.6: 8.6, 2.8: 40}, 2.0, 0.25),
    Disperser("GRISMR", "NIRCam", (2.4, 5.0), {4.0: 25}, 2.5, 0.25, "GRISM[CR]"),
    Disperser("G102", "WFC3", (0.8, 1.15), {1.0: 48}, 48 / 24.5, 0.25),
    Disperser("G141", "WFC3", (1.075, 1.7), {1.4: 108}, 108 / 46.5, 0.25),
    Disperser("G800L", "ACS", (0.55, 1.05), {0.8: 80}, 2.0, 0.25),
    Disperser("G750L", "STIS", (0.524, 1.027), {0.8: 9.8}, 2.0, 0.25),
    Disperser("Euclid-blue", "NISP", (0.926, 1.366), {1.1: 30}, 30 / 12.4, 5 / 12.4, "BGS(000)?"),
    Disperser("Euclid", "NISP", (1.206, 1.892), {1.5: 32.3}, 32.3 / 13.4, 5 / 13.4, r"RGS\d*"),
)


def disperser_in(text: str) -> Disperser | None:
    """The first known disperser that a header's words name."""
    for disperser in DISPERSERS:
        spellings = "|".join(filter(None, (disperser.pattern, disperser.name.upper())))
        if re.search(rf"(?<![A-Z\d])({spellings})(?![A-Z\d])", text.upper()):
            return disperser
    return None


def disperser_named(name: str) -> Disperser:
    """The disperser that a user names, in any letter case, as "prism" or "G140M/F100LP"."""
    if isinstance(name, str) and (disperser := disperser_in(name)):
        return disperser
    known = ", ".join(disperser.name for disperser in DISPERSERS)
    raise DampwingError(f"no disperser is called {shown(name)}; there are {known}")
