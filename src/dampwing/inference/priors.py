"""A user's priors on x_HI and log t_Q. They weigh the likelihood, and never change it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.models.nodes import draw_around, hat_weights, node_widths
from dampwing.spectra.arguments import as_number
from dampwing.units import Array

NAMES = ("x_hi", "log_tq")
GAUSSIAN_REACH = 8.0  # σ; a likelihood may pull the posterior several σ from the prior's mean
POINTS = 1001  # that sample a Gaussian or a function; for x_HI, steps of 0.001 at most

# A value; a (mean, sigma); either of those as the text "X" or "MEAN:SIGMA"; or a density.
PriorLike = float | tuple[float, float] | str | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior on one parameter, as a density that is linear between `points`.

    A parameter that is fixed has a single point.
    """

    nodes: Array  # (nodes,) where the likelihood is known; it is linear between them
    points: Array  # (points,) rising
    density: Array  # (points,) in proportion
    described: dict[str, Any]  # as the summary records it

    @classmethod
    def flat(cls, nodes: Array) -> "Prior":
        """Uniform from the first node to the last."""
        return cls(nodes, nodes, np.ones(len(nodes)), {"kind": "flat"})

    @classmethod
    def of(cls, given: PriorLike, nodes: Array, name: str) -> "Prior":
        """The prior that a user gave as the argument `name`, cut to the range of the `nodes`."""
        if callable(given):
            points = np.linspace(nodes[0], nodes[-1], POINTS)
            return cls(nodes, points, _density_of(given, points, name), {"kind": "function"})
        numbers = _numbers_in(given, name)
        if not nodes[0] <= numbers[0] <= nodes[-1]:
            raise DampwingError(
                f"{name} = {numbers[0]:g} is outside the model's range, "
                f"{nodes[0]:g} to {nodes[-1]:g}"
            )
        if len(numbers) == 1:
            return cls(nodes, np.array(numbers), np.ones(1), {"kind": "fixed", "value": numbers[0]})
        mean, sigma = numbers
        ends = np.clip(mean + GAUSSIAN_REACH * sigma * np.array([-1, 1]), nodes[0], nodes[-1])
        points = np.unique(np.linspace(ends[0], ends[1], POINTS))
        density = np.exp(-0.5 * ((points - mean) / sigma) ** 2)
        return cls(nodes, points, density, {"kind": "gaussian", "mean": mean, "sigma": sigma})

    @property
    def is_flat(self) -> bool:
        """Whether this is the default prior."""
        return self.described["kind"] == "flat"

    @property
    def is_fixed(self) -> bool:
        """Whether the parameter has one known value."""
        return len(self.points) == 1

    @cached_property
    def shares(self) -> Array:
        """(points, nodes): the prior's mass at each point, shared between its two nodes."""
        mass = np.ones(1) if self.is_fixed else self.density * node_widths(self.points)
        return hat_weights(self.nodes, self.points) * (mass / mass.sum())[:, None]

    @cached_property
    def node_mass(self) -> Array:
        """(nodes,): the weights that average a likelihood over this prior. They sum to 1."""
        if self.is_flat:
            return node_widths(self.nodes) / np.ptp(self.nodes)
        return self.shares.sum(axis=0)

    def on_nodes(self, nodes: Array) -> "Prior":
        """The same prior, for a likelihood that is known at other nodes."""
        return Prior.flat(nodes) if self.is_flat else replace(self, nodes=nodes)

    def draw_at(self, node: Array, rng: np.random.Generator) -> Array:
        """(draws,): a value for each index in `node`, from that node's share of the prior."""
        if self.is_flat:
            return draw_around(self.nodes, node, rng)
        cumulative = np.cumsum(self.shares.T[node], axis=1)
        below = cumulative < rng.random((len(node), 1)) * cumulative[:, -1:]
        return self.points[below.sum(axis=1)]


@dataclass(frozen=True, eq=False)
class Priors:
    """Independent priors on x_HI and on log t_Q."""

    x_hi: Prior
    log_tq: Prior

    @classmethod
    def flat(cls, x_hi: Array, log_tq: Array) -> "Priors":
        """The default, on a grid with these nodes."""
        return cls(Prior.flat(x_hi), Prior.flat(log_tq))

    def changed(
        self, x_hi: PriorLike | None, log_tq: PriorLike | None, suffix: str = ""
    ) -> "Priors":
        """With each prior that is given replaced. A refusal names the parameter plus `suffix`."""
        given = zip(NAMES, (x_hi, log_tq), strict=True)
        new = {n: Prior.of(one, self[n].nodes, n + suffix) for n, one in given if one is not None}
        return replace(self, **new)

    def on(self, x_hi: Array, log_tq: Array) -> "Priors":
        """The same priors, for a likelihood that is known at other nodes."""
        return Priors(self.x_hi.on_nodes(x_hi), self.log_tq.on_nodes(log_tq))

    def __getitem__(self, name: str) -> Prior:
        return self.x_hi if name == "x_hi" else self.log_tq

    @property
    def is_flat(self) -> bool:
        """Whether both are the default."""
        return self.x_hi.is_flat and self.log_tq.is_flat

    @property
    def node_mass(self) -> Array:
        """(x_HI, log t_Q): the prior's mass that belongs to each node of the grid."""
        return np.outer(self.x_hi.node_mass, self.log_tq.node_mass)

    def draw_at(self, node: Array, rng: np.random.Generator) -> Array:
        """(draws, 2): x_HI and log t_Q about each `node`, an index into the flattened grid."""
        row, column = np.divmod(node, len(self.log_tq.nodes))
        return np.column_stack([self.x_hi.draw_at(row, rng), self.log_tq.draw_at(column, rng)])

    def summary(self) -> dict[str, dict[str, Any]]:
        """Each prior's kind, and the numbers that define it."""
        return {name: dict(self[name].described) for name in NAMES}

    def write(self, group: h5py.Group) -> None:
        """Store both priors in an open HDF5 group."""
        for name in NAMES:
            group[name] = np.array([self[name].points, self[name].density])
            group[name].attrs["described"] = json.dumps(self[name].described)

    @classmethod
    def read(cls, group: h5py.Group, x_hi: Array, log_tq: Array) -> "Priors":
        """The priors that `write` stored, for a grid with these nodes."""
        return cls(
            *(
                Prior(nodes, group[name][0], group[name][1], _described(group[name]))
                for name, nodes in zip(NAMES, (x_hi, log_tq), strict=True)
            )
        )


def _described(stored: h5py.Dataset) -> dict[str, Any]:
    return dict(json.loads(stored.attrs["described"]))


def _numbers_in(given: Any, name: str) -> list[float]:
    """A value alone, or a mean and a positive σ."""
    if isinstance(given, str):
        parts = given.split(":")
    else:
        several = isinstance(given, tuple | list) or np.ndim(given) > 0
        parts = list(given) if several else [given]
    try:
        numbers = [as_number(part, name) for part in parts]
    except DampwingError:
        numbers = []
    if len(numbers) not in (1, 2):
        raise DampwingError(
            f"{name} must be a value, a mean and a sigma (as text, MEAN:SIGMA), or a function "
            f"that gives the density, not {shown(given)}"
        )
    if len(numbers) == 2 and numbers[1] <= 0:
        raise DampwingError(f"the sigma of {name} must be positive, not {numbers[1]:g}")
    return numbers


def _density_of(function: Callable[[Any], Any], points: Array, name: str) -> Array:
    """(points,): a user's density, whose function may take arrays or only single numbers."""
    try:
        try:
            density = np.broadcast_to(np.asarray(function(points.copy()), float), points.shape)
        except (TypeError, ValueError):
            density = np.array([float(function(point)) for point in points.tolist()])
    except Exception as error:
        raise DampwingError(f"the function given as {name} failed: {error!r}") from error
    if not (np.isfinite(density).all() and density.min() >= 0 and density.max() > 0):
        raise DampwingError(
            f"the function given as {name} must give a density that is finite, never negative "
            f"and somewhere positive, from {points[0]:g} to {points[-1]:g}"
        )
    return density / density.max()
