"""The default path: the likelihood on the whole (x_HI, log t_Q) grid, without sampling."""

from dataclasses import dataclass, replace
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

# The record `fit.pairs` shows what each of the first three is worth.
PAIRS = 900  # that are factorised; it grows as the root of the number of redshift offsets
PILOT = 32  # of those, which say where the shared tangent is taken
TRUST = 0.5  # in choosing them, the power of the rough likelihood, which is too sure of itself
# A pair's ln odds against the best, under the shared tangent, across which it fades in. On 30
# spectra this moved no quantile of x_HI by as much as 0.001; (-12, -10) moved one by 0.003.
LEAST_LOG_ODDS = (-14.0, -12.0)
TRIAL_PAIRS = 96  # that try out another mixture
NEGLIGIBLE = 1e-7  # a component's likelihood, over the mean


@dataclass(frozen=True, eq=False)
class Solution:
    """The posterior of every pair of a hypothesis and a component."""

    components: Components
    estimate: Estimate  # near the posterior mean
    red_chi2: float  # about the first estimate
    posterior: Array  # (hypotheses, components); 0 but for the pairs of `index`
    log_evidence: float
    index: Array  # (pairs,): those that have any weight, as `Components` numbers them
    evaluated: Evaluated  # the pairs of `index`
    tried: Array  # every pair that was factorised, of which `index` holds the likelier

    @cached_property
    def probability(self) -> Array:
        """(pairs,): the posterior probability of each pair of `index`."""
        probability = self.posterior.ravel()[self.index]
        return probability / probability.sum()

    @cached_property
    def unknowns(self) -> Array:
        """(pairs, unknowns): the posterior mean of the continuum's u, for each pair of `index`."""
        return self.components.mean_unknowns(self.evaluated)

    @cached_property
    def likelihoods(self) -> Array:
        """(components,): each one's likelihood, summed over the hypotheses, over the evidence."""
        marginal = np.exp(self.components.mixture.log_marginal)
        likelihoods = self.posterior.sum(axis=0) / marginal
        return np.where(likelihoods > NEGLIGIBLE, likelihoods, 0.0)

    @cached_property
    def local_likelihood(self) -> Array:
        """The likelihood against all that the weights depend on: see `Mixture.mix_locally`."""
        return self.components.mixture.mix_locally(self.likelihoods)

    def log_likelihood_grid(self) -> Array:
        """(x_HI, log t_Q): ln L at each node, with everything else marginalised."""
        grid = self.components.mixture.on_grid(self.local_likelihood)
        return np.log(np.maximum(grid, 1e-40)) + self.log_evidence

    @cached_property
    def grid_posterior(self) -> GridPosterior:
        """The posterior of x_HI and log t_Q, under flat priors."""
        mixture = self.components.mixture
        return GridPosterior(mixture.x_hi, mixture.log_tq, self.log_likelihood_grid())

    @property
    def outside(self) -> float:
        """The probability that the quasar is one of the tail, which follows no parameter."""
        return float(self.components.mixture.tail @ self.likelihoods)

    def under(self, light_curve: str) -> "Solution":
        """The solution for another of the mixture's light curves, which changes only priors."""
        before = self.components.mixture
        mixture = before.under(light_curve)
        posterior = self.posterior * np.exp(mixture.log_marginal - before.log_marginal)
        total = posterior.sum()
        return replace(
            self,
            components=replace(self.components, mixture=mixture),
            posterior=posterior / total,
            log_evidence=self.log_evidence + np.log(total),
        )

    def absorber_posterior(self) -> Array:
        """(hypotheses,): the posterior probability of each absorber and redshift hypothesis."""
        return self.posterior @ np.ones(self.posterior.shape[1])

    def offset_posterior(self) -> Array:
        """(offsets,): the posterior probability of each displacement of the redshift."""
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
    Another solution's hypotheses may stand for the `absorbers`. If more `pairs` than usual are
    asked for, all are kept, however unlikely they prove.
    """
    problem, red, first = start(problem, own_scatter)
    hypotheses = absorbers
    if not isinstance(hypotheses, Hypotheses):
        hypotheses = Hypotheses.of(problem, mixture, red, hypotheses, narrow_cores)
    components = Components(problem, mixture, hypotheses, red)
    score = _ranking_score(components)
    tried, weights = best_pairs(score, round(pairs * len(mixture.offsets) ** 0.5))
    index = tried

    estimate, refined = refine(problem, first, _mean_unknowns(components, index, score[index]))
    components = components.given(refined)
    if problem.continuum.positive and pairs <= PAIRS:
        shared = components.under_shared_tangent(index, WEIGHTED)
        weights = weights * _worth_refining(components, index, shared)
        change = components.continuum_change(shared)[weights > 0]
        index, weights = index[weights > 0], weights[weights > 0]
        evaluated = components.under_own_tangents(index, change, wanted)
    else:
        evaluated = components.evaluate(index, wanted)
    log_odds = evaluated.log_likelihood + components.log_prior(index)
    odds = weights * np.exp(log_odds - log_odds.max())
    posterior = np.zeros((len(hypotheses), len(mixture.means)))
    posterior.flat[index] = odds / odds.sum()
    log_evidence = log_odds.max() + np.log(odds.sum())
    return Solution(
        components, estimate, red.chi2, posterior, log_evidence, index, evaluated, tried
    )


def evidence_under(mixture: Mixture, solution: Solution) -> float:
    """The ln evidence under another mixture, with no absorber, good to about 0.5.

    It comes from a few pairs, about the `solution`'s tangent.
    """
    problem, red = solution.components.problem, solution.components.red
    hypotheses = Hypotheses.of(problem, mixture, red, NO_ABSORBER)
    components = Components(problem, mixture, hypotheses, red)
    index, _ = best_pairs(_ranking_score(components), TRIAL_PAIRS)
    exact = components.evaluate(index).log_likelihood + components.log_prior(index)
    return float(np.logaddexp.reduce(exact))


def _ranking_score(components: Components) -> Array:
    """(pairs,): roughly, each one's ln posterior odds, whichever light curve is assumed."""
    priors = components.hypotheses.log_prior, components.mixture.log_usage
    prior = np.add.outer(*priors, dtype=np.float32).ravel()
    return prior + np.float32(TRUST) * rough_log_likelihood(components)


def _worth_refining(components: Components, index: Array, shared: Evaluated) -> Array:
    """(listed pairs,): a weight that fades to 0 for those with next to none of the posterior.

    A pair that one pixel alone rules out is kept, because it shows that pixel's pull. Such a pixel
    is bright where the pair is black, so its variance given the other pixels is about its noise.
    """
    log_odds = shared.log_likelihood + components.log_usage(index)
    # The last row, the far wing's constraint, has no noise: its column keeps every pixel.
    without_each = log_odds[:, None] + 0.5 * shared.weighted**2 * components.near.variance
    without_each -= without_each.max(axis=0)
    return np.interp(without_each.max(axis=1), LEAST_LOG_ODDS, (0, 1))


def _mean_unknowns(components: Components, index: Array, score: Array) -> Array:
    """(unknowns,): the posterior mean of u, over the pairs of `index` with the best `score`."""
    places, weights = best_pairs(score, PILOT)
    pilot = components.evaluate(index[places], WEIGHTED)
    log_odds = pilot.log_likelihood + components.log_usage(index[places])
    weights = weights * np.exp(log_odds - log_odds.max())
    return np.average(components.mean_unknowns(pilot), axis=0, weights=weights)
