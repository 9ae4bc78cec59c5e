"""The default fit's coverage, as recorded and on a small fresh sample."""

import numpy as np
import pytest

from validation.fit import coverage

ROWS = [name for name in coverage.TRIALS if name != "proximate DLA"]
# Of some sixty comparisons, a few would lie 2σ out by chance.
SIGMAS = 3


def assert_covers(row, name):
    for key, level in (("c68", 0.68), ("c95", 0.95)):
        error = np.sqrt(level * (1 - level) / row["mocks"])
        assert abs(row[name][key] - level) < SIGMAS * error, key


@pytest.mark.parametrize("name", coverage.NAMES)
@pytest.mark.parametrize("row", ROWS)
def test_coverage_is_within_binomial_error(row, name):
    assert_covers(coverage.RECORD.load()["rows"][row], name)


@pytest.mark.parametrize("step", range(3))
def test_a_deeper_spectrum_never_scores_worse(step):
    deeper = coverage.RECORD.load()["deeper"]
    assert deeper["gain"][step] > -2 * deeper["error"][step]


def test_hardly_any_mock_is_refused():
    rows = coverage.RECORD.load()["rows"].values()
    assert sum(row["refused"] for row in rows) < 0.002 * sum(row["mocks"] for row in rows)


def test_a_proximate_dla_leaves_x_hi_covered():
    assert coverage.RECORD.load()["rows"]["proximate DLA"]["x_hi"]["c95"] >= 0.90


def test_the_local_quantities_hardly_depend_on_the_topology():
    row = coverage.RECORD.load()["rows"]["J1342, sky"]
    for name in ("log_n_hi", "r_patch"):
        assert row[f"{name}_by_topology"] < 0.5 * row[f"{name}_half_width"]


def test_fresh_mocks_are_covered_and_informative():
    found = coverage.scored(coverage.Trial(200, 99).fits())
    for name in ("joint", *coverage.NAMES):
        assert_covers(found, name)
    assert found["gain"] > 0.6
