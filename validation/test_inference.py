"""The default fit's targets, on the recorded measurements and on a small fresh one."""

import numpy as np
import pytest

from dampwing.calibration.coverage import Coverage
from dampwing.calibration.scoring import score
from validation import manual
from validation.coverage import PLACES
from validation.gallery import is_clean
from validation.goodness import LIMITS
from validation.held_out import J1342, mocks, simulated
from validation.record import load


def test_coverage_at_j1342():
    found = load("coverage")["places"]["J1342"]
    assert found["mocks"] >= 1000
    assert 0.63 <= found["c68"] <= 0.73
    assert found["c95"] >= 0.92


@pytest.mark.parametrize("place", [name for name in PLACES if name != "J1342"])
def test_coverage_across_the_range(place):
    found = load("coverage")["places"][place]
    assert found["mocks"] >= 1000
    assert 0.64 <= found["c68"] <= 0.72
    assert 0.93 <= found["c95"] <= 0.97


def test_fresh_mocks_agree_with_the_record():
    scores = score(mocks(simulated(840, seed=99, **J1342), 300, seed=99))
    found, recorded = scores.summary(), load("coverage")["places"]["J1342"]
    assert Coverage(scores.credibility).passes()
    assert abs(found["gain"] - recorded["gain"]) < 3 * np.hypot(
        found["gain_error"], recorded["gain_error"]
    )


def test_the_wide_model_loses_little_to_a_local_one():
    assert load("coverage")["local_model"]["extra_gain"] < 0.05


AGREEMENT = pytest.mark.parametrize(("name", "tolerance"), [("x_hi", 0.03), ("log_tq", 0.15)])
KNOWN_MISS = pytest.mark.xfail(reason="see docs/method.md", raises=AssertionError, strict=True)


def differences_from_nuts(name):
    """Grid less NUTS, and NUTS's Monte Carlo error: (mocks, quantiles)."""
    rows = [mock[name] for mock in load("nuts_agreement")["mocks"]]
    assert len(rows) >= 5
    grid, nuts, error = (np.array([row[key] for row in rows]) for key in ("grid", "nuts", "error"))
    return grid - nuts, error


@KNOWN_MISS
@AGREEMENT
def test_the_grids_medians_agree_with_nuts(name, tolerance):
    assert np.abs(differences_from_nuts(name)[0][:, 1]).max() <= tolerance


@KNOWN_MISS
@AGREEMENT
def test_every_quantile_agrees_with_nuts(name, tolerance):
    """Within the tolerance, or within two of NUTS's own Monte Carlo errors."""
    difference, error = differences_from_nuts(name)
    assert np.all(np.abs(difference) <= np.maximum(tolerance, 2 * error))


@pytest.mark.parametrize("level", ["c68", "c95"])
def test_nuts_and_the_grid_cover_alike_on_the_papers_100_mocks(level):
    found = load("nuts_coverage")
    assert found["mocks"] == 100
    grid, nuts = (found["coverage"][how][level] for how in ("grid", "nuts"))
    assert abs(grid["value"] - nuts["value"]) <= nuts["error"]


def test_clean_mocks_seldom_warn():
    found = load("goodness")
    assert found["limits"] == LIMITS
    assert found["warned"]["clean"] <= 0.05


@pytest.mark.parametrize("fault", ["bal", "dla", "wrong_redshift"])
def test_most_faulty_mocks_warn(fault):
    assert load("goodness")["warned"][fault] > 0.5


def test_most_clean_quasars_fit_without_a_warning():
    clean = [fit for fit in load("gallery")["fits"] if is_clean(fit)]
    assert np.mean([fit.get("poor_fit") is False for fit in clean]) >= 0.8


def test_quasars_at_the_end_of_reionization_are_not_neutral():
    late = [fit for fit in load("gallery")["fits"] if is_clean(fit) and fit["z"] < 6.1]
    assert len(late) >= 8
    assert sum(fit["x_hi"]["lo95"] > 0.3 for fit in late) <= 1


def test_the_manual_quotes_the_measurements():
    for path, text in manual.pages().items():
        assert path.read_text("utf-8") == text, f"{path.name}: run python -m validation.manual"
