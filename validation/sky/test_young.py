"""The real quasars at z ≈ 6 that are known to be young, and the sample's error budget."""

import numpy as np
import pytest

from validation.sky import young


@pytest.fixture(scope="module")
def found():
    return young.RECORD.load()


@pytest.mark.parametrize("name", young.KNOWN_YOUNG)
def test_a_known_young_quasar_has_one_of_the_smallest_zones(found, name):
    sizes = [one["r_p"]["median"] for one in found["quasars"].values() if one["r_p"]]
    assert found["quasars"][name]["r_p"]["hi68"] < np.median(sizes) / 1.5


@pytest.mark.parametrize("name", young.KNOWN_YOUNG)
def test_a_known_young_quasar_is_likelier_young_than_not_in_ionized_gas(found, name):
    assert found["quasars"][name]["p_young"]["ionized"] > 0.5


def test_most_quasars_are_not_young(found):
    assert np.median([one["p_young"]["ionized"] for one in found["quasars"].values()]) < 0.2


def test_every_systematic_is_measured_and_a_large_one_is_warned_of(found):
    shifts = [row["mean_log_tq"] for row in found["systematics"]]
    assert len(shifts) == 7 and None not in shifts
    large = max(map(abs, shifts)) > found["errors"]["log_tq_mean"]["total"]
    assert "large_systematic" in found["flags"] or not large
