"""The gain on mocks of ULAS J1342+0928, against release 0.3.0's on the same mocks."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from recording import Record, cached, releases, science
from validation.fit import released_fits
from validation.fit.coverage import DEPENDS_ON, TRIALS, Trial, scored_trial
from validation.mocks import INSTRUMENTS
from validation.scoring import FinePosterior
from validation.sightlines import J1342

RELEASE = "0.3.0"
PHYSICS = ("sky", "paper")


@cached(science.MOCKS)
def released_gains(trial: Trial) -> list[float]:
    """The release's gain on each of a trial's mocks."""
    requests, truths = [], []
    for mock in trial.mocks():
        (one,) = mock.spectrum.segments
        known = J1342 | {"resolution": one.resolution, "physics": trial.sky.get("physics", "sky")}
        requests.append(((one.wave, one.flux, one.sigma), one.atmosphere, mock.quasar.name, known))
        truths.append((mock.sightline.x_hi, mock.sightline.log_tq))
    answer = subprocess.run(
        [sys.executable, "-P", released_fits.__file__],
        input=pickle.dumps(requests),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(releases.installed(RELEASE))},
        check=True,
    )
    grids = zip(pickle.loads(answer.stdout), truths, strict=True)
    return [FinePosterior(*grid).log_gain(*truth) for grid, truth in grids]


def compared(trial: Trial) -> dict[str, Any]:
    now, then = scored_trial(trial)["gains"], np.array(released_gains(trial))
    change, turn = now - then, len(INSTRUMENTS)
    return {
        "mocks": len(now),
        "now": now.mean(),
        "release": then.mean(),
        "change": change.mean(),
        "error": change.std() / np.sqrt(len(change)),
        "by_instrument": {name: change[n::turn].mean() for n, name in enumerate(INSTRUMENTS)},
    }


def measure(**changes: Any) -> dict[str, Any]:
    """`changes` go to each trial, such as a smaller `count`. Today's fits are `fit.coverage`'s."""
    return {name: compared(replace(TRIALS[f"J1342, {name}"], **changes)) for name in PHYSICS}


RECORD = Record(measure, DEPENDS_ON)
