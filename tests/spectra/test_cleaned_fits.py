"""What cleaning leaves out stays out of the whole fit: its zero level, notes and odds."""

import numpy as np
import pytest

import dampwing
from dampwing.spectra.prepare import prepare
from dampwing.units import C_KMS, LYA, to_velocity

WHERE = {"z": 6.5, "abs_mag": -26.8}


def mock(**options):
    model = dampwing.Model(absorber="none")
    return model.mock(**WHERE, x_hi=0.5, log_tq=6, snr=30, telescope="space", **options)


def velocity_of(spectrum):
    return to_velocity(spectrum.wave / (1 + WHERE["z"]))


def test_a_gap_filled_with_zeros_does_not_set_the_zero_level(quasar):
    wave, flux, sigma = quasar.observe(40, snr=100, span=(-32_000, 90_000))
    rest = wave / (1 + quasar.z)
    flux = np.where((rest > 1110) & (rest < 1150), 0.0, flux + 0.15)
    assert quasar.prepare(wave, flux, sigma).black[0] == pytest.approx(0.15, abs=0.02)


def test_the_count_of_used_pixels_leaves_out_a_bals_troughs():
    spectrum = mock()
    outflow = to_velocity(1549.0) - velocity_of(spectrum)
    flux = spectrum.flux * np.where((outflow > 14_000) & (outflow < 22_000), 0.3, 1)
    fit = dampwing.fit(dampwing.Spectrum(spectrum.wave, flux, spectrum.sigma), **WHERE)
    assert "bal" in fit.flags
    count = f"{fit.data['used'].sum()} of {len(fit.data)} binned pixels used"
    assert sum(note.startswith(count) for note in fit.summary()["notes"]) == 1


def test_no_zero_level_is_read_from_the_emission_lines_when_the_forest_is_masked():
    spectrum, lya = mock(), LYA * (1 + WHERE["z"])
    # Taking a constant off leaves lines as strong as few quasars have.
    level = 0.4 * np.median(spectrum.flux)
    spectrum = dampwing.Spectrum(spectrum.wave, spectrum.flux - level, spectrum.sigma)
    whole = dampwing.fit(spectrum, **WHERE).summary()
    masked = dampwing.fit(spectrum, **WHERE, masks=[(0.8 * lya, lya)]).summary()
    assert whole["zero_level"]["median"] < -0.15
    assert abs(masked["zero_level"]["median"]) < 0.02
    assert any("too little forest" in note for note in masked["notes"])
    assert not any("too little forest" in note for note in whole["notes"])


def test_the_odds_of_metal_lines_do_not_jump_with_the_redshift():
    spectrum, z = mock(resolution=9_000, pixel=10), WHERE["z"]
    odds = []
    for step in np.arange(0.0, 30.0, 3.0):
        metals = prepare(spectrum, (1 + z) * np.exp(step / C_KMS) - 1).metals
        odds.append(metals.ratio(np.array([20.3]), np.arange(-3_000.0, 0.0, 5.0) - step).mean())
    np.testing.assert_allclose(odds, odds[0], rtol=0.02)
