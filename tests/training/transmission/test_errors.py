from dataclasses import replace

import numpy as np
import pytest

from dampwing.inference.closed_form.solution import solve
from dampwing.models.transmission import load_transmission_model
from dampwing.training.transmission.errors import at_depth
from tests.quasars import make_mock, problem_of


def errors_at(depth):
    model = load_transmission_model()
    return model, at_depth(model.grid, model.basis, depth)


@pytest.mark.parametrize("depth", [0.0, 1.0])
def test_profiles_scatter_as_the_components_are_told_they_do(depth):
    model, errors = errors_at(depth)
    point = model.means[100:101]
    seen = errors.observed(point.repeat(20_000, axis=0), np.random.default_rng(0))
    # A fit also allows for errors that no profile has.
    real = replace(errors, allowed=0 * errors.allowed, allowed_in_light=0 * errors.allowed)
    expected = real.covariance(point)[0]
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(np.cov(seen.T) / scale, expected / scale, atol=0.04)


def test_deep_training_sees_a_wing_about_as_well_as_a_deep_fit_does():
    """Were it sharper, deep surveys of ionized gas would read as partly neutral."""
    model, errors = errors_at(1.0)
    wing = np.eye(model.basis.shape[1])[-1]
    near = solve(*problem_of(make_mock(snr=50, fine=True))).components.near
    smooth = np.arange(len(near.flux)) >= np.count_nonzero(errors.opaque)
    signal = (near.level * (model.basis[: len(near.flux)] @ wing))[smooth]
    total = (near.covariance + np.diag(near.white + near.variance))[np.ix_(smooth, smooth)]
    in_a_fit = (signal @ np.linalg.solve(total, signal)) ** -0.5

    def in_training(errors):
        block = errors.continuum[np.ix_(errors.opaque == 0, errors.opaque == 0)]
        return np.linalg.inv(block)[-1, -1] ** -0.5

    assert in_training(errors) == pytest.approx(in_a_fit, rel=0.5)
    assert in_training(errors_at(0.0)[1]) < 0.5 * in_a_fit
