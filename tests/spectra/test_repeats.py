"""A file that repeats the others is left out, with a warning; independent files all stay."""

import numpy as np
import pytest

from dampwing.spectra.spectrum import Spectrum, as_spectrum


def joined(quasar, files):
    return quasar.prepare(as_spectrum([Spectrum(*one) for one in files]))


def coadd_of(exposures, wave=None):
    own, flux, sigma = np.mean(exposures, axis=0)
    wave = own if wave is None else wave
    return wave, np.interp(wave, own, flux), np.interp(wave, own, sigma) / np.sqrt(len(exposures))


@pytest.mark.parametrize("snr", [3, 30])
@pytest.mark.parametrize(("count", "given"), [(1, 1), (4, 4), (4, 2), (12, 12)])
@pytest.mark.parametrize("resampled", [False, True])
def test_a_coadd_beside_its_exposures_counts_once(snr, count, given, resampled, quasar):
    exposures = [quasar.observe(50, snr, seed=seed) for seed in range(count)]
    wave, flux, sigma = coadd_of(exposures, exposures[0][0][:-1] + 0.5 if resampled else None)
    binned = joined(quasar, [*exposures[:given], (wave, 3 * flux, 3 * sigma)])
    assert [warning.code for warning in binned.warnings] == ["repeated_file"]
    alone = quasar.prepare(*coadd_of(exposures))
    snr_ratio = np.median(binned.flux / binned.sigma) / np.median(alone.flux / alone.sigma)
    assert snr_ratio == pytest.approx(1, abs=0.15)  # counted twice, it is 1.2 to 1.4
    assert "repeats other files" in {one.reason for one in binned.dropped}


def test_one_exposure_given_twice_among_many_is_found(quasar):
    binned = joined(quasar, [quasar.observe(50, seed=seed) for seed in (0, 1, 2, 3, 4, 5, 2)])
    (warning,) = binned.warnings
    assert "#3" in warning
    assert "#7" in warning
    assert len(binned.files) == 6


@pytest.mark.parametrize(("snr", "quoted"), [(5, 1.0), (5, 1.8), (50, 1.4), (500, 1.0)])
def test_independent_files_are_no_repeat_whatever_they_share(snr, quoted, quasar):
    exposures = [quasar.observe(50, snr, seed=seed) for seed in range(3)]
    ripples = 1 + 0.04 * np.random.default_rng(9).standard_normal(len(exposures[0][0]))
    binned = joined(quasar, [(w, flux * ripples, quoted * sigma) for w, flux, sigma in exposures])
    assert "repeated_file" not in [warning.code for warning in binned.warnings]
