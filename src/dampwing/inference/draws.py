"""Posterior draws of the parameters, the continuum and the absorbed spectrum."""

from dataclasses import dataclass, fields
from typing import Protocol

import h5py
import numpy as np

from dampwing.inference.closed_form.components import Components
from dampwing.inference.closed_form.linearisation import continua_of
from dampwing.inference.closed_form.red_side import eta_of
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.priors import Priors
from dampwing.inference.problem import Problem
from dampwing.models.profiles import forest_variance
from dampwing.units import Array

SPECTRUM_DRAWS = 400  # they fix the ends of a 68% band to under a tenth of its half-width
# A new draw of x_HI and log t_Q takes one of so many stored spectra: 5% of them, so that they are
# near it, and yet enough to give a band.
NEAREST_STORED = 20


@dataclass(frozen=True, eq=False)
class Draws:
    """Joint draws from the posterior, in the spectrum's own flux units.

    `theta` has columns x_HI and log t_Q. `eta` has s_norm, the PCA coefficients, and the
    continuum's velocity shift in km/s. `continuum` and `model` (the continuum times the
    transmission) have one column for each model pixel; their row i belongs to row `spectra_of[i]`
    of `theta` and `eta`.
    """

    theta: Array
    eta: Array
    continuum: Array
    model: Array
    spectra_of: Array


class Drawer(Protocol):
    """A source of a fit's draws, under whichever priors are asked for."""

    def __call__(self, posterior: GridPosterior) -> Draws:
        """Draws that follow the priors of `posterior`. The same priors give the same draws."""


@dataclass(frozen=True, eq=False)
class FromSolution:
    """A `Drawer` that draws from the closed form, `count` times.

    It draws a pair of a hypothesis and a component, and then x_HI, log t_Q, the continuum and the
    transmission given that pair.
    """

    solution: Solution
    count: int
    seed: int

    def __call__(self, posterior: GridPosterior) -> Draws:
        rng, priors = np.random.default_rng(self.seed), posterior.priors
        components, odds = self.solution.components, self.solution.posterior
        if not priors.is_flat:
            mixture = components.mixture
            # A prior changes only each component's probability before the data.
            weights = mixture.weights_of(np.arange(len(mixture.means)))
            odds = odds * (priors.node_mass.ravel() @ weights / np.exp(mixture.log_marginal))
        cumulative = np.cumsum(odds, dtype=float)
        index = np.searchsorted(cumulative, cumulative[-1] * rng.random(self.count))
        theta = draw_theta(components, index, rng, priors)
        unknowns, continuum, model = draw_spectra(components, index, rng)
        eta = in_flux(components.problem, eta_of(components.problem, unknowns))
        return Draws(theta, eta, continuum, model, np.arange(self.count))


@dataclass(frozen=True, eq=False)
class FromStored:
    """A `Drawer` for a fit that has no solution, only the draws `flat`, made under the flat priors.

    Under other priors, x_HI and log t_Q are drawn exactly. Each takes the spectra of a stored draw
    that lies near it, so those are rough if the priors lead far from all the stored draws.
    """

    flat: Draws

    def __call__(self, posterior: GridPosterior) -> Draws:
        if posterior.priors.is_flat:
            return self.flat
        rng, stored = np.random.default_rng(0), self.flat
        count = len(stored.spectra_of)
        theta = posterior.draw(count, rng)
        spans = np.ptp(posterior.x_hi), np.ptp(posterior.log_tq)
        distance = (((theta[:, None] - stored.theta[stored.spectra_of]) / spans) ** 2).sum(axis=-1)
        rank = rng.integers(min(NEAREST_STORED, count), size=count)
        rows = np.argsort(distance, axis=1)[np.arange(count), rank]
        eta = stored.eta[stored.spectra_of[rows]]
        return Draws(theta, eta, stored.continuum[rows], stored.model[rows], np.arange(count))


def draw_theta(
    components: Components, index: Array, rng: np.random.Generator, priors: Priors | None = None
) -> Array:
    """A draw of x_HI and log t_Q for each pair in `index`, (pairs, 2).

    Given the pair's component, the data say nothing more of them, so only its weights are needed.
    """
    mixture = components.mixture
    priors = priors or Priors.flat(mixture.x_hi, mixture.log_tq)
    used, place = np.unique(components.split(index)[1], return_inverse=True)
    odds = mixture.weights_of(used).T * priors.node_mass.ravel()
    # Row n rises from n to n + 1, so that one search serves every draw.
    cumulative = np.cumsum(np.ascontiguousarray(odds), axis=1)
    cumulative = cumulative / cumulative[:, -1:] + np.arange(len(used))[:, None]
    nodes = np.searchsorted(cumulative.ravel(), place + rng.random(len(index))) % odds.shape[1]
    return priors.draw_at(nodes, rng)


def draw_spectra(
    components: Components, index: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """For each pair in `index`, a draw of the unknowns u, the continuum and the absorbed flux.

    The first is (pairs, unknowns). The other two are (pairs, the grid's pixels), in the spectrum's
    own units, and include any narrow core.
    """
    problem, hypotheses = components.problem, components.hypotheses
    unknowns, coordinates, zero_level = components.condition(index, rng)
    continuum = continua_of(problem, components.red, unknowns) * problem.scale
    hypothesis, _ = components.split(index)
    factor = hypotheses.absorber_transmission[hypothesis]  # a_h, and then a_h times t
    bases = components.mixture.bases
    for j, basis in enumerate(bases):
        rows = hypotheses.offset[hypothesis] == j if len(bases) > 1 else slice(None)
        factor[rows] *= 1 - coordinates[rows] @ basis.T
    absorbed = with_forest_error(problem, continuum * factor, zero_level, rng)
    return unknowns, continuum * hypotheses.core_factor(hypothesis), absorbed


def with_forest_error(
    problem: Problem, absorbed: Array, zero_level: Array, rng: np.random.Generator
) -> Array:
    """Draws of the absorbed flux, (draws, pixels), each plus a draw of the forest's allowed error.

    That error is drawn given the data, so that the model follows a deep forest to within its noise.
    `zero_level`, (draws, 2) or (2,), is in the units of the problem's rows.
    """
    near = problem.near
    if not problem.forest_error or not len(near.flux):
        return absorbed
    light = absorbed[:, near.pixels] / problem.scale
    variance = forest_variance(problem.grid, problem.forest_error)[near.pixels]
    sigma = np.sqrt(variance * np.mean(light**2, axis=0))  # one for all draws, to factorise once
    design = near.observe(np.diag(sigma))
    noise = np.diag(near.variance) + (0 if near.coupling is None else near.coupling)
    weighted = np.linalg.solve(noise, design.T)
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(sigma)) + design @ weighted))
    residual = near.flux - zero_level @ near.zero - near.observe(light)
    errors = (residual @ weighted @ root.T + rng.standard_normal(light.shape)) @ root
    absorbed = absorbed.copy()
    absorbed[:, near.pixels] += problem.scale * sigma * errors
    return absorbed


def spread_over(draws: int) -> Array:
    """The indices, evenly spread over a sampler's `draws`, of those that get a spectrum."""
    return np.linspace(0, draws - 1, min(SPECTRUM_DRAWS, draws)).astype(int)


def in_flux(problem: Problem, eta: Array) -> Array:
    """Draws of η, (draws, terms), with s_norm in the spectrum's own units."""
    return np.column_stack([eta[:, 0] * problem.scale, eta[:, 1:]])


def read_draws(group: h5py.Group) -> Draws:
    """Read the draws that `write_draws` stored in an open HDF5 group."""
    stored = (group[item.name] for item in fields(Draws))
    return Draws(*(a[()] * a.attrs.get("scale", 1) for a in stored))


def write_draws(group: h5py.Group, draws: Draws) -> None:
    """Store draws in an open HDF5 group.

    The continuum and the model are stored in fewer bits, each with a "scale" to multiply it by.
    """
    for name in ("theta", "eta", "spectra_of"):
        group[name] = getattr(draws, name)
    # Single precision cannot hold every unit of flux.
    scale = np.abs(draws.continuum).max()
    group["continuum"] = (draws.continuum / scale).astype(np.float32)
    group["continuum"].attrs["scale"] = scale
    # To 1.5e-5 of each pixel's largest draw, which is far finer than the draws' scatter.
    largest = np.abs(draws.model).max(axis=0)
    scale = np.maximum(largest / np.iinfo(np.int16).max, np.finfo(float).tiny)
    group["model"] = np.rint(draws.model / scale).astype(np.int16)
    group["model"].attrs["scale"] = scale
