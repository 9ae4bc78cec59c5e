"""The probability of each mixture component at each node of the (x_HI, log t_Q) grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dampwing.kernel import compiled
from dampwing.models import network
from dampwing.models.universe import Universes
from dampwing.units import Array


class Weights(Protocol):
    """The weights π_k of a mixture's components, as a function of x_HI and log t_Q."""

    def of(self, components: Array) -> Array:
        """(nodes, listed components): their weights. x_HI is the slower axis of the nodes."""

    def at(self, node: int) -> Array:
        """(components,): every component's weight at one node."""

    def mix_locally(self, values: Array) -> Array:
        """The mean of a value that each component has, given all that the weights depend on."""

    def at_nodes(self, local: Array) -> Array:
        """(nodes,): the mean at each node, from the `local` means that `mix_locally` gives."""

    @property
    def marginal(self) -> Array:
        """Each component's probability, averaged over the nodes."""


@dataclass(frozen=True, eq=False)
class LocalWeights:
    """π_k ∝ odds[k, setting] × tilt[k, background and temperature].

    A setting is a cell and a lifetime. The product makes every normalisation, and every likelihood,
    one matrix product.
    """

    universes: Universes
    to_lifetimes: Array  # (the grid's lifetimes, the network's): linear interpolation
    node_prior: Array
    hidden: Array  # (features, settings)
    coefficients: Array  # (components, features); times `hidden`, they give the log odds
    tilt: Array

    @cached_property
    def _sums(self) -> "Sums":
        mass = self.universes.table.T @ self.node_prior @ self.to_lifetimes
        mass = np.outer(self.universes.prior, mass)
        return sum_over_components(self.coefficients, self.hidden, self.tilt, mass)

    def mix_locally(self, values: Array) -> Array:
        """(cells, lifetimes, backgrounds × temperatures): the mean of (components,) `values`."""
        used, everything = np.flatnonzero(values), self._sums
        tilt = self.tilt[used] * values[used, None].astype(np.float32)
        some = sum_over_components(self.coefficients[used], self.hidden, tilt)
        mixed = some.totals / everything.totals * np.exp(some.largest - everything.largest)
        return mixed.T.reshape(-1, self.to_lifetimes.shape[1], len(mixed))

    def at_nodes(self, local: Array) -> Array:
        """(nodes,): the mean at each node, from the `local` means that `mix_locally` gives."""
        local = local @ self.universes.prior
        return (self.universes.table @ local @ self.to_lifetimes.T).ravel()

    def _at_settings(self, settings: Array | slice, components: Array | slice) -> Array:
        """(settings, components), with the background and temperature marginalised."""
        sums = self._sums
        local = self.hidden.T[settings] @ self.coefficients[components].T
        local -= sums.largest[settings, None]
        np.exp(np.maximum(local, network.LEAST_LOGIT, out=local), out=local)
        weighted = self.universes.prior.astype(np.float32) / sums.totals.T[settings]
        local *= weighted @ self.tilt[components].T
        return local

    def of(self, components: Array) -> Array:
        """(nodes, listed components): their weights. x_HI is the slower axis of the nodes."""
        local = self._at_settings(slice(None), components)
        table, count = self.universes.table.astype(np.float32), len(components)
        by_x_hi = (table @ local.reshape(table.shape[1], -1)).reshape(len(table), -1, count)
        return (self.to_lifetimes.astype(np.float32) @ by_x_hi).reshape(-1, count)

    def at(self, node: int) -> Array:
        """(components,): every component's weight at one node."""
        row, column = divmod(node, len(self.to_lifetimes))
        mass = np.outer(self.universes.table[row], self.to_lifetimes[column]).ravel()
        return mass[mass > 0] @ self._at_settings(np.flatnonzero(mass), slice(None))

    @property
    def marginal(self) -> Array:
        """(components,): each one's weight, averaged over the nodes."""
        return self._sums.average


class Sums(NamedTuple):
    """Sums of the components' odds, which normalise the weights at each setting."""

    largest: Array  # (settings,): the largest log odds, to which the odds are relative
    totals: Array  # (tilts, settings): the sum of the tilted odds
    average: Array  # (components,): each one's share of that, averaged over the `mass`


def sum_over_components(
    coefficients: Array, hidden: Array, tilt: Array, mass: Array | None = None
) -> Sums:
    """Sum exp(coefficients @ hidden) over the components, for each column of `tilt`.

    `coefficients` is (components, features), `hidden` (features, settings) and `tilt` (components,
    tilts). Given a `mass`, (tilts, settings), each component's share is averaged over it.
    """
    settings, average = hidden.shape[1], np.zeros(len(tilt), np.float32)
    if not compiled.COMPILED:
        odds = hidden.T @ coefficients.T
        largest = odds.max(axis=1)
        totals = (network.odds_in_place(odds) @ tilt).T
        if mass is not None:
            average = ((mass / totals).astype(np.float32) @ odds * tilt.T).sum(axis=0)
        return Sums(largest, totals, average.astype(float))

    coefficients, tilt, transposed = (
        np.ascontiguousarray(one, np.float32) for one in (coefficients, tilt, tilt.T)
    )
    found = compiled.in_strips(np.zeros((1 + tilt.shape[1], settings)))
    mass = found[:0] if mass is None else compiled.in_strips(mass)
    compiled.sum_over_components(
        coefficients,
        compiled.in_strips(hidden),
        tilt,
        transposed,
        mass,
        found[0],
        found[1:],
        average,
        network.LEAST_LOGIT,
    )
    return Sums(found[0, :settings], found[1:, :settings], average.astype(float))
