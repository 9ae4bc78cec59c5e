"""Scores of how well the model describes a spectrum, and the limits that make a fit poor."""

from dataclasses import dataclass

import numpy as np

from dampwing.errors import Caution
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.diagnostics.trough import trough_significance
from dampwing.units import Array

# The six limits were set together, so that under 5% of clean mocks, and of half the clean XQz5
# quasars, pass any. Real continua have heavier tails than the model, which is why they are so high.
RED_LIMIT = 7.0
ROUGHNESS_LIMIT = 0.08  # the quasar's own scatter takes up a bad fit, so it has a limit too
NEAR_LIMIT = 6.0
SHIFT_LIMIT = 3.0
BLUESHIFT_LIMIT = 4.0  # winds carry a luminous quasar's lines 2000 km/s to the blue, and more
TROUGH_LIMIT = 6.5
# A linear model can turn a line upside down. No quasar is much fainter at Lyα than at 1285 Å.
LEAST_LYA_LEVEL = 0.9
LYA_HALF_WIDTH = 2_500.0  # km/s; about that of the broad line


@dataclass(frozen=True)
class Goodness:
    """The scores of one fit. The first three are about standard normal if the model is exact."""

    red_side: float  # from the χ² of the pixels redward of 1267 Å
    proximity_zone: float  # from the χ² of the pixels blueward of that, given the red side
    line_shift: float  # the broad lines' offset from the given redshift, over its prior's width
    shift_kms: float  # that offset, which is positive to the red
    trough: float  # the significance of the strongest broad trough between Lyα and N V
    lya_level: float  # the continuum's lowest point around Lyα, over its level at 1285 Å
    roughness: float  # the fractional scatter per 500 km/s that the red side has beyond its errors

    def warnings(self) -> list[Caution]:
        """A warning for each score that passes its limit. Any one of them makes the fit poor."""
        found = {}
        if self.red_side > RED_LIMIT or self.roughness > ROUGHNESS_LIMIT:
            found["poor_red_side"] = (
                f"poor fit redward of 1267 Å (score {self.red_side:.1f}, limit {RED_LIMIT:g}; "
                f"excess scatter {self.roughness:.0%}, limit {ROUGHNESS_LIMIT:.0%}): "
                "look for BAL troughs, a wrong redshift or bad calibration, and --mask them"
            )
        if self.proximity_zone > NEAR_LIMIT:
            found["poor_zone"] = (
                f"poor fit around Lyα and the proximity zone (score {self.proximity_zone:.1f}, "
                f"limit {NEAR_LIMIT:g}): look for a proximate absorber, a BAL or a wrong redshift"
            )
        if not -BLUESHIFT_LIMIT <= self.line_shift <= SHIFT_LIMIT:
            found["line_shift"] = (
                f"poor fit to the redshift: the broad lines lie {self.shift_kms:+.0f} km/s from it"
            )
        if self.trough > TROUGH_LIMIT:
            found["trough"] = (
                f"poor fit between Lyα and N V (a trough of {self.trough:.1f}σ, limit "
                f"{TROUGH_LIMIT:g}): look for a BAL, and --mask it"
            )
        if self.lya_level < LEAST_LYA_LEVEL:
            found["lya_dip"] = (
                f"poor fit to Lyα (the continuum dips to {self.lya_level:.2f} of its level where "
                "the line should be): the line is absorbed, or weaker than any in the training set"
            )
        return [Caution(code, text) for code, text in found.items()]


def assess(solution: Solution) -> Goodness:
    """Score a solution. The χ² near Lyα is averaged over the pairs, by their posterior."""
    problem = solution.components.problem
    zone_scores = _normal_score(solution.evaluated.chi2, len(problem.near.flux))
    model, xi, shift = problem.continuum, solution.estimate.eta[1:-1], solution.estimate.eta[-1]
    continuum = model.curve(xi)
    around_lya = np.abs(model.velocity + shift) < LYA_HALF_WIDTH
    return Goodness(
        red_side=float(_normal_score(solution.red_chi2, len(problem.red.flux) - 2)),
        proximity_zone=float(solution.probability @ zone_scores),
        line_shift=float(shift / problem.shift_sigma) if problem.shift_sigma else 0.0,
        shift_kms=float(shift),
        trough=trough_significance(solution),
        lya_level=float(continuum[around_lya].min()),
        roughness=float(np.sqrt(problem.roughness)),
    )


def _normal_score(chi2: Array | float, degrees: int) -> Array:
    """Wilson and Hilferty's cube root, which makes a χ² nearly standard normal."""
    if degrees < 1:
        return np.zeros_like(chi2)
    variance = 2 / (9 * degrees)
    return (np.cbrt(chi2 / degrees) - 1 + variance) / np.sqrt(variance)
