"""A fit's response to the error of the mean continuum, against refits with that mean."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import dampwing
from dampwing.inference.closed_form import linearisation
from dampwing.inference.result import contents_of
from dampwing.models.continuum import load_continuum_model, paper_continuum_model
from dampwing.models.continuum_folds import held_out_folds
from dampwing.models.mean_error import mean_error_modes
from dampwing.population.hierarchy.mean_continuum import LEAST_SPREAD, USUAL_SPREAD, family_spread
from dampwing.population.survey import Quasar
from tests.quasars import QUASAR, make_mock

STORED = Path(__file__).parent.parent / "stored"
STEPS = (0.25, -0.25)


def emission_errors(model):
    """(modes, velocities) of ln(mean - floor)."""
    root = np.linalg.cholesky(model.coefficient_covariance)
    return mean_error_modes(model).T @ np.vstack([root.T @ model.basis, model.residual_factor])


@pytest.mark.parametrize("model", [load_continuum_model, paper_continuum_model])
def test_the_mode_is_one_quasars_scatter_long(model):
    modes = mean_error_modes(model())
    np.testing.assert_allclose(modes.T @ modes, [[1]], atol=1e-9)


def test_each_mode_means_the_same_in_another_model():
    shipped, other = map(emission_errors, (load_continuum_model(), held_out_folds()[0].model))
    assert all(np.corrcoef(a, b)[0, 1] > 0.9 for a, b in zip(shipped, other, strict=True))


@cache
def predicted_and_found(refit_scatter):
    """How far x_HI moves between two mean continua, for each of 8 mocks."""
    if not refit_scatter:
        with patch.object(linearisation, "with_own_scatter", lambda problem, red: problem):
            return predicted_and_found.__wrapped__(True)
    model, moves = load_continuum_model(), []
    lines = (model.mean - model.floor) * np.exp(np.outer(STEPS, emission_errors(model)[0]))
    for seed in range(8):
        mock = make_mock(seed, 0.5, 6.0)
        quasar = Quasar.from_fit("q", mock.fit(continuum_model=model, absorber="none"))
        log_grid, response = quasar.log_grid[:, 2, 1], quasar.response[:, 0]
        predicted = [np.exp(log_grid + step * response) for step in STEPS]
        refits = (
            mock.fit(continuum_model=replace(model, mean=model.floor + one), absorber="none")
            for one in lines
        )
        found = [contents_of(fit).local.grid()[:, 2, 1] for fit in refits]
        masses = np.sum([predicted, found], axis=(2, 4))
        moves.append(np.diff(masses @ quasar.axes.x_hi / masses.sum(axis=2))[:, 0])
    return np.transpose(moves)


@pytest.mark.parametrize("refit_scatter", [False, True])
def test_the_response_predicts_how_far_a_refit_with_another_mean_moves_x_hi(refit_scatter):
    predicted, found = predicted_and_found(refit_scatter)
    assert predicted @ found / (found @ found) == pytest.approx(1, abs=0.2)


SCATTER_MOVES = pytest.mark.xfail(
    reason="0.89: another mean changes a quasar's fitted scatter, which the response holds fixed",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("refit_scatter", [False, pytest.param(True, marks=SCATTER_MOVES)])
def test_it_predicts_which_quasars_move_most(refit_scatter):
    assert np.corrcoef(predicted_and_found(refit_scatter))[0, 1] > 0.9


def test_the_response_is_stored_and_a_fit_without_one_combines_with_a_note(tmp_path):
    mock = make_mock()
    mock.fit(draws=10).save(tmp_path / "fit.h5")
    stored = dampwing.Fit.load(tmp_path / "fit.h5")
    np.testing.assert_array_equal(
        contents_of(stored).local.response, contents_of(mock.fit()).local.response
    )
    assert contents_of(stored).offset.gain == contents_of(mock.fit()).offset.gain
    history = dampwing.combine([stored, STORED / "fit_2.h5"], include_poor_fits=True)
    assert "1 of 2 fits lack their response" in history.summary()["notes"][0]
    assert history.draws()["continuum"].std() == pytest.approx(USUAL_SPREAD, rel=0.15)


@pytest.mark.parametrize("size", [0.0, 0.6])
def test_a_sample_shows_how_far_its_mean_continuum_is_from_the_models(size):
    """The family is the model with its mean moved by `size` in each direction, at random."""
    model, rng = load_continuum_model(), np.random.default_rng(0)
    root = np.linalg.cholesky(model.coefficient_covariance)
    modes = np.vstack([root.T @ model.basis, model.residual_factor])
    lines = (model.mean - model.floor) * np.exp(size * rng.choice([-1, 1], len(modes)) @ modes)
    family = dampwing.Model(continuum_model=replace(model, mean=model.floor + lines))
    mocks = (
        family.mock(**QUASAR, x_hi=0.5, log_tq=6, telescope="space", seed=n) for n in range(16)
    )
    offsets = [contents_of(dampwing.fit(one, **QUASAR)).offset for one in mocks]
    assert family_spread(offsets) == pytest.approx(max(size, LEAST_SPREAD), abs=0.15)
    assert family_spread(offsets[:1]) == USUAL_SPREAD


def test_an_offset_means_the_same_in_another_model():
    """Only the basis of this one's δ is turned, so its continua are the same."""
    model = load_continuum_model()
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=[len(model.residual_factor)] * 2))[0]
    turned, mock = replace(model, residual_factor=turn @ model.residual_factor), make_mock()
    first, second = (contents_of(mock.fit(continuum_model=one)).offset for one in (model, turned))
    np.testing.assert_allclose(first.mean, second.mean, atol=0.02 * np.abs(first.mean).max())
