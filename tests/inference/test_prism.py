"""A prism alone, whose wavelengths are uncertain, and a prism beside a grating."""

import numpy as np
import pytest
from astropy.table import Table

import dampwing
from dampwing.population.survey import Survey
from dampwing.spectra.dispersers import disperser_named
from dampwing.units import C_KMS, LYA
from tests.quasars import QUASAR, seen_at

OBSERVED_LYA = LYA * (1 + QUASAR["z"])


def through(name, quasar=0, shift=0.0, **observing):
    """A file of this disperser, whose wavelengths are too red by `shift` pixels."""
    disperser = disperser_named(name)
    pixel = float(disperser.pixel(OBSERVED_LYA)) / OBSERVED_LYA
    power = float(disperser.resolving_power(OBSERVED_LYA))
    seen = seen_at(power, quasar, pixel=C_KMS * pixel, **observing)
    columns = {"wave": seen.wave * np.exp(shift * pixel), "flux": seen.flux, "err": seen.sigma}
    return Table(columns, meta={"TELESCOP": "JWST", "GRATING": name, "SPEC_RES": power})


def width(interval):
    return interval["hi68"] - interval["lo68"]


@pytest.mark.parametrize("quasar", range(4))
def test_a_prism_with_a_grating_gives_the_gratings_answer(quasar):
    prism = through("PRISM", quasar, shift=0.15, snr=5, seed=1)
    grating = through("G140M", quasar, snr=7)
    alone, both = (dampwing.fit(files, **QUASAR) for files in (grating, [prism, grating]))
    expected, found = alone.summary(), both.summary()
    assert found["x_hi"]["median"] == pytest.approx(expected["x_hi"]["median"], abs=0.05)
    assert width(found["x_hi"]) < width(expected["x_hi"]) + 0.02
    dla = expected["absorber"]["probability"]
    assert found["absorber"]["probability"] == pytest.approx(dla, abs=0.03)
    assert found["r_p"]["median"] == pytest.approx(expected["r_p"]["median"], rel=0.05)
    assert found["wavelength_error"] == pytest.approx(expected["wavelength_error"])
    assert set(both.flags) <= set(alone.flags)
    inside = both.dropped[
        both.dropped["low"] < 1950 * (1 + QUASAR["z"])
    ]  # the model ends at 1998 Å
    assert list(inside["reason"]) == list(alone.dropped["reason"])
    assert both.dropped["reason"][-1] == "beyond the model"


@pytest.mark.parametrize("name", ["PRISM", "G140M", "G141"])
def test_a_fit_reports_its_dispersers_wavelength_error(name):
    disperser = disperser_named(name)
    expected = disperser.wavelength_error * C_KMS * disperser.pixel(OBSERVED_LYA) / OBSERVED_LYA
    found = dampwing.fit(through(name), **QUASAR).summary()["wavelength_error"]
    assert found == pytest.approx(expected, rel=0.2)  # these pixels are even in velocity


def test_a_prisms_wavelength_error_is_marginalised(monkeypatch):
    def moves():
        """How far x_HI moves between wavelengths that are 0.1 pixel too blue and too red."""
        fits = (
            [dampwing.fit(through("PRISM", n, shift, snr=10), **QUASAR) for shift in (-0.1, 0.1)]
            for n in range(4)
        )
        return np.diff([[fit.summary()["x_hi"]["median"] for fit in pair] for pair in fits]).mean()

    marginalised = moves()
    monkeypatch.setattr("dampwing.spectra.binning.line_spread.Blur.wavelength_error", 0.0)
    assert abs(marginalised) < 0.6 * moves()


@pytest.mark.parametrize(("name", "warned"), [("PRISM", True), ("G140M", False)])
def test_a_survey_is_told_that_a_prisms_wavelength_error_may_be_shared(name, warned):
    fit = dampwing.fit(through(name), **QUASAR)
    survey = Survey.from_fits(enumerate([fit, fit]), profiles=False)
    assert ("shared_wavelength_error" in [one.code for one in survey.warnings]) == warned
