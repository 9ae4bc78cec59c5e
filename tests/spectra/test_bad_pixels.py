"""Pixels that cannot be the sky are dropped and named; those that can be stay."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import dampwing
from dampwing.spectra.spectrum import Spectrum, as_spectrum
from dampwing.units import C_KMS, to_velocity
from tests.quasars import QUASAR, make_mock
from validation import spoiling


def at(quasar, wave, velocity):
    return int(np.searchsorted(to_velocity(wave / (1 + quasar.z)), velocity))


def assert_as_if_removed(quasar, wave, flux, sigma, bad, **options):
    found = quasar.prepare(wave, flux, sigma, **options)
    expected = quasar.prepare(*np.delete([wave, flux, sigma], bad, axis=1), **options)
    np.testing.assert_array_equal(found.good, expected.good)
    assert np.abs((found.flux - expected.flux) / found.sigma).max() < 0.1
    named = re.findall(r"\d{5}", " ".join(found.notes[1:]))
    assert np.abs(np.array(named, float) - wave[bad][0]).min() < 3
    assert [w.code for w in found.warnings] == [w.code for w in expected.warnings]


@pytest.mark.parametrize("pixel", [12, 50, 140, 500])
@pytest.mark.parametrize("velocity", [-6_000, -1_000, 400, 1_400, 6_000, 72_000])
@pytest.mark.parametrize(("count", "height"), [(1, 20), (2, 1e4), (3, 30), (1, -9), (3, -12)])
def test_bad_pixels_anywhere_are_as_if_removed(pixel, velocity, count, height, quasar):
    wave, flux, sigma = quasar.observe(pixel, span=(-15_000, 90_000))
    bad = at(quasar, wave, velocity) + np.arange(count)
    flux[bad] += height
    assert_as_if_removed(quasar, wave, flux, sigma, bad)


@pytest.mark.parametrize("pedestal", [-0.1, 0.0, 0.3])
@pytest.mark.parametrize(("height", "dropped"), [(1.2, 1), (0.5, 0), (-0.3, 1), (-0.12, 0)])
def test_the_zero_level_does_not_decide_what_is_dropped(pedestal, height, dropped, quasar):
    wave, flux, sigma = quasar.observe(50, snr=200)
    flux[at(quasar, wave, -6_000)] += height
    assert spoiling.has_dropped(quasar.prepare(wave, flux + pedestal, sigma).notes) == dropped


def test_a_spike_narrower_than_the_instrument_allows(quasar):
    wave, flux, sigma = quasar.observe(50, snr=100)
    spike = 0.5 * (np.arange(len(wave)) == at(quasar, wave, -6_000))
    assert not spoiling.has_dropped(quasar.prepare(wave, flux + spike, sigma).notes)
    assert_as_if_removed(quasar, wave, flux + spike, sigma, spike > 0, resolution=C_KMS / 150)
    blurred = flux + 3 * gaussian_filter1d(spike, 3 / 2.355)
    notes = quasar.prepare(wave, blurred, sigma, resolution=C_KMS / 150).notes
    assert not spoiling.has_dropped(notes)


@pytest.mark.parametrize(("pixel", "fwhm"), [(10, 30), (50, 100), (140, 280), (500, 1_000)])
def test_a_real_transmission_spike_stays(pixel, fwhm, quasar):
    wave, flux, sigma = quasar.observe(pixel, snr=200)
    offset = pixel * (np.arange(len(wave)) - at(quasar, wave, -5_500))
    spiked = flux + 1.2 * 2 ** -((2 * offset / fwhm) ** 2)
    assert not spoiling.has_dropped(quasar.prepare(wave, spiked, sigma).notes)


def test_noise_on_very_fine_pixels_is_no_spike(quasar):
    spectra = (quasar.observe(0.5, seed=seed, span=(-9_000, 15_000)) for seed in range(30))
    assert not any(spoiling.has_dropped(quasar.prepare(*one).notes) for one in spectra)


def test_the_peak_of_lya_beside_a_masked_gap_stays(quasar):
    masks = [quasar.wave(np.array([500, 2_000]))]
    assert not spoiling.has_dropped(quasar.prepare(*quasar.observe(500), masks=masks).notes)


def test_a_dead_pixel_is_not_an_absorber(quasar):
    wave, flux, sigma = quasar.observe(50, snr=50)
    bad = [at(quasar, wave, 600)]
    flux[bad] = 0.02
    assert not spoiling.has_dropped(quasar.prepare(wave, flux, sigma).notes)
    flux[bad] = 0.0
    assert_as_if_removed(quasar, wave, flux, sigma, bad)


@pytest.mark.parametrize("count", [2, 4])
def test_a_low_spike_is_dropped_only_if_other_exposures_lack_it(count, quasar):
    exposures = [quasar.observe(50 + n, snr=100, seed=n) for n in range(count)]

    def notes_with_spike_in(hit):
        for wave, flux, _ in hit:
            flux[at(quasar, wave, -6_000)] += 0.5
        return quasar.prepare(as_spectrum([Spectrum(*one) for one in exposures])).notes

    assert "Å in spectrum #1" in notes_with_spike_in(exposures[:1])[-1]
    assert not spoiling.has_dropped(notes_with_spike_in(exposures[1:]))


@pytest.mark.parametrize("fill", [0.0, 1.0, -1.0, 0.37, "line"])
@pytest.mark.parametrize("span", [(-6_000, -5_000), (-400, 1_000), (62_000, 200_000)])
def test_a_filled_gap_is_as_if_removed(fill, span, quasar):
    wave, flux, sigma = quasar.observe(50)
    bad = np.arange(*(at(quasar, wave, end) for end in span))
    flux[bad] = np.linspace(*flux[bad[[0, -1]]], len(bad)) if fill == "line" else fill
    assert_as_if_removed(quasar, wave, flux, sigma, bad)


@pytest.mark.parametrize("form", ["noiseless", "rounded", "repeated", "interpolated"])
def test_values_that_repeat_for_another_reason_are_no_fill(form, quasar):
    wave, flux, sigma = quasar.observe(100, snr=1e9 if form == "noiseless" else 20)
    fine = np.geomspace(wave[0], wave[-1], 5 * len(wave))
    data = {
        "noiseless": (wave, flux.round(4), 0.1),
        "rounded": (wave, flux.round(1), sigma),
        "repeated": (fine, np.repeat(flux, 5), sigma[0]),
        "interpolated": (fine, np.interp(fine, wave, flux), sigma[0]),
    }
    assert not spoiling.has_dropped(quasar.prepare(*data[form]).notes)


@pytest.mark.parametrize("pixel", [12, 50, 140])
@pytest.mark.parametrize("factor", [0.001, 0.1, 0.5])
@pytest.mark.parametrize("span", [(-600, 600), (200, 3_000), (40_000, 41_000)])
def test_a_dimmed_stretch_is_as_if_removed(pixel, factor, span, quasar):
    wave, flux, sigma = quasar.observe(pixel, snr=40)
    bad = np.arange(*(at(quasar, wave, end) for end in span))
    flux[bad] *= factor
    sigma[bad] *= factor
    assert_as_if_removed(quasar, wave, flux, sigma, bad)


@pytest.mark.parametrize("cause", ["photon noise", "overlapping orders"])
def test_errors_that_fall_for_a_real_reason_are_no_dimming(cause, quasar):
    wave, flux, sigma = quasar.observe(50, snr=1e9)
    velocity = to_velocity(wave / (1 + quasar.z))
    if cause == "photon noise":
        flux *= np.abs(velocity + 100) > 200
        sigma = 0.002 * np.sqrt(1 + 100 * flux.clip(0))
    else:
        sigma = np.where(np.abs(velocity - 500) < 1_500, 0.03, 0.06)
    flux = np.random.default_rng(0).normal(flux, sigma)
    assert not spoiling.has_dropped(quasar.prepare(wave, flux, sigma).notes)


def test_a_fill_over_all_of_lya_is_named_in_the_refusal(quasar):
    wave, flux, sigma = quasar.observe()
    with pytest.raises(dampwing.DampwingError, match=r"too little of Lyα is left.*a filled gap"):
        quasar.prepare(wave, flux * (wave > 10_600), sigma)


@pytest.mark.parametrize("negated", [0, 1])
def test_an_arm_with_negative_flux_is_refused(negated, quasar):
    arms = [quasar.observe(span=span) for span in ((-15_000, 40_000), (35_000, 150_000))]
    arms[negated][1][:] *= -1
    with pytest.raises(dampwing.DampwingError, match=f"#{negated + 1}: the flux is negative"):
        quasar.prepare(as_spectrum([Spectrum(*arm) for arm in arms]))


@pytest.mark.parametrize("start", [11_500, 12_800])
def test_flux_that_gives_way_to_noise_is_no_bal(start):
    spectrum = make_mock(snr=20, telescope="space").spectrum
    noise = spectrum.sigma * np.random.default_rng(1).standard_normal(len(spectrum.wave))
    flux = np.where(spectrum.wave > start, noise, spectrum.flux)
    fit = dampwing.fit(Spectrum(spectrum.wave, flux, spectrum.sigma), **QUASAR)
    assert "no_flux" in fit.flags
    assert not any("BAL quasar" in warning for warning in fit.warnings)
