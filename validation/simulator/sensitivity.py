"""How far the inferred x_HI and log t_Q move when the universe is not the fiducial one.

Mocks from two simulations that differ in one thing, with the same gas, continua and noise, get the
default fit.
"""

import numpy as np

from recording import Record, science
from validation.mocks import mocks
from validation.scoring import score
from validation.sightlines import sightlines

MOCKS, SEED = 150, 47_000
FIDUCIAL = {"background": 0.0, "temperature": 0.0, "topology": "fiducial"}

# What each simulation changes.
SIMULATIONS = {
    "fiducial": {},
    "faint": {"topology": "faint"},
    "bright": {"topology": "bright"},
    "weak_background": {"background": -0.5},
    "hot": {"temperature": 0.15},
    "at_6": {"z": 6.0},
    "weak_at_6": {"z": 6.0, "background": -0.5},
}
COMPARISONS = {
    "`faint` sources": ("fiducial", "faint"),
    "`bright` sources": ("fiducial", "bright"),
    "background 3 times weaker": ("fiducial", "weak_background"),
    "z = 6: background 3 times weaker": ("at_6", "weak_at_6"),
    "reionized gas 1.4 times hotter": ("fiducial", "hot"),
}


def scored(changes):
    each = mocks(sightlines(MOCKS, SEED, **FIDUCIAL | changes), SEED, absorber="none")
    return score((mock.fit(), mock.sightline.x_hi, mock.sightline.log_tq) for mock in each)


def shift(before, after):
    """The mean shift of one quasar's medians, and of what a large sample would conclude.

    The prior pulls each median toward the middle, so a sample moves further than a quasar: by the
    inverse of the slope of median against truth.
    """
    change, found = after.median - before.median, {}
    for column, name in enumerate(("x_hi", "log_tq")):
        slope = np.polyfit(before.truth[:, column], before.median[:, column], 1)[0]
        mean, error = change[:, column].mean(), change[:, column].std() / np.sqrt(len(change))
        found[name] = {"quasar": mean, "error": error, "sample": mean / slope}
    return found


def measure():
    scores = {name: scored(changes) for name, changes in SIMULATIONS.items()}
    return {name: shift(scores[a], scores[b]) for name, (a, b) in COMPARISONS.items()}


def table(shifts):
    def largest(quantity, key):
        name = max(COMPARISONS, key=lambda name: abs(shifts[name][quantity][key]))
        return shifts[name][quantity], name

    (one, first), (many, second) = largest("x_hi", "quasar"), largest("x_hi", "sample")
    lifetime, third = largest("log_tq", "quasar")
    return (
        f"The largest mean shift of one quasar's median is {one['quasar']:+.3f} ± "
        f"{one['error']:.3f} in x_HI ({first}), and {lifetime['quasar']:+.2f} in log t_Q "
        f"({third}). The prior damps such shifts. Divided by the slope of median against truth, "
        f"they reach {many['sample']:+.2f} in a large sample's x_HI ({second}).\n"
    )


RECORD = Record(measure, (science.FIT, science.MOCKS), table)
