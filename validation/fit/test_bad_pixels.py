"""Bad pixels and filled gaps in mocks, as recorded."""

import pytest

from validation.fit import bad_pixels
from validation.spoiling import KINDS
from validation.verdicts import each

# In one spectrum that does not resolve them, real transmission spikes look the same.
MISSED = {
    "warm, 12 km/s": "1 in 18, by 0.15",
    "warm, 50 km/s": "2 in 18, by up to 0.03",
    "warm, coarse": "7 in 18, by up to 0.25",
}
WRONGLY_DROPPED = {"4 exposures": "10 of 150 lose a pixel", "coarse": "4 of 150 lose a pixel"}
FAULTS = [f"{kind}, {form}" for kind in KINDS for form in bad_pixels.FORMS]


@pytest.mark.parametrize("fault", each(FAULTS, MISSED))
def test_a_spoiled_mock_gives_the_answer_of_a_masked_one(fault):
    assert bad_pixels.RECORD.load()["spoiled"][fault]["moved"] == 0


@pytest.mark.parametrize("form", each(bad_pixels.FORMS, WRONGLY_DROPPED))
def test_clean_mocks_keep_their_pixels(form):
    found = bad_pixels.RECORD.load()["clean"][form]
    assert found["dropped"] < 0.02 * found["mocks"]


def test_clean_mocks_keep_their_gain():
    assert max(one["gain_lost"] for one in bad_pixels.RECORD.load()["clean"].values()) < 0.01
