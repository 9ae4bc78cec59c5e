"""The parts of a spectrum that cleaning left out, and why."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Reason(StrEnum):
    """Why cleaning left a pixel out, in the words that a user is shown."""

    USER_MASK = "user's mask"
    INVALID = "flagged or invalid in the file"
    FILLED_GAP = "filled gap"
    DIMMED = "dimmed stretch"
    REPEATED = "repeats other files"
    TELLURIC = "telluric"
    ORDER_END = "end of an order"
    BAD_PIXEL = "bad pixel"
    NARROW_ABSORBER = "narrow absorber"
    NOISY = "far noisier than its neighbours"
    BEYOND_MODEL = "beyond the model"


class DroppedRange(NamedTuple):
    """Neighbouring pixels, from `low` to `high` in observed vacuum Å, left out for one reason.

    Where exposures or orders overlap, another may still cover these wavelengths.
    """

    low: float
    high: float
    reason: str


def merged(ranges: Iterable[DroppedRange]) -> tuple[DroppedRange, ...]:
    """The ranges by rising wavelength, with those that overlap and share a reason made one."""
    by_reason: dict[str, list[DroppedRange]] = {}
    for one in sorted(ranges):
        earlier = by_reason.setdefault(one.reason, [])
        if earlier and one.low <= earlier[-1].high:
            earlier[-1] = earlier[-1]._replace(high=max(one.high, earlier[-1].high))
        else:
            earlier.append(one)
    return tuple(sorted(one for same_reason in by_reason.values() for one in same_reason))
