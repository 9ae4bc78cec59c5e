"""The exact model against its definition, and the move that changes the pair."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

from dampwing.inference.absorbers import choose_absorbers
from dampwing.inference.closed_form.red_side import eta_of
from dampwing.inference.closed_form.solution import solve
from dampwing.inference.closed_form.tangent import tangent
from dampwing.inference.problem import ZERO_SIGMA
from dampwing.inference.sampling.continuum import Curves
from dampwing.inference.sampling.exact import Pairs, Walker, widened
from dampwing.inference.sampling.exact_model import Model, potential
from dampwing.models.continuum import load_continuum_model, paper_continuum_model
from tests.inference.sampling.test_likelihood import through_a_prism
from tests.quasars import make_mock, problem_of

unknowns_of, value = jax.jit(Model.unknowns), jax.jit(potential)


@cache
def solved(prism=False):
    """With all that the exact model must hold: an absorber, offsets, a zero level and masks.

    Unless it is a prism's, the noise is correlated.
    """
    mock = make_mock()
    binned = replace(mock.binned, flux=mock.binned.flux + 0.05 * np.median(mock.binned.flux))
    good = binned.good & (np.arange(len(binned.good)) % 9 > 0)
    binned = through_a_prism(binned) if prism else replace(binned, good=good)
    problem, mixture = problem_of(mock, binned)
    assert (problem.near.coupling is None) == prism
    mixture = mixture.displaced(np.array([-500.0, 0.0, 500.0]), np.array([0.3, 0.4, 0.3]))
    return solve(problem, mixture, choose_absorbers(7.53, binned.z), pairs=40, own_scatter=True)


def by_definition(components, pair, unknowns):
    """ln of the likelihood times the continuum's prior, from the whole covariance matrix."""
    problem, spectrum = components.problem, components.problem.spectrum
    eta = eta_of(problem, unknowns)
    curve = tangent(problem, eta, unknowns[len(eta) :])
    absorbed, scatter = (one[0] for one in components.absorption(np.array([pair])))
    response = np.eye(len(absorbed)) if spectrum.response is None else spectrum.response
    seen, good = response[spectrum.good], spectrum.good
    scatter = seen @ (curve.continuum[:, None] * scatter)
    noise = spectrum.covariance(np.flatnonzero(good)) / problem.scale**2
    noise += np.diag(seen**2 @ (curve.white * (1 - absorbed) ** 2))
    covariance = scatter @ scatter.T + ZERO_SIGMA**2 + noise
    mean, flux = seen @ (curve.continuum * (1 - absorbed)), spectrum.flux[good] / problem.scale
    return multivariate_normal.logpdf(flux, mean, covariance) - unknowns @ unknowns / 2


@pytest.mark.parametrize("prism", [False, True])
def test_the_potential_is_the_model_as_defined(prism):
    rng = np.random.default_rng(0)
    pairs, misses = Pairs(solved(prism), rng), []
    for place in rng.choice(len(pairs.index), 6):
        position = rng.standard_normal(len(pairs.model.root))
        unknowns = np.array(unknowns_of(pairs.model, pairs[place], position))
        expected = by_definition(pairs.components, pairs.index[place], unknowns)
        misses.append(expected + value((pairs.model, pairs[place]), position))
    assert np.ptp(misses) < (1e-2 if prism else 1e-4)  # a prism's red values see a trace of Lyα


@pytest.mark.parametrize("model", [load_continuum_model, paper_continuum_model])
def test_the_continuum_and_its_tangent_are_those_of_the_closed_form(model):
    problem = replace(solved().components.problem, continuum=model(), spread=1.3, roughness=1e-3)
    step = 0.05 * (problem.grid.velocity > 50_000)[None]
    problem = replace(problem, spectrum=replace(problem.spectrum, calibration=step))
    count, first = (
        len(tangent(problem, problem.prior_mean, None).modes) - 1,
        len(problem.prior_mean),
    )
    unknowns = 0.2 * np.random.default_rng(0).standard_normal(count)
    unknowns[first:] *= problem.continuum.positive  # a linear model has its tangent at δ = 0
    expected = tangent(problem, eta_of(problem, unknowns), unknowns[first:])
    found = jax.jit(Curves.at)(Curves.of(problem), unknowns)
    np.testing.assert_allclose(found.factor * found.smooth, expected.modes[first:-1], atol=1e-9)
    np.testing.assert_allclose(found.white * found.smooth**2, expected.white, atol=1e-9)
    linear = expected.offset + unknowns @ expected.modes[:-1]
    np.testing.assert_allclose(found.level, linear, atol=1e-9)


def test_the_coordinates_keep_volumes_and_the_gradient_is_true():
    rng = np.random.default_rng(0)
    pairs = Pairs(solved(), rng)
    given, position = (pairs.model, pairs[0]), rng.standard_normal(len(pairs.model.root))
    jacobian = jax.jit(jax.jacfwd(Model.unknowns, 2))(*given, position)
    assert np.abs(jacobian - pairs.model.root).max() > 1e-3
    assert np.linalg.slogdet(jacobian)[1] == pytest.approx(np.linalg.slogdet(pairs.model.root)[1])
    step = 1e-6 * rng.standard_normal(len(position))
    slope = jax.jit(jax.grad(potential, 1))(given, position) @ step
    rise = value(given, position + step) - value(given, position - step)
    np.testing.assert_allclose(rise, 2 * slope, rtol=1e-3)


def test_the_sampler_has_the_same_hypotheses_as_the_fit(monkeypatch):
    monkeypatch.setattr("dampwing.inference.sampling.exact.PAIRS", 80)
    wide = widened(solved())
    assert len(wide.index) > len(solved().index)
    expected = solved().components.hypotheses.log_prior
    np.testing.assert_array_equal(wide.components.hypotheses.log_prior, expected)


def test_pairs_follow_the_exact_odds_even_where_the_closed_form_is_wrong():
    solution, rng = solved(), np.random.default_rng(0)
    best = np.argsort(-solution.probability)[:4]
    wrong = np.zeros(solution.posterior.size)
    wrong[solution.index[best]] = 0.05, 0.1, 0.25, 0.6
    pairs = Pairs(replace(solution, posterior=wrong.reshape(solution.posterior.shape)), rng)
    position, walker = np.zeros(len(pairs.model.root)), Walker(pairs, best[3])
    potentials = np.array([value((pairs.model, pairs[place]), position) for place in best])
    expected = softmax(pairs.components.log_prior(pairs.index[best]) - potentials)
    assert np.abs(expected - wrong[solution.index[best]]).max() > 0.2
    for _ in range(600):
        walker(position)
    visits = np.bincount([step[0] for step in walker.history], minlength=len(pairs.index))
    np.testing.assert_allclose(visits[best] / 600, expected, atol=0.08)
