"""The parts of a spectrum that cleaning left out, and why."""

from typing import NamedTuple


class DroppedRange(NamedTuple):
    """Neighbouring pixels, from `low` to `high` in observed vacuum Å, left out for one reason."""

    low: float
    high: float
    reason: str
