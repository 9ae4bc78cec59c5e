"""How far a real quasar's answer jumps when its redshift is moved in small steps."""

from contextlib import suppress
from typing import Any

import numpy as np

import dampwing
from dampwing.units import C_KMS
from data_manifest.quasars import RealQuasar, real_quasars
from recording import Record, science

STEP, STEPS = 25.0, 10  # km/s; together they cross one of the model's pixels
LOWEST_Z = 5.4  # below it no quasar has a redshift from [C II]
NAMES = ("x_hi", "log_tq")


def jumps(quasar: RealQuasar, steps: int, **fitting: Any) -> dict[str, list[float]]:
    """How far each median moves at each step. Every redshift is given as if from [C II]."""
    spectrum, medians = quasar.spectrum(), []
    for velocity in STEP * (np.arange(steps + 1) - steps / 2):
        z = quasar.z + (1 + quasar.z) * velocity / C_KMS
        fit = dampwing.fit(spectrum, z=z, z_from="cii", abs_mag=quasar.abs_mag, **fitting)
        summary = fit.summary()
        medians.append([summary[name]["median"] for name in NAMES])
    return dict(zip(NAMES, np.abs(np.diff(medians, axis=0)).T.tolist(), strict=True))


def measure(steps: int = STEPS, chosen: slice = slice(None), **fitting: Any) -> dict[str, Any]:
    """Each spectrum that is `chosen` and not refused, but those of known BAL quasars."""
    each = {}
    for quasar in [one for one in real_quasars() if one.z > LOWEST_Z and not one.bal][chosen]:
        with suppress(dampwing.DampwingError):
            each[quasar.name] = jumps(quasar, steps, **fitting)
    found: dict[str, Any] = {"spectra": len(each), "steps": steps}
    for name in NAMES:
        largest = {spectrum: max(moves[name]) for spectrum, moves in each.items()}
        found[name] = {
            "mean": np.mean([moves[name] for moves in each.values()]),
            "worst": max(largest.values()),
            "largest": dict(sorted(largest.items(), key=lambda pair: -pair[1])),
        }
    return found


def table(found: dict[str, Any]) -> str:
    x_hi, log_tq = (found[name] for name in NAMES)
    return (
        f"In {found['spectra']} real spectra, each moved through {found['steps']} steps of "
        f"{STEP:g} km/s, a step moves the median of x_HI by {x_hi['mean']:.3f} on average and "
        f"{x_hi['worst']:.3f} at most (`{next(iter(x_hi['largest']))}`). It moves log t_Q by "
        f"{log_tq['mean']:.2f} and {log_tq['worst']:.2f} (`{next(iter(log_tq['largest']))}`).\n"
    )


RECORD = Record(measure, (science.FIT, science.QUASARS), table)
