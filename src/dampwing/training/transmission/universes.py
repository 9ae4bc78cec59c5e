"""The cells of the local quantities, and the shared parameters that a simulation spans."""

import numpy as np

from dampwing.models.cells import PIVOT_Z, LocalCells, column_growth
from dampwing.models.universe import BACKGROUND_SIGMA, TEMPERATURE_SIGMA, Universes
from dampwing.training.transmission.sightlines import Sightlines
from dampwing.units import Array

MOST_SLICES, CELLS_PER_SLICE, RUNS_PER_SLICE = 18, 3, 200
MEMBERS = 48
BACKGROUND_NODES, TEMPERATURE_NODES = 5, 3


def find_universes(runs: Sightlines, x_hi: Array) -> tuple[Universes, Array]:
    """The shared parameters and cells that the `runs` span, and the cell of each run, (runs,)."""
    node = np.abs(runs.x_hi[:, None] - x_hi).argmin(axis=1)
    cells, cell, count = None, node, len(x_hi)
    if runs.local is not None:
        cells = _find_cells(runs.local - np.outer(column_growth(runs.z), [1, 0]), runs.x_hi)
        cell, count = cells.of(runs.local[:, 0], runs.local[:, 1], runs.z), len(cells)
    used, topology = np.unique(runs.topology, return_inverse=True)
    tables = np.zeros((len(used), len(x_hi), count))
    np.add.at(tables, (topology, node, cell), 1)
    tables += 1e-6 * tables.sum(axis=0)  # for a topology with no run at some x_HI
    universes = Universes(
        *_nodes(runs.background, BACKGROUND_NODES, BACKGROUND_SIGMA),
        *_nodes(runs.temperature, TEMPERATURE_NODES, TEMPERATURE_SIGMA),
        tuple(runs.topology_names[place] for place in used),
        tables / tables.sum(axis=2, keepdims=True),
        cells,
    )
    return universes, cell


def _nodes(values: Array, count: int, sigma: float) -> tuple[Array, Array]:
    """Even nodes across the values, and the mass of a Gaussian prior at each."""
    low, high = np.round([values.min(), values.max()], 3)
    if low == high:
        return np.array([low]), np.ones(1)
    nodes = np.linspace(low, high, count)
    # A node at an end also holds the prior beyond it.
    mass = np.exp(-0.5 * (nodes / sigma) ** 2)
    return nodes, mass / mass.sum()


def _find_cells(local: Array, x_hi: Array) -> LocalCells:
    farthest = local[x_hi == 0, 1].min(initial=np.inf)
    ionized = local[:, 1] >= farthest
    column, distance = local[~ionized].T
    slices = int(np.clip(len(column) // RUNS_PER_SLICE, 2, MOST_SLICES))
    # Mostly quantiles, which put narrow slices where the wing is strong; but none very wide.
    quantiles = np.quantile(column, np.linspace(0.002, 0.998, slices + 1))
    even = np.linspace(quantiles[0], quantiles[-1], slices + 1)
    column_edges = (0.75 * quantiles + 0.25 * even)[1:-1]
    row = np.searchsorted(column_edges, column)
    levels = np.arange(1, CELLS_PER_SLICE) / CELLS_PER_SLICE
    in_row = [row == n if (row == n).any() else row >= 0 for n in range(slices)]
    distance_edges = np.array([np.quantile(distance[rows], levels) for rows in in_row])

    members = np.zeros((1 + slices * CELLS_PER_SLICE, MEMBERS, 2), np.float32)
    cells = LocalCells(column_edges, distance_edges, np.array(farthest), members)
    cell = cells.of(local[:, 0], local[:, 1], PIVOT_Z)
    for n in range(len(members)):
        inside = local[cell == n]
        if not len(inside):  # no sightline will fall here either; it only needs plausible values
            inside = local[~ionized][in_row[max(n - 1, 0) // CELLS_PER_SLICE]]
        places = ((np.arange(MEMBERS) + 0.5) * len(inside) / MEMBERS).astype(int)
        members[n] = np.sort(inside, axis=0)[places]
    return cells
