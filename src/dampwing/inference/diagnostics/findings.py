"""What a solution says besides x_HI and log t_Q: the summary's other entries, and warnings."""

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

OUTSIDE_LIMIT = 0.5  # a fit is poor if the quasar is likelier an outlier than not
CERTAIN_CORE = 0.99  # beyond this, too few pairs without a core are evaluated to compare with


class Findings(NamedTuple):
    """What the diagnostics make of a solution."""

    entries: dict[str, Any]  # for the fit's summary, by key
    notes: list[Remark]
    warnings: list[Caution]
    poor_fit: bool = False


def findings_of(solution: Solution, redshift: Redshift) -> Findings:
    """Judge a solution, and summarise its absorber, narrow core, zero level and redshift."""
    parts = [
        _goodness(solution),
        _absorber(solution, redshift),
        _narrow_core(solution),
        _zero_level(solution),
        _redshift(solution, redshift),
    ]
    notes = [note for part in parts for note in part.notes]
    if not solution.grid_posterior.is_informative("x_hi"):
        notes.append(Remark("this spectrum says almost nothing of x_HI: the prior is unchanged"))
    return Findings(
        entries={key: value for part in parts for key, value in part.entries.items()},
        notes=notes,
        warnings=[warning for part in parts for warning in part.warnings],
        poor_fit=any(part.poor_fit for part in parts),
    )


def _goodness(solution: Solution) -> Findings:
    """The scores of the fit, and the warnings that make it a poor one."""
    problem, absorbers = solution.components.problem, solution.components.hypotheses.absorbers
    goodness, lines = assess(solution), find_broad_lines(problem)
    scores = asdict(goodness) | {
        "log_odds_dla": absorbers.log_odds(solution.absorber_posterior()),
        "outside": solution.outside,
        "log_odds_lineless": lines.log_odds_lineless,
    }
    failures = goodness.warnings()
    if solution.outside > OUTSIDE_LIMIT:
        text = (
            f"poor fit: the spectrum is outside the model (probability {solution.outside:.2f}). No "
            "simulated quasar of this z and M1450 has such a forest and proximity zone, so it says "
            "little of x_HI: check the redshift, the magnitude and the sky subtraction"
        )
        failures.append(Caution("outside_model", text))
    warnings = [*lines.warnings(problem.spectrum.warnings), *failures]
    return Findings({"goodness": scores}, [], warnings, bool(failures) or lines.lineless)


def _absorber(solution: Solution, redshift: Redshift) -> Findings:
    """The probability and the column of a proximate DLA, and a remark if one is likely."""
    absorbers, posterior = solution.components.hypotheses.absorbers, solution.absorber_posterior()
    notes, warnings = absorbers.remarks(posterior, redshift.frame)
    return Findings({"absorber": absorbers.summary(posterior)}, notes, warnings)


def _narrow_core(solution: Solution) -> Findings:
    """The probability and the strength of a narrow core on Lyα, and a remark if one is likely."""
    core = core_of(solution)
    if core["probability"] <= LIKELY:
        return Findings({"narrow_core": core}, [], [])
    return Findings({"narrow_core": core}, *core_remarks(core, _core_fills_wing(solution)))


def _zero_level(solution: Solution) -> Findings:
    """The zero level's interval, with a warning if it is large and a note if it is unmeasured."""
    problem, (level, error) = solution.components.problem, zero_level_of(solution)
    interval = {key: level + error * NormalDist().inv_cdf(p) for key, p in QUANTILES.items()}
    found = Findings({"zero_level": interval}, [], [])
    if abs(level) > max(LARGE_LEVEL, 3 * error):
        text = (
            f"the zero level is {level:+.0%} of the continuum. The fit allows for a level that is "
            "the same at every wavelength, but not for one that varies: check the sky subtraction"
        )
        found.warnings.append(Caution("zero_level", text))
    if error and problem.spectrum.black is None and problem.forest_seen < 0.5:
        text = "too little forest is fitted to measure the zero level, so it is held near 0"
        found.notes.append(Remark(text))
    return found


def _redshift(solution: Solution, redshift: Redshift) -> Findings:
    """The redshift's posterior, if it has an error, and a warning if that fills the range tried."""
    if not redshift.error:
        return Findings({}, [], [])
    mixture, posterior = solution.components.mixture, solution.offset_posterior()
    interval = redshift.interval(mixture.offsets, posterior / mixture.offset_weights)
    return Findings({"z_fit": interval}, [], redshift.warnings(mixture.offsets, posterior))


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
    """The posterior mean and σ of the forest's zero level, over the continuum at 1285 Å."""
    problem, level = solution.components.problem, solution.evaluated.zero_level
    if problem.zero_guess is None:
        return 0.0, 0.0
    mean = solution.probability @ level.mean[:, 0]
    variance = solution.probability @ ((level.mean[:, 0] - mean) ** 2 + level.covariance[:, 0, 0])
    unit = np.interp(to_velocity(1285.0), problem.grid.velocity, solution.components.red.continuum)
    return float((mean + problem.zero_taken[0]) / unit), float(variance**0.5 / unit)
