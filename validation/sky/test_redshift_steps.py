"""A real quasar's answer does not jump with its redshift."""

import pytest

from validation.sky import redshift_steps
from validation.verdicts import missed

BAL = missed("J1207+0630, in which a BAL is masked, moves by 0.055")


@pytest.mark.parametrize(
    ("name", "limit"), [pytest.param("x_hi", 0.05, marks=BAL), ("log_tq", 0.35)]
)
def test_a_step_of_25_km_s_hardly_moves_the_answer(name, limit):
    found = redshift_steps.RECORD.load()
    assert found["spectra"] >= 30
    assert {key: move for key, move in found[name]["largest"].items() if move >= limit} == {}
