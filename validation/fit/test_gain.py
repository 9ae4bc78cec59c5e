"""A smaller model loses little of what a spectrum says."""

from validation.fit import gain


def test_the_gain_at_j1342_is_within_four_hundredths_of_the_last_releases():
    found = gain.RECORD.load()
    assert found["mocks"] >= 1000
    assert found["change"] > -0.04
