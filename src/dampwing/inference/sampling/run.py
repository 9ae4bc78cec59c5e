"""From the closed form's solution to what NUTS makes of it."""

import jax
import numpy as np

from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.inputs import Sampling
from dampwing.inference.sampling import exact, paper
from dampwing.inference.sampling.nuts import Sampled, Schedule
from dampwing.units import Array

DRAWS = 1000  # in each chain, as in the paper


def sample_exactly(solution: Solution, sampling: Sampling) -> Sampled:
    """Sample the mixture's posterior with nothing made linear."""
    with jax.enable_x64():
        return exact.sample(solution, _schedule(sampling))


def sample_as_in_paper(
    solution: Solution, moments: tuple[Array, Array, Array], sampling: Sampling
) -> Sampled:
    """Sample the paper's posterior, given the transmission's basis, means and covariances."""
    with jax.enable_x64():
        dense = sampling.sampler == "nuts-dense"
        return paper.sample(solution, moments, dense, _schedule(sampling))


def _schedule(sampling: Sampling) -> Schedule:
    draws = sampling.draws or DRAWS
    return Schedule(draws, draws, np.random.default_rng(sampling.seed), sampling.progress)
