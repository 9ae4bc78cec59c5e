"""One fit holds the likelihood of a steady quasar and of an episodic one."""

import numpy as np
import pytest

import dampwing
from dampwing.inference.result import contents_of
from tests.quasars import QUASAR, seen_at

CURVES = ("steady", "episodic")


@pytest.fixture(scope="module")
def fits():
    spectrum = seen_at(3000, x_hi=0.8, log_tq=7.0, snr=10)
    return {
        name: dampwing.fit(spectrum, **QUASAR, light_curve=name, checks=True) for name in CURVES
    }


@pytest.mark.parametrize(("own", "other"), [CURVES, CURVES[::-1]])
def test_a_fit_holds_what_a_fit_under_the_other_light_curve_gives(own, other, fits, tmp_path):
    fits[own].save(tmp_path / "fit.h5")
    expected = contents_of(fits[other]).local
    for fit in (fits[own], dampwing.Fit.load(tmp_path / "fit.h5")):
        local, summary = contents_of(fit).local, fit.summary()
        assert (summary["light_curve"], local.light_curves) == (own, (own, other))
        np.testing.assert_allclose(local.under(other).values, expected.values, atol=1e-3)
        np.testing.assert_allclose(local.under(other).response, expected.response, atol=0.01)
        (row,) = (row for row in summary["checks"] if row["name"].endswith("light curve"))
        assert row["name"] == f"{other} light curve"
        for name in ("x_hi", "log_tq"):
            median = fits[other].summary()[name]["median"]
            assert row[name]["median"] == pytest.approx(median, abs=1e-3)


def test_earlier_episodes_let_a_young_quasar_have_a_large_zone(fits):
    steady, episodic = (fits[name].summary()["log_tq"] for name in CURVES)
    assert episodic["lo68"] < steady["lo68"] - 0.1


def test_a_light_curve_that_the_model_lacks_is_refused():
    with pytest.raises(dampwing.DampwingError, match="must be 'steady' or 'episodic'"):
        dampwing.Model(light_curve="random_walk")
