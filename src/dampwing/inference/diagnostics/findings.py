"""What a solution says besides x_HI and log t_Q: absorber, zero level, redshift and warnings."""

from dataclasses import asdict, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from dampwing.errors import Caution, Remark
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.diagnostics.broad_lines import find_broad_lines
from dampwing.inference.diagnostics.goodness import assess
from dampwing.inference.narrow_cores import LIKELY, NO_CORE, core_remarks, core_summary
from dampwing.inference.posterior import QUANTILES
from dampwing.inference.problem import LARGE_LEVEL
from dampwing.inference.redshift import Redshift
from dampwing.units import to_velocity

OUTSIDE_LIMIT = 0.5
CERTAIN_CORE = 0.99  # beyond this, too few pairs without a core are evaluated to compare with


class Findings(NamedTuple):
    """What the diagnostics make of a solution."""

    entries: dict[str, Any]  # of the summary
    notes: list[Remark]
    warnings: list[Caution]
    poor_fit: bool


def findings_of(solution: Solution, redshift: Redshift) -> Findings:
    """Judge a solution, and summarise its absorber, zero level and redshift."""
    components, goodness, outside = solution.components, assess(solution), solution.outside
    absorbers, absorbed = components.hypotheses.absorbers, solution.absorber_posterior()
    scores = asdict(goodness) | {"log_odds_dla": absorbers.log_odds(absorbed), "outside": outside}
    lines = find_broad_lines(components.problem)
    scores["log_odds_lineless"] = lines.log_odds_lineless
    level, error = zero_level_of(solution)
    notes, unconfirmed = absorbers.remarks(absorbed, redshift.frame)
    findings = {
        "absorber": absorbers.summary(absorbed),
        "narrow_core": (core := core_of(solution)),
        "zero_level": {k: level + error * NormalDist().inv_cdf(p) for k, p in QUANTILES.items()},
        "goodness": scores,
    }
    warnings = goodness.warnings()
    if outside > OUTSIDE_LIMIT:
        text = (
            f"poor fit: the spectrum is outside the model (probability {outside:.2f}). No "
            "simulated quasar of this z and M1450 has such a forest and proximity zone, so it says "
            "little of x_HI: check the redshift, the magnitude and the sky subtraction"
        )
        warnings.append(Caution("outside_model", text))
    poor = bool(warnings) or lines.lineless
    warnings = [*lines.warnings(components.problem.spectrum.warnings), *warnings, *unconfirmed]
    if core["probability"] > LIKELY:
        core_notes, core_warnings = core_remarks(core, _core_fills_wing(solution))
        notes, warnings = notes + core_notes, warnings + core_warnings
    if abs(level) > max(LARGE_LEVEL, 3 * error):
        text = (
            f"the zero level is {level:+.0%} of the continuum. The fit allows for a level that is "
            "the same at every wavelength, but not for one that varies: check the sky subtraction"
        )
        warnings.append(Caution("zero_level", text))
    problem = components.problem
    if error and problem.spectrum.black is None and problem.forest_seen < 0.5:
        notes.append(
            Remark("too little forest is fitted to measure the zero level, so it is held near 0")
        )
    if redshift.error:
        mixture, posterior = components.mixture, solution.offset_posterior()
        findings["z_fit"] = redshift.interval(mixture.offsets, posterior / mixture.offset_weights)
        warnings += redshift.warnings(mixture.offsets, posterior)
    if not solution.grid_posterior.is_informative("x_hi"):
        notes.append(Remark("this spectrum says almost nothing of x_HI: the prior is unchanged"))
    return Findings(findings, notes, warnings, poor)


def core_of(solution: Solution) -> dict[str, Any]:
    """The summary's entry for a narrow core on Lyα."""
    return core_summary(solution.components.hypotheses.core, solution.absorber_posterior())


def _core_fills_wing(solution: Solution) -> bool:
    """Whether the median of x_HI is higher with the narrow cores than it would be without them."""
    has_core = solution.components.hypotheses.core != NO_CORE
    others = solution.posterior * ~has_core[:, None]
    if (total := others.sum(dtype=float)) < 1 - CERTAIN_CORE:
        return True
    without = replace(solution, posterior=others / total).grid_posterior
    return bool(solution.grid_posterior.quantiles("x_hi", 0.5) > without.quantiles("x_hi", 0.5))


def zero_level_of(solution: Solution) -> tuple[float, float]:
    """The mean and σ of the forest's level, over the continuum at 1285 Å."""
    problem, level = solution.components.problem, solution.evaluated.zero_level
    if problem.zero_guess is None:
        return 0.0, 0.0
    mean = solution.probability @ level.mean[:, 0]
    variance = solution.probability @ ((level.mean[:, 0] - mean) ** 2 + level.covariance[:, 0, 0])
    unit = np.interp(to_velocity(1285.0), problem.grid.velocity, solution.components.red.continuum)
    return float((mean + problem.zero_taken[0]) / unit), float(variance**0.5 / unit)
