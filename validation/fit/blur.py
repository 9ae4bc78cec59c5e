"""Blurred mocks: coverage where the file names its instrument, and warnings where it does not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.table import Table
from scipy.ndimage import gaussian_filter1d

from dampwing.spectra.binning.grid import FWHM_PER_SIGMA, averaging_matrix
from dampwing.units import C_KMS, to_velocity
from recording import Record, science
from validation.mocks import Mock, mocks
from validation.sightlines import sightlines

MOCKS, SNR = 60, 20.0  # S/N per 500 km/s at 1285 Å
SEED = 49_000
# What each instrument is shown: noiseless light, in pixels narrower than its own.
FINE: dict[str, Any] = {"resolution": 30_000, "pixel": 50, "snr": 1e6, "telescope": "space"}
EARLY = {"z": (9.0, 9.8), "abs_mag": -26.0}
LATE = {"z": (5.0, 6.5), "abs_mag": -26.0}
PRISM = {6e3: 42, 8e3: 90, 1e4: 141, 1.2e4: 180, 1.4e4: 199, 1.7e4: 201, 2e4: 187}
# The header, the pixels in Å at some wavelengths, the true FWHM in pixels, and the quasars.
INSTRUMENTS: dict[str, tuple[dict[str, Any], dict[float, float], float, dict[str, Any]]] = {
    "Euclid": ({"TELESCOP": "EUCLID", "LSF_SIG": 13.7}, {1e4: 13.4}, 2.41, EARLY),
    "HST G141": ({"TELESCOP": "HST", "FILTER": "G141"}, {1e4: 46.5}, 2.3, EARLY),
    "HST G800L": ({"TELESCOP": "HST", "FILTER1": "G800L"}, {1e4: 40.0}, 2.0, LATE),
    "NIRSpec prism": ({"TELESCOP": "JWST", "GRATING": "PRISM"}, PRISM, 1.7, LATE),
    "NIRSpec prism, sharper": ({"TELESCOP": "JWST", "GRATING": "PRISM"}, PRISM, 1.2, EARLY),
}
UNSTATED_R = (5000, 350, 150, 50)  # on pixels of 3 Å


def observed(
    mock: Mock, steps: dict[float, float], fwhm: tuple[float, float], rng: np.random.Generator
) -> Table:
    """On pixels of `steps` Å, with a FWHM of so many pixels plus so many km/s."""
    fine, stretch = mock.spectrum, 1 + mock.sightline.z
    wave = [rng.uniform(1080, 1090) * stretch]
    while wave[-1] < 1900 * stretch:
        wave.append(wave[-1] + np.interp(wave[-1], list(steps), list(steps.values())))
    edges = to_velocity(np.array(wave) / stretch)
    step, width = FINE["pixel"], np.diff(edges)
    # The forest blueward of the simulation is taken to go on as its last 2000 km/s.
    added = 50_000 // step
    flux = np.append(np.full(added, fine.flux[: 2000 // step].mean()), fine.flux)
    fine_edges = to_velocity(fine.wave[0] / stretch) + step * (
        np.arange(len(flux) + 1) - added - 0.5
    )
    if fwhm[0]:
        flux = averaging_matrix(fine_edges, edges, fwhm[0] * width + fwhm[1]) @ flux
    else:  # one blur for thousands of pixels, whose matrix would take longer than the fit
        flux = gaussian_filter1d(flux, fwhm[1] / FWHM_PER_SIGMA / step)
        flux = np.diff(np.interp(edges, fine_edges, np.append(0, np.cumsum(flux) * step))) / width
    sigma = np.sqrt(500 / width) / SNR
    flux = rng.normal(flux, sigma)
    return Table({"wave": np.convolve(wave, [0.5, 0.5], "valid"), "flux": flux, "sigma": sigma})


def named(mocks: Iterable[Mock], name: str) -> dict[str, float]:
    header, steps, pixels, _ = INSTRUMENTS[name]
    rng, rows = np.random.default_rng(0), []
    for mock in mocks:
        spectrum = observed(mock, steps, (pixels, 0.0), rng)
        spectrum.meta = header
        x_hi, truth = mock.fit(spectrum).summary()["x_hi"], mock.sightline.x_hi
        inside = [x_hi[f"lo{level}"] <= truth <= x_hi[f"hi{level}"] for level in (68, 95)]
        rows.append([*inside, x_hi["median"] - truth])
    c68, c95, bias = np.mean(rows, axis=0)
    error = np.std(rows, axis=0)[2] / np.sqrt(len(rows))
    return {"mocks": len(rows), "c68": c68, "c95": c95, "bias": bias, "bias_error": error}


def warned(mocks: Iterable[Mock], power: float) -> float:
    rng = np.random.default_rng(0)
    fits = (mock.fit(observed(mock, {1e4: 3.0}, (0.0, C_KMS / power), rng)) for mock in mocks)
    return float(np.mean(["resolution" in fit.flags for fit in fits]))


def _mocks(place: dict[str, Any]) -> list[Mock]:
    return list(mocks(sightlines(MOCKS, SEED, **place), SEED, **FINE))


def measure() -> dict[str, Any]:
    early, late = _mocks(EARLY), _mocks(LATE)
    return {
        "named": {
            name: named(early if place is EARLY else late, name)
            for name, (*_, place) in INSTRUMENTS.items()
        },
        "warned": {str(power): warned(early[::2] + late[::2], power) for power in UNSTATED_R},
    }


def table(found: dict[str, Any]) -> str:
    named = dict(found["named"])
    sharper = named.pop("NIRSpec prism, sharper")
    c68, c95 = (sorted(row[key] for row in named.values()) for key in ("c68", "c95"))
    worst = max(named.values(), key=lambda row: abs(row["bias"]))
    warned = ", ".join(f"{share:.0%} at R = {r}" for r, share in found["warned"].items())
    return (
        f"Each of {len(named)} instruments ({', '.join(named)}) has {worst['mocks']} mocks at S/N "
        f"{SNR:g} per 500 km/s, with its name in the header. The coverage of x_HI is {c68[0]:.2f} "
        f"to {c68[-1]:.2f} and {c95[0]:.2f} to {c95[-1]:.2f}, and the largest bias is "
        f"{_bias(worst)}. But if the prism's FWHM is 1.2 pixels, where the fit assumes 1.7, the "
        f"bias is {_bias(sharper)}.\n\nWith no R given, 3 Å pixels and independent noise, the "
        f"share of mocks that get a warning is {warned}. The rest are fitted as unblurred.\n"
    )


def _bias(row: dict[str, float]) -> str:
    return f"{row['bias']:+.3f} ± {row['bias_error']:.3f}"


RECORD = Record(measure, (science.FIT, science.MOCKS, science.shipped("transmission*.h5")), table)
