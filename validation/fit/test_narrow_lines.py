"""Narrow absorbers near Lyα in mocks, as recorded."""

import pytest

from validation.fit import narrow_lines
from validation.spoiling import ABSORBERS
from validation.verdicts import each

# With no partner on the red side, a line at the forest's edge passes for the forest's own.
SILENT = {"line": "1 in 150, by 0.16", "Mg II": "1 in 150, by 0.20"}


@pytest.mark.parametrize("kind", ABSORBERS)
def test_nine_in_ten_are_close_to_the_clean_fit(kind):
    found = narrow_lines.RECORD.load()["absorbed"][kind]
    assert found["close"] >= 0.9 * found["trials"] > 0


@pytest.mark.parametrize("kind", each(ABSORBERS, SILENT))
def test_none_is_far_off_in_silence(kind):
    assert narrow_lines.RECORD.load()["absorbed"][kind]["silent"] == 0


def test_clean_mocks_keep_their_gain():
    assert narrow_lines.RECORD.load()["clean"]["gain_lost"] < 0.02
