"""Surveys of mocks at one x_HI."""

import pytest

from validation.surveys import mock_null


@pytest.mark.parametrize("row", mock_null.NULLS, ids=str)
def test_an_ionized_universe_reads_as_ionized(row):
    surveys = mock_null.RECORD.load()["nulls"][mock_null.NULLS.index(row)]["surveys"]
    assert len(surveys) == mock_null.NULL_SURVEYS
    assert max(survey["zero_below_peak"] for survey in surveys) < 3


def test_all_the_ionized_surveys_together_read_as_ionized():
    assert mock_null.RECORD.load()["pooled"]["zero_below_peak"] < 3


@pytest.mark.parametrize(("z", "x_hi"), mock_null.NEUTRAL)
def test_a_survey_is_unbiased(z, x_hi):
    row = mock_null.RECORD.load()["neutral"][mock_null.NEUTRAL.index((z, x_hi))]
    assert abs(row["bias"]) < 0.02


def test_thirty_quasars_measure_x_hi_to_a_tenth():
    row = mock_null.RECORD.load()["neutral"][mock_null.NEUTRAL.index((7.5, 0.5))]
    assert row["small_half_width"] <= 0.10
