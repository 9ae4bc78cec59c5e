"""The posterior is a smooth function of the data."""

import pytest

from validation.fit import steadiness
from validation.verdicts import each

JUMPS = {"paper": "0.014 in the worst of 50 mocks"}


@pytest.mark.parametrize("sample", each(["sky", "paper", "analytic", "real"], JUMPS))
def test_a_hundredth_of_the_noise_does_not_move_x_hi(sample):
    assert steadiness.RECORD.load()["samples"][sample]["worst"] < 0.005
