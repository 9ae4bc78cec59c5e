"""Which quasars a path, a list or a table means, and that no finished fit is lost on the way."""

import csv
import gc
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import dampwing
from dampwing.cli.main import main
from dampwing.inference.result import Fit, contents_of
from dampwing.population.selection import load_survey
from tests.quasars import QUASAR

STORED = Path(__file__).parent.parent / "stored"
QUICK = {"plots": False, "draws": 10}


@pytest.fixture(scope="module")
def rows(spectra):
    """A catalogue, from each row's name and the number of its spectrum."""
    return lambda **numbers: Table(
        rows=[
            {"name": name, "files": str(spectra / f"{number}.txt"), **QUASAR}
            for name, number in numbers.items()
        ]
    )


@pytest.fixture(scope="module")
def fitted(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    dampwing.fit_catalog(rows(q1=1, q2=2), folder / "A", **QUICK)
    dampwing.fit_catalog(rows(q3=3), folder / "B", **QUICK)
    return folder


@pytest.fixture
def both(fitted, tmp_path, monkeypatch):
    """The folder "all", with q1 and q2 in the catalogue A, and q3 in B."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(fitted, Path("all"))


def chosen(given, **options):
    survey = load_survey(given, include_poor_fits=True, **options)
    return list(survey.names), survey.left_out


def results_in(folder):
    rows = csv.DictReader((folder / "results.csv").read_text().splitlines())
    return {row["name"]: row for row in rows}


def files_in(folder):
    paths = (path for path in folder.glob("quasars/*/*") if path.name != "record.json")
    return {path: path.read_bytes() for path in paths}


@pytest.mark.parametrize(
    ("now", "used"), [({"q1": 1}, ["A/q1"]), ({"q1": 1, "new": 2}, ["A/q1", "A/new"])]
)
def test_a_dropped_or_renamed_row_is_left_out_and_listed(both, rows, now, used):
    dampwing.fit_catalog(rows(**now), both / "A", **QUICK)
    reason = "not a row of the latest catalogue there"
    assert chosen(both) == ([*used, "B/q3"], {"A/quasars/q2": reason})
    for inside in (both / "A", both / "A/quasars"):
        assert chosen(inside) == (list(now), {"quasars/q2": reason})


def test_links_of_every_kind_are_followed_and_a_broken_one_is_listed(both):
    (links := Path("links")).mkdir()
    (links / "folder").symlink_to("../all/A/quasars/q1")
    (links / "J1+2.5").symlink_to("../all/A/quasars/q2/fit.h5")
    (links / "catalogue").symlink_to("../all/B")
    (links / "back").symlink_to(".")
    (links / "gone").symlink_to("nowhere")
    (links / "loop").symlink_to("loop")
    broken = dict.fromkeys(("gone", "loop"), "a broken link")
    assert chosen(links) == (["J1+2.5", "catalogue/q3", "folder"], broken)


def test_fits_of_any_file_name_are_found_among_other_files(both):
    (folder := Path("saved")).mkdir()
    for name in ("mine.h5", ".fit.12.partial.h5"):
        shutil.copy(both / "B/quasars/q3/fit.h5", folder / name)
    shutil.copy(STORED / "population_2.h5", folder)
    (folder / "cut.h5").write_text("cut short")
    used, left_out = chosen(folder)
    assert (used, list(left_out)) == (["mine.h5"], ["cut.h5"]) and "damaged" in left_out["cut.h5"]


@pytest.mark.parametrize("name", ["q2", "A/q2", "A/quasars/q2"])
def test_a_row_of_an_inner_catalogue_is_excluded_by_its_name_or_its_folder(both, name):
    assert chosen(both, exclude=[name]) == (["A/q1", "B/q3"], {"A/q2": "excluded on request"})


def test_a_list_may_hold_folders_catalogues_tables_and_fits(both, capsys):
    first, second = (dampwing.CatalogFits.load(both / name) for name in "AB")
    assert chosen(["all/A", "all/B"]) == (["all/A/q1", "all/A/q2", "all/B/q3"], {})
    assert chosen([first.table(), second]) == (["0/q1", "0/q2", "1/q3"], {})
    assert chosen({"old": first, "new": second["q3"]}) == (["old/q1", "old/q2", "new"], {})
    assert main(["population", "all/A", "all/B", "--json", "--include-poor-fits"]) == 0
    assert json.loads(capsys.readouterr().out)["n"] == 3


def test_a_table_means_the_same_in_pandas_and_after_storage(both, rows):
    with pytest.warns(UserWarning, match="1 of 3"):
        table = dampwing.fit_catalog(rows(q1=1, q2=2, lost=99), both / "A", **QUICK).table()
    frame = table.to_pandas()
    frame.to_csv("table.csv")
    table.write("table.fits")
    stored = pd.read_csv("table.csv"), Table.read("table.csv"), Table.read("table.fits")
    for form in (table, frame, frame.set_index("name"), table.as_array(), *stored):
        assert chosen(form) == (["q1", "q2"], {"lost": "not fitted"})
    assert chosen(frame[frame["name"] == "q2"]) == (["q2"], {})


def test_a_frame_indexed_by_name_is_fitted_and_its_table_outlives_the_result(rows):
    frame = rows(q1=1).to_pandas().set_index("name")
    table = dampwing.fit_catalog(frame, **QUICK).table().to_pandas()
    gc.collect()
    assert chosen(table) == (["q1"], {})


def test_a_temporary_catalogue_is_pickled_with_its_fits(rows):
    packed = pickle.dumps(dampwing.fit_catalog(rows(q1=1), **QUICK))
    gc.collect()
    assert chosen(pickle.loads(packed)) == (["q1"], {})


def test_one_spectrum_counts_once_whatever_its_name_mask_redshift_or_unit(spectra, tmp_path):
    wave, flux, sigma = np.loadtxt(spectra / "1.txt").T
    Table({"wave": wave / 1e4, "flux": 3e-17 * flux, "sigma": 3e-17 * sigma}).write(
        tmp_path / "copy.fits"
    )
    noise = sigma * np.random.default_rng(0).standard_normal(len(flux))
    np.savetxt(tmp_path / "more.txt", np.c_[wave, flux + noise, 2**0.5 * sigma])
    (tmp_path / "table.csv").write_text(
        "name,files,z,abs_mag,mask\n"
        f"first,{spectra}/1.txt,7.5413,-26.76,\n"
        f"masked,{spectra}/1.txt,7.5413,-26.76,11000:11100\n"
        "copied,copy.fits,7.5423,-26.7,\n"
        f"deeper,more.txt|{spectra}/1.txt,7.5413,-26.76,\n"
        f"other,{spectra}/2.txt,7.5413,-26.76,\n"
    )
    fits = dampwing.fit_catalog(tmp_path / "table.csv", **QUICK)
    twins = dict.fromkeys(("masked", "copied", "deeper"), "the same spectrum as first")
    assert chosen(fits) == (["first", "other"], twins)
    (warning,) = load_survey(fits, include_poor_fits=True).warnings
    assert warning.code == "same_spectrum" and "first and masked" in warning
    assert chosen(fits, exclude=["first"])[0] == ["masked", "other"]


def test_stored_fits_go_by_poor_fit_and_not_by_their_warnings():
    old = dampwing.Fit.load(STORED / "fit_2.h5")
    fits = {
        "poor": Fit(replace(contents_of(old), poor_fit=True, warnings=("reworded",))),
        "good": Fit(
            replace(contents_of(old), poor_fit=False, warnings=("poor fit, or so it reads",))
        ),
        "again": Fit(replace(contents_of(old), poor_fit=False)),
    }
    assert load_survey(fits).left_out == {"poor": "poor fit", "again": "the same spectrum as good"}


def test_a_rerun_with_a_wrong_flag_keeps_every_fit_but_not_as_its_own(both, rows, capsys):
    before, table = files_in(both / "A"), rows(q1=1, q2=2)
    table.write("a.csv")
    command = ["fit", "--catalog", "a.csv", "--out", "all/A", "--no-plots", "--draws=10"]
    for _ in range(2):
        assert main([*command, "--wave-unit=nm"]) == 2
        assert "2 of them keep an earlier fit" in capsys.readouterr().out
    row = results_in(both / "A")["q1"]
    assert (row["status"], row["x_hi_median"]) == ("failed", "")
    assert "not of this run" in row["message"] and "not of this run" in chosen(both)[1]["A/q1"]
    assert files_in(both / "A") == before
    assert dampwing.fit_catalog(table, both / "A", **QUICK).summary()["reused"] == 2
    assert chosen(both / "A") == (["q1", "q2"], {})


@pytest.mark.parametrize("fault", ["spectrum moved", "typo", "disk full", "interrupted"])
def test_only_a_finished_fit_replaces_a_finished_fit(both, rows, fault, monkeypatch):
    def fail(*arguments):
        raise OSError("no space left") if fault == "disk full" else KeyboardInterrupt

    before, table = files_in(both / "A"), rows(q1=1, q2=99 if fault == "spectrum moved" else 4)
    if fault == "typo":
        table["z"] = [str(QUASAR["z"]), "seven"]
    if fault in ("disk full", "interrupted"):
        monkeypatch.setattr("dampwing.plots.outputs.write_json", fail)  # fit.h5 is written by then
    with pytest.raises(KeyboardInterrupt) if fault == "interrupted" else pytest.warns(UserWarning):
        dampwing.fit_catalog(table, both / "A", **QUICK)
    used, left_out = chosen(both / "A")
    assert (used, list(left_out)) == (["q1"], ["q2"]) and "not of this run" in left_out["q2"]
    assert dampwing.fit_catalog(rows(q1=1, q2=2), both / "A", **QUICK).summary()["reused"] == 2
    assert files_in(both / "A") == before


def test_saving_a_failed_row_over_a_finished_fit_keeps_the_fit(both, rows):
    before = (both / "A/quasars/q2/fit.h5").read_bytes()
    with pytest.warns(UserWarning, match="1 of 2"):
        dampwing.fit_catalog(rows(q1=4, q2=99), **QUICK).save(both / "A")
    assert (both / "A/quasars/q2/fit.h5").read_bytes() == before
    assert chosen(both / "A")[0] == ["q1"]
