"""Mocks with bad pixels, or a filled or dimmed stretch, against the same with those masked.

And clean mocks, which should lose no pixel and none of their gain.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import dampwing
from dampwing.spectra.cleaning import steps
from dampwing.spectra.prepare import prepare
from recording import Record, science
from validation import spoiling
from validation.gains import gains
from validation.mocks import Mock, observe
from validation.sightlines import Sightline, sightlines

PLACE = {"z": (6.0, 7.6), "abs_mag": (-27.5, -25.5)}
DEPTHS = (5, 15, 50)
# The pixels' width in km/s, the resolving power, and the number of exposures.
FORMS = {
    "1 km/s": (1.0, 8_000, 1),
    "12 km/s": (12.5, 8_000, 1),
    "50 km/s": (50.0, 3_000, 1),
    "4 exposures": (50.0, 3_000, 4),
    "coarse": (250.0, 1_000, 1),
}


def in_form(truths: list[Sightline], form: str, seed: int) -> Iterator[Mock]:
    """Mocks at each of DEPTHS in turn. They do not say their resolution, which is the hard case."""
    pixel, resolution, exposures = FORMS[form]
    for number, truth in enumerate(truths):
        snr, rng = DEPTHS[number % len(DEPTHS)], np.random.default_rng([seed, 2, number])
        mock = observe(truth, [seed, 1, number], snr=snr, resolution=resolution, pixel=pixel)
        bare = dampwing.Spectrum(mock.spectrum.wave, mock.spectrum.flux, mock.spectrum.sigma)
        spectrum = bare if exposures == 1 else spoiling.as_exposures(bare, exposures, rng)
        yield replace(mock, spectrum=spectrum)


def gain_lost(mock: Mock) -> float:
    """The gain in x_HI with every pixel kept, less that with the supposed faults dropped."""
    truth = mock.sightline.x_hi, mock.sightline.log_tq
    with patch.object(steps, "_drop_faults"):
        whole = mock.fit(draws=10)
    return gains(whole, *truth)[0] - gains(mock.fit(draws=10), *truth)[0]


def clean(truths: list[Sightline], form: str, seed: int) -> dict[str, float]:
    """Only a mock that loses a pixel can lose any gain."""
    lost = [
        gain_lost(mock)
        for mock in in_form(truths, form, seed)
        if spoiling.has_dropped(prepare(mock.spectrum, mock.sightline.z).notes)
    ]
    return {"mocks": len(truths), "dropped": len(lost), "gain_lost": sum(lost) / len(truths)}


def spoiled(truths: list[Sightline], form: str, seed: int) -> dict[str, dict[str, float]]:
    """The tally of each kind of fault."""
    outcomes, rng = {kind: [] for kind in spoiling.KINDS}, np.random.default_rng([seed, 3])
    for mock in in_form(truths, form, seed):
        z, abs_mag = mock.sightline.z, mock.sightline.abs_mag
        for kind, found in outcomes.items():
            fault = spoiling.spoil(mock.spectrum, z, kind, rng)
            found.append(
                spoiling.outcome(fault, z=z, abs_mag=abs_mag, continuum_model=mock.quasar.model)
            )
    return {f"{kind}, {form}": spoiling.tally(found) for kind, found in outcomes.items()}


def measure(count: int = 150, spoilt: int = 18, seed: int = 447) -> dict[str, Any]:
    """In each form, `count` clean mocks, of which `spoilt` are spoiled in every way."""
    truths = sightlines(count, seed, **PLACE)
    tallies = [spoiled(truths[:spoilt], form, seed) for form in FORMS]
    return {
        "clean": {form: clean(truths, form, seed) for form in FORMS},
        "spoiled": {name: tally for each in tallies for name, tally in each.items()},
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
