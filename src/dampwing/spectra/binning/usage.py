"""The note that says how many binned pixels a fit uses."""

import re
from collections.abc import Sequence

import numpy as np

from dampwing.errors import Remark
from dampwing.units import Array

_COUNT = re.compile(r"\d+(?= of \d+ binned pixels used)")


def usage_note(good: Array, snr: Array, faults: Sequence[str]) -> Remark:
    """How many bins are `good`, the median of their `snr`, and the faults that cleaning dropped."""
    used = f"{good.sum()} of {len(good)} binned pixels used, median S/N {np.median(snr):.1f}"
    return Remark("; ".join([used, *faults]))


def recounted(notes: Sequence[str], good: Array) -> tuple[str, ...]:
    """The same notes, with the count of used bins brought up to date after more were masked."""
    return tuple(
        Remark(f"{good.sum()}{note[count.end() :]}") if (count := _COUNT.match(note)) else note
        for note in notes
    )
