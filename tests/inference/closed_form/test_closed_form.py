from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dampwing
from dampwing.inference.absorbers import choose_absorbers
from dampwing.inference.closed_form.solution import PAIRS, solve
from dampwing.inference.redshift import Redshift
from dampwing.models.continuum import paper_continuum_model
from dampwing.units import C_KMS
from tests.quasars import QUASAR, make_mock, problem_of, seen_at


@cache
def chosen_and_all(seed, absorber):
    """A fit's solution, and the one that evaluates every pair."""
    mock = make_mock(seed, x_hi=seed / 5, log_tq=8 - seed, fine=seed % 2 == 1)
    given = *problem_of(mock), choose_absorbers(absorber, 7.5)
    chosen, every = solve(*given), solve(*given, pairs=10**6)
    assert len(chosen.index) <= PAIRS and len(every.index) == every.posterior.size
    return [(one.grid_posterior, one.log_evidence) for one in (chosen, every)]


DIFFUSE = pytest.mark.xfail(
    reason="it reaches 0.01, where 1% of the posterior is spread over thousands of pairs with DLAs",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("absorber", ["none", pytest.param("marginalise", marks=DIFFUSE)])
def test_leaving_out_the_unlikely_pairs_keeps_the_total_variation_small(absorber):
    for seed in range(6):
        chosen, every = (grid.node_mass for grid, _ in chosen_and_all(seed, absorber))
        assert 0.5 * np.abs(chosen / chosen.sum() - every / every.sum()).sum() < 0.003


@pytest.mark.parametrize("seed", range(6))
def test_leaving_them_out_keeps_the_median_and_the_evidence(seed):
    (chosen, evidence), (every, whole) = chosen_and_all(seed, "marginalise")
    assert chosen.quantiles("x_hi", 0.5) == pytest.approx(every.quantiles("x_hi", 0.5), abs=0.01)
    assert evidence == pytest.approx(whole, abs=0.05)


@pytest.mark.parametrize(("seed", "z_err"), [(0, 0.0), (1, 0.0), (2, 0.01)])
def test_a_hundredth_of_the_noise_does_not_move_the_answer(seed, z_err):
    mock, rng = make_mock(seed, x_hi=0.8, log_tq=4.0, snr=5, fine=True), np.random.default_rng(seed)
    one, medians = mock.binned, []
    for _ in range(4):
        nudged = replace(one, flux=rng.normal(one.flux, 0.01 * one.sigma))
        medians.append(replace(mock, binned=nudged).fit(z_err=z_err).summary()["x_hi"]["median"])
    assert 0 < np.ptp(medians) < 0.005


@settings(max_examples=8)
@given(st.floats(allow_nan=True), st.sets(st.integers(0, 312), min_size=1, max_size=40))
def test_masked_values_never_reach_the_result(junk, pixels):
    mock = make_mock()
    good = mock.binned.good & ~np.isin(np.arange(313), list(pixels))
    clean = replace(mock.binned, good=good)
    dirty = replace(
        clean, flux=np.where(good, clean.flux, junk), sigma=np.where(good, clean.sigma, junk)
    )
    expected, found = (replace(mock, binned=one).fit().log_likelihood for one in (clean, dirty))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("scale", [1e-47, 1e17])
def test_the_unit_of_flux_does_not_matter(scale):
    mock = make_mock()
    scaled = replace(mock.binned, flux=mock.binned.flux * scale, sigma=mock.binned.sigma * scale)
    expected, found = mock.fit(), replace(mock, binned=scaled).fit()
    np.testing.assert_allclose(found.posterior, expected.posterior, atol=1e-5)
    np.testing.assert_allclose(found.draws.continuum / scale, expected.draws.continuum, rtol=1e-3)


def test_draws_scatter_about_the_conditional_mean_and_follow_the_data():
    mock = make_mock()
    solution = solve(*problem_of(mock))
    index = np.full(2000, solution.index[solution.probability.argmax()])
    means = solution.components.condition(index[:1])[:2]
    draws = solution.components.condition(index, np.random.default_rng(0))[:2]
    for mean, drawn in zip(means, draws, strict=True):
        assert np.abs((drawn.mean(axis=0) - mean[0]) / drawn.std(axis=0)).max() < 5 / np.sqrt(2000)
    good = mock.binned.good
    pulls = ((mock.fit().draws.model - mock.binned.flux) / mock.binned.sigma)[:, good]
    assert 0.7 < np.mean(pulls**2) < 1.6


@pytest.mark.parametrize("resolution", [8000, 700])
def test_the_model_follows_a_deep_forest_to_within_its_noise(resolution):
    data = dampwing.fit(seen_at(resolution, snr=100, log_tq=7.0), **QUASAR).data
    forest = data[data["used"] & (data["rest"] < 1220)]
    assert np.abs((forest["flux"] - forest["model"]) / forest["sigma"]).max() < 4


def test_continuum_draws_hold_the_truth_as_often_as_they_say():
    pulls = []
    for seed in range(30):
        mock = make_mock(seed, *np.random.default_rng(seed).uniform((0, 3), (1, 8)))
        continuum = mock.fit(draws=100).draws.continuum[:, :40]
        pulls.append((continuum.mean(axis=0) - mock.continuum[:40]) / continuum.std(axis=0))
    assert 0.75 < np.std(pulls) < 1.35


@pytest.mark.parametrize("velocity", [100.0, 400.0, 1400.0])
def test_a_redshift_error_displaces_the_profile_by_that_much(velocity):
    _, mixture = problem_of(make_mock())
    wide = mixture.displaced(*Redshift(7.0, 8 * velocity / C_KMS, 7.0).offsets(500.0, 0.0))
    # The row of the basis that sees pixel 17 tells how far each offset moved it.
    moved = 500.0 * (np.abs(wide.bases[:, :, 17] - 1).argmin(axis=1) - 17)
    assert wide.offset_weights.sum() == pytest.approx(1)
    assert np.sqrt(wide.offset_weights @ moved**2) == pytest.approx(velocity, rel=0.08)


def test_a_marginalised_redshift_error_forgives_a_wrong_redshift():
    gains, shifts = [], []
    for seed in range(3):
        mock = make_mock(seed, x_hi=0.1, log_tq=4.0, snr=30, telescope="space")
        wrong = {name: np.roll(getattr(mock.binned, name), 5) for name in ("flux", "sigma")}
        good = np.arange(313) >= 6  # the same pixels for both: a redshift error drops the bluest
        moved = replace(mock, binned=replace(mock.binned, good=good, **wrong))
        exact, forgiving = moved.fit(), moved.fit(z_err=0.04)
        assert not forgiving.poor_fit
        gains.append(forgiving.log_likelihood.max() - exact.log_likelihood.max())
        shifts.append(forgiving.summary()["z_fit"]["lo68"] - mock.binned.z)
    assert np.median(gains) > 3
    assert np.median(shifts) > 0.01


@pytest.mark.parametrize("flux", ["noise", "negative", "flat", "spike"])
def test_what_is_not_a_quasar_finishes_with_a_warning(flux):
    mock = make_mock()
    values = {
        "noise": np.random.default_rng(0).normal(size=313),
        "negative": -mock.binned.flux,
        "flat": np.ones(313),
        "spike": mock.binned.flux + 1e6 * (np.arange(313) == 20),
    }[flux]
    fit = replace(mock, binned=replace(mock.binned, flux=values, sigma=np.full(313, 0.01))).fit()
    assert fit.poor_fit
    assert np.isfinite(fit.posterior).all()
    assert np.isfinite(fit.draws.model).all()


@pytest.mark.parametrize("fine", [False, True])
def test_a_trough_redward_of_lya_is_flagged(fine):
    mock = make_mock(snr=12, fine=fine)
    depth = 0.7 * np.exp(-0.5 * ((mock.binned.velocity - 3000) / 700) ** 2)
    flux = mock.binned.flux - depth * mock.continuum * mock.transmission
    absorbed = replace(mock, binned=replace(mock.binned, flux=flux)).fit()
    assert mock.fit().summary()["goodness"]["trough"] < 4
    assert absorbed.poor_fit
    assert "trough" in absorbed.flags


def test_a_linear_continuum_that_dips_at_lya_is_flagged():
    mock = make_mock(x_hi=0.0, log_tq=7.0, snr=30, continuum_model=paper_continuum_model())
    trough = 1 - 0.85 * np.exp(-0.5 * (mock.binned.velocity / 2000) ** 2)
    fit = replace(mock, binned=replace(mock.binned, flux=mock.binned.flux * trough)).fit()
    assert mock.fit().summary()["goodness"]["lya_level"] > 1.5
    assert fit.poor_fit
    assert "lya_dip" in fit.flags


def test_the_default_continuum_stays_positive_where_lya_is_gone():
    mock = make_mock(x_hi=0.0, log_tq=7.0, snr=30)
    flux = mock.binned.flux * (np.abs(mock.binned.velocity) > 4000)
    fit = replace(mock, binned=replace(mock.binned, flux=flux)).fit(absorber="none")
    assert fit.poor_fit
    assert fit.draws.continuum.min() > 0
