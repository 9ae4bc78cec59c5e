"""Each quasar's likelihood of x_HI, given what all quasars share."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr

from dampwing.models.nodes import hat_weights
from dampwing.population import model
from dampwing.population.hierarchy.mean_continuum import errors_at
from dampwing.population.survey import Axes, Offset, Quasar, Survey
from dampwing.units import Array

DIMENSIONS = 5  # of `Shared`, beside the topology
WIDEST_CELL = 0.017  # in x_HI


@dataclass(frozen=True, eq=False)
class Shared:
    """Samples of the parameters that all quasars share, in order of topology."""

    topology: Array
    background: Array
    temperature: Array
    log_tq_mean: Array
    log_tq_width: Array
    continuum: (
        Array  # (samples, 1): the error of the mean continuum, in units of one quasar's scatter
    )

    @classmethod
    def from_normal(cls, survey: Survey, topology: Array, points: Array) -> "Shared":
        """From coordinates in which the prior is a unit Gaussian."""
        axes, ranks = survey.axes, ndtr(points.T[:4])
        mean, width = map(model.from_prior, model.LIFETIME, ranks[2:])
        offsets = _offsets(axes.background, ranks[0]), _offsets(axes.temperature, ranks[1])
        return cls(topology, *offsets, mean, width, errors_at(points[:, 4:]) * survey.mean_spread)

    @classmethod
    def from_draws(cls, draws: dict[str, Array]) -> "Shared":
        return cls(**{item.name: draws[item.name] for item in fields(cls)})

    def __len__(self) -> int:
        return len(self.topology)


def _offsets(axis: Offset, rank: Array) -> Array:
    """The Gaussian that passes through the nodes' prior masses, cut off at the end nodes."""
    low, high = axis.nodes[0], axis.nodes[-1]
    curvature, slope = (
        np.polyfit(axis.nodes, np.log(axis.prior), 2)[:2] if axis.nodes[2:] else (0, 0)
    )
    if curvature > -1e-6:
        return np.asarray(low + rank * (high - low))
    return model.truncated_gaussian(
        rank, -slope / (2 * curvature), (-2 * curvature) ** -0.5, low, high
    )


def x_hi_edges(survey: Survey) -> Array:
    """Cells of x_HI that lie between the fits' nodes, and crowd toward 0 to resolve a limit."""
    nodes = np.unique(np.concatenate([axes.x_hi for axes in survey.distinct_axes]).round(6))
    parts = int(np.ceil(np.diff(nodes).max() / WIDEST_CELL))
    first = np.linspace(0, 1, 3 * parts, endpoint=False) ** 2
    rest = np.arange(parts, (len(nodes) - 1) * parts + 1) / parts
    return np.interp(np.append(first, rest), np.arange(len(nodes)), nodes)


def centres(edges: Array) -> Array:
    return np.asarray(0.5 * (edges[1:] + edges[:-1]))


def log_likelihoods(survey: Survey, shared: Shared, x_hi: Array) -> Iterator[Array]:
    """ln L on (x_hi, samples) for each quasar in turn, with its own lifetime integrated out."""
    weights = {axes: _Weights(axes, shared, x_hi) for axes in survey.distinct_axes}
    return (weights[quasar.axes].apply(quasar) for quasar in survey.quasars)


def lifetime_likelihoods(survey: Survey, shared: Shared, x_hi: Array) -> Iterator[Array]:
    """Each quasar's L on (its log t_Q, samples), at its row of the (quasars, samples) `x_hi`."""
    weights = {axes: _Weights(axes, shared, np.zeros(1)) for axes in survey.distinct_axes}
    for quasar, own in zip(survey.quasars, x_hi, strict=True):
        grids = np.concatenate(list(weights[quasar.axes].grids(quasar)), axis=2)
        yield np.einsum("sx,xqs->qs", hat_weights(np.array(quasar.axes.x_hi), own), grids)


class _Weights:
    """What carries a grid on these axes to the samples.

    An error d of the mean continuum adds r d to ln L, where r is the quasar's response. The term
    in d² is the same for every x_HI and lifetime, so the cut takes it out.
    """

    def __init__(self, axes: Axes, shared: Shared, x_hi: Array) -> None:
        background = _polynomial_weights(axes.background.nodes, shared.background)
        temperature = _polynomial_weights(axes.temperature.nodes, shared.temperature)
        offsets = (background[:, None] * temperature).reshape(-1, len(shared))
        terms = np.vstack([offsets, shared.continuum.T])
        lifetimes = model.lifetime_weights(
            np.array(axes.log_tq), shared.log_tq_mean, shared.log_tq_width
        ).T
        # Zeroed, because arithmetic on subnormal numbers is very slow.
        lifetimes[lifetimes < 1e-12] = 0
        starts = np.searchsorted(shared.topology, np.arange(1, len(axes.topologies)))
        self._terms, self._lifetimes = (
            [np.ascontiguousarray(part, np.float32) for part in np.split(whole, starts, axis=1)]
            for whole in (terms, lifetimes)
        )
        self._x_hi = hat_weights(np.array(axes.x_hi), x_hi).astype(np.float32)

    def grids(self, quasar: Quasar) -> Iterator[Array]:
        """For each topology, L on (x_HI, log t_Q, its samples)."""
        for index, grid in enumerate(quasar.log_grid):
            nodes, terms = grid.shape[2:], self._terms[index]
            rows = grid.reshape(-1, *nodes)
            if quasar.response is not None:
                rows = np.concatenate([rows, quasar.response[index]])
            if len(rows) == 1:
                yield np.broadcast_to(np.exp(rows[0])[..., None], (*nodes, terms.shape[1]))
                continue
            between = rows.reshape(len(rows), -1).T @ terms[: len(rows)]
            yield np.exp(between, out=between).reshape(*nodes, terms.shape[1])

    def apply(self, quasar: Quasar) -> Array:
        """ln L on (x_hi, samples)."""
        parts = [
            np.einsum("xqs,qs->xs", grid, lifetimes)
            for grid, lifetimes in zip(self.grids(quasar), self._lifetimes, strict=True)
        ]
        likelihood = self._x_hi @ np.concatenate(parts, axis=1)
        return np.asarray(np.log(likelihood, out=likelihood))


def _polynomial_weights(nodes: tuple[float, ...], points: Array) -> Array:
    """(nodes, points). A broken line in ln L would pin a large survey's posterior to a node."""
    at_nodes, at_points = (np.vander(values, len(nodes)) for values in (nodes, points))
    return np.asarray(np.linalg.solve(at_nodes.T, at_points.T))
