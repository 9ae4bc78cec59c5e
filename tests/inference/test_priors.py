"""Priors weigh a fit's likelihood, and all that is drawn from it follows them."""

import json
import pickle

import numpy as np
import pytest

import dampwing
from dampwing.cli.main import main
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.priors import Priors

QUASAR = {"z": 6.5, "abs_mag": -26.5}
X_HI, LOG_TQ = np.linspace(0, 1, 21), np.linspace(3, 8, 51)


@pytest.fixture(scope="module")
def mock():
    return dampwing.Model(absorber="none").mock(**QUASAR, x_hi=0.4, log_tq=6.0, seed=2)


@pytest.fixture(scope="module")
def fit(mock):
    return dampwing.fit(mock, **QUASAR, checks=True)


def tilted(**priors):
    """Gaussian, about x_HI = 0.5 ± 0.15, with log t_Q = 5.5 + 2 (x_HI - 0.5) ± 0.3."""
    x = X_HI[:, None] - 0.5
    log_likelihood = -0.5 * ((x / 0.15) ** 2 + ((LOG_TQ - 5.5 - 2 * x) / 0.3) ** 2)
    given = Priors.flat(X_HI, LOG_TQ).changed(priors.get("x_hi"), priors.get("log_tq"))
    return GridPosterior(X_HI, LOG_TQ, log_likelihood, given)


@pytest.mark.parametrize(
    ("prior", "x_hi", "sigma"),
    [
        (0.33, 0.33, 0.0),
        ("0.33", 0.33, 0.0),
        ((0.3, 0.15), 0.4, 0.106),
        ("0.3:0.001", 0.3, 0.001),
        (lambda x: np.exp(-0.5 * ((x - 0.3) / 0.15) ** 2), 0.4, 0.106),
        (lambda x: 1 if 0.49 < x < 0.51 else 0, 0.5, 0.0068),
    ],
)
def test_the_posterior_is_the_product_of_two_gaussians(prior, x_hi, sigma):
    posterior = tilted(x_hi=prior)
    found = posterior.intervals()
    assert found["x_hi"]["median"] == pytest.approx(x_hi, abs=0.003)
    assert found["x_hi"]["hi68"] - found["x_hi"]["lo68"] == pytest.approx(2 * sigma, rel=0.06)
    assert found["log_tq"]["median"] == pytest.approx(5.5 + 2 * (x_hi - 0.5), abs=0.01)
    assert not {"upper95", "lower95"} & set(found["x_hi"])
    drawn = posterior.draw(4000, np.random.default_rng(0))
    assert np.median(drawn, axis=0) == pytest.approx([x_hi, found["log_tq"]["median"]], abs=0.02)


@pytest.mark.parametrize("stored", [False, True])
def test_draws_and_local_quantities_follow_the_prior(fit, stored):
    fit = pickle.loads(pickle.dumps(fit)) if stored else fit
    low, high = fit.with_prior(x_hi=0), fit.with_prior(x_hi=(0.9, 0.05))
    for one in (low, high):
        np.testing.assert_array_equal(one.log_likelihood, fit.log_likelihood)
        median = np.median(one.draws.theta[:, 1])
        assert median == pytest.approx(one.summary()["log_tq"]["median"], abs=0.2)
        assert one.summary()["checks"][0]["log_tq"] == one.summary()["log_tq"]
    assert low.summary()["log_tq"]["median"] < high.summary()["log_tq"]["median"] - 0.5
    assert low.summary()["log_n_hi"]["hi95"] < high.summary()["log_n_hi"]["lo95"]
    wing = np.abs(fit.data["rest"] - 1225).argmin()
    assert high.data["transmission"][wing] < low.data["transmission"][wing]
    assert fit.summary()["prior"] == {"x_hi": {"kind": "flat"}, "log_tq": {"kind": "flat"}}


def test_a_prior_is_kept_replaced_stored_and_plotted(fit, tmp_path):
    both = fit.with_prior(x_hi=0.9).with_prior(log_tq=lambda t: t > 6).with_prior(x_hi=0.2)
    summary = both.summary()
    assert summary["prior"]["x_hi"] == {"kind": "fixed", "value": 0.2}
    assert summary["log_tq"]["lo95"] > 6
    both.save(tmp_path / "fit.h5")
    again = dampwing.Fit.load(tmp_path / "fit.h5")
    assert again.summary() == json.loads(json.dumps(summary))
    np.testing.assert_array_equal(again.draws.theta, both.draws.theta)
    assert any("fixed" in ax.get_title(loc="left") for ax in dampwing.plot_posterior(again).axes)
    assert "0.20" in again._repr_html_()


def test_a_population_ignores_priors(fit):
    flat, fixed = (dampwing.combine([one]) for one in (fit, fit.with_prior(x_hi=0)))
    assert flat.summary()["bins"] == fixed.summary()["bins"]


def test_the_command_takes_priors(mock, fit, tmp_path, capsys):
    path = tmp_path / "quasar.txt"
    np.savetxt(path, np.column_stack([mock.wave, mock.flux, mock.sigma]))
    flags = "--z 6.5 --abs-mag -26.5 --resolution 3000 --x-hi-prior 0 --log-tq-prior 6:1 --json"
    assert main(["fit", str(path), *flags.split()]) == 0
    found, expected = json.loads(capsys.readouterr().out), fit.with_prior(x_hi=0, log_tq=(6, 1))
    assert found["prior"] == expected.summary()["prior"]
    assert found["log_tq"] == pytest.approx(expected.summary()["log_tq"], abs=0.05)


@pytest.mark.parametrize(
    "prior", [1.5, (0.5, 0), (0.5, 0.1, 2), "flat", np.nan, lambda x: -x, lambda x: 0, lambda: 1]
)
def test_a_bad_prior_is_refused_by_name(fit, prior):
    with pytest.raises(dampwing.DampwingError, match="x_hi"):
        fit.with_prior(x_hi=prior)
