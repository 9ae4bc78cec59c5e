import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import dampwing
from dampwing.calibration.reweighting import weighted_summary
from dampwing.cli.main import main
from dampwing.igm.medium.topology import TOPOLOGIES
from dampwing.inference.result import contents_of
from dampwing.population.survey import Quasar
from dampwing.population.topology import OwnTopology
from tests.quasars import make_mock

STORED = Path(__file__).parent.parent / "stored"
RELEASED_KEYS = {"n", "bins", "lifetimes", "history", "planck_tau", "leave_one_out", "left_out"}
RELEASED_KEYS |= {"diagnostics", "warnings"}


@pytest.fixture(scope="module")
def fits():
    made = {f"q{seed}": make_mock(seed, 0.6, 5.5).fit(draws=20) for seed in range(12)}
    return {
        name: dampwing.Fit(replace(contents_of(fit), poor_fit=name == "q0"))
        for name, fit in made.items()
    }


@pytest.fixture(scope="module")
def folder(fits, tmp_path_factory):
    """q0 is a poor fit, and q1 is damaged."""
    folder = tmp_path_factory.mktemp("fits")
    for name, fit in fits.items():
        fit.save(folder / name / "fit.h5")
    (folder / "q1/fit.h5").write_bytes(b"damaged")
    return folder


@pytest.fixture(scope="module")
def history(folder):
    return dampwing.combine(folder, exclude="q2")


def test_the_command_prints_and_stores_what_python_returns(history, folder, tmp_path, capsys):
    import arviz

    flags = ["--exclude=q2", "--json", "--out", str(tmp_path), "--arviz"]
    assert main(["population", str(folder), *flags]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == history.summary() and set(summary) > RELEASED_KEYS
    assert summary == json.loads((tmp_path / "population.json").read_text())
    loaded = dampwing.History.load(tmp_path / "population.h5")
    assert loaded.summary() == summary and loaded.plot("stack").axes[0].lines
    posterior = arviz.from_netcdf(tmp_path / "bins.nc").posterior
    assert dict(posterior["x_hi"].sizes) == {"chain": 4, "draw": 1000, "z": 1}
    np.testing.assert_array_equal(loaded.draws("bins")["x_hi"], posterior["x_hi"])
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_poor_and_damaged_fits_are_left_out_and_listed(folder, capsys):
    assert main(["population", str(folder), "--exclude=q2"]) == 0
    text = capsys.readouterr().out
    assert "Left out (3)" in text and "q0: poor fit" in text and "q2: excluded" in text


def test_fits_in_memory_give_what_their_files_give(history, fits):
    kept = [fits[name] for name in sorted(fits) if name not in ("q1", "q2")]
    for found in (dampwing.combine(kept), dampwing.combine(fits, exclude=["q1", "q2"])):
        assert found.summary()["n"] == 9
        x_hi = found.summary()["bins"][0]["x_hi"]
        assert x_hi == pytest.approx(history.summary()["bins"][0]["x_hi"], abs=0.02)


def test_one_quasar_gives_about_its_own_posterior_under_its_own_prior(fits):
    x_hi = dampwing.combine(fits["q3"]).draws("bins")["x_hi"].ravel()
    uniform = weighted_summary(x_hi, np.sqrt(x_hi * (1 - x_hi)))
    assert uniform["median"] == pytest.approx(fits["q3"].summary()["x_hi"]["median"], abs=0.05)


def test_the_stack_holds_its_own_mocks_and_not_others(history):
    (stack,) = history._stacks
    pulls = (stack.observed - stack.replicas.mean(axis=0)) / stack.replicas.std(axis=0)
    assert stack.count == 9 and np.nanmax(np.abs(pulls)) < 4
    ionized = np.mean([make_mock(seed, 0.0, 7.0).transmission for seed in range(9)], axis=0)
    wing = np.abs(stack.velocity - 750).argmin()  # clear of the forest, which dims ionized gas too
    assert ionized[wing] > stack.replicas[:, wing].max()


def test_a_released_fit_combines_with_a_note_of_what_it_lacks(fits):
    summary = dampwing.combine([STORED / "fit_1.h5", fits["q3"]]).summary()
    assert summary["n"] == 2 and "1 of 2 fits lack any dependence" in summary["notes"][0]
    with pytest.raises(dampwing.DampwingError, match="no local quantities"):
        dampwing.combine([STORED / "fit_1.h5"], topology="fiducial")


def test_a_topology_file_reweights_the_fits_as_the_models_own_table_does(fits):
    fit = fits["q3"]
    curves = contents_of(fit).local.grid().mean(axis=(1, 2, 4))
    stored = dict(zip(contents_of(fit).local.universes.topologies, curves, strict=True))
    given = Quasar.from_fit("q", fit, OwnTopology(TOPOLOGIES["bright"], seed=0))
    curve = np.exp(given.log_grid).mean(axis=(0, 1, 2, 4))
    misfit = {name: np.abs(curve - one / one.mean()).mean() for name, one in stored.items()}
    assert misfit["bright"] < min(misfit["fiducial"] / 2, misfit["faint"] / 4)
    summary = dampwing.combine(fits, topology=TOPOLOGIES["bright"]).summary()
    assert summary["shared"]["topology"] == {"given": 1.0}
    assert "topology" not in str([summary["notes"], summary["systematics"]])


def test_repeated_and_gaussian_fits_are_warned_of():
    fit = make_mock().fit(likelihood="gaussian", draws=10)
    summary = dampwing.combine({"a": fit, "b": fit}, include_poor_fits=True).summary()
    assert summary["flags"][:2] == ["same_spectrum", "gaussian_likelihood"]
    assert summary["n"] == 1 and len(summary["flags"]) == len(summary["warnings"])


def test_what_cannot_be_combined_is_refused(folder, fits, tmp_path):
    for given, options, message in [
        (tmp_path, {}, "no fits here"),
        (tmp_path / "lost", {}, "no such folder"),
        (folder / "q0", {}, "include-poor-fits"),
        (folder, {"exclude": ["q99"]}, "no quasar named"),
        (folder, {"seed": -1}, "seed"),
        (folder, {"topology": tmp_path / "lost.h5"}, "lost.h5"),
        (folder, {"transmission_model": tmp_path / "lost.h5"}, "lost.h5"),
        ([], {}, "no fits"),
        (None, {}, "not NoneType"),
        ([fits["q3"].summary()], {}, "not dict"),
        (2 * [folder / "q3/fit.h5"], {}, "twice"),
    ]:
        with pytest.raises(dampwing.DampwingError, match=message):
            dampwing.combine(given, **options)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_populations_open_whole(version, tmp_path):
    path = shutil.copy(STORED / f"population_{version}.h5", tmp_path)
    history = dampwing.History.load(path)
    with h5py.File(path, "r+") as file:
        median = np.median(file["history/z_mid"])
        file.attrs["format_version"] = 99
    assert history.summary()["history"]["z_mid"]["median"] == pytest.approx(median, abs=1e-6)
    assert all(history.plot(which).axes for which in ("history", "stack", "leave_one_out"))
    with pytest.raises(dampwing.DampwingError, match="upgrade"):
        dampwing.History.load(path)
