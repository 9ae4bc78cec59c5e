"""The default path: the likelihood on the whole (x_HI, log t_Q) grid, without sampling."""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dampwing.inference.absorbers import NO_ABSORBER, Absorbers
from dampwing.inference.closed_form.components import Components
from dampwing.inference.closed_form.hypotheses import Hypotheses
from dampwing.inference.closed_form.linearisation import refine, start
from dampwing.inference.closed_form.ranking import rank
from dampwing.inference.closed_form.red_side import Estimate
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.units import Array

BLOCK = 96  # pairs factorised at once
TYPICAL = 8  # pairs whose mean sets where the continuum is made linear
TOLERANCE = 1e-3  # stop once two blocks in a row each add less than this share of the evidence
MOST_BLOCKS = 10  # if they have not by then, a sample of the rest stands for it
SAMPLED = 640
SAMPLING_POWER = 0.6  # under 1, because the rough odds are rough
NEGLIGIBLE = 1e-12  # a likelihood, over the largest


@dataclass(frozen=True, eq=False)
class Solution:
    """The pairs of a hypothesis and a component that matter, and their likelihoods."""

    components: Components
    estimate: Estimate  # near the posterior mean
    index: Array
    log_likelihood: Array
    chi2: Array
    log_copies: Array  # of the number of pairs that each stands for; 0 unless it was sampled
    red_chi2: float  # about the first estimate

    @cached_property
    def log_hypothesis_prior(self) -> Array:
        """Each pair's prior, but for its component's weight."""
        hypothesis, _ = self.components.split(self.index)
        return self.components.hypotheses.log_prior[hypothesis] + self.log_copies

    @cached_property
    def probability(self) -> Array:
        """The posterior, over `index`."""
        score = self.log_likelihood + self.log_copies + self.components.log_prior(self.index)
        return np.exp(score - np.logaddexp.reduce(score))

    @cached_property
    def _scaled(self) -> tuple[Array, float]:
        score = self.log_likelihood + self.log_hypothesis_prior
        count = len(self.components.mixture.means)
        likelihoods = np.bincount(self.index % count, np.exp(score - score.max()), count)
        return np.where(likelihoods > NEGLIGIBLE, likelihoods, 0.0), score.max()

    @property
    def likelihoods(self) -> Array:
        """Of each component, summed over the hypotheses; the largest is about 1."""
        return self._scaled[0]

    def log_likelihood_grid(self) -> Array:
        likelihoods, log_scale = self._scaled
        grid = self.components.mixture.mix(likelihoods).astype(float)
        return np.log(np.maximum(grid, 1e-40)) + log_scale

    @property
    def outside(self) -> float:
        """The probability that the quasar is one of the tail, which follows no parameter."""
        mixture = self.components.mixture
        return float(mixture.tail @ self.likelihoods / (mixture.marginal @ self.likelihoods))

    def absorber_posterior(self) -> Array:
        hypotheses = self.components.hypotheses
        return self._summed(hypotheses.absorber, len(hypotheses.absorbers.prior))

    def offset_posterior(self) -> Array:
        components = self.components
        return self._summed(components.hypotheses.offset, len(components.mixture.offsets))

    def _summed(self, group_of_hypothesis: Array, groups: int) -> Array:
        hypothesis, _ = self.components.split(self.index)
        return np.bincount(group_of_hypothesis[hypothesis], self.probability, groups)


def solve(
    problem: Problem,
    mixture: Mixture,
    absorbers: Absorbers = NO_ABSORBER,
    *,
    own_scatter: bool = False,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Estimate the continuum from the red side, refine it with all pixels, and evaluate.

    With `own_scatter`, the solution's problem has the scatter that this quasar's red side shows.
    A `tolerance` of 0 evaluates every pair.
    """
    problem, red, first, red_chi2 = start(problem, own_scatter)
    components = Components.of(
        problem, mixture, Hypotheses.of(problem, mixture, red, absorbers), red
    )
    order, rough = rank(components, BLOCK * MOST_BLOCKS if tolerance else sys.maxsize)
    best, unknowns = _best_pairs(components, order[:BLOCK])
    estimate, red = refine(problem, first, unknowns)
    components = components.given(red).bent_about(best)
    if tolerance == 0:
        evaluated = order, *components.evaluate(order), np.zeros(len(order))
    else:
        evaluated = _evaluate_in_order(components, order, rough, tolerance)
    return Solution(components, estimate, *evaluated, red_chi2=red_chi2)


def _evaluate_in_order(
    components: Components, order: Array, rough: Array, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """The pairs that it came to, and the log likelihood, χ² and log copies of each."""
    results, evidence, idle = [], -np.inf, 0
    for first in range(0, min(len(order), BLOCK * MOST_BLOCKS), BLOCK):
        block = order[first : first + BLOCK]
        log_likelihood, chi2 = components.evaluate(block)
        results.append((block, log_likelihood, chi2, np.zeros(len(block))))
        added = np.logaddexp.reduce(log_likelihood + components.log_prior(block))
        evidence = np.logaddexp(evidence, added)
        idle = idle + 1 if np.exp(added - evidence) < tolerance else 0
        if idle == 2:
            break
    else:
        if len(order) > (done := BLOCK * MOST_BLOCKS):
            places, log_copies = _systematic_sample(rough[done:])
            block = order[done:][places]
            results.append((block, *components.evaluate(block), log_copies))
    index, log_likelihood, chi2, log_copies = map(np.concatenate, zip(*results, strict=True))
    return index, log_likelihood, chi2, log_copies


def _systematic_sample(rough: Array) -> tuple[Array, Array]:
    """Evenly spaced in cumulative odds, so that it needs no random numbers."""
    if len(rough) <= SAMPLED:
        return np.arange(len(rough)), np.zeros(len(rough))
    odds = np.exp(SAMPLING_POWER * np.maximum(rough - rough.max(), -30.0), dtype=float)
    chance = np.minimum(SAMPLED * odds / odds.sum(), 1.0)
    places = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
    return places, -np.log(chance[places])


def _best_pairs(components: Components, index: Array) -> tuple[Array, Array]:
    """The most probable of these pairs, and the mean of the unknowns over them."""
    score = components.evaluate(index)[0] + components.log_prior(index)
    best = np.argsort(-score)[:TYPICAL]
    unknowns, _ = components.condition(index[best])
    return index[best], np.average(unknowns, axis=0, weights=np.exp(score[best] - score.max()))
