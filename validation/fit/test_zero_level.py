"""A zero level is measured, and is not read as x_HI."""

from dataclasses import replace

import pytest

import dampwing
from validation.fit import zero_level
from validation.fit.test_coverage import assert_covers
from validation.sightlines import J1342


@pytest.mark.parametrize(("key", "limit"), [("mean_move", 0.02), ("worst_move", 0.08)])
def test_a_level_hardly_moves_x_hi(key, limit):
    assert zero_level.RECORD.load()[key] < limit


@pytest.mark.parametrize("name", ["x_hi", "log_tq", "level"])
def test_coverage_holds_with_a_level(name):
    assert_covers(zero_level.RECORD.load(), name)


def test_a_level_added_to_j1342_leaves_its_answer(data_dir):
    spectrum = dampwing.read_spectrum(*sorted((data_dir / "j1342").glob("*.fits")))
    parts = [replace(part, flux=part.flux + 0.065) for part in spectrum.segments]
    raised = dampwing.Spectrum._from_segments(parts, spectrum.notes, spectrum.warnings)
    before, after = (dampwing.fit(one, **J1342).summary() for one in (spectrum, raised))
    assert after["zero_level"]["median"] > before["zero_level"]["median"] + 0.05
    assert after["x_hi"]["median"] == pytest.approx(before["x_hi"]["median"], abs=0.05)
