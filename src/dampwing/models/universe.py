"""What all quasars at one redshift share: the background, the temperature and the topology."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from dampwing.errors import DampwingError
from dampwing.models.cells import LocalCells
from dampwing.units import Array

ARRAYS = ("background", "background_prior", "temperature", "temperature_prior", "tables")
# The priors' widths, in dex about the simulator's fiducial values at each redshift.
BACKGROUND_SIGMA, TEMPERATURE_SIGMA = 0.3, 0.075


@dataclass(frozen=True, eq=False)
class Universes:
    """The nodes of each shared parameter, with their prior masses. Topologies are equally likely.

    Without `cells`, the model knows no local quantities, and each node of x_HI is its own cell.
    """

    background: Array
    background_prior: Array
    temperature: Array
    temperature_prior: Array
    topologies: tuple[str, ...]
    tables: Array  # (topologies, x_HI, cells): P(cell | x_HI, topology)
    cells: LocalCells | None

    @classmethod
    def single(cls, x_hi: Array) -> "Universes":
        """One universe with no local quantities, on these nodes of x_HI."""
        zero, one = np.zeros(1), np.ones(1)
        return cls(zero, one, zero, one, ("as simulated",), np.eye(len(x_hi))[None], None)

    def fixed(
        self, background: float | None, temperature: float | None, topology: str | None
    ) -> "Universes":
        """The same universes, in which each parameter that is not None has just that value."""
        known: dict[str, Any] = {}
        for name, value in (("background", background), ("temperature", temperature)):
            if value is not None:
                known |= {name: np.array([value]), f"{name}_prior": np.ones(1)}
        if topology is not None:
            if topology not in self.topologies:
                raise DampwingError(f"no topology {topology!r} among {', '.join(self.topologies)}")
            place = self.topologies.index(topology)
            known |= {"topologies": (topology,), "tables": self.tables[[place]]}
        return replace(self, **known)

    @cached_property
    def nodes(self) -> Array:
        """(backgrounds × temperatures, 2): every pair of a background and a temperature."""
        mesh = np.meshgrid(self.background, self.temperature, indexing="ij")
        return np.stack(mesh, axis=-1).reshape(-1, 2)

    @cached_property
    def prior(self) -> Array:
        """(backgrounds × temperatures,): the prior mass of each of the `nodes`."""
        return np.outer(self.background_prior, self.temperature_prior).ravel()

    @cached_property
    def table(self) -> Array:
        """(x_HI, cells): P(cell given x_HI), with the topology marginalised."""
        return self.tables.mean(axis=0)

    def write(self, group: h5py.Group) -> None:
        """Store the nodes, the tables and any cells in an open HDF5 group."""
        for name in ARRAYS:
            group[name] = getattr(self, name)
        group.attrs["topologies"] = list(self.topologies)
        if self.cells is not None:
            self.cells.write(group.create_group("cells"))

    @classmethod
    def read(cls, group: h5py.Group) -> "Universes":
        """The universes that `write` stored in an HDF5 group."""
        return cls(
            topologies=tuple(map(str, group.attrs["topologies"])),
            cells=LocalCells.read(group["cells"]) if "cells" in group else None,
            **{name: group[name][()] for name in ARRAYS},
        )
