"""Whether a spectrum of unknown resolution, fitted as sharp, is better explained as blurred."""

from dataclasses import replace

import numpy as np

from dampwing.errors import Caution
from dampwing.inference.closed_form.solution import Solution, evidence_under
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.models.profiles import count_near, wing_extension
from dampwing.units import C_KMS

TRIAL_R = (300, 150, 75)


def blur_warnings(solution: Solution) -> list[Caution]:
    """Lower R for as long as the evidence rises."""
    problem, mixture = solution.components.problem, solution.components.mixture
    odds = problem.spectrum.blur_odds
    if odds is None:
        return []
    sharp = solution.log_evidence
    if solution.components.hypotheses.absorbers.present.all():  # the trials have none
        sharp = max(sharp, evidence_under(mixture, solution))
    best, power = sharp, None
    for trial in TRIAL_R:
        if (evidence := evidence_under(_blurred(mixture, problem, trial), solution)) < best:
            break
        best, power = evidence, trial
    if power is None or best - sharp + odds < 0:
        return []
    doubt = (
        f"the spectrum is fitted as sharp, but Lyα looks blurred: R = {power} explains it better, "
        f"by {best - sharp:.1f} in ln L; give R with --resolution"
    )
    return [Caution("resolution", doubt)]


def _blurred(mixture: Mixture, problem: Problem, power: float) -> Mixture:
    """Only the transmission is blurred, weighted by the mean continuum: a tenth of the work."""
    grid, continuum = mixture.grid, problem.continuum
    light = grid.width * np.interp(grid.velocity, continuum.velocity, continuum.mean)
    gap = (grid.velocity[: count_near(grid) + 1, None] - grid.velocity) * power / C_KMS
    blur = np.where(np.abs(gap) < 2, light, 0.0) * 16.0 ** -(gap.clip(-2, 2) ** 2)
    blur /= blur.sum(axis=1, keepdims=True)
    return replace(mixture, bases=wing_extension(grid) @ (blur @ mixture.bases))
