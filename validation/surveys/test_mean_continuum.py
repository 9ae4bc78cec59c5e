"""A survey's 95% interval holds the truth, whichever published family its quasars belong to."""

import pytest

from validation.surveys import mean_continuum
from validation.surveys.mean_continuum import QUASARS, REAL, half_width, holds_truth
from validation.surveys.published_continua import COMPOSITES, QSOGEN_LINES
from validation.verdicts import each

FAMILIES = [REAL, *COMPOSITES, *QSOGEN_LINES, "Vanden Berk et al. 2001", "XQz5, mean of 20"]
# All families share their sightlines and noise, on which real continua read 0.59.
LARGE_MISSES = {"Vanden Berk et al. 2001": "0.51 to 0.74"}
SMALL_MISSES = dict.fromkeys(
    ["qsogen, strong lines", "qsogen, blueshifted", "Vanden Berk et al. 2001"], "4 of 6 hold it"
)


@pytest.fixture(scope="module")
def found():
    return mean_continuum.RECORD.load()


def test_every_family_is_tested_on_nearly_all_its_quasars(found):
    assert list(found) == FAMILIES
    assert all(one["n"] > 0.9 * QUASARS for one in found.values())


@pytest.mark.parametrize("family", each(FAMILIES, LARGE_MISSES))
def test_a_survey_of_200_holds_the_truth(found, family):
    assert holds_truth(found[family]["large"])


@pytest.mark.parametrize("family", each(FAMILIES, SMALL_MISSES))
def test_surveys_of_30_hold_the_truth(found, family):
    """Of six honest 95% intervals, one misses in 23% of trials, and more than one in 3%."""
    assert sum(not holds_truth(one) for one in found[family]["small"]) <= 1


def test_a_sample_like_the_training_set_pays_little(found):
    assert half_width(found[REAL]["large"]) < 1.5 * half_width(found[REAL]["large, exact mean"])
