"""What the pilot, the tempering and the number of pairs are each worth to the closed form."""

from typing import Any
from unittest.mock import patch

import numpy as np

import dampwing
from dampwing.inference.closed_form import solution
from dampwing.inference.priors import NAMES
from dampwing.inference.result import contents_of
from dampwing.units import Array
from data_manifest.quasars import RealQuasar, real_quasars
from recording import Record, markdown, science
from validation.mocks import mocks
from validation.sightlines import sightlines
from validation.sky.quasars import fit_of

MOCKS, REAL, SEED = {10.0: 20, 50.0: 20}, 20, 30_400  # the first is by S/N
REFERENCE = {"PAIRS": 6000}
AS_SHIPPED = "as shipped"
SETTINGS: dict[str, dict[str, float]] = {
    AS_SHIPPED: {},
    "the rough likelihood at full power": {"TRUST": 1.0},
    "a pilot of 1 pair": {"PILOT": 1},
    "300 pairs": {"PAIRS": 300},
}


def medians(solved: solution.Solution, changed: dict[str, float]) -> Array:
    """(2,): those of x_HI and log t_Q, for the same problem solved with some constants changed."""
    one = solved.components
    constants = dict(changed)
    pairs = int(constants.pop("PAIRS", solution.PAIRS))
    with patch.dict(vars(solution), constants):
        again = solution.solve(one.problem, one.mixture, one.hypotheses, pairs=pairs)
    return np.array([again.grid_posterior.quantiles(name, 0.5) for name in NAMES])


def changes(fits: list[dampwing.Fit]) -> dict[str, Any]:
    """For each setting and parameter, the mean and the largest distance from the reference."""
    solved = [contents_of(fit).drawer.solution for fit in fits]
    reference, found = np.array([medians(one, REFERENCE) for one in solved]), {}
    for label, changed in SETTINGS.items():
        sizes = np.abs([medians(one, changed) for one in solved] - reference).T
        found[label] = {
            name: {"mean": size.mean(), "largest": size.max()}
            for name, size in zip(NAMES, sizes, strict=True)
        }
    return {"spectra": len(fits), "changes": found}


def deep_quasars() -> list[RealQuasar]:
    return [one for one in real_quasars("j1342", "xqr30", "morey") if one.clean and not one.repeat]


def measure(
    counts: dict[float, int] = MOCKS, real: int = REAL, seed: int = SEED, split: str = "test"
) -> dict[str, Any]:
    fits = [
        mock.fit()
        for n, (snr, count) in enumerate(counts.items())
        for mock in mocks(sightlines(count, seed + n, z=(5.7, 8.0), split=split), seed + n, snr=snr)
    ]
    return {
        "mocks": changes(fits),
        "real spectra": changes([fit_of(one) for one in deep_quasars()[:real]]),
    }


def table(found: dict[str, Any]) -> str:
    heads = [
        head
        for sample, one in found.items()
        for head in (f"x_HI, {one['spectra']} {sample}", "log t_Q")
    ]
    rows = [
        (
            label,
            *(
                "{mean:.3f} ({largest:.3f})".format(**one["changes"][label][name])
                for one in found.values()
                for name in NAMES
            ),
        )
        for label in SETTINGS
    ]
    return markdown(("mean (largest) change", *heads), rows)


RECORD = Record(measure, (science.FIT, science.MOCKS, science.QUASARS), table)
