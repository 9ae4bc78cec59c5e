"""The paper's posterior: θ and η, under one Gaussian for the transmission at each θ."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dampwing.inference.closed_form.red_side import condition_on_red, eta_of
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.draws import Draws, draw_spectra, draw_theta, in_flux, spread_over
from dampwing.inference.sampling import likelihood
from dampwing.inference.sampling.continuum import Curves
from dampwing.inference.sampling.nuts import CHAINS, Sampled, Schedule
from dampwing.models.nodes import draw_neighbour
from dampwing.models.profiles import far_wing
from dampwing.units import Array

Moments = tuple[
    Array, Array, Array
]  # the transmission's basis, and each node's mean and covariance


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Target:
    """NUTS moves θ's logits and η's whitened offsets, in a frame that makes them nearly N(0, 1)."""

    data: likelihood.Data
    curves: Curves
    about: Any  # the unknowns after η's, at which the continuum is made linear
    transmission: likelihood.Transmission  # with a mean and a covariance at each node
    nodes: tuple[Any, Any]
    frame: tuple[Any, Any]  # the closed form's mean, and the root of its covariance
    dense: bool = field(metadata={"static": True})

    def parameters(self, position: Any) -> tuple[Any, Any, Any]:
        """θ, η's unknowns, and the log of their prior density in NUTS's coordinates."""
        logits, whitened = jnp.split(self.frame[0] + self.frame[1] @ position, [2])
        low, high = (jnp.array([nodes[end] for nodes in self.nodes]) for end in (0, -1))
        log_prior = (jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits)).sum()
        theta = low + (high - low) * jax.nn.sigmoid(logits)
        return theta, whitened, log_prior - whitened @ whitened / 2

    def potential(self, position: Any) -> Any:
        theta, whitened, log_prior = self.parameters(position)
        (i, across), (j, along) = map(_between, self.nodes, theta)
        corners = jnp.outer(jnp.array([1 - across, across]), jnp.array([1 - along, along]))

        def at_theta(table: Any) -> Any:
            start, size = [i, j, *[0] * (table.ndim - 2)], (2, 2, *table.shape[2:])
            return jnp.tensordot(corners, jax.lax.dynamic_slice(table, start, size))

        basis, *moments = self.transmission
        transmission = likelihood.Transmission(basis, *map(at_theta, moments))
        continuum = self.curves.at(jnp.append(whitened, self.about))
        form = likelihood.dense if self.dense else likelihood.structured
        return -log_prior - form(self.data, continuum, transmission)


def _between(nodes: Any, value: Any) -> tuple[Any, Any]:
    """The index of the node below `value`, and the fraction of the way to the next."""
    # A count, since XLA would redo a rounding for each element that is read at this index.
    below = jnp.sum(nodes[1:-1] <= value)
    low, high = jax.lax.dynamic_slice_in_dim(nodes, below, 2)
    return below, (value - low) / (high - low)


def make_target(
    solution: Solution, moments: Moments, dense: bool, rng: np.random.Generator
) -> tuple[Target, Array]:
    """The target, and each chain's starting position, (chains, parameters)."""
    components = solution.components
    nodes = components.mixture.x_hi, components.mixture.log_tq
    problem, about = components.problem, solution.estimate.modes
    index = rng.choice(solution.index, 300, p=solution.probability)
    low, high = np.array([one[[0, -1]] for one in nodes]).T
    fraction = np.clip((draw_theta(components, index, rng) - low) / (high - low), 1e-4, 1 - 1e-4)
    whitened, rest = np.hsplit(components.condition(index, rng)[0], [len(problem.prior_mean)])
    points = np.column_stack([np.log(fraction / (1 - fraction)), whitened])
    centre, root = points.mean(axis=0), np.linalg.cholesky(np.cov(points.T))
    basis, *flat = moments
    at_nodes = [one.reshape(*map(len, nodes), *one.shape[1:]) for one in flat]
    target = Target(
        likelihood.Data.of(problem),
        Curves.of(problem),
        0 * rest[0, :-1] if about is None else about,
        likelihood.Transmission(basis, *at_nodes),
        nodes,
        (centre, root),
        dense,
    )
    return jax.device_put(target), np.linalg.solve(root, (points[:CHAINS] - centre).T).T


def sample(solution: Solution, moments: Moments, dense: bool, schedule: Schedule) -> Sampled:
    """Run the chains, starting from the closed form's solution under the same Gaussians."""
    target, starts = make_target(solution, moments, dense, schedule.rng)
    chains = schedule.run(Target.potential, starts, [lambda _: target] * CHAINS)
    parameters = jax.jit(jax.vmap(Target.parameters, (None, 0)))
    theta, whitened, _ = map(np.array, parameters(target, np.concatenate(chains.positions)))
    eta = eta_of(solution.components.problem, whitened)
    draws = _with_spectra(solution, theta, eta, schedule.rng)
    return Sampled(solution, draws, chains.diagnostics(theta, eta))


def _with_spectra(solution: Solution, theta: Array, eta: Array, rng: np.random.Generator) -> Draws:
    """The chains' draws of θ and η, with a continuum and an absorbed flux for some of them."""
    problem, mixture = solution.components.problem, solution.components.mixture
    rows, spectra = spread_over(len(theta)), []
    nodes = draw_neighbour(mixture.x_hi, theta[:, 0], rng) * len(mixture.log_tq)
    nodes += draw_neighbour(mixture.log_tq, theta[:, 1], rng)
    for row in rows:
        estimate = replace(solution.estimate, eta=eta[row])
        red = condition_on_red(problem, far_wing(problem.grid), estimate, free_eta=False)
        spectra.append(draw_spectra(solution.components.given(red), nodes[[row]], rng))
    _, continuum, model = (np.concatenate(part) for part in zip(*spectra, strict=True))
    return Draws(theta, in_flux(problem, eta), continuum, model, rows)
