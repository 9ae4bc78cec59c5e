"""A real quasar's answer does not jump with its redshift."""

import pytest

from validation.sky import redshift_steps


@pytest.mark.parametrize(("name", "limit"), [("x_hi", 0.05), ("log_tq", 0.35)])
def test_a_step_of_25_km_s_hardly_moves_the_answer(name, limit):
    found = redshift_steps.RECORD.load()
    assert found["spectra"] >= 30
    assert {key: move for key, move in found[name]["largest"].items() if move >= limit} == {}
