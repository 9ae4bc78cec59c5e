"""The compiled kernel against the NumPy that stands in for it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from dampwing.inference.absorbers import choose_absorbers
from dampwing.inference.closed_form import components
from dampwing.inference.closed_form.ranking import rank
from dampwing.inference.closed_form.solution import solve
from dampwing.kernel import compiled
from dampwing.models.weights import sum_over_components
from tests.quasars import make_mock, problem_of

pytestmark = pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")


def test_it_is_built_where_there_is_a_compiler():
    assert compiled.COMPILED


@pytest.mark.parametrize("masked", [0, 1, 2, 3, 30, 60])  # every remainder of a tile, and no pixel
@pytest.mark.parametrize("velocity_error", [0.0, 400.0])
def test_it_gives_what_numpy_gives(monkeypatch, masked, velocity_error):
    monkeypatch.setattr(components, "SINGLE_CONTRAST", 0.0)
    mock = make_mock(masked, snr=50, fine=masked % 2 == 0)
    good = mock.binned.good & (np.arange(len(mock.binned.good)) >= masked)
    problem, mixture = problem_of(replace(mock, binned=replace(mock.binned, good=good)))
    if velocity_error:
        mixture = mixture.displaced(np.array([-500.0, 0.0, 500.0]), np.array([0.3, 0.4, 0.3]))
        problem = replace(problem, shift_sigma=1100.0)
    parts = solve(problem, mixture, choose_absorbers(7.5, mock.binned.z)).components
    pairs = len(parts.hypotheses) * len(mixture.means)
    index = np.random.default_rng(0).integers(pairs, size=45)
    found, (order, rough) = parts.evaluate(index), rank(parts, pairs)
    drawn = np.hstack(parts.condition(index, np.random.default_rng(1)))
    monkeypatch.setattr(compiled, "COMPILED", False)
    np.testing.assert_allclose(found, parts.evaluate(index), rtol=1e-8, atol=1e-8)
    plain = np.hstack(parts.condition(index, np.random.default_rng(1)))
    np.testing.assert_allclose(drawn, plain, rtol=1e-6, atol=1e-6)
    plain_order, plain = rank(parts, pairs)
    np.testing.assert_allclose(
        rough[np.argsort(order)], plain[np.argsort(plain_order)], rtol=1e-3, atol=0.01
    )


@pytest.mark.parametrize("snr", [3, 30, 1000])
def test_single_precision_gives_the_likely_pairs_to_a_hundredth(monkeypatch, snr):
    mock = make_mock(snr, snr=snr)
    solution = solve(*problem_of(mock), choose_absorbers("marginalise", mock.binned.z))
    monkeypatch.setattr(compiled, "COMPILED", False)
    errors = solution.log_likelihood - solution.components.evaluate(solution.index)[0]
    assert 1e-7 < np.abs(errors) @ solution.probability < 0.01


@pytest.mark.parametrize(("count", "settings", "tilts"), [(1, 1, 1), (23, 37, 15), (40, 32, 7)])
def test_it_sums_over_components_as_numpy_does(monkeypatch, count, settings, tilts):
    rng = np.random.default_rng(0)
    shapes = (count, 9), (9, settings)
    given = [rng.normal(0, 3, shape).astype("f4") for shape in shapes]
    given += [rng.random((count, tilts), "f4"), rng.random((tilts, settings))]
    found = sum_over_components(*given)
    monkeypatch.setattr(compiled, "COMPILED", False)
    for ours, plain in zip(found, sum_over_components(*given), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("index", "shade", "dtype"), [(2, 0, "f4"), (-1, 0, "f4"), (0, 1, "f4"), (0, 0, "f8")]
)
def test_it_refuses_arrays_that_do_not_fit_together(index, shade, dtype):
    arrays = np.zeros((2, 3)), np.zeros((2, 3, 3), dtype), np.ones((4, 3)), np.ones(4), np.eye(4)
    with pytest.raises(ValueError, match="do not match"):
        compiled.evaluate(
            *np.array([[index], [shade]]),
            *arrays,
            np.ones((5, 4)),
            *np.empty((2, 0)),
            np.empty((2, 1)),
            0,
        )
