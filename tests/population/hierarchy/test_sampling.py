"""The sampler against sums over the prior that share none of its code, and against known truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit, softmax
from scipy.stats import kstest, truncnorm

from dampwing.population import model
from dampwing.population.hierarchy import likelihood
from dampwing.population.hierarchy.histories import Bins, Monotonic, Slices, Tanh
from dampwing.population.hierarchy.mean_continuum import ERRORS, USUAL_SPREAD
from dampwing.population.hierarchy.sampling import Chains, sample
from dampwing.population.hierarchy.summaries import split_error, x_hi_summary
from dampwing.population.survey import Quasar, Survey
from tests import toy_surveys
from tests.toy_surveys import FIXED, VARIED, toy_survey

LEVELS = np.array([0.16, 0.5, 0.84])


def chains_of(survey, kind=Bins, draws=1000, bin_of=None):
    slices = Slices(survey, np.zeros(len(survey), int) if bin_of is None else np.array(bin_of))
    return sample(slices, {"only": kind(slices)}, draws, np.random.default_rng(0))[0]["only"]


def prior_of_offset(axis, count, rng):
    return truncnorm.rvs(-2, 2, 0, axis.nodes[-1] / 2, count, random_state=rng)


@pytest.mark.parametrize("kind", [Bins, Tanh, Monotonic])
def test_each_model_agrees_with_weighted_draws_from_its_prior(kind):
    """Three quasars measure x_HI, shifted by the shared IGM, and nothing of their lifetimes."""
    rng, count = np.random.default_rng(1), 400_000
    z, measured, error = np.array([6.0, 7.0, 7.5]), [0.05, 0.6, 0.5], 0.15

    def log_likelihood(value, topology, background, x_hi):
        shift = 3 * toy_surveys.X_HI_PER_TOPOLOGY * topology - 0.3 * background
        return -0.5 * ((x_hi + shift - value) / error) ** 2

    mesh = np.ix_(range(3), VARIED.background.nodes, [0], VARIED.x_hi, [0])
    grids = (np.exp(log_likelihood(value, mesh[0], mesh[1], mesh[3])) for value in measured)
    quasars = (
        Quasar.of(str(at), at, VARIED, np.broadcast_to(grid, VARIED.shape))
        for at, grid in zip(z, grids, strict=True)
    )
    chains = chains_of(Survey(tuple(quasars)), kind, bin_of=[0, 1, 1])

    prior = {"background": prior_of_offset(VARIED.background, count, rng)}
    topology = rng.integers(3, size=count)
    if kind is Tanh:
        prior["z_mid"] = rng.uniform(*model.PRIORS["z_mid"], count)
        prior["duration"] = np.exp(rng.uniform(*np.log(model.PRIORS["duration"]), count))
        x_hi = model.history(z, prior["z_mid"][:, None], prior["duration"][:, None])
    elif kind is Bins:
        prior["x_hi"] = rng.beta(0.5, 0.5, (count, 2))
        x_hi = prior["x_hi"][:, [0, 1, 1]]
    else:
        first = logit(rng.beta(model.FREE_START, model.FREE_START, (count, 1)))
        scale = model.FREE_SLOPE / model.FREE_SHAPE
        steps = rng.gamma(model.FREE_SHAPE * np.diff(z), scale, (count, 2))
        x_hi = prior["x_hi"] = expit(np.hstack([first, steps]).cumsum(axis=1))
    each = log_likelihood(np.array(measured), topology[:, None], prior["background"][:, None], x_hi)
    weights = softmax(each.sum(axis=1))

    for name, values in prior.items():
        ends = np.quantile(chains.draws[name], LEVELS, axis=(0, 1))
        ranks = np.array([weights @ (values < end) for end in ends]).T
        np.testing.assert_allclose(ranks, np.broadcast_to(LEVELS, ranks.shape), atol=0.04)
    found = np.bincount(chains.draws["topology"].ravel()) / 4000
    np.testing.assert_allclose(found, np.bincount(topology, weights), atol=0.03)
    assert chains.converged
    if kind is Monotonic:
        assert np.all(np.diff(chains.draws["x_hi"]) >= 0)


@pytest.mark.parametrize("count", [30, 1000])
def test_gaussian_errors_shrink_as_the_square_root(count):
    chains = chains_of(toy_survey(np.random.default_rng(0), np.full(count, 7.0), 0.5), draws=500)
    error = split_error(chains.draws["x_hi"], chains)
    assert error["total"] == pytest.approx(0.2 / np.sqrt(count), rel=0.08)
    assert error["model"] == 0


def test_the_models_part_of_the_error_does_not_average_down():
    survey = toy_survey(np.random.default_rng(0), np.full(100, 7.0), 0.5, axes=VARIED)
    chains, rng = chains_of(survey), np.random.default_rng(1)
    shift = toy_surveys.X_HI_PER_BACKGROUND * prior_of_offset(VARIED.background, 10**5, rng)
    shift += toy_surveys.X_HI_PER_TOPOLOGY * rng.integers(3, size=10**5)
    error = split_error(chains.draws["x_hi"], chains)
    assert error["statistical"] == pytest.approx(0.2 / np.sqrt(100), rel=0.1)
    assert error["model"] == pytest.approx(shift.std(), rel=0.1)


@pytest.mark.parametrize("count", [30, 300])
def test_the_mean_continuums_error_keeps_its_prior_whatever_the_sample_says_of_it(count):
    """Each quasar measures x_HI + 0.02 d to 0.2. The rest of its spectrum favours a large d."""
    errors = np.linalg.qr(np.random.default_rng(0).normal(size=(count, 2)))[0] * np.sqrt(count)
    x_hi, quasars, sigma = np.array(FIXED.x_hi)[:, None], [], USUAL_SPREAD * float(ERRORS.std())
    for first, second in errors - errors.mean(axis=0):
        miss = np.broadcast_to((0.5 - x_hi) / 0.2 + first, FIXED.shape[3:])
        response = np.multiply.outer([[1]], 0.02 / 0.2 * miss + 0.06 * (second + 0.2))
        quasar = Quasar.of("q", 7.0, FIXED, np.exp(-0.5 * miss**2))
        quasars.append(replace(quasar, response=response.astype(np.float32) / sigma))
    chains = chains_of(Survey(tuple(quasars)))
    error = split_error(chains.draws["x_hi"], chains)
    assert error["statistical"] == pytest.approx(0.2 / np.sqrt(count), rel=0.08)
    assert error["model"] == pytest.approx(0.02, rel=0.15)
    assert np.median(chains.draws["x_hi"]) == pytest.approx(0.5, abs=0.004)


def test_surveys_drawn_from_the_prior_are_covered():
    rng, ranks = np.random.default_rng(1), []
    for _ in range(80):
        truth = {name: model.from_prior(name, rng.random()) for name in ("x_hi", *model.LIFETIME)}
        offsets = (prior_of_offset(a, None, rng) for a in (VARIED.background, VARIED.temperature))
        igm = (rng.integers(3), *offsets)
        survey = toy_survey(rng, np.full(8, 7.0), *truth.values(), axes=VARIED, igm=igm)
        draws = chains_of(survey, draws=100).draws
        ranks.append([np.mean(draws[name] < value) for name, value in truth.items()])
    assert all(kstest(column, "uniform").pvalue > 0.003 for column in np.transpose(ranks))


def test_a_bin_with_two_peaks_converges_on_both():
    x_hi = np.array(FIXED.x_hi)[:, None]
    peaks = np.exp(-0.5 * ((x_hi - 0.1) / 0.1) ** 2) + np.exp(-0.5 * ((x_hi - 0.9) / 0.1) ** 2)
    quasar = Quasar.of("q", 7.0, FIXED, peaks * np.ones(len(FIXED.log_tq)))
    chains = chains_of(Survey((quasar,) * 20))
    assert np.mean(chains.draws["x_hi"] < 0.5) == pytest.approx(0.5, abs=0.03)
    assert chains.r_hat < 1.01


def test_chains_that_disagree_have_not_converged():
    draws = np.random.default_rng(0).normal(size=(4, 500))
    assert Chains({"x": draws}, 1000).converged
    assert not Chains({"x": draws + np.eye(4, 1)}, 1000).converged
    assert not Chains({"x": draws}, 50).converged


@pytest.mark.parametrize(
    ("mean", "width", "limits"),
    [(0, 0.003, {"upper95"}), (0.1, 0.15, {"upper95"}), (0.2, 0.1, set()), (1, 0.2, {"lower95"})],
)
def test_a_limit_is_given_only_where_the_posterior_leans(mean, width, limits):
    exact = truncnorm(-mean / width, (1 - mean) / width, mean, width)
    summary = x_hi_summary(exact.rvs(4000, random_state=0), uniform_prior=True)
    assert {"upper95", "lower95"} & set(summary) == limits
    for name in limits:
        level = 0.95 if name == "upper95" else 0.05
        assert exact.cdf(summary[name]) == pytest.approx(level, abs=0.012)


@pytest.mark.parametrize(("mean", "limits"), [(0.1, {"upper95"}), (0.17, set())])
def test_the_priors_rise_toward_zero_makes_no_limit(mean, limits):
    rng = np.random.default_rng(0)
    prior = model.from_prior("x_hi", rng.random(200_000))
    kept = rng.random(len(prior)) < np.exp(-0.5 * ((prior - mean) / 0.1) ** 2)
    assert {"upper95", "lower95"} & set(x_hi_summary(prior[kept])) == limits


def test_the_work_for_each_quasar_does_not_grow_with_the_survey(monkeypatch):
    """Counted as the values of ln L that are evaluated."""
    evaluated, apply = [], likelihood._Weights.apply

    def counted(weights, quasar):
        evaluated.append((found := apply(weights, quasar)).size)
        return found

    monkeypatch.setattr(likelihood._Weights, "apply", counted)
    work = []
    for count in (120, 1200):
        evaluated.clear()
        survey = toy_survey(np.random.default_rng(0), np.full(count, 7.0), 0.5, axes=VARIED)
        assert chains_of(survey, draws=300).converged
        work.append(sum(evaluated) / count)
    assert work[1] < 1.3 * work[0]
