"""R_p and p_young, on mocks whose zones end where the test puts them."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM

import dampwing
from dampwing.units import C_KMS, LYA
from data_manifest.quasars import real_quasars

QUASAR = {"z": 6.0, "abs_mag": -26.5}
VELOCITY = np.arange(-12_000.0, 3000.0, 10.0)
BOXCAR = C_KMS * 20 / (7 * LYA)  # km/s


def mock(transmission, **options):
    rest = LYA * np.exp(VELOCITY / C_KMS)
    return dampwing.Model().mock(
        **QUASAR, transmission=(rest, transmission), **{"snr": 50} | options
    )


def ramp(end):
    """It falls linearly through 0.1 at that velocity, where smoothing leaves the crossing."""
    return np.clip(0.1 + (VELOCITY - end) / 4000, 0, 1)


def size(spectrum, **options):
    return dampwing.fit(spectrum, **QUASAR, **options).summary().get("r_p")


def distance(velocity):
    z = 7 * np.exp(velocity / C_KMS) - 1
    return -np.diff(FlatLambdaCDM(68.5, 0.3).comoving_distance([6.0, z]).value)[0] / 7


def observed(velocity):
    return 7 * LYA * np.exp(np.array(velocity) / C_KMS)


@pytest.mark.parametrize("end", [-1500, -3000, -6000])
def test_the_zone_ends_where_the_transmission_falls_through_a_tenth(end):
    found = size(mock(ramp(end)))
    assert found["median"] == pytest.approx(distance(end), abs=0.2)
    assert found["lo95"] < distance(end) < found["hi95"] < found["lo95"] + 1


@pytest.mark.parametrize(("width", "ends_it"), [(0.7 * BOXCAR, False), (1.2 * BOXCAR, True)])
def test_only_a_trough_about_as_wide_as_the_boxcar_ends_the_zone(width, ends_it):
    found = size(mock(ramp(-5000) * (np.abs(VELOCITY + 2000) > width / 2)))
    assert found["median"] == pytest.approx(distance(-1900 if ends_it else -5000), abs=0.4)


def test_a_zero_level_is_not_taken_for_transmission():
    clean = mock(ramp(-3000))
    level = 0.15 * np.interp(7 * 1285, clean.wave, clean.flux)
    raised = dampwing.Spectrum(clean.wave, clean.flux + level, clean.sigma)
    assert size(raised)["median"] == pytest.approx(size(clean)["median"], abs=0.1)


def test_noise_a_redshifts_error_and_a_gap_each_widen_the_interval():
    def width(found):
        return found["hi68"] - found["lo68"]

    spectrum = mock(ramp(-3000))
    in_gap = size(spectrum, masks=[observed([-4500, -2000])])
    for other in (size(mock(ramp(-3000), snr=3)), size(spectrum, z_err=0.01), in_gap):
        assert width(other) > 2 * width(size(spectrum))
    assert in_gap["lo68"] < distance(-3000) < in_gap["hi68"]


def test_a_zone_may_end_unseen_in_a_gap_between_two_lit_stretches():
    spectrum = mock(np.maximum(ramp(-2500), 0.2) * (VELOCITY > -6000))
    whole, masked = size(spectrum), size(spectrum, masks=[observed([-4500, -3000])])
    assert whole["lo95"] > distance(-5700) and masked["lo68"] < distance(-4500)


def test_masks_of_metal_lines_do_not_hide_where_a_real_zone_ends(data_dir):
    """Fe II of three foreground systems covers the trough that ends this one's, in X-shooter."""
    spectra = [
        one for one in real_quasars() if one.name.endswith(("1306+0356_xshooter", "1306+0356_esi"))
    ]
    found = [
        dampwing.fit(one.spectrum(), z=6.0337, abs_mag=-26.8).summary()["r_p"] for one in spectra
    ]
    assert found[0]["median"] == pytest.approx(found[1]["median"], abs=0.5)
    assert "lower95" not in found[0]


def test_a_zone_that_outlasts_the_data_gets_a_lower_limit():
    found = size(mock(ramp(-6000)), masks=[observed([-20_000, -3000])])
    assert found["lower95"] == pytest.approx(distance(-3000), abs=0.2)


def test_data_that_cannot_show_the_zone_give_no_size():
    assert size(mock(ramp(-3000), resolution=60)) is None
    assert size(mock(ramp(-3000)), masks=[observed([-20_000, 100])]) is None
    assert size(mock(ramp(-3000), resolution=400))["median"] == pytest.approx(
        distance(-3000), abs=0.4
    )


def test_p_young_is_the_posteriors_share_under_any_prior_and_is_stored(tmp_path):
    fit = dampwing.fit(mock(ramp(-1200)), **QUASAR, draws=2000)
    for one in (fit, fit.with_prior(x_hi=0), fit.with_prior(log_tq=(5, 0.5))):
        share = np.mean(one.draws.theta[:, 1] < 4)
        assert one.summary()["p_young"] == pytest.approx(share, abs=0.04)
    assert [fit.with_prior(log_tq=value).summary()["p_young"] for value in (3.5, 4.5)] == [1, 0]
    fit.save(tmp_path / "fit.h5")
    stored = dampwing.Fit.load(tmp_path / "fit.h5").summary()
    assert all(stored[key] == fit.summary()[key] for key in ("r_p", "p_young", "informative"))
