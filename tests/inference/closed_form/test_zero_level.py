from dataclasses import replace

import numpy as np
import pytest

import dampwing
from dampwing.inference.closed_form.components import Components
from dampwing.inference.closed_form.red_side import condition_on_red
from dampwing.inference.closed_form.solution import solve
from dampwing.inference.problem import ZERO_SIGMA
from dampwing.models.profiles import far_wing
from dampwing.spectra.prepare import prepare
from dampwing.units import to_velocity
from tests.inference.closed_form.test_own_tangent import straight
from tests.quasars import make_mock, problem_of


def raised(mock, level, **changes):
    return replace(mock, binned=replace(mock.binned, flux=mock.binned.flux + level, **changes))


@pytest.mark.parametrize("level", [-0.1, 0.05, 0.3])
def test_a_level_is_measured_and_leaves_the_answer_alone(level):
    mock = make_mock(x_hi=0.9, snr=20, fine=True)
    unit = np.interp(1285, mock.binned.grid.wavelength, mock.continuum)
    clean, found = mock.fit().summary(), raised(mock, level).fit().summary()
    assert found["x_hi"]["median"] == pytest.approx(clean["x_hi"]["median"], abs=0.02)
    assert found["log_tq"]["median"] == pytest.approx(clean["log_tq"]["median"], abs=0.05)
    assert found["zero_level"]["median"] == pytest.approx(level / unit, abs=0.015)
    assert clean["zero_level"]["lo95"] < 0 < clean["zero_level"]["hi95"]
    assert found["flags"] == ["zero_level"] * (abs(level) > 0.08)


def test_each_file_has_a_level_of_its_own():
    mock = make_mock(x_hi=0.9, snr=20, fine=True, telescope="space")
    blue = mock.binned.velocity < -4000
    shares = np.array([blue, ~blue], float)
    clean, found, as_one_file = (
        raised(mock, level * blue, shares=files).fit().summary()["x_hi"]["median"]
        for level, files in ((0, shares), (0.15, shares), (0.15, None))
    )
    assert found == pytest.approx(clean, abs=0.02)
    assert abs(as_one_file - clean) > 0.05


def test_the_closed_form_equals_a_sum_over_levels():
    solution = solve(*problem_of(make_mock(fine=True)))
    components, index = solution.components, solution.index[np.argsort(-solution.probability)[:5]]
    wing = far_wing(components.problem.grid)
    free = straight(components.given(condition_on_red(components.problem, wing, solution.estimate)))
    problem, levels, each = free.problem, np.linspace(-0.3, 0.3, 241), []
    for level in levels:
        fixed = replace(problem, zero_guess=None)
        flux = problem.spectrum.flux - level * problem.scale
        vars(fixed).update(scale=problem.scale, _flux=flux)
        red = condition_on_red(fixed, wing, solution.estimate)
        each.append(
            straight(Components(fixed, free.mixture, free.hypotheses, red)).evaluate(index)[0]
        )
    prior = np.exp(-0.5 * (levels / ZERO_SIGMA) ** 2) / np.sqrt(2 * np.pi) / ZERO_SIGMA
    summed = np.logaddexp.reduce(each + np.log(prior * (levels[1] - levels[0]))[:, None])
    np.testing.assert_allclose(free.evaluate(index).log_likelihood, summed, atol=1e-3)


@pytest.mark.parametrize("level", [0.0, 0.2])
def test_the_forest_blueward_gives_the_level_where_no_fitted_pixel_is_black(level):
    rng, rest = np.random.default_rng(0), np.geomspace(1080.0, 2020.0, 6000)
    velocity = to_velocity(rest)
    gas = np.exp(1.5 * np.convolve(rng.standard_normal(len(rest)), np.full(9, 1 / 3), "same"))
    depth = 2 * gas * np.clip(-velocity / 14_000, 0, 1) ** 3
    lines = 1.5 * np.exp(-0.5 * (velocity / 2500) ** 2) + 0.5 * np.exp(-(((rest - 1548) / 20) ** 2))
    flux = rng.normal((rest / 1285) ** -1.5 * (1 + lines) * np.exp(-depth) + level, 0.03)

    def prior(seen):
        spectrum = dampwing.Spectrum(rest[seen] * 5.8, flux[seen], np.full(seen.sum(), 0.03))
        problem, _ = problem_of(make_mock(), prepare(spectrum, 4.8))
        mean, sigma = problem.zero_prior
        return (mean + problem.zero_taken)[0] * problem.scale, sigma[0]

    mean, sigma = prior(rest > 0)
    assert abs(mean - level) < sigma < 0.05
    assert prior(velocity > -8000) == pytest.approx((0, ZERO_SIGMA))
