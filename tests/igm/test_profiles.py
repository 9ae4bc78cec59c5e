"""`dampwing.simulate`, through its public name wherever that will do."""

import numpy as np
import pytest

import dampwing
from dampwing.api import simulation
from dampwing.api.simulation import simulate_with_truths
from dampwing.igm import profiles
from dampwing.igm.medium.topology import read_topology
from dampwing.igm.simulate import simulate_range
from dampwing.units import to_velocity

WHERE = {"z": 7.0, "abs_mag": -26.5, "x_hi": 0.5, "log_tq": 6.0, "size": 6}


def at(rest, transmission, velocity):
    return transmission[:, np.searchsorted(to_velocity(rest), velocity)]


def test_profiles_have_even_fine_pixels_a_dark_forest_and_a_wing():
    rest, transmission = dampwing.simulate(**WHERE | {"x_hi": 1})
    assert transmission.shape == (6, len(rest))
    np.testing.assert_allclose(to_velocity(rest), np.arange(-11_987.5, 13_500, 25), atol=1e-6)
    assert at(rest, transmission, -10_000).max() < 1e-3
    assert 0.4 < np.median(at(rest, transmission, 1000)) < 0.8
    assert np.all((transmission[:, -1] > 0.9) & (transmission[:, -1] < 1))


def test_each_sightline_rests_only_on_the_seed_its_place_and_its_own_quasar():
    first = dampwing.simulate(**WHERE)[1]
    others = {"z": [7, 6, 7], "abs_mag": [-26.5, -25, -26.5], "x_hi": [0.5, 0, 0.5], "size": 3}
    mixed = dampwing.simulate(**WHERE | others | {"log_tq": np.array([6, 3, 6])})[1]
    np.testing.assert_array_equal(mixed[[0, 2]], first[[0, 2]])
    assert np.abs(mixed[1] - first[1]).max() > 0.3
    for change in ({"seed": 1}, {"split": "train"}):
        assert np.all(np.abs(dampwing.simulate(**WHERE | change)[1] - first).max(axis=1) > 0.1)


@pytest.mark.parametrize(
    ("name", "values"), [("x_hi", (0.8, 0.77, 0.75)), ("log_tq", (5, 5.04, 5.1))]
)
def test_values_between_nodes_give_wings_between_theirs(name, values):
    wings = [
        at(*dampwing.simulate(**WHERE | {"size": 12, name: value}), 500).mean() for value in values
    ]
    assert wings[0] < wings[1] < wings[2]


def test_between_nodes_the_gas_has_the_right_mean_neutral_fraction():
    uniform, count = np.random.default_rng(0).random((4000, 2)), 4000
    means = [
        profiles._patches(
            [read_topology()], np.zeros(count, int), np.full(count, x_hi), uniform, "test", np.inf
        ).neutral.mean()
        for x_hi in (0.3, 0.31, 0.35)
    ]
    assert (means[1] - means[0]) / (means[2] - means[0]) == pytest.approx(0.2, abs=0.03)


def test_profiles_agree_with_training_runs(tmp_path):
    quasar = {"z": 7.0, "abs_mag": -26.5}
    runs = simulate_range(tmp_path / "s.h5", **quasar, x_hi=[1], runs=150, pixel=500, workers=1)
    trained = runs.transmission()[:, 20, np.searchsorted(runs.velocity_edges, 1500)]
    made = simulate_with_truths(**quasar, x_hi=1, log_tq=5, size=150)
    # Medians, since a few sightlines have a cloud that so young a quasar has not cleared.
    median = np.median(at(made.rest, made.transmission, 1750))
    assert median == pytest.approx(np.median(trained), abs=0.03)  # three standard errors
    assert made.log_n_hi.mean() == pytest.approx(runs.log_n_hi.mean(), abs=0.05)
    # x_HI falls toward the observer, so even at 1 a rare sightline starts in a bubble.
    assert np.mean(made.r_patch > 0) == pytest.approx(np.mean(runs.r_patch > 0), abs=0.04)


def test_no_sightline_has_a_proximate_dla_even_where_many_do(monkeypatch):
    faint = {"z": 5.0, "abs_mag": -22, "x_hi": 0, "log_tq": 6, "size": 40}
    assert at(*dampwing.simulate(**faint), 2000).min() > 0.97
    monkeypatch.setattr(profiles, "MAX_ATTEMPTS", 1)
    with pytest.raises(dampwing.DampwingError, match="proximate DLA"):
        dampwing.simulate(**faint)


def test_universes_follow_the_fits_priors_unless_they_are_given(monkeypatch):
    monkeypatch.setattr(simulation, "simulate_profiles", lambda quasars, *_, **__: quasars)
    many = WHERE | {"size": 5000}
    drawn = simulate_with_truths(**many)
    # A Gaussian that is cut at 2σ has a standard deviation of 0.88σ.
    assert drawn.background.std() == pytest.approx(0.88 * 0.3, rel=0.04)
    assert drawn.temperature.std() == pytest.approx(0.88 * 0.075, rel=0.04)
    assert np.bincount(drawn.topology) / 5000 == pytest.approx([1 / 3] * 3, abs=0.03)
    fixed = simulate_with_truths(**many, background=0.2, topology="bright")
    assert set(fixed.background) == {0.2} and fixed.topology_names == ("bright",)
    np.testing.assert_array_equal(fixed.temperature, drawn.temperature)
    paper = simulate_with_truths(**many, physics="paper")
    assert not np.any([paper.background, paper.temperature])


@pytest.mark.parametrize("name", ["background", "temperature"])
def test_a_stronger_background_or_hotter_gas_brightens_the_forest(name):
    ionized = WHERE | {"z": 5.0, "x_hi": 0, "log_tq": 3, "size": 3}
    dim, bright = (dampwing.simulate(**ionized, **{name: dex})[1][:, :200] for dex in (-0.2, 0.2))
    assert bright.mean() > 1.1 * dim.mean()


@pytest.mark.parametrize("physics", ["sky", "paper"])
def test_earlier_episodes_clear_the_wing_of_a_young_quasar(physics):
    young = WHERE | {"x_hi": 1, "log_tq": 3.5, "physics": physics}
    steady = at(*dampwing.simulate(**young), 500)
    assert np.all(at(*dampwing.simulate(**young, light_curve="episodic"), 500) > steady + 0.02)


def test_a_function_is_cut_off_at_t_q():
    neutral = WHERE | {"x_hi": 1}
    steady = dampwing.simulate(**neutral | {"log_tq": 5})[1]
    for log_tq, curve in ((5, lambda years_ago: 1), (6, lambda years_ago: years_ago < 1e5)):
        own = dampwing.simulate(**neutral | {"log_tq": log_tq}, light_curve=curve)[1]
        assert np.abs((own - steady).mean(axis=0)).max() < 0.01


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("z", 3),
        ("z", "7"),
        ("z", None),
        ("z", [7, 7]),
        ("z", np.ma.masked_all(6)),
        ("abs_mag", 26.5),
        ("x_hi", np.nan),
        ("x_hi", [0, 0, 0, 0, 0, 1.5]),
        ("log_tq", 1e6),
        ("size", 0),
        ("size", 2.5),
        ("size", 10**9),
        ("seed", -1),
        ("seed", None),
        ("physics", "nyx"),
        ("split", "all"),
        ("light_curve", "flickering"),
        ("background", 5),
        ("temperature", 1e4),
        ("topology", "patchy"),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(dampwing.DampwingError, match=f"^{name} must"):
        dampwing.simulate(**WHERE | {name: value})
