"""The default path: the likelihood on the whole (x_HI, log t_Q) grid, without sampling."""

from dataclasses import dataclass

import numpy as np

from dampwing.inference.components import Components
from dampwing.inference.problem import Problem
from dampwing.inference.red_side import Estimate, condition_on_red, eta_of, first_estimate, tame
from dampwing.transmission.mixture import Mixture
from dampwing.transmission.profiles import wing_extension
from dampwing.units import Array

BLOCK = 64  # components factorised at once
TOLERANCE = 3e-4  # stop once two blocks in a row each add less than this share of the evidence
NEGLIGIBLE = 1e-9  # a likelihood, over the largest


@dataclass(frozen=True, eq=False)
class Solution:
    """The components that matter, and their likelihoods."""

    components: Components
    estimate: Estimate
    index: Array
    log_likelihood: Array
    chi2: Array
    probability: Array  # posterior, over `index`

    def relative_likelihood(self) -> Array:
        """Each kept component's likelihood over the largest, times its redshift offset's weight."""
        mixture = self.components.mixture
        offset_weight = mixture.offset_weights[self.index // len(mixture.means)]
        return np.exp(self.log_likelihood - self.log_likelihood.max()) * offset_weight

    def log_likelihood_grid(self) -> Array:
        mixture = self.components.mixture
        count = len(mixture.means)
        likelihood = np.bincount(self.index % count, self.relative_likelihood(), count)
        kept = np.flatnonzero(likelihood > NEGLIGIBLE)
        grid = mixture.weighting.of(kept) @ likelihood[kept].astype(np.float32)
        grid = np.log(np.maximum(grid.astype(float), 1e-40)) + self.log_likelihood.max()
        return grid.reshape(len(mixture.x_hi), len(mixture.log_tq))


def solve(
    problem: Problem, mixture: Mixture, *, tolerance: float = TOLERANCE, passes: int = 2
) -> Solution:
    """Estimate the continuum from the red side, refine that with all pixels, and evaluate."""
    wing = wing_extension(problem.grid)[:, -1]
    estimate = first_estimate(problem, wing)
    components = Components.of(problem, mixture, condition_on_red(problem, wing, estimate))
    order = components.ranked()
    for _ in range(passes - 1):
        estimate = _posterior_mean(_evaluate_in_order(components, estimate, order[: 2 * BLOCK], 0))
        components = Components.of(problem, mixture, condition_on_red(problem, wing, estimate))
    return _evaluate_in_order(components, estimate, order, tolerance)


def _evaluate_in_order(
    components: Components, estimate: Estimate, order: Array, tolerance: float
) -> Solution:
    log_prior = components.mixture.log_prior
    results, evidence, idle = [], -np.inf, 0
    for start in range(0, len(order), BLOCK):
        block = order[start : start + BLOCK]
        results.append(components.evaluate(block))
        added = np.logaddexp.reduce(results[-1][0] + log_prior[block])
        evidence = np.logaddexp(evidence, added)
        idle = idle + 1 if np.exp(added - evidence) < tolerance else 0
        if idle == 2:
            break
    log_likelihood, chi2 = (np.concatenate(part) for part in zip(*results, strict=True))
    index = order[: len(chi2)]
    probability = np.exp(log_likelihood + log_prior[index] - evidence)
    return Solution(components, estimate, index, log_likelihood, chi2, probability)


def _posterior_mean(solution: Solution) -> Estimate:
    best = np.argsort(-solution.probability)[: BLOCK // 4]
    unknowns, _ = solution.components.condition(solution.index[best])
    mean = np.average(unknowns, axis=0, weights=solution.probability[best])
    problem = solution.components.problem
    return Estimate(tame(problem, eta_of(problem, mean)), float(np.clip(mean[-1], 0.0, 0.2)))
