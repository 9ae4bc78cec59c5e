"""Sources with no broad lines are doubted, and quasars with weak ones are not."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

import dampwing
from dampwing.units import to_velocity

QUASAR = {"z": 7.0, "abs_mag": -26.8}
MODEL = dampwing.Model(absorber="none")
REST = np.arange(1160.0, 2000.0, 0.25)
VELOCITY = to_velocity(REST)


def burst(log_column, slope, level=3.0, reddest=2000.0, **instrument):
    """A power law behind its host's DLA, with a black forest and no wing from the IGM."""
    wing = np.exp(-2.6e-15 * 10**log_column / VELOCITY.clip(1) ** 2)
    light = level * (REST / 1285) ** slope
    covered = reddest >= REST
    return MODEL.mock(
        **QUASAR,
        transmission=(REST, wing),
        continuum=(REST[covered], light[covered]),
        **instrument,
    )


def quasar(strength, seed, **instrument):
    """A drawn continuum, whose excess over a power law is scaled by `strength`."""
    rest, (light,) = MODEL.draw_continuum(size=1, seed=seed)
    anchors = np.array([1350.0, 1700.0])
    line = np.polyfit(np.log(anchors), np.log(np.interp(anchors, rest, light)), 1)
    power_law = np.exp(np.polyval(line, np.log(rest)))
    continuum = rest, power_law + strength * (light - power_law)
    return MODEL.mock(**QUASAR, x_hi=0.3, log_tq=6, continuum=continuum, seed=seed, **instrument)


@pytest.mark.parametrize(
    "options",
    [
        {"log_column": 21.0, "slope": -1.5},
        {"log_column": 19.6, "slope": -0.7, "snr": 4},
        {"log_column": 22.3, "slope": 0.5},
        {"log_column": 21.4, "slope": -2.2, "reddest": 1420.0, "snr": 20},
        {"log_column": 21.0, "slope": -1.5, "resolution": 100, "telescope": "space"},
    ],
    ids=["usual", "faint", "dusty", "short of C IV", "prism"],
)
def test_a_burst_is_a_poor_fit(options):
    fit = dampwing.fit(burst(**options), **QUASAR)
    assert "no_broad_lines" in fit.flags
    assert fit.poor_fit
    assert "normalised" not in fit.flags


def test_a_galaxys_narrow_lya_is_no_broad_line():
    light = (REST / 1285) ** -2.2 * (1 + 12 * np.exp(-0.5 * ((VELOCITY - 350) / 150) ** 2))
    wing = np.exp(-400 / (VELOCITY.clip(0) + 400)) * (VELOCITY > 0)
    galaxy = MODEL.mock(**QUASAR, transmission=(REST, wing), continuum=(REST, light))
    assert "no_broad_lines" in dampwing.fit(galaxy, **QUASAR).flags


@pytest.mark.parametrize(("seed", "snr"), [(0, 2), (1, 10), (2, 50)])
def test_a_quasar_with_weak_lines_is_not_doubted(seed, snr):
    flags = dampwing.fit(quasar(0.3, seed, snr=snr), **QUASAR).flags
    assert not {"no_broad_lines", "normalised"} & set(flags)


def divided(spectrum, continuum_of):
    (segment,) = spectrum.segments
    continuum = continuum_of(segment.wave / (1 + QUASAR["z"]), segment.flux)
    return dampwing.Spectrum(segment.wave, segment.flux / continuum, segment.sigma / continuum)


def running_median(rest, flux):
    red = rest > 1218
    return np.interp(rest, rest[red], median_filter(flux[red], 81, mode="nearest"))


def power_law(rest, flux):
    levels = [np.median(flux[np.abs(rest - anchor) < 12]) for anchor in (1350, 1700)]
    return levels[0] * (rest / 1350) ** (np.log(levels[1] / levels[0]) / np.log(1700 / 1350))


def test_a_spectrum_whose_lines_were_divided_out_is_normalised_and_poor():
    fit = dampwing.fit(divided(quasar(1.0, 3), running_median), **QUASAR)
    assert fit.flags.count("normalised") == 1
    assert fit.poor_fit


def test_one_that_was_divided_by_a_power_law_is_flagged_but_keeps_its_lines():
    light = (REST / 1285) ** -1.5
    for centre, height in ((1216, 2.0), (1240, 0.6), (1398, 0.25), (1549, 0.8), (1905, 0.3)):
        light *= 1 + height * np.exp(-0.5 * ((REST - centre) / 10) ** 2)
    spectrum = MODEL.mock(**QUASAR, x_hi=0.3, log_tq=6, continuum=(REST, light))
    assert "normalised" not in dampwing.fit(spectrum, **QUASAR).flags
    flags = dampwing.fit(divided(spectrum, power_law), **QUASAR).flags
    assert "normalised" in flags
    assert "no_broad_lines" not in flags
