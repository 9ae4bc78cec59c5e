"""The paper's likelihood: one Gaussian for the transmission at each x_HI and log t_Q.

It takes each Gaussian's mean and covariance from the mixture. It has no zero level and no absorber,
and every quasar scatters alike about the continuum model.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dampwing.errors import Caution, DampwingError
from dampwing.inference.absorbers import NO_ABSORBER, Absorbers, choose_absorbers
from dampwing.inference.closed_form.solution import Solution, solve
from dampwing.inference.inputs import Assumptions, Inputs, Sampling
from dampwing.inference.likelihoods.base import Solved
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.problem import Problem
from dampwing.inference.setting_up import mixture_for, plain_problem, with_sky_floor
from dampwing.models.continuum import ContinuumModel, paper_continuum_model
from dampwing.models.mixture import Gaussians, Mixture
from dampwing.models.nodes import node_prior
from dampwing.models.profiles import wing_extension
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array

if TYPE_CHECKING:
    from dampwing.inference.sampling.nuts import Sampled

# No weight is ever zero, and the rarest components would set a dark pixel's variance. So moments
# leave out those that together hold this share of the weight.
RAREST = 1e-4
OVERCONFIDENT = "the Gaussian likelihood is overconfident: these intervals are too narrow"


class PaperGaussian:
    """The likelihood of Hennawi et al. `Likelihood` says what each method gives."""

    name = "gaussian"
    samplers: tuple[str, ...] = ("grid", "nuts", "nuts-dense")

    def default_continuum(self) -> ContinuumModel:
        return paper_continuum_model()

    def grid(self, assumptions: Assumptions) -> Grid:
        # Finer pixels than the paper's are even further from Gaussian.
        grid = assumptions.transmission.grid
        return Grid.uniform(blur=grid.blur) if assumptions.shipped else grid

    def absorbers(self, assumptions: Assumptions, spectrum: BinnedSpectrum) -> Absorbers:
        if choose_absorbers(assumptions.absorber or "none", spectrum.z) is not NO_ABSORBER:
            raise DampwingError(
                "the gaussian likelihood has no absorber: use the mixture to fit one"
            )
        return NO_ABSORBER

    def set_up(self, inputs: Inputs) -> tuple[Problem, Mixture]:
        # The weights for the shallowest spectra give the truest moments.
        mixture = mixture_for(inputs, depth=0.0)
        return with_sky_floor(plain_problem(inputs), inputs), mixture

    def solve(self, inputs: Inputs, problem: Problem, mixture: Mixture) -> Solved:
        judged = solve(problem, mixture, own_scatter=True)
        warning = Caution("gaussian_likelihood", OVERCONFIDENT)
        return Solved(solve_as_gaussians(problem, mixture), judged, warnings=[warning])

    def posterior(self, inputs: Inputs) -> GridPosterior:
        return solve_as_gaussians(*self.set_up(inputs)).grid_posterior

    def checks(self, inputs: Inputs, solved: Solved) -> dict[str, GridPosterior]:
        return {}

    def run_nuts(self, solved: Solved, sampling: Sampling) -> "Sampled":
        from dampwing.inference.sampling.run import sample_as_in_paper

        moments = moments_of(solved.judged.components.mixture)
        return sample_as_in_paper(solved.solution, moments, sampling)


def solve_as_gaussians(problem: Problem, mixture: Mixture) -> Solution:
    """The closed form under the paper's Gaussians, every one of which is evaluated."""
    one_per_node = as_gaussians(mixture)
    return solve(problem, one_per_node, pairs=len(one_per_node.means))


@lru_cache(maxsize=2)  # the moments cost more than a fit, and mocks of one quasar share them
def as_gaussians(mixture: Mixture) -> Mixture:
    """A mixture with one component for each node, which has the moments of `mixture` there."""
    basis, mean, covariance = moments_of(mixture)
    return replace(
        mixture,
        bases=basis[None],
        offsets=np.zeros(1),
        offset_weights=np.ones(1),
        tail=np.zeros(len(mean)),
        gaussians=Gaussians(mean, np.linalg.cholesky(covariance).astype(np.float32)),
        weighting=OnePerNode(node_prior(mixture.x_hi, mixture.log_tq).ravel()),
        by_light_curve={},
    )


def moments_of(mixture: Mixture) -> tuple[Array, Array, Array]:
    """The paper's ⟨t⟩ and C_t at each node, as t = 1 - basis @ v.

    Returns the basis, (pixels, coordinates); the mean of v, (nodes, coordinates); and its
    covariance, (nodes, coordinates, coordinates). They include any error in the redshift.
    """
    means, factors = mixture.means.astype(float), mixture.factors.astype(float)
    second = factors @ factors.mT + means[:, :, None] * means[:, None, :]
    usage = mixture.weights.mean(axis=0, dtype=float)
    rising = np.sort(usage)
    weights = mixture.weights * (usage >= rising[np.cumsum(rising) > RAREST][0])
    weights = weights / weights.sum(axis=1, keepdims=True, dtype=float)
    mean, second = weights @ means, np.tensordot(weights, second, axes=1)
    basis = mixture.bases[0]
    if len(mixture.bases) > 1:
        basis = wing_extension(mixture.grid)
        near, shares = mixture.bases[:, : basis.shape[1]], mixture.offset_weights
        mean = mean @ np.tensordot(shares, near, axes=1).T
        second = sum(share * one @ second @ one.T for share, one in zip(shares, near, strict=True))
    covariance = second - mean[:, :, None] * mean[:, None, :]
    return basis, mean, covariance + 1e-10 * np.eye(mean.shape[1])


@dataclass(frozen=True, eq=False)
class OnePerNode:
    """The `Weights` under which component k is certain at node k."""

    marginal: Array

    def of(self, components: Array) -> Array:
        return (np.arange(len(self.marginal))[:, None] == components).astype(np.float32)

    def at(self, node: int) -> Array:
        return np.arange(len(self.marginal)) == node

    def mix_locally(self, values: Array) -> Array:
        return values

    def at_nodes(self, local: Array) -> Array:
        return local
