"""What a fit tries besides the mixture's components.

A hypothesis is one offset of the redshift, with one proximate absorber, one narrow core on Lyα, or
neither. Absorbers and cores both only multiply the flux, so one table of factors serves for both.
"""

from dataclasses import dataclass

import numpy as np

from dampwing.inference.absorbers import Absorbers, transmission_of
from dampwing.inference.closed_form.red_side import RedSide, eta_of
from dampwing.inference.narrow_cores import NO_CORE, core_hypotheses
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.units import Array

# Of the Student's t for the lines' offset from the systemic redshift, which is thousands of km/s
# in some quasars. Training gives the continua's scatter the same.
LINE_SHIFT_DOF = 8


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """A table with one row for each hypothesis h."""

    absorbers: Absorbers  # each one's absorber, which may be none
    offset: Array  # (hypotheses,) the index of its redshift offset in the mixture's list
    log_prior: Array  # (hypotheses,) ln p_h
    # (hypotheses, the grid's pixels): a_h, which is over 1 for a core
    absorber_transmission: Array
    core: Array  # (hypotheses,) the index of its narrow core, or NO_CORE

    def __len__(self) -> int:
        return len(self.offset)

    @classmethod
    def of(
        cls,
        problem: Problem,
        mixture: Mixture,
        red: RedSide,
        absorbers: Absorbers,
        narrow_cores: bool = False,
    ) -> "Hypotheses":
        """Each of the mixture's offsets with each absorber, and with each core if they are wanted.

        `red` is the red side of the `problem`, whose emission lines inform the priors.
        """
        each = [absorbers.for_quasar_at(offset) for offset in mixture.offsets]
        offset = np.repeat(np.arange(len(each)), [len(one.prior) for one in each])
        velocity, column, prior, spread = np.hstack(
            [(one.velocity, one.log_column, one.prior, one.spread) for one in each]
        )
        prior *= (mixture.offset_weights * _odds_from_lines(problem, red, mixture.offsets))[offset]
        prior *= np.isfinite(column) if absorbers.required else 1
        factors = np.vstack([transmission_of(one, problem.grid) for one in each])
        rows = np.flatnonzero(prior > 0)
        prior, factors, core = prior[rows], factors[rows], np.full(len(rows), NO_CORE)

        # Cores split the prior of each row that has no absorber. An absorber near enough to matter
        # hides most of a core, so the two are not tried together.
        if narrow_cores and len(clear := np.flatnonzero(np.isinf(column[rows]))):
            odds, of_cores = core_hypotheses(problem, red, mixture.offsets[offset[rows[clear]]])
            prior[clear] /= 1 + odds.sum(axis=1)
            prior = np.append(prior, prior[clear, None] * odds)
            factors = np.vstack([factors, *of_cores])
            core = np.append(core, np.tile(np.arange(odds.shape[1]), len(clear)))
            rows = np.append(rows, np.repeat(rows[clear], odds.shape[1]))

        prior /= prior.sum()
        tried = Absorbers(velocity[rows], column[rows], prior, spread[rows], absorbers.metals)
        return cls(tried, offset[rows], np.log(prior), factors, core)

    def core_factor(self, hypothesis: Array) -> Array:
        """(listed hypotheses, the grid's pixels): the part of a_h that belongs to the continuum."""
        has_core = self.core[hypothesis, None] != NO_CORE
        return np.where(has_core, self.absorber_transmission[hypothesis], 1.0)


def _odds_from_lines(problem: Problem, red: RedSide, offsets: Array) -> Array:
    """(offsets,): the likelihood of each redshift offset, given the broad lines' measured shift."""
    if len(offsets) == 1:
        return np.ones(1)
    row, prior_variance = problem.prior_root[-1], problem.shift_sigma**2
    variance = row @ red.covariance[: len(row), : len(row)] @ row
    shift = eta_of(problem, red.mean)[-1] - problem.prior_mean[-1]
    # Divide the prior out of the shift's posterior, to leave what the data alone say.
    precision = max(1 / variance - 1 / prior_variance, 1e-3 / prior_variance)
    miss = shift / variance / precision - offsets
    chi2 = miss**2 / (1 / precision + problem.continuum.shift_sigma**2)
    return (1 + chi2 / LINE_SHIFT_DOF) ** (-(LINE_SHIFT_DOF + 1) / 2)
