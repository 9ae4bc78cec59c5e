"""The continuum, the calibration and the BAL search on real spectra, as recorded."""

from types import SimpleNamespace

import numpy as np
import pytest

from validation import (
    continuum_flank,
    continuum_gain,
    continuum_injection,
    continuum_integral,
    continuum_quasars,
)


def missed(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


@pytest.mark.parametrize(("key", "level"), [("c68", 0.68), ("c95", 0.95)])
def test_intervals_hold_injected_wings_as_often_as_they_say(key, level):
    found = continuum_injection.RECORD.load()["positive"]["held out"]
    count = found["quasars"] * continuum_injection.WINGS
    assert found[key][0] == pytest.approx(level, abs=2 * np.sqrt(level * (1 - level) / count))


@missed("up to 0.1 low: 13 continua cannot resolve 0.04")
def test_a_survey_of_injected_wings_is_unbiased():
    bias = continuum_injection.RECORD.load()["positive"]["held out"]["bias"]
    assert np.abs(bias[1:]).max() < 0.04  # at x_HI = 0 a median can only lie above the truth


def test_a_survey_takes_wings_of_every_depth_in_no_order():
    skewers = SimpleNamespace(
        grid=SimpleNamespace(velocity=np.array([2_000.0])),
        draw=lambda rng, *_: SimpleNamespace(transmission=rng.random(1)),
    )
    wings = continuum_injection.stratified_wings(skewers, 0.5, 200, np.random.default_rng(0))[:, 0]
    assert np.abs(np.sort(wings) - np.linspace(0, 1, 200)).max() < 0.035  # free draws: 0.06
    assert abs(np.corrcoef(wings, np.arange(200))[0, 1]) < 0.2


@pytest.mark.parametrize(
    "rival",
    ["linear", pytest.param("QFA", marks=missed("9.7% against 8.4%; trained on only 143 quasars"))],
)
def test_the_flank_is_predicted_better_than_by(rival):
    found = continuum_flank.RECORD.load()["held out"]
    assert found["positive"]["rms"] < found[rival]["rms"]


def test_clean_quasars_are_seldom_a_poor_fit_and_never_masked():
    verdicts = continuum_quasars.RECORD.load()["verdicts"]
    clean = verdicts["clean XQz5, all"]
    assert clean.get("poor", 0) <= 0.05 * clean["quasars"]
    for sample in (clean, verdicts["other XQR-30, all"]):
        assert not sample.keys() & {"masked", "refused"}


@missed("9 of 13: the miss that is in view has a dip that quasars without BALs show too")
def test_nine_bals_in_ten_are_masked_or_flagged():
    found = continuum_quasars.RECORD.load()["verdicts"]["XQR-30 BALs, all"]
    assert found.get("nothing", 0) <= 0.1 * found["quasars"]


def test_every_real_continuum_is_positive():
    found = continuum_quasars.RECORD.load()
    assert found["positive"] == found["fitted"] > 60


def test_two_instruments_agree():
    repeats = continuum_quasars.RECORD.load()["repeats"]
    assert len(repeats) >= 10
    assert max(pair["tension"] for pair in repeats) < 2


@missed("1.20 and 1.26: the red side predicts Lyα of these continua no better than it did")
@pytest.mark.parametrize(("snr", "nats"), [("10", 1.30), ("50", 1.40)])
def test_the_gain_on_mocks(snr, nats):
    assert continuum_gain.RECORD.load()[snr]["gain"] >= nats


def test_the_closed_form_is_near_the_exact_integral_on_average():
    found = continuum_integral.RECORD.load()
    differences = [difference for pairs in found.values() for difference, _ in pairs]
    assert np.abs(differences).mean() < 0.02
