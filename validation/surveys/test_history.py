"""The recorded mock surveys, and the forecast of the manual, against their targets."""

import pytest

from dampwing.population.hierarchy.sampling import FEWEST_EFFECTIVE_DRAWS, WORST_R_HAT
from validation.surveys import forecast, history
from validation.surveys.mock_surveys import BINS
from validation.verdicts import each

PRINTED = [
    *history.LABELS.values(),
    *(f"x_HI, bin z = {low:g}-{low + 0.5:g}" for low in BINS[:-1]),
    *(f"x_HI, free history near z = {low + 0.25:g}" for low in BINS[:-1]),
]
UNCOVERED = {"x_HI, bin z = 6.5-7": "48% at 68% where limits are quoted; 63% for the intervals"}
BIASED = {"x_HI, free history near z = 5.75": "high by 0.36 of its half-width"}


@pytest.fixture(scope="module")
def found():
    return history.RECORD.load()


def test_every_recorded_quantity_is_tested(found):
    assert sorted(found["parameters"]) == sorted(PRINTED)


@pytest.mark.parametrize("name", each(PRINTED, UNCOVERED))
def test_a_hundred_surveys_are_covered_within_binomial_error(found, name):
    scores = found["parameters"][name]
    assert scores["surveys"] >= 100 and history.covered(scores)


@pytest.mark.parametrize("name", each(PRINTED, BIASED))
def test_the_bias_is_under_a_third_of_the_half_width(found, name):
    scores = found["parameters"][name]
    assert abs(scores["bias"]) < scores["half_width"] / 3


def test_every_survey_converges(found):
    assert found["worst_r_hat"] < WORST_R_HAT
    assert found["fewest_effective_draws"] > FEWEST_EFFECTIVE_DRAWS


def test_the_forecast_measures_every_bin():
    (row,) = forecast.RECORD.load()["half_widths"]
    assert row["n"] == 31 and all(0.1 < one["x_hi"]["median"] < 0.18 for one in row["bins"])
