"""One task of a simulation. It carries all its inputs, so workers need share no files."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dampwing.igm.light_curves.base import LightCurve
from dampwing.igm.local import local_quantities, weighted_gas
from dampwing.igm.medium.gas import Gas
from dampwing.igm.medium.topology import Patches
from dampwing.igm.physics import DRAW_NAMES
from dampwing.igm.settings import Settings
from dampwing.igm.sightlines import Tracer
from dampwing.igm.simulation_file import LOG_TQ, quantise
from dampwing.igm.transfer.kernel import LANES
from dampwing.units import Array

BLOCK = 2 * LANES  # runs made together: few enough that their arrays stay in the cache


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Some quasars, each with its gas, and the runs that put them in a topology."""

    settings: Settings
    light_curve: LightCurve
    velocity_edges: tuple[float, ...]
    z: Array  # (quasar,)
    abs_mag: Array  # (quasar,)
    background: Array  # (quasar,)
    temperature: Array  # (quasar,)
    seeds: list[np.random.SeedSequence]  # (quasar,)
    gas: Gas | None  # (quasar,) a user's skewers
    quasar: Array  # (run,) which quasar each run belongs to
    patches: Patches  # (run,)
    lifetimes: Array | None  # (run, lifetime) log t_Q, or None for all of LOG_TQ


def result_columns(settings: Settings, light_curve: LightCurve) -> list[str]:
    """The names of the numbers that `run_batch` gives for each run, as the file has them."""
    unused = ("temperature_slope", "log_halo_mass") if settings.gas else ()
    by_sightline = (*DRAW_NAMES, "absorbers") if settings.is_sky else ()
    drawn = [name for name in (*by_sightline, *light_curve.draw_names) if name not in unused]
    return ["log_n_hi", "r_patch", *(f"draws/{name}" for name in drawn)]


@lru_cache(maxsize=1)
def _tracer(velocity_edges: tuple[float, ...], settings: Settings) -> Tracer:
    return Tracer(np.array(velocity_edges), settings)


def _run_block(tracer: Tracer, batch: Batch, runs: Array) -> dict[str, Array]:
    """What `run_batch` gives, for the few `runs` of a batch that are made together."""
    quasars, quasar = np.unique(batch.quasar[runs], return_inverse=True)
    drawn, gas, draws = tracer.draw(
        batch.z[quasars],
        batch.abs_mag[quasars],
        [batch.seeds[n] for n in quasars],
        background=batch.background[quasars],
        temperature=batch.temperature[quasars],
        gas=batch.gas.take(quasars) if batch.gas else None,
    )
    lines, patches = drawn.take(quasar), batch.patches.take(runs)
    log_tq = np.tile(LOG_TQ, (len(runs), 1)) if batch.lifetimes is None else batch.lifetimes[runs]
    history = batch.light_curve.draw([batch.seeds[n] for n in batch.quasar[runs]])
    topology = patches.in_cells(lines.edges_mpc)
    transmission = np.concatenate(
        [tracer.transmission_after(lines, topology, steps) for steps in history.passes(log_tq)],
        axis=1,
    )
    log_n_hi, r_patch = local_quantities(patches, weighted_gas(gas)[quasar], lines.z)
    return {
        "transmission": quantise(transmission),
        "proximate_dla": tracer.proximate_dla(drawn)[quasar],
        "log_n_hi": log_n_hi,
        "r_patch": r_patch,
        "draws/absorbers": (lines.filling != 1).sum(axis=1),
        **{f"draws/{name}": getattr(draws, name)[quasar] for name in DRAW_NAMES},
        **{f"draws/{name}": values for name, values in history.draws().items()},
    }


def run_batch(batch: Batch) -> dict[str, Array]:
    """For each run: its transmission as stored, `proximate_dla`, and the `result_columns`."""
    tracer = _tracer(batch.velocity_edges, batch.settings)
    order = np.arange(len(batch.quasar))
    if len(batch.z) == len(order):
        # Lanes wait for the slowest among them, so like runs go together, unless they share gas.
        order = np.lexsort((batch.abs_mag, np.ceil(3 * batch.patches.mean)))
    blocks = [
        _run_block(tracer, batch, runs) for runs in np.split(order, range(BLOCK, len(order), BLOCK))
    ]
    names = ["transmission", "proximate_dla", *result_columns(batch.settings, batch.light_curve)]
    return {name: np.concatenate([b[name] for b in blocks])[np.argsort(order)] for name in names}
