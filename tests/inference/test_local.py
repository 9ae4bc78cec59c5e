"""The local quantities, the shared parameters, limits and the heavy tail."""

from dataclasses import replace

import numpy as np
import pytest

from dampwing.inference.posterior import interval_of
from dampwing.inference.result import Fit, contents_of
from dampwing.models.nodes import hat_weights
from tests.quasars import make_mock


def test_the_grid_is_the_local_likelihood_with_everything_shared_marginalised():
    fit = make_mock(fine=True).fit()
    local = contents_of(fit).local
    assert local.grid().shape == (3, 5, 3, 21, len(local.log_tq))
    priors = local.universes.background_prior, local.universes.temperature_prior
    grid = np.einsum("kbtxl,b,t->xl", local.grid(), *priors)
    difference = np.log(grid @ hat_weights(local.log_tq, fit.log_tq).T) - fit.log_likelihood
    assert np.ptp(difference) < 1e-3


def test_a_neutral_sightline_has_the_greater_column_and_the_nearer_patch():
    ionized, neutral = (make_mock(1, x_hi, 4.5, snr=30).fit().summary() for x_hi in (0.0, 1.0))
    assert neutral["log_n_hi"]["median"] > ionized["log_n_hi"]["median"] + 0.3
    assert neutral["r_patch"]["median"] < ionized["r_patch"]["median"]


def test_the_forest_measures_the_background():
    def log_likelihood(background):
        place = {"z": 5.0, "abs_mag": -25.0, "background": background}
        fits = (make_mock(seed, 0.0, 6.0, fine=True, **place).fit() for seed in range(8))
        return sum(np.log(contents_of(fit).local.grid()[0, :, 1, 0].sum(axis=-1)) for fit in fits)

    assert log_likelihood(-0.45).argmax() < 2 < log_likelihood(0.45).argmax()


def test_a_forest_from_another_epoch_is_flagged_and_cannot_rule_a_survey():
    place = {"z": 4.6, "abs_mag": -27.0, "snr": 30}
    mocks = [make_mock(seed, 0.0, 7.0, fine=True, **place) for seed in range(12)]
    fits = [replace(mock, binned=replace(mock.binned, z=8.0)).fit() for mock in mocks]
    flagged = ["outside_model" in fit.flags for fit in fits]
    assert sum(flagged) > 6
    for fit, outside in zip(fits, flagged, strict=True):
        x_hi = fit.summary()["x_hi"]["median"]
        assert np.ptp(np.log(fit.posterior.sum(axis=1))) < np.log(100)
        assert (fit.poor_fit and 0.35 < x_hi < 0.65) if outside else x_hi < 0.5
    assert np.median([mock.fit().summary()["goodness"]["outside"] for mock in mocks]) < 0.1


def test_a_density_that_leans_on_an_edge_gets_a_limit():
    nodes = np.linspace(0, 1, 201)
    falling = np.exp(-nodes / 0.1)
    assert interval_of(nodes, falling)["upper95"] == pytest.approx(-0.1 * np.log(0.05), abs=0.002)
    assert interval_of(nodes, falling[::-1])["lower95"] == pytest.approx(0.7, abs=0.002)
    assert not {"upper95", "lower95"} & set(interval_of(nodes, np.sin(np.pi * nodes)))


def test_a_notebook_shows_every_quantity_and_keeps_warnings_as_text():
    contents = replace(contents_of(make_mock().fit()), warnings=("<script>a file's name</script>",))
    page = Fit(contents)._repr_html_()
    assert page.count("<svg") == 2
    assert "r<sub>patch</sub>" in page
    assert "&lt;script&gt;" in page and "<script>" not in page
