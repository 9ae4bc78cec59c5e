"""The closed form against the exact posterior, as recorded."""

import numpy as np
import pytest

from validation.fit import exact
from validation.verdicts import missed

each_sample = pytest.mark.parametrize("sample", ["real quasars", "mocks"])


@each_sample
def test_the_medians_of_x_hi_differ_little_on_average(sample):
    assert np.abs(exact.differences(exact.RECORD.load()[sample])).mean() < 0.02


@each_sample
def test_no_median_differs_by_much(sample):
    assert np.abs(exact.differences(exact.RECORD.load()[sample])).max() < 0.05


@each_sample
def test_the_pairs_left_out_hold_next_to_nothing(sample):
    assert max(row["left_out"] for row in exact.RECORD.load()[sample]) < 0.005


@missed("heavy-tailed weights: k reaches 1.8 on real quasars, and 0.83 on mocks")
@each_sample
def test_the_comparison_is_sharp(sample):
    for row in exact.RECORD.load()[sample]:
        assert row["error"] <= 0.007
        assert row["pareto_k"] < 0.7


def test_nuts_converges_on_j1342_to_what_importance_sampling_finds():
    found = exact.RECORD.load()
    nuts = found["j1342_by_nuts"]
    assert nuts["r_hat"] < 1.05
    assert nuts["median"] == pytest.approx(found["real quasars"][0]["exact"], abs=0.015)
