"""What a fit tries besides the mixture's components: each redshift offset, with each absorber."""

from dataclasses import dataclass

import numpy as np

from dampwing.inference.absorbers import Absorbers, templates
from dampwing.inference.closed_form.red_side import RedSide, eta_of
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class Hypotheses:
    absorbers: Absorbers  # one for each hypothesis
    offset: Array  # of each hypothesis, as a place in the mixture's list
    log_prior: Array
    absorber_transmission: Array  # (hypotheses, the grid's pixels): the absorber's transmission

    def __len__(self) -> int:
        return len(self.offset)

    @classmethod
    def of(
        cls, problem: Problem, mixture: Mixture, red: RedSide, absorbers: Absorbers
    ) -> "Hypotheses":
        each = [absorbers.for_quasar_at(offset) for offset in mixture.offsets]
        offset = np.repeat(np.arange(len(each)), [len(one.prior) for one in each])
        velocity, column, prior, spread = np.hstack(
            [(one.velocity, one.log_column, one.prior, one.spread) for one in each]
        )
        prior *= (mixture.offset_weights * _odds_from_lines(problem, red, mixture.offsets))[offset]
        prior *= np.isfinite(column) if absorbers.required else 1
        kept = prior > 0
        prior = prior[kept] / prior.sum()
        absorber_transmission = np.vstack([templates(one, problem.grid) for one in each])
        tried = Absorbers(velocity[kept], column[kept], prior, spread[kept], absorbers.metals)
        return cls(tried, offset[kept], np.log(prior), absorber_transmission[kept])


def _odds_from_lines(problem: Problem, red: RedSide, offsets: Array) -> Array:
    """The emission lines lie near the true redshift, so their shift speaks for some offsets."""
    if len(offsets) == 1:
        return np.ones(1)
    row, prior_variance = problem.prior_root[-1], problem.shift_sigma**2
    variance = row @ red.covariance[: len(row), : len(row)] @ row
    shift = eta_of(problem, red.mean)[-1] - problem.prior_mean[-1]
    precision = max(1 / variance - 1 / prior_variance, 1e-3 / prior_variance)
    miss = shift / variance / precision - offsets
    # Student's t: some quasars' lines are displaced by thousands of km/s.
    return (1 + miss**2 / (1 / precision + problem.continuum.shift_sigma**2) / 8) ** -4.5
