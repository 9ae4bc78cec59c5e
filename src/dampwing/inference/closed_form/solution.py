"""The default path: the likelihood on the whole (x_HI, log t_Q) grid, without sampling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dampwing.inference.absorbers import NO_ABSORBER, Absorbers
from dampwing.inference.closed_form.components import Components, Evaluated
from dampwing.inference.closed_form.gaussian import WEIGHTED
from dampwing.inference.closed_form.hypotheses import Hypotheses
from dampwing.inference.closed_form.linearisation import refine, start
from dampwing.inference.closed_form.ranking import best_pairs, rough_log_likelihood
from dampwing.inference.closed_form.red_side import Estimate
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.units import Array

PAIRS = 900  # that are factorised; it grows as the root of the number of redshift offsets
PILOT = 32  # of those, which say where the shared tangent is taken
TRIAL_PAIRS = 96  # that try out another mixture
TRUST = 0.5  # in choosing them, the power of the rough likelihood, which is too sure of itself
LEAST_LOG_ODDS = -60.0  # single precision is very slow near its least numbers
NEGLIGIBLE = 1e-7  # a component's likelihood, over the mean


@dataclass(frozen=True, eq=False)
class Solution:
    """The posterior of every pair of a hypothesis and a component."""

    components: Components
    estimate: Estimate  # near the posterior mean
    red_chi2: float  # about the first estimate
    posterior: Array  # (hypotheses, components)
    log_evidence: float
    index: Array  # the pairs that were factorised
    evaluated: Evaluated

    @cached_property
    def probability(self) -> Array:
        """The posterior among `index`."""
        probability = self.posterior.ravel()[self.index].astype(float)
        return probability / probability.sum()

    @cached_property
    def unknowns(self) -> Array:
        """Their posterior mean, for each pair of `index`."""
        return self.components.mean_unknowns(self.evaluated)

    @cached_property
    def likelihoods(self) -> Array:
        """Of each component, summed over the hypotheses, in units of the evidence."""
        marginal = np.exp(self.components.mixture.log_marginal)
        likelihoods = self.posterior.sum(axis=0) / marginal
        return np.where(likelihoods > NEGLIGIBLE, likelihoods, 0.0)

    @cached_property
    def local_likelihood(self) -> Array:
        """Against all that the components' weights depend on: see `Mixture.mix_locally`."""
        return self.components.mixture.mix_locally(self.likelihoods)

    def log_likelihood_grid(self) -> Array:
        grid = self.components.mixture.on_grid(self.local_likelihood)
        return np.log(np.maximum(grid, 1e-40)) + self.log_evidence

    @cached_property
    def grid_posterior(self) -> GridPosterior:
        mixture = self.components.mixture
        return GridPosterior(mixture.x_hi, mixture.log_tq, self.log_likelihood_grid())

    @property
    def outside(self) -> float:
        """The probability that the quasar is one of the tail, which follows no parameter."""
        return float(self.components.mixture.tail @ self.likelihoods)

    def absorber_posterior(self) -> Array:
        """Of each hypothesis."""
        return self.posterior.sum(axis=1, dtype=float)

    def offset_posterior(self) -> Array:
        offsets = len(self.components.mixture.offsets)
        return np.bincount(self.components.hypotheses.offset, self.absorber_posterior(), offsets)


def solve(
    problem: Problem,
    mixture: Mixture,
    absorbers: Absorbers | Hypotheses = NO_ABSORBER,
    *,
    own_scatter: bool = False,
    narrow_cores: bool = False,
    pairs: int = PAIRS,
    wanted: int = WEIGHTED,
) -> Solution:
    """Estimate the continuum from the red side, refine it with all pixels, and evaluate.

    With `own_scatter`, the solution's problem has the scatter that this quasar's red side shows.
    Another solution's hypotheses may stand for the `absorbers`.
    """
    problem, red, first = start(problem, own_scatter)
    hypotheses = absorbers
    if not isinstance(hypotheses, Hypotheses):
        hypotheses = Hypotheses.of(problem, mixture, red, hypotheses, narrow_cores)
    components = Components(problem, mixture, hypotheses, red)
    rough, rank_score = _rough_odds(components)
    index, weights = best_pairs(rank_score, round(pairs * len(mixture.offsets) ** 0.5))

    estimate, refined = refine(problem, first, _mean_unknowns(components, index, rank_score[index]))
    components = components.given(refined)
    evaluated = components.evaluate(index, wanted)
    exact = evaluated.log_likelihood + components.log_prior(index)
    odds = _blended(rough, index, weights, exact - exact.max()).reshape(len(hypotheses), -1)
    total = odds.sum(dtype=float)
    odds /= total
    log_evidence = exact.max() + np.log(total)
    return Solution(components, estimate, red.chi2, odds, log_evidence, index, evaluated)


def evidence_under(mixture: Mixture, solution: Solution) -> float:
    """ln of it, with no absorber, to about 0.5: from a few pairs, about the solution's tangent."""
    problem, red = solution.components.problem, solution.components.red
    hypotheses = Hypotheses.of(problem, mixture, red, NO_ABSORBER)
    components = Components(problem, mixture, hypotheses, red)
    index, _ = best_pairs(_rough_odds(components)[1], TRIAL_PAIRS)
    exact = components.evaluate(index).log_likelihood + components.log_prior(index)
    return float(np.logaddexp.reduce(exact))


def _rough_odds(components: Components) -> tuple[Array, Array]:
    """Each pair's rough ln odds, and its rank_score, by which pairs are chosen."""
    priors = components.hypotheses.log_prior, components.mixture.log_marginal
    prior, rough = np.add.outer(*priors, dtype=np.float32).ravel(), rough_log_likelihood(components)
    return prior + rough, prior + np.float32(TRUST) * rough


def _mean_unknowns(components: Components, index: Array, rank_score: Array) -> Array:
    """Their posterior mean, over the few pairs of most rank_score."""
    places, weights = best_pairs(rank_score, PILOT)
    pilot = components.evaluate(index[places], WEIGHTED)
    log_odds = pilot.log_likelihood + components.log_prior(index[places])
    weights = weights * np.exp(log_odds - log_odds.max())
    return np.average(components.mean_unknowns(pilot), axis=0, weights=weights)


def _blended(rough: Array, index: Array, weights: Array, exact: Array) -> Array:
    """Every pair's odds, from ln odds. Where the exact ones fade out, the rough ones stand in.

    They are scaled so that the two kinds have one sum among the pairs that are fading.
    """
    odds, fading = np.zeros_like(rough), weights * (1 - weights)
    if (some := fading > 0).any():
        both = np.array([exact[some], rough[index[some]]]) + np.log(fading[some])
        offset = np.float32(np.subtract(*np.logaddexp.reduce(both, axis=1)))
        odds = np.exp((rough + offset).clip(LEAST_LOG_ODDS, 0))
    odds[index] = weights * np.exp(exact) + (1 - weights) * odds[index]
    return odds
