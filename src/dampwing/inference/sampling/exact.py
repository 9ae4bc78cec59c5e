"""The exact posterior: NUTS moves the continuum, and between its steps the pair is drawn again.

Positions are counted from each pair's closed-form mean, so a new pair brings its continuum along.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from dampwing.inference.closed_form.red_side import eta_of
from dampwing.inference.closed_form.solution import Solution, solve
from dampwing.inference.draws import Draws, draw_theta, in_flux, spread_over, with_forest_error
from dampwing.inference.sampling.exact_model import Model, Pair, potential
from dampwing.inference.sampling.nuts import CHAINS, Sampled, Schedule
from dampwing.units import Array

PAIRS = 20_000  # that the closed form evaluates for the sampler to choose among
OFFERS = 8  # that compete at each step, one of them the chain's own


class Pairs:
    """Those that a solution has factorised, each known by its place there."""

    def __init__(self, solution: Solution, rng: np.random.Generator) -> None:
        self.components, self.index, self.rng = solution.components, solution.index, rng
        self.centres = solution.unknowns[:, :-1]
        self.cumulative = np.cumsum(solution.probability)
        with np.errstate(divide="ignore"):
            self.log_weight = self.components.log_prior(self.index) - np.log(solution.probability)
        typical = self.index[self.offer(OFFERS)]
        model = Model.of(self.components, typical, solution.probability @ self.centres)
        self.model = jax.device_put(model)

    def offer(self, count: int) -> Array:
        return np.searchsorted(self.cumulative, self.cumulative[-1] * self.rng.random(count))

    def __getitem__(self, places: Any) -> Pair:
        hypotheses, mixture = self.components.hypotheses, self.components.mixture
        h, k = self.components.split(self.index[places])
        component = mixture.means[k], mixture.factors[k]
        return Pair(
            hypotheses.offset[h],
            hypotheses.absorber_transmission[h],
            *component,
            self.centres[places],
        )


@dataclass(eq=False)
class Walker:
    """One chain's pair. To resample it with fresh offers leaves the exact posterior as it is."""

    pairs: Pairs
    place: int
    history: list[tuple[int, Array, Array]] = field(default_factory=list)  # pair, offers, shares

    def __call__(self, position: Any) -> tuple[Model, Pair]:
        pairs = self.pairs
        offers = np.append(self.place, pairs.offer(OFFERS - 1))
        potentials = np.array(_potentials((pairs.model, pairs[offers]), position))
        log_odds = np.nan_to_num(pairs.log_weight[offers] - potentials, nan=-np.inf)
        odds = np.exp(log_odds - log_odds.max())
        self.place = pairs.rng.choice(offers, p=odds / odds.sum())
        self.history.append((self.place, offers, odds / odds.sum()))
        return pairs.model, pairs[self.place]


_potentials = jax.jit(jax.vmap(potential, ((None, 0), None)))
_unknowns = jax.jit(jax.vmap(Model.unknowns, (None, 0, 0)))
_spectra = jax.jit(jax.vmap(Model.draw, (None, 0, 0, 0)))


def widened(solution: Solution) -> Solution:
    """The same problem, solved with so many pairs that the rest hold next to nothing."""
    one = solution.components
    return solve(one.problem, one.mixture, one.hypotheses, pairs=PAIRS)


def sample(solution: Solution, schedule: Schedule) -> Sampled:
    """The solution that it gives has the sampled posterior of the pairs."""
    problem, rng = solution.components.problem, schedule.rng
    pairs = Pairs(widened(solution), rng)
    walkers = [Walker(pairs, place) for place in pairs.offer(CHAINS)]
    chains = schedule.run(potential, rng.standard_normal((CHAINS, len(pairs.model.root))), walkers)
    kept = [step for walker in walkers for step in walker.history[schedule.warmup :]]
    places, offers, shares = map(np.array, zip(*kept, strict=True))
    positions = np.concatenate(chains.positions)
    unknowns = np.array(_unknowns(pairs.model, pairs[places], positions))
    theta, eta = draw_theta(pairs.components, pairs.index[places], rng), eta_of(problem, unknowns)
    rows = spread_over(len(places))
    normal = rng.standard_normal((len(rows), pairs.model.bases.shape[1] + 2))
    spectra = np.array(_spectra(pairs.model, pairs[places[rows]], unknowns[rows], normal))
    continuum, model = spectra * problem.scale
    zero_level = solution.probability @ solution.evaluated.zero_level.mean
    model = with_forest_error(problem, model, zero_level, rng)
    hypothesis, _ = pairs.components.split(pairs.index[places[rows]])
    continuum *= pairs.components.hypotheses.core_factor(hypothesis)
    draws = Draws(theta, in_flux(problem, eta), continuum, model, rows)

    summed = np.bincount(pairs.index[offers].ravel(), shares.ravel(), solution.posterior.size)
    posterior = summed.reshape(solution.posterior.shape) / len(places)
    # A component too unlikely to have been offered keeps its odds, for the likelihood's far tails.
    posterior = np.where(posterior.any(axis=0), posterior, solution.posterior)
    solution = replace(solution, posterior=posterior / posterior.sum())
    return Sampled(solution, draws, chains.diagnostics(theta, eta))
