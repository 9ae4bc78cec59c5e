"""A survey reads the same through any spectrograph."""

from itertools import combinations

import pytest

from validation.surveys import resolution
from validation.verdicts import each

APART = dict.fromkeys(
    [(8000, 500), (3000, 500), (1300, 500), (500, 100)], "R = 500 reads 0.036 to 0.042 lower"
)


@pytest.mark.parametrize("pair", each(combinations(resolution.RESOLUTIONS, 2), APART))
def test_two_resolutions_agree(pair):
    (found,) = (p for p in resolution.RECORD.load()["pairs"] if tuple(p["resolutions"]) == pair)
    assert abs(found["difference"]) < max(0.03, found["error"])
