"""Neutral-fraction skewers from massive haloes: the reionization topology a quasar starts in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.cells import integrate_in_cells
from dampwing.storage import SHIPPED, PathLike, create_hdf5, open_hdf5, read_provenance
from dampwing.units import Array

KIND, FORMAT = "topology", 1
FIDUCIAL = "fiducial"
TOPOLOGIES = {  # by the sources that drive reionization
    "faint": SHIPPED / "topology_faint.h5",
    FIDUCIAL: SHIPPED / "topology.h5",
    "bright": SHIPPED / "topology_bright.h5",
}

X_HI_NODES = np.linspace(0, 1, 21)
SPLITS = ("train", "calibration", "test")
LEVELS = 100  # neutral fractions are stored in whole per cent


def nearest_node(x_hi: Array) -> Array:
    return np.rint(np.clip(x_hi, 0, 1) * (len(X_HI_NODES) - 1)).astype(int)


def topology_path(topology: PathLike) -> Path:
    """The file of a shipped topology's name, or else the file named."""
    path = TOPOLOGIES.get(str(topology), Path(topology))
    if not path.is_file():
        raise DampwingError(
            f"{topology}: no such file, nor a shipped topology ({', '.join(TOPOLOGIES)})"
        )
    return path


@dataclass(frozen=True)
class Patches:
    """Neutral fraction (skewer, sample) along sightlines, and beyond them the cosmic mean."""

    step_mpc: float
    neutral: Array
    mean: Array  # (skewer,) at the quasar's redshift
    fall_mpc: float = math.inf  # the mean would fall by 1 over this comoving distance

    def take(self, rows: Array) -> "Patches":
        return replace(self, neutral=self.neutral[rows], mean=self.mean[rows])

    def in_cells(self, edges_mpc: Array) -> Array:
        centre = (edges_mpc[..., 1:] + edges_mpc[..., :-1]) / 2
        beyond = np.maximum(self.mean[:, None] - centre / self.fall_mpc, 0)
        column = integrate_in_cells(self.neutral, self.step_mpc, edges_mpc, beyond)
        return np.clip(column / np.diff(edges_mpc), 0, 1)


@dataclass(frozen=True)
class Topology:
    """Skewers through the same sightlines at each of the 19 nodes between x_HI = 0 and 1."""

    percent_neutral: Array  # (skewer, sample, node), uint8
    step_mpc: float  # comoving length of a sample; the first starts at the halo
    halo: Array  # (skewer,) which halo each starts from
    split: Array  # (skewer,) index into SPLITS, the same for all skewers of a halo
    box_x_hi: Array  # (node,) the volume average that each box reached
    provenance: Mapping[str, Any]

    def pool(self, split: str) -> Array:
        """The skewers of one split."""
        return np.flatnonzero(self.split == SPLITS.index(split))

    def select(
        self, skewers: Array, nodes: Array, fall_mpc: float = math.inf, phase: Array | float = 0.0
    ) -> Patches:
        """Each of `skewers`, starting at its index into X_HI_NODES.

        As the mean falls toward the observer a skewer steps down through the boxes, which keeps
        its patches sharp. With `phase` uniform from 0 to 1, the steps average to a straight line.
        """
        sample = np.arange(self.percent_neutral.shape[1])
        fallen = (sample + 0.5) * self.step_mpc / fall_mpc / X_HI_NODES[1]
        steps = (fallen + np.reshape(phase, (-1, 1))).astype(int)
        node = np.maximum(nodes.astype(int)[:, None] - steps, 0)
        neutral = self.percent_neutral[skewers[:, None], sample, np.clip(node - 1, 0, 18)] / LEVELS
        neutral[node == 0], neutral[node == len(X_HI_NODES) - 1] = 0, 1
        return Patches(self.step_mpc, neutral, X_HI_NODES[nodes], fall_mpc)

    def save(self, path: PathLike) -> None:
        with create_hdf5(path, KIND, FORMAT, self.provenance) as file:
            file.create_dataset(
                "percent_neutral",
                data=self.percent_neutral,
                chunks=(min(256, len(self.halo)), *self.percent_neutral.shape[1:]),
                compression="gzip",
                compression_opts=9,
            )
            for name in ("step_mpc", "halo", "split", "box_x_hi"):
                file[name] = getattr(self, name)


def select_among(
    topologies: Sequence[Topology],
    which: Array,
    skewers: Array,
    nodes: Array,
    fall_mpc: float,
    phase: Array,
) -> Patches:
    """As `Topology.select`, with each skewer taken from the topology that `which` indexes."""
    # All shipped topologies are sampled alike, and a user's own comes alone.
    first, *others = (
        topology.select(skewers * (which == index), nodes, fall_mpc, phase)
        for index, topology in enumerate(topologies)
    )
    for index, patches in enumerate(others, 1):
        first.neutral[which == index] = patches.neutral[which == index]
    return first


def read_topology(path: PathLike = TOPOLOGIES[FIDUCIAL]) -> Topology:
    with open_hdf5(path, KIND, FORMAT) as file:
        topology = Topology(
            percent_neutral=file["percent_neutral"][()],
            step_mpc=float(file["step_mpc"][()]),
            halo=file["halo"][()],
            split=file["split"][()],
            box_x_hi=file["box_x_hi"][()],
            provenance=read_provenance(file),
        )
        percent = topology.percent_neutral
        if percent.ndim != 3 or percent.shape[::2] != (len(topology.split), len(X_HI_NODES) - 2):
            raise DampwingError(f"{path}: percent_neutral must have shape (skewers, samples, 19)")
        if not (topology.step_mpc > 0 and percent.min() >= 0 and percent.max() <= LEVELS):
            raise DampwingError(f"{path}: needs step_mpc > 0 and percent_neutral within 0-100")
    return topology
