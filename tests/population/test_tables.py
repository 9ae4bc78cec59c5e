"""results.csv, results.tex and the report say what may be quoted, and no more."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import dampwing
from dampwing.population.catalog.latex import ROWS_ON_A_PAGE, write_latex
from dampwing.population.catalog.results import Results

STORED = Path(__file__).parent.parent / "stored"
QUASAR = {"z": 7.0, "abs_mag": -26.5}
RELEASED = ["name", "status", "z", "abs_mag"]
RELEASED += [
    f"{p}_{e}" for p in ("x_hi", "log_tq") for e in ["median", "lo68", "hi68", "lo95", "hi95"]
]
RELEASED += ["message", "folder", "flags", "zero_level_median"]
NAMES = [
    "".join(map(chr, range(33, 65))),
    "".join(map(chr, [*range(91, 97), *range(123, 128)])),
    r"\end{document}\input{/etc/passwd}^^M",
    "[2cm] after a row",
    "*starred",
    "Bañados–Ďurovčíková Lyα λ −1",
    "类星体 🌌 \x00\t\n\n\udce9",
    "W" * 5000,
]


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder, model, rows = tmp_path_factory.mktemp("tables"), dampwing.Model(absorber="none"), []
    for name, x_hi, log_tq, noise, prior in [
        ("neutral", 1.0, 3.0, 1, "flat"),
        ("noise", 0.5, 6.0, 300, "flat"),
        ("known", 0.0, 6.0, 1, "0"),
        ("shared", 0.5, 6.0, 1, ""),
        ("typo", 0.5, 6.0, 1, "0.5:0.1:2"),
    ]:
        mock = model.mock(**QUASAR, x_hi=x_hi, log_tq=log_tq, snr=30, seed=1)
        if name == "neutral":  # a wing so strong that only a limit is left
            rest, draws = model.draw_transmission(**QUASAR, x_hi=x_hi, log_tq=log_tq, size=50)
            wing = draws[np.argsort(draws[:, rest > 1216].sum(axis=1))[5]]
            mock = model.mock(**QUASAR, transmission=(rest, wing), snr=30, seed=1)
        good, path = np.isfinite(mock.sigma), folder / f"{name}.txt"
        sigma = mock.sigma[good] * noise
        flux = mock.flux[good] + (noise > 1) * np.random.default_rng(0).normal(0, sigma)
        np.savetxt(path, np.column_stack([mock.wave[good], flux, sigma]), header="wave flux sigma")
        rows.append(
            {"name": name, "files": path, **QUASAR, "x_hi_prior": prior, "absorber": "none"}
        )
    table = {key: [row[key] for row in rows] for key in rows[0]}
    options = {"plots": False, "draws": 10, "z_from": "cii", "x_hi_prior": (0.4, 0.3)}
    with pytest.warns(UserWarning, match="1 of 5 rows failed"):
        return dampwing.fit_catalog(table, folder / "out", **options)


def rows_of(fits):
    text = (fits.folder / "results.csv").read_text().splitlines()
    return {row["name"]: row for row in csv.DictReader(text)}


def tex_cells(fits, name):
    lines = (fits.folder / "results.tex").read_text().splitlines()
    return next(line for line in lines if line.startswith(f"{{{name}}}")).split(" & ")


def test_the_released_columns_keep_their_places_and_the_new_ones_are_the_summarys(fits):
    row, summary = rows_of(fits)["neutral"], fits["neutral"].summary()
    assert list(row)[: len(RELEASED)] == RELEASED
    expected = {
        "x_hi_lower95": summary["x_hi"]["lower95"],
        "absorber_probability": summary["absorber"]["probability"],
        "r_p_hi68": summary["r_p"]["hi68"],
        "p_young": summary["p_young"],
    }
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, abs=1e-4)
    assert (row["x_hi_upper95"], row["z_from"], row["informative"]) == ("", "cii", "True")
    assert tex_cells(fits, "neutral")[4] == f"$>{summary['x_hi']['lower95']:.2f}$"


def test_a_spectrum_that_says_nothing_is_given_no_number(fits):
    assert rows_of(fits)["noise"]["informative"] == "False"
    table = fits.table()
    assert (
        list(table[table["informative"]]["name"])[:1] == ["neutral"] and not table["informative"][1]
    )
    assert tex_cells(fits, "noise")[4:6] == [r"\ldots"] * 2
    section = (fits.folder / "report.html").read_text().split("<section")[2]
    assert "says almost nothing of x" in section and "HI</sub> =" not in section


def test_a_rows_prior_overrides_that_of_the_run_and_is_stated(fits):
    rows = rows_of(fits)
    assert [row["x_hi_prior"] for row in rows.values()] == ["flat", "flat", "0", "0.4:0.3", ""]
    assert fits["known"].summary()["x_hi"]["hi95"] == 0 and tex_cells(fits, "known")[4] == "$0.00$"
    assert "x_hi_prior is '0.5:0.1:2'" in rows["typo"]["message"]
    assert r"x_\mathrm{HI} = 0.4\pm0.3" in (fits.folder / "results.tex").read_text()


def test_a_prior_never_changes_the_population(fits):
    chosen = [fits["known"], fits["shared"]]
    others = [fit.with_prior(x_hi=1.0, log_tq=(4, 0.1)) for fit in chosen]
    first, second = (dampwing.combine(one, include_poor_fits=True) for one in (chosen, others))
    assert first.summary() == second.summary()


@pytest.mark.parametrize(
    "option", [{"x_hi_prior": 2}, {"log_tq_prior": "5:-1"}, {"light_curve": "x"}]
)
def test_an_option_that_would_fail_every_row_is_refused(option):
    table = {"name": ["q"], "files": ["lost.txt"], "z": [7.0], "abs_mag": [-26.0]}
    with pytest.raises(dampwing.DampwingError, match=next(iter(option))):
        dampwing.fit_catalog(table, **option)


@pytest.mark.parametrize("version", [1, 2])
def test_what_an_older_catalogue_lacks_is_blank_with_a_note(version, tmp_path):
    row = dampwing.CatalogFits.load(folder := STORED / f"catalog_{version}").table()[0]
    assert row["informative"] is np.ma.masked and np.isnan(row["r_p_median"])
    write_latex(Results(folder).records(), tmp_path / "old.tex")
    assert "what they lack is blank" in (tmp_path / "old.tex").read_text()


@pytest.fixture
def awkward_table(fits, tmp_path):
    records = fits.summary()["quasars"]
    named = [records[n % 4] | {"name": name, "z_from": "lya"} for n, name in enumerate(NAMES)]
    write_latex([*named, *records * ROWS_ON_A_PAGE], tmp_path / "results.tex")
    return tmp_path / "results.tex"


def test_no_name_breaks_a_row_or_runs_a_command(awkward_table):
    text = awkward_table.read_text("ascii")
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert {row.replace(r"\&", "").count("&") for row in rows} == {9}
    assert r"\input{" not in text and r"Ba\~{n}ados" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["results", "paper"])
def test_the_table_compiles_alone_and_in_a_paper(awkward_table, name):
    paper = r"\documentclass{article}\begin{document}\input{results}\typeout{GOES ON}\end{document}"
    awkward_table.with_name("paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
    done = subprocess.run(command, cwd=awkward_table.parent, capture_output=True, timeout=120)
    assert done.returncode == 0 and awkward_table.with_name(f"{name}.pdf").is_file()
    assert b"Overfull \\vbox" not in done.stdout and (b"GOES ON" in done.stdout) == (
        name == "paper"
    )
