import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import dampwing
from dampwing.cli.main import main
from dampwing.cli.printing import interval_columns
from dampwing.kernel.compiled import COMPILED
from tests.quasars import FLAGS, QUASAR, make_mock, write_text_spectrum

OUTPUTS = {"fit.h5", "summary.json", "spectrum.png", "posterior.png"}


@pytest.fixture
def spectrum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_text_spectrum("quasar.txt", make_mock())


def test_json_is_the_summary_and_nothing_is_written(spectrum, tmp_path, capsys):
    assert main(["fit", spectrum, *FLAGS, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == dampwing.fit(dampwing.read_spectrum(spectrum), **QUASAR).summary()
    ends = [printed["x_hi"][key] for key in ("lo95", "lo68", "median", "hi68", "hi95")]
    assert ends == sorted(ends)
    assert [path.name for path in tmp_path.iterdir()] == [spectrum]


def test_out_writes_four_files_and_no_plots_leaves_no_stale_ones(spectrum, tmp_path):
    assert main(["fit", spectrum, *FLAGS, "--out", "result"]) == 0
    assert {path.name for path in (tmp_path / "result").iterdir()} == OUTPUTS
    assert main(["fit", spectrum, *FLAGS, "--out", "result", "--no-plots"]) == 0
    assert {path.name for path in (tmp_path / "result").iterdir()} == {"fit.h5", "summary.json"}


def test_the_answer_follows_four_lines_and_verbose_adds_the_notes(spectrum, capsys):
    assert main(["fit", spectrum, *FLAGS]) == 0
    short = capsys.readouterr().out
    assert main(["fit", spectrum, *FLAGS, "--verbose"]) == 0
    verbose = capsys.readouterr().out
    summary = dampwing.fit(dampwing.read_spectrum(spectrum), **QUASAR).summary()
    assert summary["notes"][0] not in short and all(note in verbose for note in summary["notes"])
    read, answer = short.split("\n\n")
    assert len(read.splitlines()) == 4 + (not COMPILED) and "quasar.txt" in read
    assert answer.splitlines()[1].split()[:2] == ["x_HI", f"{summary['x_hi']['median']:.2f}"]


@pytest.mark.parametrize("option", [{"physics": "paper"}, {"absorber": "none"}, {"absorber": 7.5}])
def test_physics_and_absorber_reach_the_fit(spectrum, capsys, option):
    ((name, value),) = option.items()
    assert main(["fit", spectrum, *FLAGS, f"--{name}={value}", "--json"]) == 0
    printed, read = json.loads(capsys.readouterr().out), dampwing.read_spectrum(spectrum)
    assert printed == dampwing.fit(read, **QUASAR, **option).summary()
    assert printed != dampwing.fit(read, **QUASAR).summary()


def test_a_limit_is_printed_beside_its_interval():
    ends = {"median": 0.003, "lo68": 0.001, "hi68": 0.008, "lo95": 0.0, "hi95": 0.016}
    assert interval_columns(ends | {"upper95": 0.0132}).endswith("< 0.013 at 95%")
    assert "at 95%" not in interval_columns(ends)


def test_demo(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == OUTPUTS
    assert "The truth" in capsys.readouterr().out


def test_an_apparent_magnitude_may_replace_the_absolute(spectrum, capsys):
    flags = ["--z", "7.5413", "--apparent-mag", "20.3", "--band", "J", "--json"]
    assert main(["fit", spectrum, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["abs_mag"] == pytest.approx(-26.76, abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.txt", *FLAGS], "absent.txt"),
        (["empty.txt", *FLAGS], "empty.txt"),
        (["junk.fits", *FLAGS], "junk.fits"),
        (["red.txt", *FLAGS], "Lyα"),
        (["quasar.txt", "--z", "4", "--abs-mag", "-26.76"], "outside"),
        (["quasar.txt", "--abs-mag", "-26.76"], "--z"),
        (["quasar.txt", "--z", "7.5413"], "--abs-mag"),
        (["quasar.txt", "--z", "7.5413", "--apparent-mag", "20"], "--band"),
        (["quasar.txt", *FLAGS, "--transmission-model", "junk.fits"], "junk.fits"),
        (["quasar.txt", *FLAGS, "--continuum-model", "absent.h5"], "absent.h5"),
        (["quasar.txt", *FLAGS, "--out", "quasar.txt"], "a file stands where its folder"),
        (FLAGS, "give a spectrum"),
    ],
)
def test_a_refusal_is_one_line_and_status_two(spectrum, tmp_path, capsys, arguments, cause):
    (tmp_path / "empty.txt").touch()
    (tmp_path / "junk.fits").write_bytes(np.random.default_rng(0).bytes(4000))
    np.savetxt("red.txt", np.loadtxt(spectrum)[800:], header="wave flux sigma")
    assert main(["fit", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("arguments", "also_absent"), [(["--help"], {"numpy"}), (["fit", "quasar.txt", *FLAGS], set())]
)
def test_heavy_libraries_stay_off_the_path(spectrum, arguments, also_absent):
    command = [sys.executable, "-X", "importtime", "-m", "dampwing", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    heavy = {"astropy", "dask", "jax", "matplotlib", "numba", "scipy", "sklearn", "torch"}
    assert "dampwing.cli.fit" in imported or "dampwing.cli.printing" in imported
    assert not imported & (heavy | also_absent)


def run(*arguments, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, "-m", "dampwing", *arguments]
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment
    )


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "quasar.txt", *FLAGS]])
def test_a_terminal_without_greek_still_gets_the_result(spectrum, arguments):
    done = run(*arguments, PYTHONIOENCODING="cp1252")
    assert (done.returncode, done.stderr) == (0, b"") and b"x_HI" in done.stdout


def test_a_closed_pipe_ends_quietly_and_costs_no_file(spectrum, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = run("fit", spectrum, *FLAGS, "--out", "result", "--no-plots", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert (tmp_path / "result" / "fit.h5").is_file()


@pytest.mark.filterwarnings("error:Glyph")
def test_an_awkward_file_name_is_printed_and_drawn_as_text(spectrum, capsys):
    name = shutil.copy(spectrum, "类星体\x1b[2J\udce9.txt")
    assert main(["inspect", name, "--plot", "quasar.png"]) == 0
    assert capsys.readouterr().out.startswith("类星体\\x1b[2J\\udce9.txt: ")


def test_j1342(data_dir, capsys):
    files = sorted(str(path) for path in (data_dir / "j1342").glob("*.fits"))
    assert len(files) == 4
    assert main(["fit", *files, *FLAGS, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert not summary["poor_fit"]
    assert summary["x_hi"]["hi68"] - summary["x_hi"]["lo68"] < 0.68  # narrower than the prior
