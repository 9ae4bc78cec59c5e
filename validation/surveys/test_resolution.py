"""A survey reads the same through any spectrograph."""

from itertools import combinations

import pytest

from validation.surveys import resolution


@pytest.mark.parametrize("pair", list(combinations(resolution.RESOLUTIONS, 2)), ids=str)
def test_two_resolutions_agree(pair):
    (found,) = (p for p in resolution.RECORD.load()["pairs"] if tuple(p["resolutions"]) == pair)
    assert abs(found["difference"]) < max(0.03, found["error"])
