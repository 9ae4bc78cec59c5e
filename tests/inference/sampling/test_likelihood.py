"""The paper's likelihood against its definition, and every faster form against it."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from dampwing.inference.closed_form.red_side import Estimate, condition_on_red
from dampwing.inference.closed_form.solution import solve
from dampwing.inference.likelihoods.paper_gaussian import moments_of, solve_as_gaussians
from dampwing.inference.sampling import likelihood, paper
from dampwing.inference.sampling.continuum import Continuum, Curves
from dampwing.inference.sampling.likelihood import Data, Transmission
from dampwing.models.profiles import count_near, wing_extension
from dampwing.spectra.binning.grid import averaging_matrix
from tests.quasars import make_mock, problem_of

seeds = st.integers(0, 2**32 - 1)
dense = jax.jit(likelihood.dense)
dense_gradient = jax.jit(jax.value_and_grad(likelihood.dense, (1, 2)))
structured_gradient = jax.jit(jax.value_and_grad(likelihood.structured, (1, 2)))


def small_case(seed, delta=0.05, scatter=0.08, pixels=4):
    """Data drawn from the model, and the arguments of the likelihood."""
    rng = np.random.default_rng(seed)
    level = rng.uniform(1, 2, pixels)
    factor = delta * rng.normal(size=(2, pixels)) / np.sqrt(2)
    continuum = Continuum(level, 0.98 * level, factor, np.full(pixels, (0.3 * delta) ** 2), level)
    mean = rng.uniform(0.1, 0.6, pixels)
    root = scatter * rng.normal(size=(pixels, pixels)) / np.sqrt(pixels)
    transmission = Transmission(np.eye(pixels), mean, root @ root.T)
    flux = true_flux(continuum, transmission, 1, rng)[0] + 0.1 * rng.normal(size=pixels)
    data = Data(flux, np.full(pixels, 0.01), np.ones(pixels), None, None)
    return data, continuum, transmission


def neighbours(pixels):
    """A covariance between neighbouring pixels, of 0.4 times `small_case`'s variance."""
    return 0.004 * (np.eye(pixels, k=1) + np.eye(pixels, k=-1))


def true_flux(continuum, transmission, count, rng):
    delta = rng.normal(size=(count, 2)) @ continuum.factor
    delta += np.sqrt(continuum.white) * rng.normal(size=delta.shape)
    absorption = rng.multivariate_normal(transmission.mean, transmission.covariance, count)
    return (continuum.mean + continuum.smooth * delta) * (1 - absorption)


@settings(max_examples=10)
@given(seeds)
def test_closed_form_equals_monte_carlo_marginalisation_to_first_order(seed):
    """Fixing S in S C_t S errs at first order in δ, so the bound is δ (1 + χ²) nats."""
    data, continuum, transmission = small_case(seed)
    flux = true_flux(continuum, transmission, 200_000, np.random.default_rng(0))
    exact = logsumexp(norm.logpdf(data.flux, flux, 0.1).sum(axis=1)) - np.log(len(flux))
    found = dense(data, continuum, transmission)
    centred = replace(data, flux=(1 - transmission.mean) * continuum.mean)
    chi2 = 2 * (dense(centred, continuum, transmission) - found)
    assert abs(found - exact) < 0.05 * (1 + chi2)


@given(seeds, st.booleans(), st.booleans())
def test_closed_form_is_exact_when_one_factor_is_known(seed, continuum_known, correlated):
    known = {"delta" if continuum_known else "scatter": 0.0}
    data, continuum, transmission = small_case(seed, **known)
    # The flux is then linear in the one Gaussian that is left.
    if continuum_known:
        scale, covariance = continuum.mean, transmission.covariance
    else:
        scale = continuum.smooth * (1 - transmission.mean)
        covariance = continuum.factor.T @ continuum.factor + np.diag(continuum.white)
    covariance = np.diag(data.variance) + covariance * np.outer(scale, scale)
    if correlated:
        data = replace(data, coupling=neighbours(3), near=3)
        covariance[:3, :3] += neighbours(3)
    mean = (1 - transmission.mean) * continuum.mean
    exact = multivariate_normal.logpdf(data.flux, mean, covariance)
    assert dense(data, continuum, transmission) == pytest.approx(exact, abs=1e-9)


@settings(max_examples=10)
@given(seeds, st.booleans(), st.booleans())
def test_structured_form_equals_dense_with_its_gradient(seed, blurred, correlated):
    data, continuum, transmission = small_case(seed, pixels=12)
    rng = np.random.default_rng(seed)
    basis = np.eye(12) + 0.1 * rng.normal(size=(12, 12))
    basis[5:] = np.outer(np.linspace(1, 0.2, 7), basis[5])
    keep = rng.random(12) > 0.2
    response = np.triu(np.tril(rng.uniform(0.1, 0.3, (12, 12)), 2), -2) if blurred else None
    near = 5 + 2 * blurred
    coupling = neighbours(near) * np.outer(*[keep[:near]] * 2) if correlated else None
    data = Data(
        data.flux * keep, np.where(keep, data.variance, 1), keep * 1.0, response, coupling, near
    )
    arguments = data, continuum, transmission._replace(basis=basis)
    results = dense_gradient(*arguments), structured_gradient(*arguments)
    # The basis is fixed, and the covariance can only change symmetrically.
    results = [(value, s, t.mean, t.covariance + t.covariance.T) for value, (s, t) in results]
    for expected, found in zip(*map(jax.tree.leaves, results), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@given(seeds)
def test_a_masked_pixel_is_as_good_as_absent(seed):
    data, continuum, transmission = small_case(seed)
    keep = np.arange(4) > 0
    masked = Data(data.flux * keep, np.where(keep, data.variance, 1), keep * 1.0, None, None)
    shorter = (
        Data(data.flux[1:], data.variance[1:], data.keep[1:], None, None),
        Continuum(*(part[..., 1:] for part in continuum)),
        transmission._replace(basis=transmission.basis[1:]),
    )
    assert dense(masked, continuum, transmission) == pytest.approx(float(dense(*shorter)))


gradient = jax.jit(jax.value_and_grad(paper.Target.potential, 1))


def target_of(problem, mixture):
    solution = solve_as_gaussians(problem, mixture)
    return paper.make_target(solution, moments_of(mixture), False, np.random.default_rng(0))


def test_gradient_matches_finite_differences():
    target, starts = target_of(*problem_of(make_mock()))
    rng = np.random.default_rng(0)
    for start in starts:
        step = 1e-6 * rng.normal(size=len(start))
        difference = gradient(target, start + step)[0] - gradient(target, start - step)[0]
        np.testing.assert_allclose(difference, 2 * gradient(target, start)[1] @ step, rtol=1e-3)


def through_a_prism(binned):
    edges = np.arange(-4_000.0, 140_000.0, 1_500.0)
    response = averaging_matrix(binned.grid.edges, edges, fwhm=3_000.0)
    return replace(
        binned,
        velocity=0.5 * (edges[1:] + edges[:-1]),
        flux=response @ np.where(binned.good, binned.flux, 0.7),
        sigma=np.full(len(response), 0.05),
        good=np.arange(len(response)) != 2,
        response=response,
        correlation=None,
    )


@pytest.mark.parametrize(("prism", "velocity_error"), [(False, 400.0), (True, 0.0)])
def test_structured_form_equals_dense_on_a_whole_spectrum(prism, velocity_error):
    mock = make_mock()
    good = mock.binned.good & (np.arange(len(mock.binned.good)) % 9 > 0)
    binned = through_a_prism(mock.binned) if prism else replace(mock.binned, good=good)
    problem, mixture = problem_of(mock, binned)
    if velocity_error:
        mixture = mixture.displaced(np.array([-500.0, 0.0, 500.0]), np.array([0.3, 0.4, 0.3]))
        problem = replace(problem, shift_sigma=1100.0)
    target, starts = target_of(problem, mixture)
    assert target.data.near < len(binned.flux) / 3
    for start in starts:
        expected, found = (
            np.hstack(gradient(t, start)) for t in (replace(target, dense=True), target)
        )
        # The structured form drops what a prism's red values see of Lyα, where it is under 1e-4.
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-6 if prism else 1e-9)


@pytest.mark.parametrize("prism", [False, True])
def test_one_component_equals_the_papers_gaussian(prism):
    mock = make_mock()
    good = mock.binned.good & ~np.isin(np.arange(313), [12, 30, 100])
    binned = through_a_prism(mock.binned) if prism else replace(mock.binned, good=good)
    problem, mixture = problem_of(mock, binned)
    problem = replace(problem, zero_guess=None)
    solution = solve(problem, mixture)
    k = solution.index[solution.probability.argmax()]
    eta = solution.estimate.eta
    basis, mean = mixture.bases[0], mixture.means[k]
    estimate = Estimate(eta, basis[count_near(problem.grid)] @ mean, solution.estimate.modes)
    whitened = np.linalg.solve(problem.prior_root, eta - problem.prior_mean)
    continuum = jax.jit(Curves.at)(Curves.of(problem), np.append(whitened, estimate.modes))
    transmission = Transmission(basis, mean, mixture.factors[k] @ mixture.factors[k].T)
    expected = float(dense(Data.of(problem), continuum, transmission))

    red = condition_on_red(problem, wing_extension(problem.grid)[:, -1], estimate, free_eta=False)
    in_numpy = solution.components.given(replace(red, emission=None)).evaluate(np.array([k]))[0]
    # What is left is the wide prior on the amplitude, about amplitude² / 2, and the LSF's far tail.
    assert in_numpy[0] == pytest.approx(expected, abs=0.01)
