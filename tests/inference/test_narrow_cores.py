"""A narrow core on Lyα is found, allowed for, reported and stored."""

import numpy as np
import pytest

import dampwing
from dampwing.models.continuum import load_continuum_model
from dampwing.population.survey import Survey
from dampwing.units import C_KMS, to_velocity, to_wavelength

QUASAR = {"z": 7.3, "abs_mag": -26.5}
MODEL = dampwing.Model(absorber="none")
REST = np.arange(1172.0, 2000.0, 0.2)
VELOCITY = to_velocity(REST)
# The mean profile in neutral gas.
_rest, _draws = MODEL.draw_transmission(**QUASAR, x_hi=0.9, log_tq=6.0, size=300)
WING = np.interp(REST, _rest, _draws.mean(axis=0).clip(0, 1))


def line(wave, width, fwhm):
    """A triangle of that equivalent width, which is not the shape that the fit tries."""
    return width * C_KMS / (wave * fwhm) * (1 - np.abs(VELOCITY - to_velocity(wave)) / fwhm).clip(0)


def mean_quasar(lya=0.0, c_iv=0.0, snr=15):
    model = load_continuum_model()
    light = np.interp(REST, to_wavelength(model.velocity), model.mean)
    light += line(1215.9, lya, 900.0) + line(1549.0, c_iv, 1_100.0)
    return MODEL.mock(**QUASAR, transmission=(REST, WING), continuum=(REST, light), snr=snr)


def x_hi(fit):
    return fit.summary()["x_hi"]["median"]


def probability(fit):
    return fit.summary()["narrow_core"]["probability"]


@pytest.fixture(scope="module")
def plain():
    return dampwing.fit(mean_quasar(), **QUASAR)


@pytest.fixture(scope="module")
def cored():
    return dampwing.fit(mean_quasar(lya=35.0), **QUASAR, checks=True)


def test_a_quasar_with_no_core_is_not_flagged(plain):
    assert probability(plain) < 0.1
    assert "narrow_core" not in plain.flags


def test_a_core_is_flagged_and_measured(cored):
    assert "narrow_core" in cored.flags
    assert not cored.poor_fit
    width = cored.summary()["narrow_core"]["equivalent_width"]
    assert width["lo95"] < 35 < width["hi95"]


def test_allowing_for_it_restores_most_of_the_wing(plain, cored):
    (blind,) = (row for row in cored.summary()["checks"] if row["name"] == "without a narrow core")
    assert 0 < x_hi(plain) - blind["x_hi"]["median"] > 2 * abs(x_hi(plain) - x_hi(cored))


def test_the_core_is_in_the_continuum_and_not_in_the_transmission(plain, cored):
    peak = np.abs(cored.data["rest"] - 1216.2).argmin()
    assert cored.data["continuum"][peak] > 2 * plain.data["continuum"][peak]
    assert cored.data["transmission"][peak] == pytest.approx(WING[REST > 1216.2][0], abs=0.12)
    residual = (cored.data["flux"] - cored.data["model"]) / cored.data["sigma"]
    assert np.abs(residual[peak - 3 : peak + 6]).max() < 4


def test_narrow_c_iv_makes_a_core_likelier():
    odds = [
        (p := probability(dampwing.fit(mean_quasar(4.0, c_iv), **QUASAR))) / (1 - p)
        for c_iv in (0.0, 2.5)
    ]
    assert odds[1] > 3 * odds[0]


def test_the_core_follows_an_uncertain_redshift():
    fit = dampwing.fit(mean_quasar(lya=35.0), **QUASAR | {"z": 7.32}, z_err=0.025)
    assert "narrow_core" in fit.flags
    assert fit.summary()["z_fit"]["median"] == pytest.approx(7.3, abs=0.012)


def test_it_is_stored(cored, tmp_path):
    cored.save(tmp_path / "fit.h5")
    loaded = dampwing.Fit.load(tmp_path / "fit.h5")
    assert loaded.summary()["narrow_core"] == cored.summary()["narrow_core"]
    np.testing.assert_allclose(loaded.data["continuum"], cored.data["continuum"], rtol=1e-5)


@pytest.mark.parametrize("option", [{"physics": "paper"}, {"likelihood": "gaussian"}])
def test_the_papers_method_tries_no_core(option):
    fit = dampwing.fit(mean_quasar(lya=35.0), z=7.5413, abs_mag=-26.76, **option)
    assert fit.summary()["narrow_core"] == {"probability": 0.0}


def test_a_survey_warns_if_many_of_its_quasars_have_one(plain, cored):
    few, many = (
        Survey.from_fits(enumerate([cored] * count + [plain] * (20 - count)), profiles=False)
        for count in (2, 6)
    )
    assert not few.warnings
    assert [warning.code for warning in many.warnings] == ["narrow_cores"]
