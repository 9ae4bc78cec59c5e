"""What each run of a simulation is to be, chosen before any work is shared out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.batch import Batch
from dampwing.igm.light_curves.base import LightCurve
from dampwing.igm.light_curves.choice import LightCurveLike, as_light_curve
from dampwing.igm.medium.gas_file import gas_pool, read_gas
from dampwing.igm.medium.topology import (
    FIDUCIAL,
    SPLITS,
    TOPOLOGIES,
    X_HI_NODES,
    Patches,
    Topology,
    nearest_node,
    read_topology,
    select_among,
    topology_path,
)
from dampwing.igm.physics import physics_of
from dampwing.igm.settings import Range, Settings, ends
from dampwing.igm.simulation_file import LOG_TQ
from dampwing.units import Array

MAX_RUNS = 10_000_000
Z_LIMITS, ABS_MAG_LIMITS = (4.4, 12.0), (-32.0, -20.0)
DEFAULTS = Settings()
# What the independent runs of `sky` draw from, in dex: twice what the measurements allow.
DRAWN = {"background": (-0.6, 0.6), "temperature": (-0.15, 0.15)}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every run of a simulation. A quasar has its gas, and a run is a quasar at one x_HI."""

    request: dict[str, Any]  # what was asked for, as the file's provenance records it
    z: Array  # (quasar,)
    abs_mag: Array  # (quasar,)
    skewer: Array  # (quasar,) the row of the gas file, or else the number of the gas seed
    background: Array  # (quasar,)
    temperature: Array  # (quasar,)
    quasar: Array  # (run,), in rising order
    node: Array  # (run,) index into X_HI_NODES
    topology: Array  # (run,) index into `topologies`
    topology_skewer: Array  # (run,)
    phase: Array  # (run,) see Topology.select
    lifetimes: Array | None  # (run, lifetime) indices into LOG_TQ, unless all are kept
    topologies: dict[str, Topology]  # by name or file
    settings: Settings
    light_curve: LightCurve
    seed: int
    split: str

    def columns(self) -> dict[str, Array]:
        """What the file records of each run before it is made."""
        shared = ("z", "abs_mag", "skewer", "background", "temperature")
        columns = {name: getattr(self, name)[self.quasar] for name in shared}
        columns |= {"topology": self.topology, "topology_skewer": self.topology_skewer}
        columns["x_hi"] = X_HI_NODES[self.node]
        if self.lifetimes is not None:
            columns["lifetime_index"] = self.lifetimes
        return columns

    def _patches(self, runs: slice) -> Patches:
        fall_mpc = physics_of(self.settings).fall_mpc
        return select_among(
            list(self.topologies.values()),
            self.topology[runs],
            self.topology_skewer[runs],
            self.node[runs],
            fall_mpc,
            self.phase[runs],
        )

    def batch(self, runs: slice, velocity_edges: Array) -> Batch:
        """All that a worker needs to make some of the runs."""
        quasars, quasar = np.unique(self.quasar[runs], return_inverse=True)
        stream = SPLITS.index(self.split)
        return Batch(
            settings=self.settings,
            light_curve=self.light_curve,
            velocity_edges=tuple(velocity_edges),
            z=self.z[quasars],
            abs_mag=self.abs_mag[quasars],
            background=self.background[quasars].astype(float),
            temperature=self.temperature[quasars].astype(float),
            seeds=[np.random.SeedSequence(self.seed, spawn_key=(stream, n)) for n in quasars],
            gas=read_gas(self.settings.gas, self.skewer[quasars]) if self.settings.gas else None,
            quasar=quasar,
            patches=self._patches(runs),
            lifetimes=None if self.lifetimes is None else LOG_TQ[self.lifetimes[runs]],
        )


def _nodes(x_hi: Sequence[float] | None) -> Array:
    """Indices into X_HI_NODES of the values asked for; by default all."""
    values = X_HI_NODES if x_hi is None else np.atleast_1d(np.asarray(x_hi, float))
    for value in values:
        if not np.abs(X_HI_NODES - value).min() < 1e-6:
            raise DampwingError(f"x_HI must be one of 0, 0.05, ... 1, not {value:g}")
    return np.unique(nearest_node(values))


def _begin(
    runs: int, split: str, seed: int, names: Sequence[str | Path]
) -> tuple[dict[str, Topology], np.random.Generator]:
    """The topologies, and the generator that chooses among their skewers."""
    if not 1 <= runs <= MAX_RUNS:
        raise DampwingError(f"a simulation must have 1 to {MAX_RUNS:,} runs, not {runs:,}")
    if seed < 0:
        raise DampwingError(f"the seed must not be negative, not {seed}")
    topologies = {str(name): read_topology(topology_path(name)) for name in names}
    for name, topology in topologies.items():
        if len(topology.pool(split)) == 0:
            raise DampwingError(f"{name}: has no skewer in the {split} split")
    return topologies, np.random.default_rng([seed, SPLITS.index(split)])


def _shared(settings: Settings, count: int, rng: np.random.Generator, vary: bool) -> list[Array]:
    """The background and the temperature of each quasar."""
    values = []
    for name, drawn in DRAWN.items():
        chosen: Range | None = getattr(settings, name)
        if chosen is None:
            chosen = drawn if vary else 0.0
        low, high = ends(name, chosen, (-np.inf, np.inf))
        values.append(rng.uniform(low, high, count).astype(np.float32))
    return values


def _lifetimes(count: int | None, runs: int, rng: np.random.Generator) -> Array | None:
    """Indices (run, count) into LOG_TQ of the lifetimes to keep, or None to keep all.

    They are evenly spaced from a random start, so that every node is as likely as any other.
    """
    if count is None or count == len(LOG_TQ):
        return None
    if not 1 <= count <= len(LOG_TQ):
        raise DampwingError(f"lifetimes must be between 1 and {len(LOG_TQ)}, not {count}")
    start = rng.integers(len(LOG_TQ), size=(runs, 1), dtype=np.uint16)
    return ((start + len(LOG_TQ) * np.arange(count, dtype=np.uint16)) // count).astype(np.uint8)


def plan_grid(
    *,
    z: float,
    abs_mag: float,
    skewers: int = 1200,
    x_hi: Sequence[float] | None = None,
    lifetimes: int | None = None,
    split: str = "train",
    seed: int = 0,
    settings: Settings = DEFAULTS,
    light_curve: LightCurveLike = "steady",
) -> Plan:
    """The paper's grid: each of `skewers` sightlines at all 21 x_HI and 51 lifetimes.

    `x_hi` keeps only some nodes, and `lifetimes` only so many for each run. `split` chooses a pool
    of topology skewers and a stream of gas, disjoint from the other splits'.
    """
    z, abs_mag = ends("z", z, Z_LIMITS)[0], ends("M1450", abs_mag, ABS_MAG_LIMITS)[0]
    nodes = _nodes(x_hi)
    request = {"design": "grid", "z": z, "abs_mag": abs_mag, "skewers": int(skewers)}
    runs = skewers * len(nodes)
    topologies, rng = _begin(runs, split, seed, [settings.topology or FIDUCIAL])
    (topology,) = topologies.values()
    gas = gas_pool(settings.gas, split) if settings.gas else np.arange(skewers)
    if len(gas) < skewers:
        raise DampwingError(f"{settings.gas}: has {len(gas)} {split} skewers, not {skewers}")
    quasar = np.repeat(np.arange(skewers), len(nodes))
    topology_skewer = np.resize(rng.permutation(topology.pool(split)), skewers)
    background, temperature = _shared(settings, skewers, rng, vary=False)
    return Plan(
        request=request | {"x_hi": X_HI_NODES[nodes].round(2).tolist()},
        z=np.full(skewers, z),
        abs_mag=np.full(skewers, abs_mag),
        skewer=gas[:skewers],
        background=background,
        temperature=temperature,
        quasar=quasar,
        node=np.tile(nodes, skewers),
        topology=np.zeros(runs, np.uint8),
        topology_skewer=topology_skewer[quasar],
        phase=rng.random(skewers, np.float32)[quasar],
        lifetimes=_lifetimes(lifetimes, runs, rng),
        topologies=topologies,
        settings=settings,
        light_curve=as_light_curve(light_curve),
        seed=int(seed),
        split=split,
    )


def plan_range(
    *,
    z: Range = (5.7, 8.5),
    abs_mag: Range = (-29.0, -24.0),
    runs: int,
    x_hi: Sequence[float] | None = None,
    extra_ionized: float = 0.0,
    lifetimes: int | None = None,
    split: str = "train",
    seed: int = 0,
    settings: Settings = DEFAULTS,
    light_curve: LightCurveLike = "steady",
) -> Plan:
    """Independent runs: each has its own gas, and a random topology skewer, x_HI, z and M1450.

    z and M1450 are uniform between their two ends, or fixed. A share `extra_ionized` of the runs
    is put at x_HI = 0, whatever it drew. The rest is as in `plan_grid`.
    """
    z, abs_mag = ends("z", z, Z_LIMITS), ends("M1450", abs_mag, ABS_MAG_LIMITS)
    nodes = _nodes(x_hi)
    request = {"design": "range", "z": z, "abs_mag": abs_mag, "runs": int(runs)}
    ends("the share of extra ionized runs", extra_ionized, (0, 1))
    vary = settings.is_sky and settings.topology is None
    names = list(TOPOLOGIES) if vary else [settings.topology or FIDUCIAL]
    topologies, rng = _begin(runs, split, seed, names)
    redshifts, magnitudes = rng.uniform(*z, runs), rng.uniform(*abs_mag, runs)
    node = nodes.astype(np.uint8)[rng.integers(len(nodes), size=runs)]
    skewers = [rng.choice(t.pool(split).astype(np.int32), runs) for t in topologies.values()]
    gas = rng.choice(gas_pool(settings.gas, split), runs) if settings.gas else np.arange(runs)
    topology = (rng.random(runs) * len(topologies)).astype(np.uint8)
    node[rng.random(runs) < extra_ionized] = 0
    background, temperature = _shared(settings, runs, rng, vary=settings.is_sky)
    request |= {"x_hi": X_HI_NODES[nodes].round(2).tolist(), "extra_ionized": float(extra_ionized)}
    return Plan(
        request=request,
        z=redshifts,
        abs_mag=magnitudes,
        skewer=gas,
        background=background,
        temperature=temperature,
        quasar=np.arange(runs, dtype=np.int32),
        node=node,
        topology=topology,
        topology_skewer=np.choose(topology, skewers),
        phase=rng.random(runs, np.float32),
        lifetimes=_lifetimes(lifetimes, runs, rng),
        topologies=topologies,
        settings=settings,
        light_curve=as_light_curve(light_curve),
        seed=int(seed),
        split=split,
    )
