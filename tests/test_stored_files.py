"""Files that a release wrote open whole in every later one. Never replace one in tests/stored."""

import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest

import dampwing
from dampwing.igm.medium.gas_file import read_gas
from dampwing.igm.medium.topology import read_topology
from dampwing.igm.simulation_file import read_simulations
from dampwing.inference.result import contents_of
from dampwing.models.continuum import load_continuum_model
from dampwing.models.continuum_folds import held_out_folds
from dampwing.models.transmission import load_transmission_model
from dampwing.population.catalog.results import Results
from dampwing.population.selection import load_survey
from dampwing.storage import atomic_path, open_hdf5
from tests.quasars import QUASAR, make_mock, seen_at

STORED = Path(__file__).parent / "stored"
READERS = {
    "fit_1.h5": dampwing.Fit.load,
    "continuum_model_1.h5": load_continuum_model,
    "continuum_folds_1.h5": held_out_folds,
    "transmission_model_1.h5": load_transmission_model,
    "simulation_1.h5": read_simulations,
    "gas_1.h5": lambda path: read_gas(path, np.arange(2)),
    "topology_1.h5": read_topology,
    "fit_2.h5": dampwing.Fit.load,
    "continuum_model_2.h5": load_continuum_model,
    "continuum_folds_2.h5": held_out_folds,
    "transmission_model_2.h5": load_transmission_model,
    "simulation_2.h5": read_simulations,
    "fit_3.h5": dampwing.Fit.load,
    "fit_4.h5": dampwing.Fit.load,
    "simulation_3.h5": read_simulations,
    "transmission_model_3.h5": load_transmission_model,
}
# Fields that format 1 lacks, and that its reader fills in.
ADDED = {
    "TransmissionModel": {"lifetimes", "tail", "universes"},
    "Simulations": {"lifetime_index", "background", "temperature", "topology"},
}


def arrays_in(value):
    if isinstance(value, dampwing.Fit):
        value = contents_of(value)
    if is_dataclass(value):
        added = ADDED.get(type(value).__name__, ())
        value = [getattr(value, item.name) for item in fields(value) if item.name not in added]
    if isinstance(value, list | tuple):
        return [array for item in value for array in arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []


def test_every_stored_file_has_a_reader():
    elsewhere = {
        "population_1.h5",
        "population_2.h5",
        "population_3.h5",
        "population_4.h5",
        "forecast_1.json",
        "catalog_1",
        "catalog_2",
        "catalog_3",
    }
    assert {path.name for path in STORED.iterdir()} == {*READERS, *elsewhere}


def test_a_fit_of_format_3_keeps_its_flags_checks_and_pulls():
    fit = dampwing.Fit.load(STORED / "fit_3.h5")
    summary = fit.summary()
    assert summary["x_hi"]["median"] == pytest.approx(0.5599135, abs=1e-6)
    assert summary["zero_level"]["median"] == pytest.approx(0.2247694, abs=1e-6)
    assert summary["flags"] == ["zero_level"] and summary["checks"][0]["name"] == "as fitted"
    assert len(dampwing.plot_spectrum(fit).axes) == 4


def test_a_fit_of_format_4_keeps_its_prior_and_what_it_dropped():
    fit = dampwing.Fit.load(STORED / "fit_4.h5")
    summary = fit.summary()
    assert summary["prior"]["x_hi"] == {"kind": "gaussian", "mean": 0.3, "sigma": 0.1}
    assert summary["checks"][0]["x_hi"] == summary["x_hi"]
    assert "user's mask" in fit.dropped["reason"]


def test_a_fit_of_format_4_keeps_both_light_curves_and_its_correlated_noise():
    contents = contents_of(dampwing.Fit.load(STORED / "fit_4.h5"))
    assert contents.local.light_curves == ("steady", "episodic")
    assert contents.spectrum.correlation.max() > 0.15
    assert contents.offset is not None


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_fit_of_every_format_shows_its_pixels_and_takes_a_prior(version):
    fit = dampwing.Fit.load(STORED / f"fit_{version}.h5")
    data = fit.data[fit.data["used"]]
    assert np.median(np.abs(data["flux"] - data["model"]) / data["sigma"]) < 1.5
    assert np.isfinite(data["pull"]).all() == (version >= 3)
    assert fit.dropped.colnames == ["low", "high", "reason"]
    ionized = fit.with_prior(x_hi=0)
    assert ionized.summary()["x_hi"]["hi95"] == ionized.draws.theta[:, 0].max() == 0


def test_a_fit_opens_whole():
    fit = dampwing.Fit.load(STORED / "fit_1.h5")
    summary = fit.summary()
    assert summary["x_hi"]["median"] == pytest.approx(0.5507804, abs=1e-6)
    assert summary["log_tq"]["hi95"] == pytest.approx(7.1639616, abs=1e-6)
    assert summary["notes"] and not summary["poor_fit"]
    assert fit.draws.model.shape == fit.draws.continuum.shape == (10, len(fit.wavelength))
    assert fit.draws.model.sum() == pytest.approx(2607.6153, rel=1e-6)
    assert dampwing.plot_spectrum(fit).axes and dampwing.plot_posterior(fit).axes


def test_a_fit_and_a_model_keep_their_local_quantities():
    fit = dampwing.Fit.load(STORED / "fit_2.h5")
    summary = fit.summary()
    assert summary["log_n_hi"]["median"] == pytest.approx(20.41349, abs=1e-4)
    assert summary["z_fit"]["median"] == pytest.approx(7.53247, abs=1e-4)
    assert contents_of(fit).local.grid().shape[:4] == (3, 5, 3, 21)
    again = make_mock().fit(
        transmission_model=load_transmission_model(STORED / "transmission_model_2.h5")
    )
    assert 19 < again.summary()["log_n_hi"]["median"] < 21


def test_a_fit_is_stored_in_no_more_room_than_the_release_took(tmp_path):
    make_mock().fit().save(tmp_path / "fit.h5")
    assert (tmp_path / "fit.h5").stat().st_size < 1.12e6


def test_a_population_holds_its_draws():
    with open_hdf5(STORED / "population_1.h5", "population", 1) as file:
        assert file["bins/x_hi"].shape == (4, 20, len(file["bin_edges"]))
        assert {"z_mid", "duration", "tau", "log_tq_mean", "log_tq_width"} <= set(file["history"])
        assert np.all((file["bins/x_hi"][()] > 0) & (file["bins/x_hi"][()] < 1))


def test_a_catalogues_folder_opens_whole(tmp_path):
    folder = shutil.copytree(STORED / "catalog_1", tmp_path / "fits")
    shutil.copy(STORED / "fit_1.h5", folder / "quasars" / "mock_1_aa84e270" / "fit.h5")
    fitted, lost = Results(folder).records()
    assert fitted["x_hi"]["median"] == pytest.approx(0.5496342, abs=1e-6)
    assert (fitted["status"], lost["status"]) == ("ok", "failed")
    assert fitted["flags"] == [] and np.isnan(
        dampwing.CatalogFits.load(folder).table()["zero_level_median"][0]
    )
    survey = load_survey(folder)
    assert (survey.names, list(survey.left_out)) == (("mock 1",), ["typo"])


def test_a_catalogue_of_format_2_keeps_zero_levels_and_earlier_fits():
    fits = dampwing.CatalogFits.load(STORED / "catalog_2")
    assert fits.table()["zero_level_median"][0] == -0.0001
    earlier = fits.summary()["quasars"][1]["earlier"]
    assert list(fits) == ["mock"]
    assert earlier["x_hi"]["median"] == pytest.approx(0.775778, abs=1e-6)


@pytest.mark.parametrize(
    ("version", "blur", "jitter", "light_curves"),
    [(1, 100, 0, ("steady",)), (2, 100, 0, ("steady",)), (3, 300, 50, ("steady", "episodic"))],
)
def test_a_transmission_model_of_every_format_fits_any_spectrograph(
    version, blur, jitter, light_curves
):
    model = load_transmission_model(STORED / f"transmission_model_{version}.h5")
    assert (model.grid.blur, model.jitter, model.light_curves) == (blur, jitter, light_curves)
    assert (model.forest_error > 0) == (version >= 3)
    for resolution in (8000, 700, 100):
        spectra = (seen_at(resolution, 1, x_hi, 4.5, snr=10) for x_hi in (0.0, 1.0))
        fits = (dampwing.fit(one, **QUASAR, transmission_model=model) for one in spectra)
        ionized, neutral = (fit.summary()["x_hi"]["median"] for fit in fits)
        assert ionized < neutral


def test_stored_models_fit_a_spectrum():
    fit = dampwing.fit(
        make_mock(x_hi=1.0, log_tq=4.0).as_spectrum(),
        **QUASAR,
        continuum_model=STORED / "continuum_model_1.h5",
        transmission_model=STORED / "transmission_model_1.h5",
    )
    assert fit.summary()["x_hi"]["median"] > 0.6


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("continuum_model_1.h5", 28806916.0),
        ("continuum_folds_1.h5", 28807301.2),
        ("transmission_model_1.h5", 22338824.2),
        ("simulation_1.h5", 257386.641),
        ("gas_1.h5", 4098029.64),
        ("topology_1.h5", 674015.507),
    ],
)
def test_every_array_is_read_as_it_was_written(name, total):
    found = sum(
        np.abs(array.astype(float)).sum() for array in arrays_in(READERS[name](STORED / name))
    )
    assert found == pytest.approx(total, rel=1e-6)


def test_a_simulations_transmission_is_read_as_it_was_written():
    transmission = read_simulations(STORED / "simulation_1.h5").transmission()
    assert transmission.sum(dtype=float) == pytest.approx(4093.6876, rel=1e-6)


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("fault", ["newer", "cut off", "hollow", "other kind"])
def test_a_newer_or_damaged_file_is_refused_by_name(name, fault, tmp_path):
    path, content = tmp_path / "mine.h5", (STORED / name).read_bytes()
    path.write_bytes(content[: len(content) // 2] if fault == "cut off" else content)
    if fault != "cut off":
        with h5py.File(path, "r+") as file:
            if fault == "hollow":
                file.clear()
            else:
                file.attrs.update({"format_version": 99} if fault == "newer" else {"kind": "poem"})
    cause = {"newer": "upgrade dampwing", "other kind": "poem"}.get(fault, "")
    with pytest.raises(dampwing.DampwingError, match=f"mine.h5.*{cause}"):
        READERS[name](path)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(item.name, item.read_text()) for item in tmp_path.iterdir()] == [("result.txt", "old")]
