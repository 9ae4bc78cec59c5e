"""Mocks with bad pixels or a filled gap, against the same mocks with those pixels masked.

And clean mocks, which should lose no pixel and none of their gain.
"""

from typing import Any
from unittest.mock import patch

import numpy as np

import dampwing
from dampwing.calibration.mocks import Mock
from dampwing.spectra.cleaning import steps
from dampwing.spectra.prepare import prepare
from recording import Record, science
from validation import spoiling
from validation.held_out import in_finer_pixels
from validation.sky_mocks import FINE, independent_mocks, log_likelihood_of_x_hi

PLACE = {"z": (6.0, 7.6), "abs_mag": (-27.5, -25.5)}
DEPTHS = (5, 15, 50)
# Their width in km/s, and the number of exposures. None keeps the mock's own 250 and 500 km/s.
FORMS = {
    "1 km/s": (1.0, 1),
    "12 km/s": (12.5, 1),
    "50 km/s": (50.0, 1),
    "4 exposures": (50.0, 4),
    "coarse": (None, 1),
}


def in_form(mock: Mock, form: str, rng: np.random.Generator) -> dampwing.Spectrum:
    pixel, exposures = FORMS[form]
    spectrum = mock.as_spectrum() if pixel is None else in_finer_pixels(mock, pixel, rng)
    return spectrum if exposures == 1 else spoiling.as_exposures(spectrum, exposures, rng)


def gain(mock: Mock, spectrum: dampwing.Spectrum) -> float:
    fit = dampwing.fit(spectrum, z=mock.binned.z, abs_mag=mock.abs_mag, draws=10)
    density = np.exp(log_likelihood_of_x_hi(fit))
    return float(np.log(np.interp(mock.x_hi, FINE, density) / np.trapezoid(density, FINE)))


def gain_lost(mock: Mock, spectrum: dampwing.Spectrum) -> float:
    with patch.object(steps, "_drop_faults"):
        whole = gain(mock, spectrum)
    return whole - gain(mock, spectrum)


def clean(mocks: list[Mock], form: str, rng: np.random.Generator) -> dict[str, float]:
    """Only a mock that loses a pixel can lose any gain."""
    spectra = ((mock, in_form(mock, form, rng)) for mock in mocks)
    lost = [
        gain_lost(mock, spectrum)
        for mock, spectrum in spectra
        if spoiling.has_dropped(prepare(spectrum, mock.binned.z).notes)
    ]
    return {"mocks": len(mocks), "dropped": len(lost), "gain_lost": sum(lost) / len(mocks)}


def spoiled(mocks: list[Mock], form: str, kind: str, rng: np.random.Generator) -> dict[str, float]:
    return spoiling.tally(
        spoiling.outcome(
            spoiling.spoil(in_form(mock, form, rng), mock.binned.z, kind, rng),
            z=mock.binned.z,
            abs_mag=mock.abs_mag,
        )
        for mock in mocks
    )


def measure(each: int = 80, spoilt: int = 8, seed: int = 47) -> dict[str, Any]:
    """At each depth, `each` clean mocks, of which `spoilt` are spoiled in every way."""
    groups = [list(independent_mocks(each, seed, PLACE, snr=snr)) for snr in DEPTHS]
    mocks = [mock for group in groups for mock in group]
    few = [mock for n, group in enumerate(groups) for mock in group[n * spoilt :][:spoilt]]
    rng = np.random.default_rng(seed)
    return {
        "clean": {form: clean(mocks, form, rng) for form in FORMS},
        "spoiled": {
            f"{kind}, {form}": spoiled(few, form, kind, rng)
            for kind in spoiling.KINDS
            for form in FORMS
        },
    }


def table(found: dict[str, Any]) -> str:
    clean = found["clean"]
    dropped = ", ".join(f"{one['dropped']} ({form})" for form, one in clean.items())
    return (
        f"{spoiling.table(found['spoiled'])}\n\nOf {clean['coarse']['mocks']} clean mocks, the "
        f"number that wrongly lose a pixel is {dropped}. That lowers the mean gain by "
        f"{max(one['gain_lost'] for one in clean.values()):.4f} at most.\n"
    )


RECORD = Record(measure, (science.FIT, science.MOCKS, science.CLEANING), table)
