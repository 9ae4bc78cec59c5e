"""The compiled kernel against the NumPy that stands in for it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from dampwing.inference.absorbers import choose_absorbers
from dampwing.inference.closed_form import components
from dampwing.inference.closed_form.gaussian import PRECISIONS
from dampwing.inference.closed_form.ranking import rough_log_likelihood
from dampwing.inference.closed_form.solution import solve
from dampwing.kernel import compiled
from dampwing.models.weights import sum_over_components
from dampwing.spectra.prepare import prepare
from dampwing.spectra.spectrum import as_spectrum
from tests.quasars import QUASAR, make_mock, problem_of, seen_at

pytestmark = pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")

# Each file's resolving power, whether the model is blurred, and whether the noise is correlated.
INSTRUMENTS = {
    "echelle": ((8000,), False, True),
    "grating": ((700,), True, False),
    "prism": ((100,), True, False),
    "echelle and grating": ((8000, 600), True, True),
}


def test_it_is_built_where_there_is_a_compiler():
    assert compiled.COMPILED


@pytest.mark.parametrize("masked", [0, 1, 2, 3, 30, 60])  # every remainder of a tile, and no pixel
@pytest.mark.parametrize("velocity_error", [0.0, 400.0])
def test_it_gives_what_numpy_gives(monkeypatch, masked, velocity_error):
    monkeypatch.setattr(components, "SINGLE_CONTRAST", 0.0)
    mock = make_mock(masked, snr=50, fine=masked % 2 == 0)
    good = mock.binned.good & (np.arange(len(mock.binned.good)) >= masked)
    first = np.linspace(1, 0, len(good)) ** 20  # a file that ends in the forest
    binned = replace(mock.binned, good=good, shares=np.array([first, 1 - first]))
    problem, mixture = problem_of(mock, binned)
    if velocity_error:
        mixture = mixture.displaced(np.array([-500.0, 0.0, 500.0]), np.array([0.3, 0.4, 0.3]))
        problem = replace(problem, shift_sigma=1100.0)
    assert_equals_numpy(monkeypatch, problem, mixture)


@pytest.mark.parametrize("masked", [0, 1, 2, 3])
@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_it_gives_what_numpy_gives_through_any_instrument(monkeypatch, instrument, masked):
    monkeypatch.setattr(components, "SINGLE_CONTRAST", 0.0)
    powers, blurred, correlated = INSTRUMENTS[instrument]
    files = [seen_at(power, seed=n) for n, power in enumerate(powers, masked)]
    binned = prepare(as_spectrum(files), QUASAR["z"])
    good = binned.good & (np.cumsum(binned.good) > masked)
    problem, mixture = problem_of(make_mock(), replace(binned, good=good))
    assert (problem.near.response is not None) == blurred
    assert (problem.near.coupling is not None) == correlated
    assert_equals_numpy(monkeypatch, problem, mixture)


def assert_equals_numpy(monkeypatch, problem, mixture):
    parts = solve(problem, mixture, choose_absorbers(7.5, QUASAR["z"])).components
    pairs = len(parts.hypotheses) * len(mixture.means)
    index = np.random.default_rng(0).integers(pairs, size=45)

    def everything():
        drawn, one = (
            parts.condition(index, np.random.default_rng(1)),
            parts.evaluate(index, PRECISIONS),
        )
        return (
            (one.log_likelihood, one.chi2),
            np.hstack([*drawn, one.precisions]),
            rough_log_likelihood(parts),
        )

    found = everything()
    monkeypatch.setattr(compiled, "COMPILED", False)
    for ours, plain, error in zip(found, everything(), (1e-8, 1e-6, 1e-3), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=error, atol=10 * error)


@pytest.mark.parametrize("resolution", [3000, 700, 100])
@pytest.mark.parametrize("snr", [3, 30, 1000])
def test_single_precision_gives_the_likely_pairs_to_a_hundredth(monkeypatch, snr, resolution):
    mock = make_mock(snr, snr=snr)
    if resolution < 3000:
        mock = replace(mock, binned=prepare(seen_at(resolution, snr=snr), QUASAR["z"]))
    solution = solve(*problem_of(mock), choose_absorbers("marginalise", mock.binned.z))
    monkeypatch.setattr(compiled, "COMPILED", False)
    errors = solution.evaluated.log_likelihood - solution.components.evaluate(solution.index)[0]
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
    "wrong",
    [
        {"component": np.array([2])},
        {"component": np.array([-1])},
        {"offset": np.array([1])},
        {"residuals": np.ones((3, 5))},
        {"noise": np.ones(4)},
        {"response": np.ones((4, 5))},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_it_refuses_arrays_that_do_not_fit_together(wrong):
    given = {
        "factors": np.zeros((2, 3, 3), "f4"),
        "noise": np.eye(4),
        "white": np.ones(4),
        "response": np.empty(0),
        "bases": np.ones((1, 4, 3)),
        "covariance": np.eye(4),
        "component": np.array([0]),
        "offset": np.array([0]),
        "sensitivity": np.ones(4),
        "level": np.ones(4),
        "residuals": np.ones((3, 4)),
    }
    rest = np.empty(9), np.empty(1), *np.empty((2, 0)), 4, 3, False
    compiled.evaluate(*given.values(), *rest)
    with pytest.raises(ValueError, match="do not match"):
        compiled.evaluate(*(given | wrong).values(), *rest)
