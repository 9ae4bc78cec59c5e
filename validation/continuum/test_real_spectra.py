"""The continuum on real spectra, as recorded."""

from types import SimpleNamespace

import numpy as np
import pytest

from validation.continuum import flank, injection
from validation.verdicts import missed


@pytest.mark.parametrize(("key", "level"), [("c68", 0.68), ("c95", 0.95)])
def test_intervals_hold_injected_wings_as_often_as_they_say(key, level):
    found = injection.RECORD.load()["real"]["held out"]
    count = found["quasars"] * injection.WINGS
    assert found[key][0] == pytest.approx(level, abs=2 * np.sqrt(level * (1 - level) / count))


def test_the_control_is_unbiased():
    """It read 0.1 low while the zero level kept its wide prior with no forest to measure it."""
    control = injection.RECORD.load()["drawn from the model"]["all"]
    assert (np.abs(control["bias"]) < 2 * np.array(control["bias_error"]))[1:].all()


@missed("ten real continua read 0.10 to 0.14 low, ± 0.04 to 0.07; the control does not")
def test_a_survey_of_injected_wings_is_unbiased():
    bias = injection.RECORD.load()["real"]["held out"]["bias"]
    assert np.abs(bias[1:]).max() < 0.04  # at x_HI = 0 a median can only lie above the truth


def test_a_survey_takes_wings_of_every_depth_in_no_order():
    rng, rest = np.random.default_rng(0), np.array([1230.0])
    many = [SimpleNamespace(transmission=(rest, rng.random(1))) for _ in range(2000)]
    wings = np.array([one.transmission[1][0] for one in injection.stratified(many, rng)])
    assert np.abs(np.sort(wings) - np.linspace(0, 1, 200)).max() < 0.035  # free draws: 0.06
    assert abs(np.corrcoef(wings, np.arange(200))[0, 1]) < 0.2


@pytest.mark.parametrize(
    "rival",
    ["linear", pytest.param("QFA", marks=missed("9.6% against 8.3%; trained on only 143 quasars"))],
)
def test_the_flank_is_predicted_better_than_by(rival):
    found = flank.RECORD.load()["held out"]
    assert found["positive"]["rms"] < found[rival]["rms"]
