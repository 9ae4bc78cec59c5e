"""Surveys of mocks at one x_HI."""

import pytest

from validation.surveys import mock_null
from validation.verdicts import each

NEUTRAL_NULLS = {(5.0, 10, "sky"): "one of two surveys peaks at 0.07, with ln L at 0 lower by 3.6"}
BIASED = {
    (6.0, 0.1): "+0.033 ± 0.010",
    (6.0, 0.5): "+0.033 ± 0.010",
    (7.5, 0.1): "-0.021 ± 0.014",
}


@pytest.mark.parametrize("row", each(mock_null.NULLS, NEUTRAL_NULLS))
def test_an_ionized_universe_reads_as_ionized(row):
    surveys = mock_null.RECORD.load()["nulls"][mock_null.NULLS.index(row)]["surveys"]
    assert len(surveys) == mock_null.NULL_SURVEYS
    assert max(survey["zero_below_peak"] for survey in surveys) < 3


def test_all_the_ionized_surveys_together_read_as_ionized():
    assert mock_null.RECORD.load()["pooled"]["zero_below_peak"] < 3


@pytest.mark.parametrize("place", each(mock_null.NEUTRAL, BIASED))
def test_a_survey_is_unbiased(place):
    row = mock_null.RECORD.load()["neutral"][mock_null.NEUTRAL.index(place)]
    assert abs(row["bias"]) < 0.02


def test_thirty_quasars_measure_x_hi_to_a_tenth():
    row = mock_null.RECORD.load()["neutral"][mock_null.NEUTRAL.index((7.5, 0.5))]
    assert row["small_half_width"] <= 0.10
