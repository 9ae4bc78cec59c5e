import numpy as np
import pytest

from dampwing.cli.main import main
from dampwing.errors import DampwingError
from dampwing.igm import cosmology
from dampwing.igm.light_curves.choice import as_light_curve
from dampwing.igm.light_curves.episodic import EarlierEpisodes, Episodic
from dampwing.igm.light_curves.varying import YEARS_AGO, RandomWalk
from dampwing.igm.settings import Settings
from dampwing.igm.sightlines import Tracer
from dampwing.igm.simulate import simulate_range
from dampwing.igm.simulation_file import read_simulations
from dampwing.igm.transfer import radiation
from dampwing.igm.transfer.steps import Steps

SEEDS = np.random.SeedSequence(4).spawn(400)
COARSE = Settings(cell_kms=50, frequencies=4)
SMALL = {"z": 7.0, "runs": 12, "lifetimes": 2, "pixel": 500, "settings": COARSE, "workers": 1}


@pytest.fixture(scope="module")
def tracer():
    return Tracer(np.arange(-5000.0, 2001.0, 500.0), COARSE)


@pytest.fixture(scope="module")
def lines(tracer):
    return tracer.draw(np.full(8, 7.0), np.full(8, -26.5), SEEDS[:8])[0]


def only_pass(histories, log_tq, count=1):
    (steps,) = histories.passes(np.full((count, 1), log_tq))
    return steps


def years_of(steps):
    return steps.seconds / cosmology.YEAR_S


def test_earlier_episodes_give_out_all_their_light_and_end_in_a_whole_gap():
    history = Episodic().draw(SEEDS)
    assert {1, 2, 3} < set(history.episodes)
    steps, episode = history.steps(), 10**history.log_episode
    light = (years_of(steps) * steps.brightness).sum(axis=1)
    np.testing.assert_allclose(light, history.episodes * episode)
    np.testing.assert_allclose(years_of(steps)[:, -1], episode * (1 / history.duty_cycle - 1))
    assert not steps.brightness[:, -1].any()


def test_the_prior_on_episodes_is_the_stated_one():
    history = Episodic().draw(SEEDS)
    log_earlier = np.log10(history.episodes / history.duty_cycle) + history.log_episode
    found = [history.log_episode, np.log10(history.duty_cycle), log_earlier]
    stated = np.log10([(5e3, 1e6), (0.07, 0.7), (6e5, 5e7)])
    for values, (low, high) in zip(found, stated, strict=True):
        quartiles = (np.quantile(values, [0.25, 0.5, 0.75]) - low) / (high - low)
        assert quartiles == pytest.approx([0.25, 0.5, 0.75], abs=0.1)


@pytest.mark.parametrize("x_hi", [0.0, 1.0])
@pytest.mark.parametrize(("episode", "duty"), [(1e4, 0.1), (1e5, 0.5)])
def test_few_steps_match_every_episode_resolved(tracer, lines, x_hi, episode, duty):
    count, present, gap = 20, 3e3, episode * (1 / duty - 1)
    years = np.append(np.tile([episode / 4] * 4 + [gap], count), [present / 8] * 8)
    brightness = np.append(np.tile([1.0, 1, 1, 1, 0], count), np.ones(8))
    history = EarlierEpisodes(*np.outer([np.log10(episode), duty, count], np.ones(8)))
    own = as_light_curve(
        lambda ago: (ago < present) | ((ago - present) % (episode + gap) > gap)
    ).draw(SEEDS[:8])
    exact, episodic, by_function, without_past = (
        tracer.transmission_after(lines, np.full_like(lines.overdensity, x_hi), steps).mean(axis=0)
        for steps in (
            Steps.of_years(np.tile(years, (8, 1)), brightness),
            only_pass(history, np.log10(present), 8),
            only_pass(own, np.log10(years.sum()), 8),
            only_pass(as_light_curve("steady"), np.log10(present), 8),
        )
    )
    assert np.abs(episodic - exact).max() < 0.015
    assert np.abs(by_function - exact).max() < 0.015
    assert np.abs(without_past - exact).max() > 0.03


def test_in_the_dark_only_gas_that_galaxies_had_ionized_has_a_background(tracer, lines):
    dark_years, near = 2e6, slice(8, 20)
    years = np.tile([*np.diff(np.geomspace(1e4, 3e6, 12)), dark_years], (8, 1))
    steps = Steps.of_years(years, np.append(np.ones(11), 0))
    steps.slots[-2:] = 0, 1

    def state(x_hi):
        medium = lines.medium(x_hi)
        neutral, kelvin = radiation.shine(medium, lines.photon_rate, steps, tracer.photons)
        return medium, neutral[:, near], kelvin[:, near, 1]

    medium, neutral, kelvin = state(1.0)
    electron_seconds = (
        medium.density[:, near] * (1 + 2 * medium.helium) * dark_years * cosmology.YEAR_S
    )
    recombine = radiation.recombination_coefficient(kelvin)
    either_way = recombine + radiation.collisional_coefficient(kelvin)
    settled = recombine / either_way
    expected = settled + (neutral[..., 0] - settled) * np.exp(-either_way * electron_seconds)
    assert np.median(neutral[..., 1] / expected) == pytest.approx(1, abs=0.05)

    medium, neutral, kelvin = state(0.0)
    expected = radiation.equilibrium_neutral_fraction(
        medium.density[:, near], kelvin, medium.background[:, near]
    )
    assert np.median(neutral[..., 1] / expected) == pytest.approx(1, abs=0.1)


def test_a_random_walk_strays_from_today_as_its_scatter_and_time_say():
    log_brightness = np.log10(as_light_curve("random_walk:0.4:1e5").brightness(SEEDS[:200]))
    lag = np.array([1e3, 1e5, 1e7])
    found = log_brightness[:, np.searchsorted(YEARS_AGO, lag)].std(axis=0)
    assert found == pytest.approx(0.4 * np.sqrt(2 * (1 - np.exp(-lag / 1e5))), rel=0.15)
    assert as_light_curve("random_walk") == RandomWalk(0.3, 1e4)


def test_steps_end_where_the_light_jumps_and_at_the_lifetime():
    curve = as_light_curve(lambda ago: 0.0 if 2345 < ago < 67_890 else 1.0)  # takes no arrays
    steps = only_pass(curve.draw(SEEDS[:1]), 6.0)
    years, brightness = years_of(steps)[0], steps.brightness[0]
    assert years.sum() == pytest.approx(1e6)
    assert years[brightness < 0.05].sum() == pytest.approx(67_890 - 2345, rel=0.005)


def test_episodes_far_shorter_than_a_step_add_up_to_their_light():
    steps = only_pass(as_light_curve(lambda ago: ago % 1e4 < 1e3).draw(SEEDS[:1]), 7.5)
    assert (years_of(steps) * steps.brightness).sum() == pytest.approx(10**6.5, rel=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1e4 1\n1e4 0\n1e5 0\n3e5 2\n",
        "# mine\nyears_ago,L\n0, 1 # today\n1e4,1\n\n1e4,0\n1e5,0\n3e5,2",
        "3e5\t2\n1e5\t0\n1e4\t0\n1e4\t1\n100\t1\n",
    ],
)
def test_a_table_is_joined_by_straight_lines_and_dark_before_it(tmp_path, text):
    (tmp_path / "curve.txt").write_text(text)
    brightness = as_light_curve(tmp_path / "curve.txt").brightness
    found = np.interp([10, 9e3, 1.1e4, 2e5, 4e5], YEARS_AGO, brightness)
    assert found == pytest.approx([1, 1, 0, 1, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "two or more rows"),
        (b"0 1 2\n1 1 2", "two finite numbers"),
        (b"0 1\n1e4 nan", "two finite numbers"),
        (b"0 1\n1e4 bright", "cannot be read"),
        (b"\xff\xfe\x00", "cannot be read"),
        (b"0 1\n1e5 1\n1e4 1", "in order"),
        (b"-1e5 1\n0 1", "from 0 or more"),
        (b"0 1\n1e4 -1", "not -1"),
        (b"0 0.5\n1e4 1", "must be 1 at 0 years ago"),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "curve.txt").write_bytes(text)
    with pytest.raises(DampwingError, match=f"curve.txt.*{cause}"):
        as_light_curve(str(tmp_path / "curve.txt"))


@pytest.mark.parametrize(
    "given",
    [
        "flickering",
        None,
        "random_walk:0.3",
        "random_walk:nan:1e4",
        "random_walk:0.3:0",
        lambda ago: 1e46,
        lambda ago: 1 - ago,
        lambda ago: np.where(ago > 1e5, np.nan, 1),
        lambda ago: [1, 1],
        lambda: 1,
    ],
)
def test_a_bad_light_curve_is_refused(given):
    with pytest.raises(DampwingError, match="light_curve"):
        as_light_curve(given)


@pytest.mark.parametrize(
    ("name", "recorded"), [("episodic", "duty_cycle"), ("random_walk", "mean_light_1e6")]
)
def test_a_file_records_each_history_and_keeps_the_steady_runs_gas(tmp_path, name, recorded):
    steady = simulate_range(tmp_path / "steady.h5", **SMALL)
    varying = simulate_range(tmp_path / "varying.h5", light_curve=name, **SMALL)
    assert (steady.light_curve, varying.light_curve) == ("steady", name)
    assert recorded not in steady.draws and len(set(varying.draws[recorded])) == len(varying)
    np.testing.assert_array_equal(varying.log_n_hi, steady.log_n_hi)
    np.testing.assert_array_equal(varying.lifetimes, steady.lifetimes)
    assert np.abs(varying.transmission() - steady.transmission()).max() > 0.1


def test_the_command_takes_a_table_and_a_constant_one_is_a_steady_quasar(tmp_path):
    (tmp_path / "flat.txt").write_text("0 1\n1e8 1\n")
    common = ["simulate", "--z", "7", "--abs-mag", "-27", "--runs", "6", "--lifetimes", "3"]
    for name, curve in (("own", tmp_path / "flat.txt"), ("steady", "steady")):
        options = ["--pixel", "500", "--workers", "1", "--light-curve", str(curve)]
        assert main([*common, *options, "--out", str(tmp_path / f"{name}.h5")]) == 0
    own, steady = (read_simulations(tmp_path / f"{name}.h5") for name in ("own", "steady"))
    assert own.light_curve == "own"
    assert own.provenance["light_curve"]["mean_light_1e7"] == pytest.approx(1)
    assert (own.transmission() - steady.transmission()).std() < 0.01
