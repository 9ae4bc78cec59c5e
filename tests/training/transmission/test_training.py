import json

import numpy as np
import pytest

import dampwing
from dampwing.cli.main import main
from dampwing.errors import DampwingError
from dampwing.igm.simulation_file import read_simulations
from dampwing.inference.likelihoods.paper_gaussian import moments_of
from dampwing.models.profiles import absorption_matrix, wing_extension, wing_shape
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.binning.grid import Grid
from dampwing.units import to_wavelength
from tests.quasars import FLAGS, QUASAR, make_mock, write_text_spectrum
from tests.toy_skewers import write_toy_skewers
from validation.scoring import FinePosterior


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Another group's skewers, and a model on a hybrid grid trained from them."""
    folder = tmp_path_factory.mktemp("training")
    write_toy_skewers(folder / "train.h5", runs=1260)
    write_toy_skewers(folder / "test.h5", seed=1)
    command = ["train", "transmission", folder / "train.h5", "--out", folder / "model.h5"]
    assert main([*map(str, command), "--components", "48", "--blue-pixel", "375"]) == 0
    return folder


def test_the_model_has_the_skewers_moments(folder):
    model = load_transmission_model(folder / "model.h5")
    runs = read_simulations(folder / "train.h5")
    simulated = runs.transmission(np.flatnonzero(runs.x_hi == 0.5))[:, 30]  # at log t_Q = 6
    to_grid = wing_extension(model.grid) @ absorption_matrix(runs.velocity_edges, model.grid)
    profiles = 1 - (1 - simulated) @ to_grid.T
    basis, means, covariances = moments_of(model.at(7.5413, -26.76))
    node = 10 * 51 + 30
    np.testing.assert_allclose(1 - basis @ means[node], profiles.mean(axis=0), atol=0.06)
    spread = np.sqrt(np.diag(basis @ covariances[node] @ basis.T))
    np.testing.assert_allclose(spread, profiles.std(axis=0), atol=0.06)


def test_the_model_is_informative_and_honest_on_fresh_skewers(folder):
    model = dampwing.Model(transmission_model=folder / "model.h5", absorber="none")
    runs, rng, scores = read_simulations(folder / "test.h5"), np.random.default_rng(0), []
    rest = to_wavelength(0.5 * (runs.velocity_edges[1:] + runs.velocity_edges[:-1]))
    for run, profiles in enumerate(runs.transmission(slice(147))):
        lifetime = rng.integers(len(profiles))
        mock = model.mock(**QUASAR, transmission=(rest, profiles[lifetime]), pixel=100, seed=run)
        fit, truth = model.fit(mock, **QUASAR), (runs.x_hi[run], runs.log_tq[lifetime])
        posterior = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood)
        scores.append((posterior.log_gain(*truth), posterior.credibility(*truth) <= 0.68))
    gain, covered = np.mean(scores, axis=0)
    assert gain > 0.8
    assert 0.56 < covered < 0.80


def test_fit_takes_the_model_and_keeps_to_its_range(folder, capsys):
    spectrum = write_text_spectrum(folder / "mock.txt", make_mock())
    command = ["fit", spectrum, "--json", "--transmission-model", str(folder / "model.h5")]
    assert main([*command, *FLAGS]) == 0
    assert 0 < json.loads(capsys.readouterr().out)["x_hi"]["median"] < 1
    assert main([*command, "--z", "7.3", "--abs-mag", "-26.76"]) == 2
    assert "7.54 to 7.54" in capsys.readouterr().err


def test_too_many_components_are_refused(folder, capsys):
    command = ["train", "transmission", str(folder / "test.h5"), "--out", str(folder / "no.h5")]
    assert main([*command, "--components", "9000"]) == 2
    assert "test.h5" in capsys.readouterr().err
    assert not (folder / "no.h5").exists()


def test_a_negative_seed_is_refused(folder, capsys):
    command = ["train", "transmission", str(folder / "test.h5"), "--out", str(folder / "no.h5")]
    assert main([*command, "--seed", "-1"]) == 2
    assert "seed" in capsys.readouterr().err


def test_a_wing_is_carried_past_the_skewers_end_without_a_step():
    grid, edges = Grid.uniform(), np.arange(-8_000.0, 10_001.0, 100.0)
    centres = np.maximum(0.5 * (edges[1:] + edges[:-1]), 0)
    scale = 0.05 / wing_shape(np.array(10_000.0))
    found = wing_extension(grid) @ absorption_matrix(edges, grid) @ (scale * wing_shape(centres))
    np.testing.assert_allclose(found[20:], scale * wing_shape(grid.velocity[20:]), rtol=0.01)


def test_skewers_that_miss_the_proximity_zone_are_refused():
    with pytest.raises(DampwingError, match="must span"):
        absorption_matrix(np.arange(-3_000.0, 10_001.0, 100.0), Grid.uniform())
