"""Clean real spectra with a narrow absorber put in near Lyα, against the same without."""

from typing import Any

import numpy as np

from data_manifest.quasars import real_quasars
from recording import Record, science
from validation import narrow_lines


def measure(every: int = 1, repeats: int = 2, seed: int = 429) -> dict[str, Any]:
    rng, trials = np.random.default_rng(seed), []
    for one in [one for one in real_quasars() if one.clean and not one.repeat][::every]:
        trials += narrow_lines.trials(one.spectrum(), rng, repeats, z=one.z, abs_mag=one.abs_mag)
    return narrow_lines.tallies(trials)


RECORD = Record(measure, (science.FIT, science.QUASARS, science.NARROW_LINES), narrow_lines.table)
