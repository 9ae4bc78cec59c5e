"""Blurred mocks, as recorded."""

import numpy as np
import pytest

from validation.fit import blur
from validation.verdicts import missed

MISSED = {"NIRSpec prism, sharper": [missed("x_HI reads 0.17 ± 0.04 low")]}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=MISSED.get(n, [])) for n in blur.INSTRUMENTS]
)
def test_a_named_instrument_is_covered_and_unbiased(name):
    row = blur.RECORD.load()["named"][name]
    for key, share in (("c68", 0.68), ("c95", 0.95)):
        assert abs(row[key] - share) < 3 * np.sqrt(share * (1 - share) / row["mocks"])
    assert abs(row["bias"]) < 3 * row["bias_error"]


def test_sharp_mocks_are_seldom_asked_for_their_resolution():
    assert blur.RECORD.load()["warned"]["5000"] <= 0.05


@pytest.mark.parametrize(("power", "least"), [("150", 0.8), ("50", 0.95)])
def test_blurred_ones_are(power, least):
    assert blur.RECORD.load()["warned"][power] >= least
