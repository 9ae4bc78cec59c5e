"""How far narrow absorbers near Lyα move x_HI: the trials, their tally and its table."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import dampwing
from recording import markdown
from validation import spoiling

CLOSE, FAR = 0.05, 0.15  # in the median of x_HI
# Where an absorber's first line lies, in km/s from Lyα. In the forest, a line with no partner on
# the red side cannot be told from the IGM's own.
REGIONS = {"in the forest": (-3_000, 250), "on the wing": (250, 1_500), "beyond": (1_500, 5_000)}


class Trial(NamedTuple):
    kind: str
    place: float
    moved: float
    warned: bool
    named: bool


def trials(
    spectrum: dampwing.Spectrum, rng: np.random.Generator, repeats: int = 1, **quasar: Any
) -> Iterator[Trial]:
    """Each kind of absorber, `repeats` times, against the fit of the spectrum as it is."""
    expected = dampwing.fit(spectrum, draws=10, **quasar)
    for kind in list(spoiling.ABSORBERS) * repeats:
        absorbed = spoiling.absorb(spectrum, quasar["z"], kind, rng)
        change = spoiling.change_from(expected, absorbed.spectrum, **quasar)
        yield Trial(kind, absorbed.place, *change)


def tallies(found: Sequence[Trial]) -> dict[str, dict[str, float]]:
    """The same trials counted by kind, and then by region."""
    groups = {kind: [one for one in found if one.kind == kind] for kind in spoiling.ABSORBERS}
    for name, (low, high) in REGIONS.items():
        groups[name] = [one for one in found if low <= one.place < high]
    return {
        name: {
            "trials": len(group),
            "close": sum(one.moved <= CLOSE for one in group),
            "far": sum(one.moved > FAR for one in group),
            "unflagged": sum(one.moved > FAR and not one.warned for one in group),
            "silent": sum(one.moved > FAR and not (one.warned or one.named) for one in group),
            "largest": max((one.moved for one in group), default=0.0),
        }
        for name, group in groups.items()
    }


def table(counted: dict[str, dict[str, float]]) -> str:
    counts = {
        "trials": "trials",
        "close": f"within {CLOSE}",
        "far": f"off by over {FAR}",
        "unflagged": "and not flagged",
        "silent": "nor its system named",
    }
    rows = [
        (
            f"any, {name}" if name in REGIONS else name,
            *(row[key] for key in counts),
            f"{row['largest']:.2f}",
        )
        for name, row in counted.items()
    ]
    return markdown(("absorber", *counts.values(), "largest move"), rows)
