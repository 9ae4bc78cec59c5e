"""Training on our own simulator's runs, which record the local and the shared parameters."""

import numpy as np
import pytest

import dampwing
from dampwing.cli.main import main
from dampwing.errors import DampwingError
from dampwing.igm.simulate import simulate_range
from dampwing.igm.simulation_file import read_simulations
from dampwing.inference.result import contents_of
from dampwing.models.transmission import load_transmission_model
from dampwing.training.transmission import training
from tests.quasars import QUASAR, make_mock
from tests.toy_skewers import write_toy_skewers


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("runs") / f"{seed}.h5" for seed in (1, 2)]
    for seed, path in enumerate(paths):
        simulate_range(path, z=(7.3, 7.7), runs=400, lifetimes=4, seed=seed, workers=1)
    return paths


def test_components_and_weights_see_different_sightlines(files, monkeypatch, tmp_path):
    seen = {}
    for name in ("_shape", "weigh"):
        step = getattr(training, name)

        def watched(profiles, *rest, name=name, step=step):
            seen[name] = set(profiles.run.tolist())
            return step(profiles, *rest)

        monkeypatch.setattr(training, name, watched)
    monkeypatch.setattr(training, "ROUNDS", 2)
    training.train_transmission_model(files).save(tmp_path / "model.h5")
    assert not seen["_shape"] & seen["weigh"]
    assert len(seen["_shape"] | seen["weigh"]) == sum(len(read_simulations(f)) for f in files)

    model = load_transmission_model(tmp_path / "model.h5")
    tables, columns = model.universes.tables, model.universes.cells.members[..., 0].mean(axis=1)
    np.testing.assert_allclose(tables.sum(axis=2), 1)
    assert tables.shape[0] == 3
    assert (tables[:, 0, 0] == 1).all()  # an ionized universe has no patch
    assert (tables[:, -1] @ columns > tables[:, 4] @ columns).all()
    summary = make_mock().fit(transmission_model=model).summary()
    assert summary["physics"] == "sky"
    assert 17 < summary["log_n_hi"]["median"] < 21.5


def test_one_model_holds_two_light_curves_under_the_blur_that_was_asked_for(
    files, monkeypatch, tmp_path
):
    episodic, out = str(tmp_path / "episodic.h5"), str(tmp_path / "model.h5")
    runs = ["--z", "7.3", "7.7", "--abs-mag", "-29", "-24", "--runs", "400", "--lifetimes", "4"]
    options = ["--light-curve", "episodic", "--seed", "3", "--workers", "1"]
    assert main(["simulate", *runs, *options, "--out", episodic]) == 0
    monkeypatch.setattr(training, "ROUNDS", 2)
    command = ["train", "transmission", episodic, str(files[0]), "--blur", "450", "--out", out]
    assert main(command) == 0

    model = load_transmission_model(out)
    assert model.light_curves == ("steady", "episodic")
    assert (model.grid.blur, model.jitter) == (450, 75)
    young = QUASAR | {"x_hi": 1.0, "log_tq": 3.5, "size": 400}
    steady, episodic = (
        dampwing.Model(transmission_model=out, light_curve=name, absorber="none")
        .draw_transmission(**young)[1]
        .mean()
        for name in model.light_curves
    )
    assert episodic > steady  # earlier episodes have ionized the gas
    fit = dampwing.fit(make_mock().spectrum, **QUASAR, transmission_model=out)
    assert contents_of(fit).spectrum.grid.blur == 450
    assert contents_of(fit).local.light_curves == model.light_curves


def test_files_of_different_kinds_are_refused(files, tmp_path):
    write_toy_skewers(tmp_path / "toy.h5", runs=42)
    with pytest.raises(DampwingError, match=r"toy\.h5: its \w+ differ"):
        training.train_transmission_model([files[0], tmp_path / "toy.h5"])
