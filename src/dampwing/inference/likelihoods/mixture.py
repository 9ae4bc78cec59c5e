"""The default likelihood: a mixture of Gaussians, with a zero level and proximate absorbers."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dampwing.inference.absorbers import NO_ABSORBER, Absorbers, choose_absorbers
from dampwing.inference.closed_form.gaussian import PRECISIONS, WEIGHTED
from dampwing.inference.closed_form.solution import Solution, solve
from dampwing.inference.diagnostics.findings import core_of
from dampwing.inference.diagnostics.influence import influence_of
from dampwing.inference.inputs import Assumptions, Inputs, Sampling
from dampwing.inference.likelihoods.base import Solved
from dampwing.inference.local import LocalLikelihood
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.problem import Problem
from dampwing.inference.setting_up import set_up
from dampwing.models.continuum import ContinuumModel, load_continuum_model
from dampwing.models.mixture import Mixture
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid

if TYPE_CHECKING:
    from dampwing.inference.sampling.nuts import Sampled

CHECKED_CORE = 0.1  # a narrow core that is less likely than this hardly moves the posterior


def assumed_absorber(assumptions: Assumptions) -> str | float:
    """The absorber that was asked for, or else the default of the physics."""
    if assumptions.absorber is not None:
        return assumptions.absorber
    return "none" if assumptions.transmission.physics == "paper" else "marginalise"


class MixtureLikelihood:
    """The likelihood that docs/method.md describes. `Likelihood` says what each method gives."""

    name = "mixture"
    samplers: tuple[str, ...] = ("grid", "nuts")

    def default_continuum(self) -> ContinuumModel:
        return load_continuum_model()

    def grid(self, assumptions: Assumptions) -> Grid:
        return assumptions.transmission.grid

    def absorbers(self, assumptions: Assumptions, spectrum: BinnedSpectrum) -> Absorbers:
        return choose_absorbers(assumed_absorber(assumptions), spectrum.z, spectrum.metals)

    def set_up(self, inputs: Inputs) -> tuple[Problem, Mixture]:
        return set_up(inputs)

    def solve(self, inputs: Inputs, problem: Problem, mixture: Mixture) -> Solved:
        solution = _solve(inputs, problem, mixture, PRECISIONS)
        pulls, warnings = influence_of(
            solution, inputs.spectrum, lambda rest: self.posterior(replace(inputs, spectrum=rest))
        )
        local = LocalLikelihood.of(inputs.transmission, solution, inputs.light_curve)
        return Solved(solution, solution, local, pulls, warnings)

    def posterior(self, inputs: Inputs) -> GridPosterior:
        return _solve(inputs, *set_up(inputs), WEIGHTED).grid_posterior

    def checks(self, inputs: Inputs, solved: Solved) -> dict[str, GridPosterior]:
        spectrum, tried = inputs.spectrum, inputs.absorbers
        if tried is NO_ABSORBER:
            tried = choose_absorbers("marginalise", spectrum.z, spectrum.metals)
        choices = {
            "with an absorber": replace(tried, required=True),
            "without an absorber": NO_ABSORBER,
        }
        found = {n: self.posterior(replace(inputs, absorbers=one)) for n, one in choices.items()}
        if core_of(solved.solution)["probability"] > CHECKED_CORE:
            found["without a narrow core"] = self.posterior(replace(inputs, narrow_cores=False))
        for name in inputs.transmission.light_curves:
            if name != inputs.light_curve:
                found[f"{name} light curve"] = solved.solution.under(name).grid_posterior
        local = solved.local
        if local is not None and len(local.universes.topologies) > 1:
            for name, table in zip(local.universes.topologies, local.universes.tables, strict=True):
                log_likelihood = np.log(local.on_nodes(table))
                found[f"{name} topology"] = GridPosterior(local.x_hi, local.log_tq, log_likelihood)
        return found

    def run_nuts(self, solved: Solved, sampling: Sampling) -> "Sampled":
        from dampwing.inference.sampling.run import sample_exactly

        return sample_exactly(solved.solution, sampling)


def _solve(inputs: Inputs, problem: Problem, mixture: Mixture, wanted: int) -> Solution:
    """The solution over the hypotheses that the `inputs` ask for."""
    return solve(
        problem,
        mixture,
        inputs.absorbers,
        own_scatter=True,
        narrow_cores=inputs.narrow_cores,
        wanted=wanted,
    )
