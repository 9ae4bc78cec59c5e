"""M1450 from an apparent magnitude, for a quasar of typical spectrum."""

from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.cosmology import luminosity_distance_mpc
from dampwing.models.continuum import load_continuum_model
from dampwing.spectra.arguments import as_number
from dampwing.units import LYA, to_wavelength

# Top hats between approximate half-power points, in Å: Pan-STARRS, Mauna Kea, Euclid.
BANDS = {
    "z": (8_180, 9_220),
    "y": (9_180, 10_010),
    "Y": (9_700, 10_700),
    "J": (11_700, 13_300),
    "H": (14_900, 17_800),
    "K": (20_300, 23_700),
    "Ks": (19_900, 23_100),
    "YE": (9_500, 12_120),
    "JE": (11_680, 15_670),
    "HE": (15_220, 20_210),
}
RED_SLOPE = -1.5  # of f_λ beyond the continuum model
MOST_ABSORBED = 0.5


def given_magnitude(abs_mag: Any, apparent_mag: Any, band: Any, z: float) -> float:
    """M1450 from a user's arguments: `abs_mag`, or else `apparent_mag` with `band`."""
    if (abs_mag is None) == (apparent_mag is None):
        raise DampwingError("give either abs_mag, or apparent_mag with band")
    if (band is None) != (apparent_mag is None):
        raise DampwingError("apparent_mag and band go together")
    if apparent_mag is None:
        return as_number(abs_mag, "abs_mag", unit="mag")
    return absolute_magnitude(as_number(apparent_mag, "apparent_mag", unit="mag"), str(band), z)


def absolute_magnitude(apparent: float, band: str, z: float) -> float:
    """M1450 from an AB magnitude in one of BANDS, or in "1450", at rest 1450 Å itself."""
    if not 0 < z < 20:
        raise DampwingError(f"z = {z:g} is not a quasar's redshift")
    if not apparent > 0:
        raise DampwingError(f"{apparent:g} is not an apparent magnitude; is it --abs-mag?")
    modulus = 5 * np.log10(luminosity_distance_mpc(z) * 1e5) - 2.5 * np.log10(1 + z)
    return float(apparent + _colour(band, z) - modulus)


def _colour(band: str, z: float) -> float:
    """m1450 less the band's magnitude."""
    if band == "1450":
        return 0.0
    if band not in BANDS:
        raise DampwingError(f"unknown band {band!r}; choose from {', '.join(BANDS)} or 1450")
    rest = np.geomspace(*BANDS[band], 500) / (1 + z)
    if np.mean(rest < LYA) > MOST_ABSORBED:
        raise DampwingError(f"at z = {z:g} the {band} band is mostly absorbed; give a redder one")
    model = load_continuum_model()
    wave = to_wavelength(model.velocity)
    f_lambda = np.interp(rest, wave, model.mean) * np.maximum(rest / wave[-1], 1) ** RED_SLOPE
    in_band = np.mean(f_lambda * rest**2 * (rest > LYA))
    return float(2.5 * np.log10(in_band / (np.interp(1450, wave, model.mean) * 1450**2)))
