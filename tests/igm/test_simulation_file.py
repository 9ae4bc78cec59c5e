from pathlib import Path

import h5py
import numpy as np
import pytest

from dampwing.errors import DampwingError
from dampwing.igm.simulation_file import default_edges, read_simulations, write_simulations

STORED = Path(__file__).parents[1] / "stored"
VALUES = np.random.default_rng(1).uniform(size=(6, 51, 3))
LAYOUT = {
    "z": np.full(6, 7.0),
    "abs_mag": np.full(6, -27.0),
    "x_hi": np.arange(6, dtype=np.float32) / 20,
    "skewer": np.arange(6),
    "log_tq": np.linspace(3, 8, 51),
    "velocity_edges": [-500.0, 0.0, 100.0, 900.0],
    "transmission": VALUES,
}


def by_hand(path, **changes):
    """A file as another group would write it, with h5py alone."""
    with h5py.File(path, "w") as file:
        file.attrs.update(kind="simulation", format_version=1)
        for name, values in (LAYOUT | changes).items():
            if values is not None:
                file[name] = values
    return path


def test_a_file_survives_the_round_trip(tmp_path):
    write_simulations(tmp_path / "s.h5", **LAYOUT | {"z": 7.0}, provenance={"code": "Nyx"})
    read = read_simulations(tmp_path / "s.h5")
    assert (len(read), read.provenance, list(read.z)) == (6, {"code": "Nyx"}, [7.0] * 6)
    assert read.transmission().dtype == np.float32
    np.testing.assert_allclose(read.transmission(), VALUES, atol=1e-5)


def test_local_quantities_survive_the_round_trip(tmp_path):
    write_simulations(tmp_path / "s.h5", **LAYOUT, log_n_hi=20 + np.arange(6) / 10, r_patch=12.0)
    read = read_simulations(tmp_path / "s.h5")
    assert (read.log_n_hi[-1], list(read.r_patch)) == (20.5, [12.0] * 6)


def test_a_file_of_format_1_is_one_fiducial_universe_at_every_lifetime():
    read = read_simulations(STORED / "simulation_1.h5")
    assert (read.log_n_hi, read.r_patch, read.draws) == (None, None, {})
    assert not np.any([read.background, read.temperature, read.topology])
    np.testing.assert_array_equal(read.lifetimes, np.tile(read.log_tq, (len(read), 1)))


def test_a_file_of_format_2_opens_whole():
    read = read_simulations(STORED / "simulation_2.h5")
    assert read.light_curve == "steady"
    assert read.topology_names == ("faint", "fiducial", "bright")
    assert read.transmission().shape == (*read.lifetimes.shape, 28)
    found = [read.transmission(), read.lifetimes, read.log_n_hi, read.r_patch, read.background]
    found += [read.temperature, read.topology, read.draws["log_halo_mass"]]
    sums = [348.2152, 80.1, 98.35439, 212.5, -0.04883118, 0.1432211, 4.0, 59.91762]
    assert [values.sum() for values in found] == pytest.approx(sums, rel=1e-5)


def test_a_file_of_format_3_keeps_its_light_curve_and_each_runs_history():
    read = read_simulations(STORED / "simulation_3.h5")
    assert read.light_curve == read.provenance["light_curve"]["name"] == "episodic"
    assert list(read.draws["episodes"]) == [25, 14, 9]
    found = [read.transmission().sum(), read.draws["log_episode"][0], read.draws["duty_cycle"][0]]
    assert found == pytest.approx([145.43253, 4.537023, 0.59283006], rel=1e-5)


@pytest.mark.parametrize("runs", [slice(1, 3), slice(None, None, -1), [3, 0, 0, 1], [-1], slice(0)])
def test_runs_are_indexed_as_if_dlas_were_never_there(tmp_path, runs):
    read = read_simulations(by_hand(tmp_path / "s.h5", proximate_dla=[0, 1, 0, 0, 1, 0]))
    assert (list(read.skewer), read.dropped) == ([0, 2, 3, 5], 2)
    np.testing.assert_allclose(read.transmission(runs), VALUES[[0, 2, 3, 5]][runs], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"skewer": None}, "no dataset 'skewer'"),
        ({"transmission": VALUES.transpose(0, 2, 1)}, "transmission has shape"),
        ({"transmission": VALUES.astype(int)}, "floating point or uint16"),
        ({"transmission": VALUES * np.nan}, "finite and within"),
        ({"transmission": -np.log(VALUES)}, "finite and within"),
        ({"velocity_edges": [900.0, 100.0, 0.0, -500.0]}, "rising"),
        ({"x_hi": np.full(6, 0.33)}, "on the nodes"),
        ({"abs_mag": [-27.0]}, "one finite value for each"),
        ({"abs_mag": ["a"] * 6}, "damaged"),
        ({"done": [1, 1, 1, 0, 0, 0]}, r"unfinished \(50% done"),
        ({"lifetime_index": np.full((6, 51), 51)}, "indices into log_tq"),
        ({"lifetime_index": np.zeros((6, 2), int)}, "transmission has shape"),
        ({"log_n_hi": np.ones(6)}, "both log_n_hi and r_patch"),
        ({"log_n_hi": np.ones(6), "r_patch": np.full(6, np.nan)}, "r_patch must hold one finite"),
        ({"topology": np.arange(6)}, "topology must index"),
        ({"proximate_dla": np.ones(6)}, "no run without"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(DampwingError, match=f"s.h5: .*{cause}"):
        read_simulations(by_hand(tmp_path / "s.h5", **changes)).transmission()


@pytest.mark.parametrize("pixel", [4, 70, 125, 500])
def test_edges_cover_the_range_in_whole_pixels(pixel):
    edges = default_edges(pixel)
    assert -8000 - pixel < edges[0] <= -8000
    assert edges[-1] == 13_500
    np.testing.assert_allclose(np.diff(edges), np.where(edges[1:] <= 2000, pixel, 500))
