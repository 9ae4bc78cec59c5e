import math
import os
from functools import partial

import pytest

from dampwing.errors import DampwingError
from dampwing.plots.standby import on_standby


def test_a_process_on_standby_prepares_first_and_works_only_if_asked(tmp_path):
    folder = tmp_path / "prepared"
    with on_standby((folder / "done").touch, folder.mkdir) as begin:
        begin()
    assert (folder / "done").exists()
    with on_standby((folder / "unasked").touch):
        pass
    assert not (folder / "unasked").exists()


@pytest.mark.parametrize(
    ("task", "error", "cause"),
    [
        (partial(math.factorial, -1), ValueError, "negative"),
        (partial(os._exit, 1), DampwingError, "died"),
    ],
)
def test_a_failure_on_standby_raises_in_the_caller(task, error, cause):
    with pytest.raises(error, match=cause), on_standby(task) as begin:
        begin()
