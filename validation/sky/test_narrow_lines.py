"""Narrow absorbers near Lyα in real spectra, as recorded."""

import pytest

from validation.sky import narrow_lines
from validation.spoiling import ABSORBERS
from validation.verdicts import each


@pytest.mark.parametrize("kind", ABSORBERS)
def test_nine_in_ten_are_close_to_the_clean_fit(kind):
    found = narrow_lines.RECORD.load()[kind]
    assert found["close"] >= 0.9 * found["trials"] > 0


@pytest.mark.parametrize("kind", each(ABSORBERS, {"C IV": "1 in 76, by 0.16, in the forest"}))
def test_none_is_far_off_in_silence(kind):
    assert narrow_lines.RECORD.load()[kind]["silent"] == 0
