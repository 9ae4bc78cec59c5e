"""At one S/N, a grating resolves the zone, and so measures more than a prism does."""

import pytest

from validation.surveys import dispersers


@pytest.mark.parametrize("name", ["x_hi", "log_tq_mean"])
def test_the_grating_gives_the_smaller_error(name):
    found = dispersers.RECORD.load()
    assert found["G140M"][name]["median"] < found["prism"][name]["median"]
