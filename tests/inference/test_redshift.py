import numpy as np
import pytest

import dampwing
from dampwing.inference.redshift import Redshift
from dampwing.inference.result import contents_of
from dampwing.units import C_KMS
from tests.quasars import QUASAR, make_mock


@pytest.mark.parametrize("error", [0.001, 0.01, 0.03])
def test_data_that_say_nothing_leave_the_given_redshift_and_its_error(error):
    redshift = Redshift(7.0, error, 7.0)
    offsets, _ = redshift.offsets(250.0, 0.0)
    found = redshift.interval(offsets, np.ones(len(offsets)))
    assert found["median"] == pytest.approx(7.0, abs=0.01 * error)
    assert found["hi68"] - found["lo68"] == pytest.approx(2 * error, rel=0.02)


@pytest.mark.parametrize("miss", [-0.35, 0.0, 0.3])
def test_a_redshift_from_the_lyman_break_is_refined(miss, tmp_path):
    mock = make_mock(x_hi=0.7, log_tq=5.0, telescope="space")
    seen, rng = mock.as_spectrum(), np.random.default_rng(0)
    dark = seen.wave[0] * np.exp(-np.arange(80, 0, -1) / 600)
    sigma = np.append(np.full(80, seen.sigma[0]), seen.sigma)
    flux = np.append(sigma[:80] * rng.standard_normal(80), seen.flux)
    spectrum = dampwing.Spectrum(np.append(dark, seen.wave), flux, sigma)
    given = QUASAR["z"] + miss
    fit = dampwing.fit(spectrum, z=given, z_err=0.25, abs_mag=QUASAR["abs_mag"])
    summary = fit.summary()
    found = summary["z_fit"]
    assert fit.z == summary["z"] == given
    assert found["lo95"] - 0.01 < QUASAR["z"] < found["hi95"] + 0.01
    assert found["hi68"] - found["lo68"] < 0.08
    assert not fit.poor_fit
    fit.save(tmp_path / "fit.h5")
    assert dampwing.Fit.load(tmp_path / "fit.h5").summary() == summary


def test_an_exact_redshift_has_no_posterior_and_a_vague_one_is_refused():
    assert "z_fit" not in make_mock().fit().summary()
    with pytest.raises(dampwing.DampwingError, match=r"outside 0 to 0\.25"):
        make_mock().fit(z_err=0.26)


def test_a_line_gives_its_offset_and_its_scatter():
    spectrum, given = make_mock().as_spectrum(), {"z": 7.53, "abs_mag": -26.76}
    found = dampwing.fit(spectrum, z_from="mgii", z_err=0.003, **given).summary()
    assert found["z"] == pytest.approx(7.53 + 8.53 * 390 / C_KMS, abs=1e-4)
    assert found["z_err"] == pytest.approx(np.hypot(0.003, 8.54 * 450 / C_KMS), rel=1e-3)
    by_hand = dampwing.fit(spectrum, **given | {"z": found["z"], "z_err": found["z_err"]}).summary()
    assert found["x_hi"] == by_hand["x_hi"]
    assert not any("taken as exact" in note for note in (*found["notes"], *by_hand["notes"]))
    with pytest.raises(dampwing.DampwingError, match="z_from must be one of cii, co"):
        dampwing.fit(spectrum, z_from="halpha", **given)


@pytest.mark.parametrize(("line", "displaced"), [("cii", False), ("co", True), ("mgii", True)])
def test_the_model_already_holds_the_error_of_a_c_ii_redshift(line, displaced):
    fit = dampwing.fit(make_mock().spectrum, **QUASAR, z_from=line)
    assert (len(contents_of(fit).drawer.solution.components.mixture.offsets) > 1) == displaced
    assert fit.summary()["z_fit"]["lo95"] < fit.z < fit.summary()["z_fit"]["hi95"]


@pytest.mark.parametrize("sigma", [100.0, 150.0, 450.0])
def test_displacements_make_up_only_what_the_models_jitter_lacks(sigma):
    offsets, weights = Redshift(7.0, 8 * sigma / C_KMS, 7.0).offsets(250.0, 50.0)
    assert np.sqrt(weights @ offsets**2 + 50.0**2) == pytest.approx(sigma, rel=0.02)
