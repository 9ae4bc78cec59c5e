"""Where the continuum is made linear: first by the red side alone, then by every pixel."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dampwing.inference.closed_form.own_tangent import continuum_factor, with_determinant_slope
from dampwing.inference.closed_form.quasar_scatter import with_own_scatter
from dampwing.inference.closed_form.red_side import (
    Estimate,
    RedSide,
    condition_on_red,
    estimate_at,
    first_estimate,
)
from dampwing.inference.problem import Problem
from dampwing.models.profiles import far_wing
from dampwing.units import Array


@lru_cache(maxsize=6)  # the search for BAL troughs and the fit begin alike
def red_side_estimate(problem: Problem) -> tuple[Estimate, RedSide]:
    """The first estimate, and the red side about it."""
    wing = far_wing(problem.grid)
    first = first_estimate(problem, wing)
    return first, condition_on_red(problem, wing, first)


def start(problem: Problem, own_scatter: bool) -> tuple[Problem, RedSide, Estimate]:
    """The problem, its red side, and the first estimate.

    With `own_scatter`, the problem gains the scatter that this quasar's red side shows.
    """
    first, red = red_side_estimate(problem)
    if own_scatter:
        problem = with_own_scatter(problem, red)
        if first.modes is not None:
            modes = first.modes.copy()
            modes[: len(problem.continuum.residual_factor)] /= np.sqrt(problem.spread)
            first = replace(first, modes=modes)
        red = condition_on_red(problem, far_wing(problem.grid), first)
    if problem.continuum.positive:
        red = with_determinant_slope(problem, red, red.mean)
    return problem, red, first


def refine(problem: Problem, first: Estimate, unknowns: Array) -> tuple[Estimate, RedSide]:
    """The estimate at the posterior mean of the `unknowns`, and the red side to evaluate with."""
    estimate = estimate_at(problem, unknowns, float(np.clip(unknowns[-1], 0.0, 0.2)))
    wing, eta = far_wing(problem.grid), estimate.eta
    if problem.continuum.positive:
        return estimate, with_determinant_slope(
            problem, condition_on_red(problem, wing, estimate), unknowns
        )
    # The lines' strength sets the size of the errors near Lyα. Taken from those same pixels, it
    # would give faint draws more weight than bright ones, and bias x_HI upwards.
    eta = np.concatenate([eta[:1], first.eta[1:-1], eta[-1:]])
    return estimate, condition_on_red(problem, wing, replace(estimate, eta=eta))


def continua_of(problem: Problem, red: RedSide, unknowns: Array) -> Array:
    """(draws, pixels): the continuum for each row of `unknowns`, in units of `problem.scale`."""
    linear = red.offset + unknowns @ red.modes
    if red.emission is None:
        return linear
    return red.continuum * continuum_factor(linear / red.continuum - 1, red.emission)
