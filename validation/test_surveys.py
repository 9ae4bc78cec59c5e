"""The recorded mock surveys (`python -m validation.surveys`) against their targets."""

import pytest

from dampwing.population.model import SHARED_ERROR
from validation.record import load
from validation.surveys_table import TABLE, render

LARGEST_BIAS = 0.02


@pytest.fixture(scope="module")
def numbers():
    return load("surveys")


def test_there_are_200_independent_surveys_of_30(numbers):
    assert numbers["30"]["independent"] >= 200


@pytest.mark.parametrize("size", ["30", "300"])
def test_the_interval_on_x_hi_covers(numbers, size):
    assert numbers[size]["x_hi"]["passes"]


@pytest.mark.parametrize("size", ["30", "300"])
def test_the_bias_is_small(numbers, size):
    assert abs(numbers[size]["x_hi"]["bias"]) < LARGEST_BIAS


def test_the_shared_error_that_users_are_told_of_bounds_the_bias(numbers):
    assert max(abs(numbers[size]["x_hi"]["bias"]) for size in ("30", "300")) <= SHARED_ERROR


def test_ten_times_the_quasars_give_about_a_third_of_the_width(numbers):
    small, large = (numbers[size]["x_hi"]["half_width"] for size in ("30", "300"))
    assert small / large == pytest.approx(10**0.5, rel=0.15)


def test_a_survey_recovers_its_history_and_lifetimes_within_three_sigma(numbers):
    for name, result in numbers["history"]["parameters"].items():
        assert 0.00135 < result["rank"] < 0.99865, name


@pytest.mark.xfail(
    reason="a known miss; see docs/populations.md", raises=AssertionError, strict=True
)
def test_the_intervals_on_a_history_cover(numbers):
    assert all(scores["passes"] for scores in numbers["histories"]["parameters"].values())


def test_nuts_agrees_with_quadrature(numbers):
    # About three times the sampling error of a median from 2000 effective draws.
    assert max(numbers["nuts_gap"], numbers["history"]["nuts_gap"]) < 0.035


def test_the_manual_quotes_the_recorded_numbers(numbers):
    assert TABLE.read_text(encoding="utf-8") == render(numbers)
