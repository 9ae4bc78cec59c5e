"""The noise of a mock observation (§4.2): object photons, sky photons and read noise."""

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.cosmology import luminosity_distance_mpc
from dampwing.spectra.sky import atmospheric_transmission, sky_radiance
from dampwing.units import C_KMS, Array

# The paper's 11750-13300 Å at z = 7.54, carried to other redshifts in the rest frame.
SNR_WINDOW = (11_750 / 8.54, 13_300 / 8.54)
SNR_INTERVAL = 100.0  # km/s
# At some redshifts the window reaches into a water band, where nobody would quote a S/N.
CLEAR_SKY = 0.5

READ_VARIANCE_PER_KMS = 4.0**2 / 500.0  # four electrons in a 500 km/s pixel
FLUX_1450_OVER_1285 = (1450 / 1285) ** -1.6  # a typical power law; it only sets the photon rate
AB_ZERO_PHOTONS = 3631e-26 / 6.62607015e-34  # photons/s/m² per unit ln λ
SPACE_SKY_AB = 22.0  # zodiacal light, mag/arcsec²
# The diameter in m, and the arcsec² of sky that are extracted with the quasar.
TELESCOPES = {"ground": (8.0, 1.0), "space": (6.5, 0.08)}
THROUGHPUT = 0.3


def noise_sigma(
    wave_edges_observed: Array,
    flux: Array,
    *,
    z: float,
    abs_mag: float,
    snr: float = 10.0,
    telescope: str = "ground",
) -> Array:
    """The 1σ error of each pixel after telluric correction, in the units of `flux`.

    `flux` is the noiseless f_λ, about 1 at rest 1285 Å. The exposure is the one that gives a
    median S/N of `snr` per 100 km/s over rest 1376-1557 Å.
    """
    (diameter, aperture), edges = TELESCOPES[telescope], wave_edges_observed
    log_width = np.diff(np.log(edges))
    rest = np.sqrt(edges[1:] * edges[:-1]) / (1 + z)
    if telescope == "ground":
        # The floor keeps the error finite in saturated bands.
        clarity = np.maximum(atmospheric_transmission(edges), 1e-4)
        sky = sky_radiance(edges) * np.diff(edges) * 1e-4
    else:
        clarity = np.ones_like(rest)
        sky = AB_ZERO_PHOTONS * 10 ** (-0.4 * SPACE_SKY_AB) * log_width

    apparent = abs_mag + 5 * np.log10(luminosity_distance_mpc(z) * 1e5) - 2.5 * np.log10(1 + z)
    photons = AB_ZERO_PHOTONS * 10 ** (-0.4 * apparent) * (rest / 1450) ** 2 / FLUX_1450_OVER_1285
    area = THROUGHPUT * np.pi * diameter**2 / 4
    per_unit_flux = area * clarity * photons * log_width  # electrons a second

    sets_snr = (rest > SNR_WINDOW[0]) & (rest < SNR_WINDOW[1]) & (clarity > CLEAR_SKY) & (flux > 0)
    if not sets_snr.any():
        raise DampwingError(
            f"at z = {z:g} no pixel with flux and a clear sky lies within rest "
            f"{SNR_WINDOW[0]:.0f}-{SNR_WINDOW[1]:.0f} Å, where the S/N is set"
        )
    source, sky = per_unit_flux * np.maximum(flux, 0.0), area * aperture * sky
    width = C_KMS * log_width
    seconds = _seconds_to_reach(snr, source[sets_snr], sky[sets_snr], width[sets_snr])
    variance = (source + sky) * seconds + READ_VARIANCE_PER_KMS * width
    return np.sqrt(variance) / (per_unit_flux * seconds)


def _seconds_to_reach(snr: float, source: Array, sky: Array, width: Array) -> float:
    """From the electrons a second in pixels of `width` km/s."""
    wanted = snr**2 * width / SNR_INTERVAL
    half = 0.5 * wanted * (source + sky)
    read = wanted * READ_VARIANCE_PER_KMS * width
    # Each pixel's S/N rises with time, so the median time gives the median S/N.
    return float(np.median((half + np.sqrt(half**2 + source**2 * read)) / source**2))
