"""A smaller model loses little of what a spectrum says."""

import pytest

from validation.fit import gain


@pytest.mark.parametrize("physics", gain.PHYSICS)
def test_the_gain_at_j1342_is_within_four_hundredths_of_the_last_releases(physics):
    """In pairs: a gain's own error is 0.03, and its level depends on the mocks' instruments."""
    found = gain.RECORD.load()[physics]
    assert found["mocks"] >= 500
    assert found["change"] > -0.04
