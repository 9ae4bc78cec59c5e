"""The simulator's physics: docs/evidence/simulator.md describes each check."""

import numpy as np
import pytest

from dampwing.igm.simulation_file import LOG_TQ
from validation.simulator import (
    gas,
    light_curves,
    optical_depth,
    profiles,
    sensitivity,
    topology,
    transfer,
)
from validation.verdicts import missed


def test_transfer_matches_exact_answers():
    errors = transfer.exact_errors()
    assert max(errors.values()) < 0.01, errors


@pytest.mark.parametrize("physics", [pytest.param("sky", marks=missed("0.0105")), "paper"])
def test_halving_any_step_moves_mean_transmission_by_under_a_hundredth(physics):
    changes = transfer.RECORD.load()["convergence"][physics]
    assert min(changes.values()) > 0, "a setting was ignored"
    del changes["keeping 6 lifetimes"]
    assert max(changes.values()) < 0.01, changes


@pytest.mark.parametrize("physics", ["sky", pytest.param("paper", marks=missed("0.013"))])
def test_so_does_keeping_only_six_lifetimes(physics):
    assert transfer.RECORD.load()["convergence"][physics]["keeping 6 lifetimes"] < 0.01


def test_optical_depth_matches_brute_force():
    _, ours, exact = optical_depth.brute_force(3)
    assert np.abs(ours - exact).max() < 0.005


def test_the_wing_is_that_of_miralda_escude_but_for_his_rayleigh_factor():
    _, ours, analytic, with_factor = optical_depth.miralda_escude()
    np.testing.assert_allclose(with_factor, analytic, rtol=0.01)
    np.testing.assert_allclose(np.exp(-ours), np.exp(-analytic), atol=0.025)


def test_uniform_gas_has_the_gunn_peterson_depth():
    np.testing.assert_allclose(optical_depth.gunn_peterson(), 1, atol=0.002)


def test_optical_depth_matches_that_stored_with_nyx_skewers(data_dir):
    _, ours, stored = optical_depth.nyx()
    assert np.median(np.abs(ours / stored - 1)[stored < 10]) < 0.01
    assert np.exp(-ours).mean() == pytest.approx(np.exp(-stored).mean(), rel=0.02)


def test_the_recorded_optical_depths_are_as_close():
    found = optical_depth.RECORD.load()
    ours, stored = found.pop("Nyx, mean T ours and stored")
    assert ours == pytest.approx(stored, rel=0.02)
    assert found.pop("Miralda-Escudé, largest |ΔT|") < 0.025
    assert max(found.values()) < 0.01, found


def test_the_papers_forest_is_as_measured_under_a_background_that_is_too():
    found = gas.RECORD.load()
    assert np.all(np.abs(found["forest"]["ours"] - gas.FOREST) < gas.FOREST_ERROR)
    # The background was calibrated to pass the line above; this one it was not.
    excess = found["background"] - gas.RATE
    assert np.all((excess < gas.RATE_ABOVE) & (-excess < gas.RATE_BELOW))


def test_the_gas_field_resembles_nyx(data_dir):
    nyx, ours = gas.against_nyx().values()
    np.testing.assert_allclose(ours["overdensity"], nyx["overdensity"], rtol=0.15)
    np.testing.assert_allclose(ours["correlation"], nyx["correlation"], atol=0.05)
    np.testing.assert_allclose(ours["velocity_difference"], nyx["velocity_difference"], rtol=0.2)


def test_the_papers_six_values():
    values = profiles.RECORD.load()["paper"]
    np.testing.assert_allclose(values["ours"], values["paper"], atol=0.03, rtol=0)


@pytest.fixture
def morey_miss():
    return np.array(profiles.RECORD.load()["morey"]["largest"])


def test_morey_profiles_from_log_tq_3_2(morey_miss):
    assert morey_miss[LOG_TQ > 3.15].max() < 0.05


@missed("0.059 in the pixel next to the quasar")
def test_morey_profiles_at_the_two_shortest_lifetimes(morey_miss):
    assert morey_miss[LOG_TQ < 3.15].max() < 0.05


@pytest.mark.parametrize("name", ["faint", "fiducial", "bright"])
def test_the_boxes_reach_their_neutral_fractions_and_their_splits_are_alike(name):
    found = topology.RECORD.load()[name]
    assert found["box_miss"] < 0.01
    assert found["far_miss"] < 0.02
    assert found["split_mismatch"] < 0.01
    log_n_hi, r_patch = np.array(found["local"])[1::2, 1].T
    assert np.all(np.diff(log_n_hi) > 0) and np.all(np.diff(r_patch) < 0)


def test_the_steps_of_every_light_curve_give_the_mean_transmission_to_a_hundredth():
    errors = light_curves.RECORD.load()["errors"]
    assert len(errors) == 4
    assert max(error for each in errors.values() for error in each.values()) < 0.01


@pytest.mark.parametrize("universe", sensitivity.COMPARISONS)
def test_another_universe_moves_a_quasar_by_under_a_fifth_of_its_error(universe):
    assert abs(sensitivity.RECORD.load()[universe]["x_hi"]["quasar"]) < 0.05


def test_a_weak_background_looks_like_a_younger_quasar():
    shift = sensitivity.RECORD.load()["background 3 times weaker"]["log_tq"]
    assert shift["quasar"] < -2 * shift["error"]
