"""Transmission profiles made in memory, each sightline at its own z, M1450, x_HI and lifetime."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.batch import Batch, run_batch
from dampwing.igm.light_curves.base import LightCurve
from dampwing.igm.light_curves.varying import OwnCurve, RandomWalk
from dampwing.igm.medium.topology import (
    SPLITS,
    TOPOLOGIES,
    X_HI_NODES,
    Patches,
    Topology,
    read_topology,
    select_among,
    topology_path,
)
from dampwing.igm.physics import physics_of
from dampwing.igm.settings import Settings
from dampwing.igm.simulation_file import FULL_SCALE
from dampwing.storage import PathLike
from dampwing.units import Array, to_wavelength

# 25 km/s pixels. The blue end is about where the topology's skewers end, at z = 6.
VELOCITY_EDGES = np.arange(-12_000.0, 13_501.0, 25.0)
BATCH_SIGHTLINES = 256
SUBSTEPS = 4  # a lone lifetime takes only 5 steps, where a training run takes 21 or more
MAX_ATTEMPTS = 200  # at a sightline without a proximate DLA

# Last keys of a sightline's seeds. Those of a simulation file end in 0 or 1, if at all.
_GAS_STREAM, _TOPOLOGY_STREAM = 2, 3


@dataclass(frozen=True, kw_only=True)
class Quasars:
    """What each sightline is to be. Arrays are (sightline,)."""

    z: Array
    abs_mag: Array
    x_hi: Array
    log_tq: Array
    background: Array  # dex above the fiducial mean
    temperature: Array  # dex, likewise
    topology: Array  # index into topology_names
    topology_names: Sequence[PathLike]  # of shipped topologies, or a file


@dataclass(frozen=True, kw_only=True)
class Profiles:
    """Simulated sightlines, with the truth of each."""

    quasars: Quasars
    rest: Array  # (pixel,) rest wavelength in Å at the centre of each pixel
    transmission: Array  # (sightline, pixel)
    log_n_hi: Array  # (sightline,) the local quantities: see igm.local
    r_patch: Array


@cache
def _shipped_topology(name: str) -> Topology:
    return read_topology(TOPOLOGIES[name])


def _topology(name: PathLike, split: str) -> Topology:
    is_shipped = str(name) in TOPOLOGIES
    topology = _shipped_topology(str(name)) if is_shipped else read_topology(topology_path(name))
    if len(topology.pool(split)) == 0:
        raise DampwingError(f"{name}: has no skewer in the {split} split")
    return topology


def _patches(
    topologies: Sequence[Topology],
    which: Array,
    x_hi: Array,
    uniform: Array,
    split: str,
    fall_mpc: float,
) -> Patches:
    """Each sightline's neutral gas, chosen by two `uniform` (sightline, 2) random numbers.

    Between two nodes of x_HI a sightline starts at one or the other, the nearer more often, so
    that the mean is right and the patches stay sharp.
    """
    pools = [topology.pool(split) for topology in topologies]
    skewer = np.choose(which, [pool[(uniform[:, 0] * len(pool)).astype(int)] for pool in pools])
    position = np.round(x_hi / X_HI_NODES[1], 6)
    node_above = np.ceil(position).astype(int)
    phase = uniform[:, 1] + node_above - position
    return replace(select_among(topologies, which, skewer, node_above, fall_mpc, phase), mean=x_hi)


def simulate_profiles(
    quasars: Quasars, light_curve: LightCurve, *, physics: str, split: str, seed: int
) -> Profiles:
    """One profile for each quasar, by radiative transfer.

    A sightline with a proximate DLA is drawn again. Each rests only on the seed, its place in the
    list and its own quasar, so two calls that differ in x_HI, t_Q or light curve are paired.
    """
    has_fine_steps = isinstance(light_curve, RandomWalk | OwnCurve)
    settings = Settings(physics=physics, substeps=1 if has_fine_steps else SUBSTEPS)
    fall_mpc = physics_of(settings).fall_mpc
    topologies = [_topology(name, split) for name in quasars.topology_names]

    def seeds(rows: Array, *stream: int) -> list[np.random.SeedSequence]:
        keys = ((SPLITS.index(split), row, *stream) for row in rows.tolist())
        return [np.random.SeedSequence(seed, spawn_key=key) for key in keys]

    def batch(rows: Array, attempt: int) -> Batch:
        rngs = map(np.random.default_rng, seeds(rows, _TOPOLOGY_STREAM))
        uniform = np.array([rng.random(2) for rng in rngs])
        which, x_hi = quasars.topology[rows], quasars.x_hi[rows]
        return Batch(
            settings=settings,
            light_curve=light_curve,
            velocity_edges=tuple(VELOCITY_EDGES),
            z=quasars.z[rows],
            abs_mag=quasars.abs_mag[rows],
            background=quasars.background[rows],
            temperature=quasars.temperature[rows],
            seeds=seeds(rows, _GAS_STREAM, attempt),
            gas=None,
            quasar=np.arange(len(rows)),
            patches=_patches(topologies, which, x_hi, uniform, split, fall_mpc),
            lifetimes=quasars.log_tq[rows, None],
        )

    count = len(quasars.z)
    profiles = Profiles(
        quasars=quasars,
        rest=to_wavelength((VELOCITY_EDGES[1:] + VELOCITY_EDGES[:-1]) / 2),
        transmission=np.empty((count, len(VELOCITY_EDGES) - 1)),
        log_n_hi=np.empty(count),
        r_patch=np.empty(count),
    )
    waiting = np.ones(count, bool)
    for attempt in range(MAX_ATTEMPTS):
        left = np.flatnonzero(waiting)
        for rows in np.split(left, range(BATCH_SIGHTLINES, len(left), BATCH_SIGHTLINES)):
            made = run_batch(batch(rows, attempt))
            profiles.transmission[rows] = made["transmission"][:, 0] / FULL_SCALE
            profiles.log_n_hi[rows], profiles.r_patch[rows] = made["log_n_hi"], made["r_patch"]
            waiting[rows] = made["proximate_dla"]
        if not waiting.any():
            return profiles
    row = waiting.argmax()
    raise DampwingError(
        f"nearly every sightline has a proximate DLA at z = {quasars.z[row]:g}, abs_mag = "
        f"{quasars.abs_mag[row]:g} and background = {quasars.background[row]:g}"
    )
