"""A positive continuum's tangent, moved to where one pair needs the continuum to be.

A deeper wing asks for a stronger line, and a stronger line is less certain. One tangent for all
pairs misses that, and so favours absorption. A change of the continuum is put down to its
emission, since the red side pins the power law. The limits only say where a tangent is taken.
"""

from dataclasses import replace

import numpy as np

from dampwing.inference.closed_form.red_side import RedSide
from dampwing.inference.problem import Problem
from dampwing.units import Array

LEAST_EMISSION = 0.3  # where there is less, the power law's own errors matter as much
LEAST_GROWTH, MOST_GROWTH = 0.25, 4.0


def moved_tangent(change: Array, emission: Array) -> tuple[Array, Array, Array]:
    """The tangent at a continuum that has changed by the fraction `change`, (pairs, pixels).

    It gives the new slope over the old, then the new continuum and the intercept, both over the old
    continuum. `emission`, (pixels,), is the share of that continuum above the power law.
    """
    share = emission.clip(LEAST_EMISSION)
    growth = (1 + change / share).clip(LEAST_GROWTH, MOST_GROWTH)
    scale = 1 + share * (growth - 1)
    return growth, scale, scale - growth * (1 + share * np.log(growth))


def with_determinant_slope(problem: Problem, red: RedSide, about: Array) -> RedSide:
    """The red side, with the slope of its log determinant `about` the tangent's unknowns kept.

    Where there is more emission, the data confine ξ and δ to a smaller volume. The slope of ln of
    that volume acts as a mean for the prior.
    """
    assert red.emission is not None
    rows, shaping = problem.red, problem.shapes_emission(len(red.mean))
    modes, continuum = red.modes[:, rows.pixels], red.continuum[rows.pixels]
    gain = red.covariance[shaping] @ red.design * red.weight
    gain = gain if rows.response is None else gain @ rows.response
    leverage = (gain * modes[shaping]).sum(axis=0) / continuum
    # ξ, δ and the shift change the emission alone; the rest scale it with the whole continuum.
    shaping[len(problem.prior_mean) - 1] = True
    share = red.emission[rows.pixels] + np.finfo(float).tiny
    slope = -np.where(shaping, modes @ (leverage / share), modes @ leverage)
    step = red.covariance @ slope
    log_likelihood = red.log_likelihood + slope @ (red.mean + step / 2 - about)
    return replace(red, mean=red.mean + step, log_likelihood=log_likelihood)


def continuum_factor(change: Array, emission: Array) -> Array:
    """The factor on the continuum, where its tangent gives a fractional `change`."""
    share = emission.clip(LEAST_EMISSION)
    return 1 + share * np.expm1((change / share).clip(-10.0, np.log(MOST_GROWTH)))
