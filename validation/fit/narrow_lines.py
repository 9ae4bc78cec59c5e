"""Mocks behind a narrow absorber near Lyα, and what masking such lines costs clean mocks.

The sightlines are simulated in fine pixels, so the forest's own lines are there to be mistaken.
"""

from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

from dampwing.spectra.cleaning import steps
from dampwing.spectra.prepare import prepare
from recording import Record, science
from validation import narrow_lines
from validation.gains import gains
from validation.mocks import INSTRUMENTS, Mock, observe
from validation.sightlines import sightlines

PLACE = {"z": (6.0, 7.6), "abs_mag": (-27.5, -25.5)}
DEPTHS = (5, 15, 50)


def clean_mocks(count: int, seed: int, split: str) -> Iterator[Mock]:
    """At each of DEPTHS, and with each instrument, in turn."""
    instruments = list(INSTRUMENTS.values())
    for n, truth in enumerate(sightlines(count, seed, split=split, **PLACE)):
        instrument = instruments[n % len(instruments)]
        yield observe(truth, [seed, 1, n], snr=DEPTHS[n % len(DEPTHS)], **instrument)


def gain_lost(mock: Mock) -> float | None:
    """The gain in both parameters with no line masked near Lyα, less the usual one.

    None if no line was masked anyway.
    """
    z, truth = mock.sightline.z, (mock.sightline.x_hi, mock.sightline.log_tq)
    usual = prepare(mock.spectrum, z)
    with patch.object(steps, "drop_unrelated_lines"):
        if np.array_equal(prepare(mock.spectrum, z).sigma, usual.sigma):
            return None
        whole = mock.fit(draws=10)
    return gains(whole, *truth)[1] - gains(mock.fit(draws=10), *truth)[1]


def measure(
    count: int = 600, absorbed: int = 150, seed: int = 429, split: str = "test"
) -> dict[str, Any]:
    """`count` clean mocks, of which the first `absorbed` also get each kind of absorber."""
    rng, trials, lost = np.random.default_rng([seed, 2]), [], []
    for number, mock in enumerate(clean_mocks(count, seed, split)):
        lost.append(gain_lost(mock))
        if number < absorbed:
            known = {"z": mock.sightline.z, "abs_mag": mock.sightline.abs_mag}
            model = mock.quasar.model
            trials += narrow_lines.trials(mock.spectrum, rng, continuum_model=model, **known)
    losses = np.array([one or 0.0 for one in lost])
    clean = {
        "mocks": count,
        "masked": sum(one is not None for one in lost),
        "gain_lost": losses.mean(),
        "error": losses.std() / np.sqrt(count),
    }
    return {"absorbed": narrow_lines.tallies(trials), "clean": clean}


def table(found: dict[str, Any]) -> str:
    cost = (
        "Of {mocks} clean mocks, {masked} have a line masked or down-weighted near Lyα. That "
        "lowers the mean gain by {gain_lost:.3f} ± {error:.3f} nats."
    )
    return f"{narrow_lines.table(found['absorbed'])}\n{cost.format(**found['clean'])}\n"


RECORD = Record(measure, (science.FIT, science.MOCKS, science.NARROW_LINES), table)
