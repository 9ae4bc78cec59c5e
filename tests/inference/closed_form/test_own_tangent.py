"""The positive continuum's tangent, and how it is moved for each component."""

from dataclasses import replace

import numpy as np
import pytest

from dampwing.inference.closed_form.red_side import condition_on_red, estimate_at
from dampwing.inference.closed_form.solution import solve
from dampwing.inference.closed_form.tangent import tangent
from dampwing.models.profiles import far_wing
from tests.quasars import make_mock, problem_of


def test_the_tangent_is_the_derivative_of_the_continuum():
    mock, rng = make_mock(), np.random.default_rng(0)
    step = 0.05 * (mock.binned.grid.velocity > 50_000)[None]
    problem = replace(problem_of(mock, replace(mock.binned, calibration=step))[0], spread=2.0)
    at = 0.2 * rng.standard_normal(len(tangent(problem, problem.prior_mean, None).modes))
    change = 1e-4 * rng.standard_normal(len(at))
    change[len(problem.prior_mean) - 1] = 0  # the model is a staircase in so small a shift
    here, there = (estimate_at(problem, unknowns, 0.0) for unknowns in (at, at + change))
    here, there = (tangent(problem, one.eta, one.modes) for one in (here, there))
    np.testing.assert_allclose(here.offset + at @ here.modes, here.continuum, rtol=1e-9)
    np.testing.assert_allclose(there.continuum - here.continuum, change @ here.modes, atol=1e-6)


def straight(components):
    return components.given(replace(components.red, emission=None))


def own_tangent(solution, pair):
    """One component's ln L, with the whole model made linear about its own posterior mean."""
    components, index = straight(solution.components), np.array([pair])
    problem = components.problem
    for _ in range(4):
        unknowns = components.condition(index)[0][0]
        estimate = estimate_at(problem, unknowns, unknowns[-1])
        red = condition_on_red(problem, far_wing(problem.grid), estimate)
        components = straight(components.given(red))
    return components.evaluate(index)[0][0]


def test_bending_brings_each_component_near_its_own_laplace_integral():
    errors = []
    for seed in range(4):
        solution = solve(*problem_of(make_mock(seed, x_hi=0.4, log_tq=6.5)))
        pairs = solution.index[np.argsort(-solution.probability)[:12]]
        exact = np.array([own_tangent(solution, pair) for pair in pairs])
        both = solution.components, straight(solution.components)
        errors.append([np.std(one.evaluate(pairs)[0] - exact) for one in both])
    bent, unbent = np.mean(errors, axis=0)
    assert bent < 0.6 * unbent
    assert bent == pytest.approx(0, abs=0.2)
