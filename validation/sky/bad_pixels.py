"""Real spectra with bad pixels or a faulty stretch put in, and those that lose a pixel anyway."""

from typing import Any

import numpy as np

from dampwing.spectra.prepare import prepare
from data_manifest.quasars import real_quasars
from recording import Record, science
from validation import spoiling


def measure(every: int = 1, seed: int = 447) -> dict[str, Any]:
    quasars, rng = real_quasars()[::every], np.random.default_rng(seed)
    dropped, outcomes = [], {kind: [] for kind in spoiling.KINDS}
    for one in quasars:
        spectrum = one.spectrum()
        if spoiling.has_dropped(prepare(spectrum, one.z).notes):
            dropped.append(one.name)
        for kind in spoiling.KINDS if one.clean and not one.repeat else ():
            spoiled = spoiling.spoil(spectrum, one.z, kind, rng)
            outcomes[kind].append(spoiling.outcome(spoiled, z=one.z, abs_mag=one.abs_mag))
    tallies = {kind: spoiling.tally(found) for kind, found in outcomes.items()}
    return {"spectra": len(quasars), "dropped": dropped, "spoiled": tallies}


def table(found: dict[str, Any]) -> str:
    return (
        f"{spoiling.table(found['spoiled'])} With no fault added, a pixel is dropped from "
        f"{len(found['dropped'])} of the {found['spectra']} spectra.\n"
    )


RECORD = Record(measure, (science.FIT, science.QUASARS, science.CLEANING), table)
