from dataclasses import replace

import numpy as np
import pytest

import dampwing
from dampwing.inference.closed_form.linearisation import red_side_estimate
from dampwing.inference.diagnostics import outflows
from dampwing.inference.diagnostics.outflows import LINES, strongest_trough, without_outflows
from dampwing.inference.result import contents_of
from dampwing.spectra.sky import atmospheric_transmission
from dampwing.units import to_velocity, to_wavelength
from tests.quasars import QUASAR, make_mock, problem_of


def in_trough(velocity, line, slow, fast):
    speed = to_velocity(np.mean(LINES[line])) - velocity
    return (speed > slow) & (speed < fast)


def with_bal(slow, fast, depth=0.5, snr=20):
    mock = make_mock(1, x_hi=0.2, log_tq=6.5, snr=snr, telescope="space")
    hit = np.any([in_trough(mock.binned.velocity, line, slow, fast) for line in LINES], axis=0)
    flux = mock.binned.flux - depth * hit * mock.continuum * mock.transmission
    return mock, replace(mock, binned=replace(mock.binned, flux=flux)), hit


@pytest.mark.parametrize("seed", range(4))
def test_a_quasar_without_troughs_is_left_alone(seed):
    problem, _ = problem_of(make_mock(seed, snr=30))
    assert without_outflows(problem) is problem


@pytest.mark.parametrize(("slow", "fast"), [(8_000, 13_000), (15_000, 25_000)])
def test_a_trough_is_masked_in_all_four_lines_and_little_else_is(slow, fast):
    clean, absorbed, hit = with_bal(slow, fast)
    fit = absorbed.fit()
    good = contents_of(fit).spectrum.good
    assert not (good & hit).any()
    assert (~good).sum() < 2 * hit.sum()
    assert any("a BAL quasar" in warning and "masked" in warning for warning in fit.warnings)
    assert not fit.poor_fit
    expected = replace(clean, binned=replace(clean.binned, good=good)).fit()
    np.testing.assert_allclose(fit.posterior, expected.posterior, rtol=1e-6)


def test_a_doubtful_trough_is_a_bal_if_its_n_v_was_clipped(monkeypatch):
    problem, _ = problem_of(make_mock(1, snr=20, telescope="space"))
    troughs = iter([outflows.Trough(5.0, (500.0, 2_500.0)), outflows.Trough(0.0, (0.0, 0.0))])
    monkeypatch.setattr(outflows, "_judged", lambda *_: next(troughs))
    nitrogen = in_trough(problem.spectrum.velocity, "N V", 0, 3_000)
    confirmed = replace(problem, spectrum=replace(problem.spectrum, clipped=nitrogen))
    assert [one.code for one in without_outflows(confirmed).spectrum.warnings] == ["bal"]
    troughs = iter([outflows.Trough(5.0, (500.0, 2_500.0))] * 2)
    assert without_outflows(problem) is problem


@pytest.mark.parametrize("pixel", [500.0, 50.0])  # in fine pixels, cleaning cuts narrow ones out
def test_a_trough_over_the_wing_is_refused(pixel):
    clean = make_mock(1, x_hi=0.2, log_tq=6.5, snr=20, telescope="space", pixel=pixel).spectrum
    velocity = to_velocity(clean.wave / (1 + QUASAR["z"]))
    hit = np.any([in_trough(velocity, line, 3_000, 6_500) for line in LINES], axis=0)
    noise = hit * np.random.default_rng(0).normal(0, 0.95 * clean.sigma)  # what the trough dims
    spectrum = dampwing.Spectrum(clean.wave, clean.flux * (1 - 0.7 * hit) + noise, clean.sigma)
    with pytest.raises(dampwing.DampwingError, match="N V covers the damping wing"):
        dampwing.fit(spectrum, **QUASAR)


def test_a_spectrum_that_ends_before_c_iv_is_left_alone():
    binned = (mock := make_mock()).binned
    problem, _ = problem_of(mock, replace(binned, good=binned.good & (binned.velocity < 15_000)))
    assert without_outflows(problem) is problem


def test_an_uncorrected_telluric_band_is_not_a_trough():
    mock = make_mock(1, snr=20, telescope="space")
    air = atmospheric_transmission(to_wavelength(mock.binned.grid.edges) * (1 + QUASAR["z"])) ** 3
    band = np.abs(mock.binned.grid.wavelength * (1 + QUASAR["z"]) - 11_350) < 500
    flux = mock.binned.flux * np.where(band, air, 1)
    problem, _ = problem_of(mock, replace(mock.binned, flux=flux))
    assert strongest_trough(problem, red_side_estimate(problem)[1], 0.2).significance > 6
    assert without_outflows(problem).spectrum.good.all()


def test_a_deep_trough_in_a_telluric_band_is_masked_where_it_lies():
    mock = make_mock(1, snr=20, telescope="space")
    band = np.abs(mock.binned.grid.wavelength * (1 + QUASAR["z"]) - 11_350) < 230
    problem, _ = problem_of(mock, replace(mock.binned, flux=mock.binned.flux * (1 - 0.6 * band)))
    spectrum = without_outflows(problem).spectrum
    assert not spectrum.good[band].any()
    assert spectrum.good[spectrum.velocity < 15_000].all()
    assert "telluric band" in spectrum.warnings[-1]


@pytest.mark.parametrize(("slow", "fast"), [(14_000, 17_000), (36_000, 39_000)])
def test_a_clear_trough_too_shallow_to_mask_and_narrow_is_still_flagged(slow, fast):
    problem, _ = problem_of(with_bal(slow, fast, depth=0.14, snr=60)[1])
    spectrum = without_outflows(problem).spectrum
    assert spectrum.good.all()
    assert "may be a weak C IV BAL" in " ".join(spectrum.warnings)


def test_a_black_trough_may_be_missing_flux():
    problem, _ = problem_of(with_bal(15_000, 20_000, depth=1.0)[1])
    (warning,) = without_outflows(problem).spectrum.warnings
    assert warning.code == "bal"
    assert warning.startswith("flux is missing at 12")


@pytest.mark.parametrize(("lines", "codes"), [(["C IV"], []), (["C IV", "N V"], ["possible_bal"])])
def test_a_narrow_trough_that_cleaning_cut_out_counts_only_with_its_n_v(lines, codes):
    binned = (mock := make_mock(snr=30, telescope="space")).binned
    cut = np.any([in_trough(binned.velocity, line, 750, 2_250) for line in lines], axis=0)
    problem, _ = problem_of(mock, replace(binned, good=binned.good & ~cut, clipped=cut))
    assert [warning.code for warning in without_outflows(problem).spectrum.warnings] == codes


def test_a_dip_where_two_arms_overlap_is_no_bal():
    binned = (mock := make_mock(1, snr=20, telescope="space")).binned
    blue = np.interp(binned.velocity, [50_000, 56_000], [1, 0])
    dipped = replace(binned, flux=binned.flux * np.where((blue > 0) & (blue < 1), 0.7, 1))
    assert not without_outflows(problem_of(mock, dipped)[0]).spectrum.good.all()
    joined = replace(dipped, shares=np.array([blue, 1 - blue]))
    assert not without_outflows(problem_of(mock, joined)[0]).spectrum.warnings
