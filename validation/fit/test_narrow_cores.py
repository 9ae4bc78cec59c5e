"""Narrow cores on Lyα mislead no survey in silence, and cost other quasars next to nothing."""

import pytest

from validation.fit import narrow_cores


@pytest.mark.parametrize("number", range(len(narrow_cores.TRUTHS) * narrow_cores.SURVEYS))
def test_a_survey_holds_the_truth_or_most_of_its_fits_are_flagged(number):
    survey = narrow_cores.RECORD.load()["surveys"][number]
    held = survey["x_hi"]["lo95"] <= survey["truth"] <= survey["x_hi"]["hi95"]
    assert held or survey["flagged"] > 0.5


def test_every_such_survey_is_itself_flagged():
    assert all(survey["survey_flagged"] for survey in narrow_cores.RECORD.load()["surveys"])


def test_clean_mocks_lose_under_a_fiftieth_of_a_nat():
    assert narrow_cores.RECORD.load()["clean"]["change"] > -0.02
