"""A quasar's likelihood against its local quantities, and against what all quasars share."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import h5py
import numpy as np

from dampwing.errors import DampwingError
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.posterior import Interval, interval_of_samples
from dampwing.inference.priors import Priors
from dampwing.models.cells import NAMES, LocalCells
from dampwing.models.mean_error import mean_error_modes
from dampwing.models.transmission import STEADY, TransmissionModel
from dampwing.models.universe import Universes
from dampwing.models.weights import LocalWeights, sum_over_components
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class LocalLikelihood:
    """L against the cell of the local quantities, the lifetime, the background and the temperature.

    It is on an arbitrary scale, includes the outliers, and is linear between lifetimes.
    """

    x_hi: Array
    log_tq: Array
    universes: Universes
    values: Array  # (cells, lifetimes, backgrounds, temperatures)
    # (modes, cells, lifetimes): the change in ln L for a unit step of the mean continuum
    response: Array | None = None
    light_curve: str = STEADY  # the one that `values` and `response` assume
    others: dict[str, "LocalLikelihood"] = field(default_factory=dict)  # by light curve

    @classmethod
    def of(
        cls, model: TransmissionModel, solution: Solution, light_curve: str
    ) -> "LocalLikelihood":
        """The likelihood that a solution under `model` and `light_curve` gives, with the others."""
        steps = _steps_along_modes(solution)
        others = {
            name: cls._alone(model, solution.under(name), name, steps)
            for name in model.light_curves
            if name != light_curve
        }
        return replace(cls._alone(model, solution, light_curve, steps), others=others)

    @classmethod
    def _alone(
        cls, model: TransmissionModel, solution: Solution, name: str, steps: Array
    ) -> "LocalLikelihood":
        universes, values = model.universes, solution.local_likelihood
        weights = cast(LocalWeights, solution.components.mixture.weighting)
        values = np.maximum(values / values.max(), 1e-30).astype(np.float32)
        shape = *values.shape[:2], len(universes.background), len(universes.temperature)
        response = _response(solution, weights, steps)
        return cls(model.x_hi, model.lifetimes, universes, values.reshape(shape), response, name)

    @property
    def light_curves(self) -> tuple[str, ...]:
        """The light curves that the fit holds a likelihood for, its own first."""
        return self.light_curve, *self.others

    def under(self, light_curve: str) -> "LocalLikelihood":
        """The same quasar's likelihood under another of `light_curves`."""
        if light_curve == self.light_curve:
            return self
        if light_curve not in self.others:
            raise DampwingError(
                f"this fit holds no likelihood for the light curve {light_curve!r}, but only for "
                f"{' and '.join(self.light_curves)}"
            )
        others = self.others | {self.light_curve: replace(self, others={})}
        return replace(others.pop(light_curve), others=others)

    @property
    def cells(self) -> LocalCells | None:
        """None for a model whose simulation recorded no local quantities."""
        return self.universes.cells

    def grid(self, table: Array | None = None) -> Array:
        """(topology, background, temperature, x_HI, log t_Q). `table` replaces the topologies."""
        tables = self.universes.tables if table is None else table
        return np.tensordot(tables, self.values, axes=1).transpose(0, 3, 4, 1, 2)

    def response_grid(self, table: Array | None = None) -> Array | None:
        """`response` on (topology, mode, x_HI, log t_Q)."""
        if self.response is None:
            return None
        tables = (self.universes.tables if table is None else table)[:, None]
        weighted = tables @ (self.response * self._marginalised)
        return (weighted / (tables @ self._marginalised)).astype(np.float32)

    @cached_property
    def _marginalised(self) -> Array:
        return self.values.reshape(*self.values.shape[:2], -1) @ self.universes.prior

    def on_nodes(self, table: Array | None = None) -> Array:
        """(x_HI, lifetimes): L averaged over all that quasars share, or for one `table`."""
        return (self.universes.table if table is None else table) @ self._marginalised

    def joint(self, table: Array | None = None, priors: Priors | None = None) -> Array:
        """(x_HI, cell, lifetime): the posterior's mass, by default over all topologies."""
        table = self.universes.table if table is None else table
        priors = priors or Priors.flat(self.x_hi, self.log_tq)
        cells = priors.x_hi.node_mass[:, None] * table
        lifetimes = priors.log_tq.on_nodes(self.log_tq).node_mass
        mass = cells[..., None] * (self._marginalised * lifetimes)
        return mass / mass.sum()

    def samples(
        self, z: float, table: Array | None = None, priors: Priors | None = None
    ) -> dict[str, tuple[Array, Array]]:
        """The posterior of each local quantity, as values and their weights."""
        if self.cells is None:
            return {}
        values = self.cells.values(z)
        mass = self.joint(table, priors).sum(axis=(0, 2))
        weights = np.repeat(mass / values.shape[1], values.shape[1])
        # A cell with no weight would still set the interpolation between its neighbours' values.
        held = weights > 0
        return {name: (values[..., n].ravel()[held], weights[held]) for n, name in enumerate(NAMES)}

    def summary(
        self, z: float, table: Array | None = None, priors: Priors | None = None
    ) -> dict[str, Interval]:
        """The interval of each local quantity, for a quasar at `z`."""
        samples = self.samples(z, table, priors)
        return {name: interval_of_samples(*one) for name, one in samples.items()}

    def write(self, group: h5py.Group) -> None:
        """Store the likelihood under every light curve in an open HDF5 group."""
        group["x_hi"], group["log_tq"] = self.x_hi, self.log_tq
        group.attrs["light_curve"] = self.light_curve
        for name in self.light_curves:
            one = self.under(name)
            place = group if one is self else group.create_group(f"others/{name}")
            place["values"] = one.values
            if one.response is not None:
                place["response"] = one.response
        self.universes.write(group.create_group("universes"))

    @classmethod
    def read(cls, group: h5py.Group) -> "LocalLikelihood":
        """What `write` stored. Before format 4 of a fit, that was for steady quasars only."""
        axes = group["x_hi"][()], group["log_tq"][()], Universes.read(group["universes"])

        def stored_in(place: h5py.Group, light_curve: str) -> "LocalLikelihood":
            response = place["response"][()] if "response" in place else None
            return cls(*axes, place["values"][()], response, light_curve)

        others = {name: stored_in(place, name) for name, place in group.get("others", {}).items()}
        return replace(stored_in(group, group.attrs.get("light_curve", STEADY)), others=others)


def _steps_along_modes(solution: Solution) -> Array:
    """(modes, evaluated pairs): the change in each pair's ln L for a step of the mean continuum.

    Moving the prior mean of the unknowns by d adds d · E[unknowns | data] to ln L.
    """
    problem = solution.components.problem
    emission = problem.shapes_emission(solution.unknowns.shape[1])
    modes = mean_error_modes(problem.continuum) / np.sqrt(problem.spread)
    return (solution.unknowns[:, emission] @ modes).T


def _response(solution: Solution, weights: LocalWeights, steps: Array) -> Array:
    """(modes, cells, lifetimes): the mean of the pairs' `steps`, given each cell and lifetime."""
    components = solution.components
    each = solution.probability * np.vstack([np.ones(steps.shape[1]), steps])
    k, place = np.unique(components.split(solution.index)[1], return_inverse=True)
    share = weights.tilt[k] @ weights.universes.prior / np.exp(components.mixture.log_marginal[k])
    terms = share[:, None] * np.column_stack([np.bincount(place, row) for row in each])
    totals = sum_over_components(weights.coefficients[k], weights.hidden, terms).totals
    response = totals[1:] / totals[0]
    return response.reshape(len(response), -1, weights.to_lifetimes.shape[1]).astype(np.float16)
