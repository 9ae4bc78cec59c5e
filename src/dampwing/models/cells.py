"""Cells in the two local quantities that a damping wing measures (Kist, Hennawi & Davies 2025).

They are the weighted neutral column in front of the quasar, and the distance to the first neutral
patch. A topology enters a fit only as a table of how likely each cell is at each x_HI.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import h5py
import numpy as np
from numpy.typing import ArrayLike

from dampwing.units import Array

PIVOT_Z = 7.54
NAMES = ("log_n_hi", "r_patch")


def column_growth(z: ArrayLike) -> Array:
    """How much one comoving structure's log column at `z` exceeds that at the pivot."""
    return 2 * np.log10((1 + np.asarray(z)) / (1 + PIVOT_Z))


@dataclass(frozen=True, eq=False)
class LocalCells:
    """Cell 0 holds sightlines with no patch. Slices of column, each cut in distance, follow."""

    column_edges: Array  # (slices - 1,) in log column at the pivot
    distance_edges: Array  # (slices, cuts), comoving Mpc
    farthest: Array  # the distance that stands for no patch at all
    members: Array  # (cells, samples, 2): quantiles of log column at the pivot, and of distance

    def __len__(self) -> int:
        return len(self.members)

    def of(self, log_n_hi: Array, r_patch: Array, z: ArrayLike) -> Array:
        """The cell of each sightline."""
        row = np.searchsorted(self.column_edges, log_n_hi - column_growth(z))
        cut = (r_patch[..., None] > self.distance_edges[row]).sum(axis=-1)
        per_row = self.distance_edges.shape[1] + 1
        return np.where(r_patch >= self.farthest, 0, 1 + row * per_row + cut)

    def table(self, x_hi: Array, log_n_hi: Array, r_patch: Array, z: ArrayLike) -> Array:
        """P(cell | x_HI), from draws of shape (nodes of `x_hi`, draws)."""
        cells = self.of(np.asarray(log_n_hi), np.asarray(r_patch), z).reshape(len(x_hi), -1)
        return np.stack([np.bincount(row, minlength=len(self)) / len(row) for row in cells])

    @cached_property
    def features(self) -> Array:
        """(cells, 4): each cell as the weight network sees it."""
        column = np.median(self.members[..., 0], axis=1)
        distance = np.log(np.median(self.members[..., 1], axis=1) + 3.0)
        column[0] = column[1:].min()
        features = np.column_stack([column, 10 ** (0.5 * (column - column.max())), distance])
        features = (features - features.mean(axis=0)) / np.maximum(features.std(axis=0), 1e-3)
        return np.column_stack([features, np.arange(len(self)) == 0])

    def values(self, z: float) -> Array:
        """(cells, samples, 2): the cells' log columns and distances, for a quasar at `z`."""
        return self.members + np.array([column_growth(z), 0.0])

    def write(self, group: h5py.Group) -> None:
        """Store the cells in an open HDF5 group."""
        for item in fields(self):
            group[item.name] = getattr(self, item.name)

    @classmethod
    def read(cls, group: h5py.Group) -> "LocalCells":
        """The cells that `write` stored in an HDF5 group."""
        return cls(*(group[item.name][()] for item in fields(cls)))
