"""The zero level: light that is added to every pixel, and that no gas absorbs.

It has two terms: the level in the forest, and the leading way in which the files' levels differ.
The flux is linear in both, so χ² is a quadratic form in them, and they integrate out exactly.
"""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.inference.problem import ZERO_SIGMA, Problem
from dampwing.models.mixture import Mixture
from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.units import Array

MEAN_CONTINUUM_ERROR = 0.3  # in the forest, before any continuum has been fitted


@dataclass(frozen=True, eq=False)
class ZeroLevel:
    """The Gaussian posterior of the zero level's two terms, for each of several pairs.

    It is measured from the problem's first guess, in units of the problem's scale.
    """

    log_integral: Array  # (pairs,): ln of the mean of exp(-χ²/2) under the prior
    mean: Array  # (pairs, 2)
    covariance: Array  # (pairs, 2, 2)

    @classmethod
    def of(cls, form: Array, centre: Array, sigma: Array) -> "ZeroLevel":
        """The posterior under a Gaussian prior of this `centre` and `sigma`, each (2,).

        `form` is (pairs, 3, 3), and χ² = x·form·x, where x is 1 and then minus the two terms.
        """
        prior = sigma**-2
        a, b, c = form[:, 1, 1] + prior[0], form[:, 1, 2], form[:, 2, 2] + prior[1]
        determinant = a * c - b**2
        covariance = np.array([[c, -b], [-b, a]]) / determinant
        slope = (form[:, 0, 1:] + prior * centre).T
        mean = (covariance * slope).sum(axis=1)
        chi2 = form[:, 0, 0] + prior @ centre**2 - (mean * slope).sum(axis=0)
        return cls(-0.5 * (chi2 + np.log(determinant / prior.prod())), mean.T, covariance.T)

    def draw(self, rng: np.random.Generator) -> Array:
        """(pairs, 2): one draw of the two terms for each pair."""
        normal = rng.standard_normal(self.mean.shape)
        return self.mean + np.einsum("pij,pj->pi", np.linalg.cholesky(self.covariance), normal)


def plain_forest(problem: Problem, mixture: Mixture) -> tuple[Array, Array]:
    """(the forest's rows, components): the flux and its variance, under the mean continuum."""
    near, model = problem.near, problem.continuum
    forest = near.velocity < HYBRID_BREAK
    shape = np.interp(problem.grid.velocity[near.pixels], model.velocity, model.mean)
    basis = mixture.bases[len(mixture.bases) // 2, near.pixels]
    seen = near.observe(basis.T * shape).T[forest].astype(np.float32)
    means, variances = mixture.gaussians.means_and_variances
    light = near.observe(shape)[forest, None].astype(np.float32) - seen @ means
    variance = seen**2 @ variances + (MEAN_CONTINUUM_ERROR * light) ** 2
    variance += near.broad_variance[forest, None].clip(1e-12, 1e12).astype(np.float32)
    return light, variance


def with_zero_level(problem: Problem, mixture: Mixture) -> Problem:
    """The same problem with an unknown level, and a first guess of it taken off the flux.

    The guess takes the forest's pixels as independent. It only sets where the continuum is made
    linear.
    """
    problem = replace(problem, zero_guess=np.zeros(2))
    light, variance = plain_forest(problem, mixture)
    near, forest = problem.near, slice(len(light))
    flux, zero = np.array([near.flux.clip(-1e6, 1e6), near.zero[1]], np.float32)[:, forest]
    # The scale was read off the red side with the level in it, so the light is too bright by that.
    residuals, weight = (flux[:, None] - light, 1 - light), 1 / variance
    form = np.empty((light.shape[1], 3, 3))
    for i, side in enumerate(residuals):
        weighted = weight * side
        form[:, i, :2] = np.transpose(
            [np.einsum("rk,rk->k", weighted, other) for other in residuals]
        )
        form[:, i, 2] = form[:, 2, i] = zero @ weighted
    form[:, 2, 2] = zero**2 @ weight
    level = ZeroLevel.of(form, *problem.zero_prior)
    score = level.log_integral - 0.5 * np.log(variance).sum(axis=0) + mixture.log_usage
    guess = np.average(level.mean, axis=0, weights=np.exp(score - score.max()))
    # Only what is no quasar asks for more, and the scale must stay positive.
    guess = np.clip(guess, -2 * ZERO_SIGMA, 2 * ZERO_SIGMA)
    return replace(problem, zero_guess=guess * problem.scale)
