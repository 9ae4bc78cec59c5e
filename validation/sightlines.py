"""Freshly simulated fine sightlines, whose gas no model was trained on. Records share them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.api.simulation import simulate_with_truths
from dampwing.units import Array
from recording import cached, science

J1342 = {"z": 7.5413, "abs_mag": -26.76}

Spread = float | tuple[float, float] | Array  # one value, a range to draw from, or one for each


@dataclass(frozen=True, eq=False)
class Sightline:
    """One quasar's unblurred transmission, with no proximate DLA, and its truths."""

    z: float
    abs_mag: float
    x_hi: float
    log_tq: float
    transmission: tuple[Array, Array]  # rest wavelength in Å and values, as `Model.mock` takes them
    log_n_hi: float
    r_patch: float


def sightlines(
    count: int,
    seed: int,
    *,
    z: Spread = J1342["z"],
    abs_mag: Spread = J1342["abs_mag"],
    x_hi: Spread = (0.0, 1.0),
    log_tq: Spread = (3.0, 8.0),
    **options: Any,
) -> list[Sightline]:
    """By default those of ULAS J1342+0928, with truths from the fit's flat priors.

    A tuple is a range, drawn from evenly. `options` go to `dampwing.simulate`, such as
    `light_curve`, `physics` and `split`. A smaller `count` gives the first of a larger one.
    """
    given = {"z": z, "abs_mag": abs_mag, "x_hi": x_hi, "log_tq": log_tq}
    shares = np.random.default_rng([seed, 0]).random((count, len(given))).T
    truths = {
        name: np.interp(share, (0, 1), one)
        if isinstance(one, tuple)
        else np.full(count, one, float)
        for (name, one), share in zip(given.items(), shares, strict=True)
    }
    rest, profiles, *local = _simulated(size=count, seed=seed, **truths, **options)
    rows = zip(np.column_stack(list(truths.values())).tolist(), profiles, *local, strict=True)
    return [Sightline(*truth, (rest, profile), *own) for truth, profile, *own in rows]


@cached(science.PROFILES)
def _simulated(**request: Any) -> tuple[Array, ...]:
    """What `dampwing.simulate` gives, and each sightline's two local quantities."""
    found = simulate_with_truths(**request)
    return found.rest, found.transmission.astype(np.float32), found.log_n_hi, found.r_patch
