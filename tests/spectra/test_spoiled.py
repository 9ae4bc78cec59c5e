"""A spectrum spoiled at random never gives another number in silence."""

import numpy as np
import pytest

import dampwing
from dampwing.spectra.spectrum import Spectrum, as_spectrum
from tests.quasars import QUASAR, make_mock
from validation import spoiling
from validation.narrow_lines import FAR


def any_spectrum(seed):
    """A mock of any x_HI, depth and pixel, which does not say its resolution; and a generator."""
    rng = np.random.default_rng(seed)
    snr, pixel = rng.choice([5, 15, 50]), rng.choice([12.5, 25.0, 50.0, 100.0])
    mock = make_mock(seed, *rng.uniform((0, 4), (1, 8)), snr=snr, pixel=pixel).spectrum
    return Spectrum(mock.wave, mock.flux, mock.sigma), rng


@pytest.mark.parametrize("kind", ["hot", "cold", "fill", "dimmed"])
@pytest.mark.parametrize("seed", range(8))
def test_by_bad_pixels(kind, seed):
    spectrum, rng = any_spectrum(4 * seed + spoiling.KINDS.index(kind))
    if rng.random() < 0.3:
        spectrum = spoiling.as_exposures(spectrum, 3, rng)
    spoiled = spoiling.spoil(spectrum, QUASAR["z"], kind, rng)
    moved, warned = spoiling.outcome(spoiled, **QUASAR)
    assert moved < spoiling.TOLERANCE or warned, spoiled.story


@pytest.mark.parametrize("seed", range(40, 46))
def test_by_a_narrow_absorber_on_the_wing(seed):
    spectrum, rng = any_spectrum(seed)
    expected = dampwing.fit(spectrum, **QUASAR)
    for kind in spoiling.ABSORBERS:
        spoiled = spoiling.absorb(spectrum, QUASAR["z"], kind, rng, places=(0.0, 1_500.0))
        change = spoiling.change_from(expected, spoiled.spectrum, **QUASAR)
        assert change.moved < FAR or change.warned, spoiled.story


@pytest.mark.parametrize("seed", range(50, 54))
def test_by_its_own_exposures(seed):
    coadd, rng = any_spectrum(seed)
    exposures = spoiling.as_exposures(coadd, rng.integers(2, 6), rng)
    expected, found = (
        dampwing.fit(one, **QUASAR) for one in (exposures, as_spectrum([exposures, coadd]))
    )
    assert "repeated_file" in set(found.flags) - set(expected.flags)
    for end in ("lo68", "median", "hi68"):
        assert found.summary()["x_hi"][end] == pytest.approx(
            expected.summary()["x_hi"][end], abs=0.05
        )


@pytest.mark.parametrize("seed", range(60, 66))
def test_by_other_emission_lines(seed):
    spectrum, rng = any_spectrum(seed)
    clean = dampwing.fit(spectrum, **QUASAR)
    fits = {
        kind: dampwing.fit(spoiling.change_emission(spectrum, clean, kind, rng).spectrum, **QUASAR)
        for kind in spoiling.EMISSION_KINDS
    }
    # Neutral gas can hide a core, which must then at least leave room for the clean answer.
    allowed = fits["narrow core"].summary()["x_hi"]["hi95"] > clean.summary()["x_hi"]["median"]
    assert allowed or "narrow_core" in fits["narrow core"].flags
    assert "no_broad_lines" in fits["lineless"].flags
    assert "normalised" in fits["normalised"].flags
    assert fits["lineless"].poor_fit
    assert fits["normalised"].poor_fit
