"""The posterior of (x_HI, log t_Q) on a grid, and the intervals that summarise a posterior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dampwing.inference.priors import NAMES, Priors
from dampwing.models.nodes import node_prior, node_widths
from dampwing.units import Array

REFINEMENT = 5  # steps between two nodes, over which a cumulative distribution is interpolated
# The two central intervals of a summary: one and two Gaussian sigmas would be 68.3% and 95.4%.
QUANTILES = {"median": 0.5, "lo68": 0.16, "hi68": 0.84, "lo95": 0.025, "hi95": 0.975}
LIMITS = {"upper95": 0.95, "lower95": 0.05}
LEANING = 0.5  # a density that is this much of its peak at an edge has no two-sided interval
LEAST_EXCLUDED = 0.15  # of the range; a limit that rules out less is mostly the prior's
LEAST_INFORMATION = 0.03  # nats; then the density varies by a factor of about 2 from end to end
YOUNG = 4.0  # the log t_Q below which the field calls a quasar young

Interval = dict[str, float]


def interval_of(nodes: Array, density: Array) -> Interval:
    """The `QUANTILES` of a density that is linear between nodes, and a limit if it leans."""
    found = dict(zip(QUANTILES, _quantiles(nodes, density, list(QUANTILES.values())), strict=True))
    if max(density[0], density[-1]) >= LEANING * density.max():
        name = "upper95" if density[0] >= density[-1] else "lower95"
        limit = _quantiles(nodes, density, LIMITS[name])
        far_end = nodes[-1] if name == "upper95" else nodes[0]
        if abs(far_end - limit) > LEAST_EXCLUDED * np.ptp(nodes):
            found[name] = limit
    return {name: float(value) for name, value in found.items()}


def probability_below(nodes: Array, density: Array, limit: float) -> float:
    """The share of a density, which is linear between `nodes`, that lies below `limit`."""
    if len(nodes) == 1:
        return float(nodes[0] < limit)
    below = np.minimum(nodes, limit)
    mass = np.trapezoid(np.interp(below, nodes, density), below)
    return float(mass / np.trapezoid(density, nodes))


def interval_of_samples(values: Array, weights: Array) -> Interval:
    """The `QUANTILES` of weighted values. The two arrays have one shape."""
    order = np.argsort(values, axis=None)
    weights = weights.ravel()[order]
    cumulative = (np.cumsum(weights) - 0.5 * weights) / weights.sum()
    found = np.interp(list(QUANTILES.values()), cumulative, values.ravel()[order])
    return dict(zip(QUANTILES, found.tolist(), strict=True))


def _quantiles(nodes: Array, density: Array, levels: ArrayLike) -> Array:
    if len(nodes) == 1:
        return np.full(np.shape(levels), nodes[0])
    edges = fine_edges(nodes)
    height = np.interp(edges, nodes, density)
    cumulative = np.cumsum(0.5 * (height[1:] + height[:-1]) * np.diff(edges))
    return np.interp(np.asarray(levels), np.append(0.0, cumulative / cumulative[-1]), edges)


def fine_edges(nodes: Array) -> Array:
    """The nodes, with each step between them cut into `REFINEMENT` equal ones."""
    steps = np.arange((len(nodes) - 1) * REFINEMENT + 1) / REFINEMENT
    return np.interp(steps, np.arange(len(nodes)), nodes)


@dataclass(frozen=True, eq=False)
class GridPosterior:
    """A likelihood that is bilinear between nodes, times the priors, which by default are flat."""

    x_hi: Array
    log_tq: Array
    log_density: Array  # (x_hi, log_tq): ln L, up to a constant
    given_priors: Priors | None = None

    @cached_property
    def priors(self) -> Priors:
        """The priors in force."""
        return self.given_priors or Priors.flat(self.x_hi, self.log_tq)

    @cached_property
    def likelihood(self) -> Array:
        """(x_hi, log_tq): L over the evidence, which is the posterior over the prior."""
        likelihood = np.exp(np.maximum(self.log_density - self.log_density.max(), -700))
        return likelihood / (likelihood * self.priors.node_mass).sum()

    @cached_property
    def node_mass(self) -> Array:
        """(x_hi, log_tq): the posterior's mass that belongs to each node. It sums to 1."""
        return self.likelihood * self.priors.node_mass

    @cached_property
    def over_prior(self) -> Array:
        """(x_hi, log_tq): the posterior's density at each node, over that of the flat prior."""
        return self.node_mass / node_prior(self.x_hi, self.log_tq)

    def marginal_likelihood(self, name: str) -> Array:
        """(nodes,): `likelihood` against "x_hi" or "log_tq", averaged over the other's prior."""
        if name == "x_hi":
            return self.likelihood @ self.priors.log_tq.node_mass
        return self.priors.x_hi.node_mass @ self.likelihood

    def marginal(self, name: str) -> tuple[Array, Array]:
        """Points in "x_hi" or "log_tq", and the marginal density there; one if it is fixed."""
        prior = self.priors[name]
        if prior.is_fixed:
            return prior.points, np.ones(1)
        density = prior.density * np.interp(
            prior.points, prior.nodes, self.marginal_likelihood(name)
        )
        return prior.points, density / (density @ node_widths(prior.points))

    def intervals(self) -> dict[str, Interval]:
        """The interval of x_HI and that of log t_Q, by name."""
        return {name: interval_of(*self.marginal(name)) for name in NAMES}

    def information(self, name: str) -> float:
        """The divergence of a parameter's marginal posterior from its prior, in nats."""
        ratio = self.marginal_likelihood(name)
        return float(ratio * np.log(ratio + 1e-300) @ self.priors[name].node_mass)

    def is_informative(self, name: str) -> bool:
        """Whether the data would move a flat prior on a parameter, given the other's prior."""
        flat = {name: Priors.flat(self.x_hi, self.log_tq)[name]}
        posterior = replace(self, given_priors=replace(self.priors, **flat))
        return posterior.information(name) >= LEAST_INFORMATION

    def quantiles(self, name: str, levels: ArrayLike) -> Array:
        """The values of a parameter below which these shares of its posterior lie."""
        return _quantiles(*self.marginal(name), levels)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, 2) draws of x_HI and log t_Q."""
        mass = self.node_mass.ravel()
        return self.priors.draw_at(rng.choice(len(mass), count, p=mass / mass.sum()), rng)
