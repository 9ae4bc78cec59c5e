"""Cleaning, joining and rebinning, against a known truth."""

import re
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import dampwing
from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid, averaging_matrix
from dampwing.spectra.prepare import prepare
from dampwing.spectra.sky import atmospheric_transmission, sky_radiance
from dampwing.spectra.spectrum import Spectrum, as_spectrum
from dampwing.units import C_KMS, to_velocity

GRID = Grid.uniform()


def reported(binned, pattern):
    return float(re.search(pattern + r" ([\d.e-]+\d)", "\n".join(binned.notes))[1])


def through_air(wave, water):
    edges = np.r_[wave[0] - 0.1, (wave[1:] + wave[:-1]) / 2, wave[-1] + 0.1]
    return (atmospheric_transmission(edges) / 0.98).clip(0, 1) ** water


def velocity_of(quasar, wave):
    return to_velocity(wave / (1 + quasar.z))


@pytest.mark.parametrize("snr", [3, 30, 200])
@pytest.mark.parametrize("pixel", [15, 140, 470, 500])
@pytest.mark.parametrize("z", [6.0, 6.7, 7.9])
def test_a_clean_spectrum_passes_untouched(z, pixel, snr, quasar):
    quasar.z = z
    binned = quasar.prepare(*quasar.observe(pixel, snr, (-14_900, 153_000), seed=pixel + snr))
    assert len(binned.notes) == 2, binned.notes
    assert not binned.warnings
    assert binned.good.all()
    assert not binned.telluric.any()
    assert binned.resolves_forest
    # Smoothing shares noise between neighbours, but a broad feature is seen as well as before.
    broad = np.sqrt(binned.covariance(np.arange(len(GRID))).sum(axis=1))
    ends = np.flatnonzero(GRID.in_forest)[[0, -1]]  # these lack a neighbour that was smoothed
    np.testing.assert_allclose(np.delete(broad, ends), 1 / snr, rtol=1e-3)


def test_a_spectrum_on_the_grid_comes_back_as_it_was(quasar):
    wave, flux, sigma = quasar.observe(500, span=(-7_500, 149_001))
    sigma *= np.random.default_rng(1).uniform(1, 2, len(sigma))
    binned = quasar.prepare(wave, flux, sigma)
    np.testing.assert_allclose([binned.flux, binned.sigma], [flux, sigma], rtol=1e-8)


def test_binned_errors_describe_the_scatter(quasar):
    pulls = [quasar.pulls(quasar.prepare(*quasar.observe(30, seed=seed))) for seed in range(10)]
    assert np.mean(pulls) == pytest.approx(0, abs=0.06)
    assert np.std(pulls) == pytest.approx(1, abs=0.05)


def test_the_proximity_zone_is_an_unweighted_mean(quasar):
    wave, flux, sigma = quasar.observe(20, snr=3000)
    zone = velocity_of(quasar, wave) < HYBRID_BREAK
    # Errors that follow the flux would drag a weighted mean down.
    binned = quasar.prepare(wave, flux, np.where(zone, sigma * (1 + 3 * flux.clip(0)), sigma))
    blue = GRID.velocity < HYBRID_BREAK
    np.testing.assert_allclose(binned.flux[blue], quasar.means(GRID.edges)[blue], atol=0.01)


def test_half_a_pixel_will_do_on_the_red_side_only(quasar):
    masks = [quasar.wave(np.array(pair)) for pair in ([-800, -500], [20_000, 20_300])]
    binned = quasar.prepare(*quasar.observe(20), masks=masks)
    assert GRID.velocity[~binned.good].tolist() == [-750]
    assert binned.sigma[GRID.velocity == 20_250] == pytest.approx(np.sqrt(500 / 200) / 20, rel=0.05)


def test_one_worthless_pixel_does_not_spoil_its_bin(quasar):
    wave, flux, sigma = quasar.observe(20)
    at = np.searchsorted(velocity_of(quasar, wave), -1_250)
    flux[at], sigma[at] = 500.0, 999.0
    assert quasar.prepare(wave, flux, sigma).sigma.max() < 0.06


def test_masked_values_never_reach_the_result(quasar):
    wave, flux, sigma = quasar.observe()
    junk = np.where((wave > 11_000) & (wave < 11_300), 1e4, flux)
    one, two = (quasar.prepare(wave, f, sigma, masks=[(11_300, 11_000)]) for f in (flux, junk))
    np.testing.assert_array_equal([one.flux, one.sigma], [two.flux, two.sigma])


def test_exposures_are_scaled_and_add_by_inverse_variance(quasar):
    wave, flux, sigma = quasar.observe(77, snr=10, seed=2)
    exposures = [Spectrum(*quasar.observe(80, snr=20)), Spectrum(wave, flux / 4, sigma / 4)]
    binned = quasar.prepare(as_spectrum(exposures))
    assert reported(binned, "scaled by") == pytest.approx(4, rel=0.02)
    np.testing.assert_allclose(binned.sigma, 1 / np.hypot(20, 10), rtol=0.02)
    assert np.std(quasar.pulls(binned)) < 1.1


def test_a_file_can_be_left_out_without_cleaning_again(quasar):
    exposures = [Spectrum(*quasar.observe(80, snr, seed=n)) for n, snr in enumerate((40, 20, 20))]
    binned = quasar.prepare(as_spectrum(exposures))
    assert len(binned.files) == 3
    np.testing.assert_allclose(binned.shares.sum(axis=0), 1)
    np.testing.assert_allclose(binned.shares[0], 2 / 3, atol=0.02)
    left, alone = binned.without_file(2).without_file(1), quasar.prepare(exposures[0])
    assert left.shares is alone.shares is None
    np.testing.assert_allclose([left.flux, left.sigma], [alone.flux, alone.sigma], atol=1e-9)


@pytest.mark.parametrize("one_table", [False, True])
def test_arms_join_without_a_step_despite_junk_at_their_ends(one_table, quasar):
    blue = np.array(quasar.observe(30, snr=40, span=(-15_000, 40_000)))
    red = np.array(quasar.observe(33, snr=40, span=(25_000, 150_000), seed=1))
    blue[1, -30:] = -3.0
    red[1, :60] += 5
    red[2, :60] *= 10
    red[1:] *= 0.36
    arms = [Spectrum(*blue), Spectrum(*red)]
    binned = quasar.prepare(Spectrum(*np.hstack([blue, red])) if one_table else as_spectrum(arms))
    assert reported(binned, "scaled by") == pytest.approx(1 / 0.36, rel=0.02)
    assert (
        np.abs(quasar.pulls(binned)[(GRID.velocity > 20_000) & (GRID.velocity < 45_000)]).max()
        < 3.5
    )
    assert not binned.warnings


@pytest.mark.parametrize(("gain", "scaled"), [(1.0, False), (1e-17, True)])
def test_arms_that_do_not_overlap(gain, scaled, quasar):
    wave, flux, sigma = quasar.observe(span=(52_000, 150_000), seed=1)
    arms = [quasar.observe(span=(-15_000, 50_000)), (wave, flux * gain, sigma * gain)]
    binned = quasar.prepare(as_spectrum([Spectrum(*arm) for arm in arms]))
    assert any("across a gap" in note for note in binned.notes) == scaled
    assert not binned.warnings  # the fit allows for the step
    assert np.median(binned.flux / quasar.means(GRID.edges)) == pytest.approx(1, abs=0.1)


def test_an_overlap_in_the_dark_trough_is_not_scaled_on(quasar):
    dark = Spectrum(*quasar.observe(span=(-30_000, -5_500), seed=3))
    binned = quasar.prepare(as_spectrum([dark, Spectrum(*quasar.observe())]))
    assert "its own calibration is kept" in "".join(binned.notes)
    assert np.abs(quasar.pulls(binned)).max() < 4.5


@pytest.mark.parametrize("pixel", [20, 140, 500])
def test_errors_that_are_too_small_are_rescaled(pixel, quasar):
    wave, flux, sigma = quasar.observe(pixel, snr=10)
    binned = quasar.prepare(wave, flux, sigma / 2)
    assert reported(binned, "errors multiplied by") == pytest.approx(2, rel=0.2)
    assert binned.good.all()


@pytest.mark.parametrize(("pixel", "blur"), [(15, 1.5), (70, 0.8), (140, 0.6)])
def test_correlated_errors_are_rescaled(pixel, blur, quasar):
    wave, truth, _ = quasar.observe(pixel, snr=1e9)
    pulls = []
    for white in np.random.default_rng(0).normal(0, 0.3, (15, len(wave))):
        noise = gaussian_filter1d(white, blur)
        pulls.append(quasar.pulls(quasar.prepare(wave, truth + noise, noise.std())))
    assert np.std(np.concatenate(pulls)) == pytest.approx(1, abs=0.1)  # 1.3 to 2.2 if left alone


@pytest.mark.parametrize("power", [2, -2])
def test_an_unlabelled_variance_draws_a_warning(power, quasar):
    wave, flux, sigma = quasar.observe()
    assert "--errors" in " ".join(quasar.prepare(wave, flux, sigma**power).warnings)


@pytest.mark.parametrize("z", [6.0, 6.6, 7.5])
@pytest.mark.parametrize("water", [1.0, 3.0])
def test_uncorrected_telluric_bands_leave_no_bias(z, water, quasar):
    quasar.z = z
    wave, flux, sigma = quasar.observe(50, snr=30)
    truth = quasar.observe(50, snr=1e9)[1]
    binned = quasar.prepare(wave, flux - truth * (1 - through_air(wave, water)), sigma)
    observed = quasar.wave(binned.velocity)
    gap = (observed > 13_550) & (observed < 14_450)
    assert binned.telluric[gap].all()
    assert not binned.good[gap].any()
    band = binned.good & (observed > 11_150) & (observed < 11_550)
    assert np.mean((binned.flux / quasar.means(GRID.edges))[band]) == pytest.approx(1, abs=0.06)
    assert binned.good[GRID.velocity < 2_000].all()


@pytest.mark.parametrize("seed", range(5))
def test_an_uncorrected_gap_is_found_in_a_faint_spectrum(seed, quasar):
    wave, flux, sigma = quasar.observe(snr=5, seed=seed)
    flux -= quasar.observe(snr=1e9)[1] * (1 - through_air(wave, 1.0))
    binned = quasar.prepare(wave, flux, sigma)
    assert not binned.good[np.abs(quasar.wave(binned.velocity) - 14_000) < 450].any()


@pytest.mark.parametrize("fault", ["dark", "scatter", "overcorrected"])
def test_a_badly_corrected_gap_is_masked(fault, quasar):
    wave, flux, sigma = quasar.observe()
    gap = (wave > 13_500) & (wave < 14_500)
    junk = {
        "dark": flux - quasar.observe(snr=1e9)[1],
        "scatter": flux + 3 * sigma * np.random.default_rng(5).standard_normal(len(wave)),
        "overcorrected": flux / through_air(wave, 0.5),
    }
    binned = quasar.prepare(wave, np.where(gap, junk[fault], flux), sigma)
    inside = np.abs(quasar.wave(binned.velocity) - 14_000) < 450
    assert binned.telluric[inside].all()
    assert not binned.good[inside].any()


@pytest.mark.parametrize("header", ["unknown", "ground", "corrected"])
def test_a_gap_that_the_errors_already_down_weight_is_only_marked(header, quasar):
    wave, flux, sigma = quasar.observe()
    truth, air = quasar.observe(snr=1e9)[1], through_air(wave, 1.0)
    (segment,) = Spectrum(wave, truth + (flux - truth) / air, sigma / air).segments
    binned = quasar.prepare(Spectrum._from_segments([replace(segment, atmosphere=header)]))
    assert binned.good.all()
    assert len(binned.notes) == 1
    assert binned.telluric[np.abs(quasar.wave(binned.velocity) - 14_000) < 450].all()


def test_a_dip_seen_from_space_is_not_telluric(quasar):
    wave, flux, sigma = quasar.observe()
    (segment,) = Spectrum(wave, flux * through_air(wave, 1.0), sigma).segments
    binned = quasar.prepare(Spectrum._from_segments([replace(segment, atmosphere="space")]))
    assert not binned.telluric.any()


def absorber(velocity, centre, width):
    return np.exp(-2 * np.exp(-0.5 * ((velocity - centre) / width) ** 2))


@pytest.mark.parametrize("pixel", [12, 70])
def test_absorbers_and_cosmic_rays_are_clipped(pixel, quasar):
    wave, flux, sigma = quasar.observe(pixel, snr=80)
    truth, velocity = quasar.observe(pixel, snr=1e9)[1], velocity_of(quasar, wave)
    lines = [(4_600, 40), (5_560, 40), (10_800, 15), (40_000, 110), (40_500, 110)]
    flux -= truth * (1 - np.prod([absorber(velocity, *line) for line in lines], axis=0))
    flux[np.searchsorted(velocity, [3_000, 30_000, 30_010, 90_000])] += [30, 8, 8, -5]
    binned = quasar.prepare(wave, flux, sigma)
    red = binned.good & (GRID.velocity > HYBRID_BREAK)
    assert np.abs(binned.flux / quasar.means(GRID.edges) - 1)[red].max() < 0.07
    assert binned.good.sum() > len(GRID) - 8


def test_a_line_of_the_forest_is_never_clipped(quasar):
    wave, flux, sigma = quasar.observe(20, snr=80)
    velocity = velocity_of(quasar, wave)
    flux *= absorber(velocity, 50, 50)
    expected = flux[np.abs(velocity - 250) < 250].mean()
    unsmoothed = prepare(Spectrum(wave, flux, sigma), quasar.z, Grid.uniform(blur=0.0))
    assert unsmoothed.flux[GRID.velocity == 250] == pytest.approx(expected)


def prism(quasar, pixel, power):
    fine = np.arange(-40_000, 200_001, 50.0)
    blurred = gaussian_filter1d(quasar.means(fine), C_KMS / power / 2.3548 / 50)
    flux = blurred.reshape(-1, pixel // 50).mean(axis=1)
    return quasar.wave(fine[: -1 : pixel // 50] + pixel / 2), flux, 0.02


@pytest.mark.parametrize(("pixel", "power"), [(1500, 100), (4000, 40), (200, 300), (800, 5000)])
def test_the_model_is_blurred_and_binned_onto_coarse_pixels(pixel, power, quasar):
    binned = quasar.prepare(*prism(quasar, pixel, power), resolution=power)
    assert np.diff(binned.velocity) == pytest.approx(max(pixel, 500))
    assert binned.good.mean() > 0.9
    model = binned.response @ quasar.means(GRID.edges)
    # The model lacks the structure within its 500 km/s pixels, which blurring hides.
    tolerance = {40: 0.005, 100: 0.01, 300: 0.04, 5000: 0.15}[power]
    np.testing.assert_allclose(binned.flux[binned.good], model[binned.good], atol=tolerance)
    assert not any("resolution" in warning for warning in binned.warnings)


def test_a_prism_whose_pixels_narrow_to_the_red_is_fitted(quasar):
    edges = -40_000 + np.cumsum(np.linspace(4_500, 2_000, 70))
    fine = np.arange(-45_000, 200_001, 250.0)
    flux = averaging_matrix(fine, edges, C_KMS / 50) @ quasar.means(fine)
    spectrum = Spectrum(quasar.wave((edges[1:] + edges[:-1]) / 2), flux, 0.03)
    binned = quasar.prepare(spectrum, resolution=50)
    model = binned.response @ quasar.means(GRID.edges)
    np.testing.assert_allclose(binned.flux[binned.good], model[binned.good], atol=0.01)
    x_hi = dampwing.fit(spectrum, z=quasar.z, abs_mag=-26.76, resolution=50).summary()["x_hi"]
    assert x_hi["hi95"] - x_hi["lo95"] > 0.3  # so coarse a spectrum says little


def test_a_prism_of_unknown_resolution_draws_a_warning(quasar):
    assert "--resolution" in quasar.prepare(*prism(quasar, 1500, 100)).warnings[0]


@pytest.mark.parametrize(("pixel", "own_pixels"), [(30, False), (250, True)])
def test_a_hybrid_grid(pixel, own_pixels, quasar):
    grid = Grid.hybrid(100)
    binned = prepare(Spectrum(*quasar.observe(pixel)), quasar.z, grid)
    assert (binned.response is not None) == own_pixels
    model = binned.response @ quasar.means(grid.edges) if own_pixels else quasar.means(grid.edges)
    assert np.std(((binned.flux - model) / binned.sigma)[binned.good]) < 1.15


def test_short_coverage_is_kept_with_a_warning(quasar):
    binned = quasar.prepare(*quasar.observe(span=(-15_000, 50_000)))
    assert len(binned.warnings) == 1
    assert "stops short of C IV" in binned.warnings[0]
    assert binned.good.sum() == 115


@pytest.mark.parametrize("pedestal", [-0.1, 0.3])
def test_a_zero_level_passes_through(pedestal, quasar):
    wave, flux, sigma = quasar.observe(50, span=(-30_000, 150_000))
    plain, raised = (quasar.prepare(wave, flux + level, sigma) for level in (0, pedestal))
    assert not raised.warnings
    np.testing.assert_allclose(raised.flux - pedestal, plain.flux, atol=1e-9)
    np.testing.assert_allclose(raised.sigma, plain.sigma)


@pytest.mark.parametrize("fault", ["absorber", "spike", "errors", "arm"])
def test_a_fault_that_grows_changes_the_result_without_a_jump(fault, quasar):
    wave, flux, sigma = quasar.observe(70, snr=30, span=(-15_000, 40_000))
    velocity, truth = velocity_of(quasar, wave), quasar.observe(70, 1e9, (-15_000, 40_000))[1]
    line = truth * np.exp(-0.5 * ((velocity - 14_250) / 110) ** 2)
    spike = np.arange(len(wave)) == np.searchsorted(velocity, 14_250)
    arms = velocity < 20_000, velocity > 12_000

    def spoiled(size):
        if fault == "arm":
            gains = zip(arms, (1, 1.001 + 0.15 * size), strict=True)
            return np.hstack([(wave[a], gain * flux[a], gain * sigma[a]) for a, gain in gains])
        added = {"absorber": -0.6 * line, "spike": 1.0 * spike, "errors": 0.8 * (flux - truth)}
        return wave, flux + size * added[fault], sigma

    @cache
    def cleaned(size):
        binned = quasar.prepare(*spoiled(size))
        return np.r_[binned.flux / binned.sigma, 1 / binned.sigma]

    def step(ends):
        return np.abs(cleaned(ends[1]) - cleaned(ends[0])).max()

    assert quasar.prepare(*spoiled(1)).notes[1:] != quasar.prepare(*spoiled(0)).notes[1:]
    # Halving the interval that changes most would close in on a jump.
    low, high = max(pairwise(np.linspace(0, 1, 11)), key=step)
    for _ in range(10):
        low, high = max(pairwise((low, (low + high) / 2, high)), key=step)
    assert step((low, high)) < 0.1


def test_blank_sky_draws_a_warning(quasar):
    wave, flux, sigma = quasar.observe(snr=1e-3)
    assert "no flux is detected" in quasar.prepare(wave, flux, sigma).warnings[0]


def test_the_sky_table_has_its_bands_and_lines():
    clear, _, gap = atmospheric_transmission([10_000, 10_500, 13_600, 14_000])
    assert clear > 0.97 > 0.5 > gap
    i_band, _, h_band = sky_radiance([7_000, 8_000, 15_000, 17_000])
    assert h_band > 10 * i_band > 0


def test_a_mask_in_the_wrong_unit_gets_a_warning(quasar):
    observed = quasar.observe(20)
    assert any("hides nothing" in w for w in quasar.prepare(*observed, masks=[(1.3, 1.4)]).warnings)
    assert not quasar.prepare(*observed, masks=[(13_000, 13_100)]).warnings
