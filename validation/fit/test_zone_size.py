"""A fit's R_p is that of the true continuum, within its error."""

import pytest

from validation.fit import zone_size
from validation.surveys.history import MASSES, band


@pytest.fixture(scope="module", params=zone_size.CASES)
def found(request):
    return zone_size.RECORD.load()[request.param]


@pytest.mark.parametrize("name", MASSES)
def test_the_intervals_are_not_too_narrow(found, name):
    assert found[name] >= band(found["mocks"], MASSES[name])[0]


def test_the_bias_is_smaller_than_the_error(found):
    assert abs(found["bias"]) < found["half_width"]
