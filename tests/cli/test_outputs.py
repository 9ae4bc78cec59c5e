"""No command loses an input, works for nothing, or ends in a crash."""

import json
import os
import resource
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import dampwing
from dampwing.cli.main import build_parser, main
from dampwing.cli.outputs import check_outputs
from dampwing.destinations import LOCK
from tests.quasars import FLAGS, QUASAR, make_mock, write_text_spectrum
from tests.toy_skewers import write_toy_skewers

FIT = ["fit", "quasar.txt", *FLAGS]
CATALOG = ["fit", "--catalog", "table.csv", "--no-plots", "--out", "fits"]
SIMULATE = ["simulate", "--z", "7", "--abs-mag", "-26", "--skewers", "2", "--workers", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text_spectrum("quasar.txt", make_mock())
    Path("table.csv").write_text(
        "name,files,z,abs_mag\nq,quasar.txt,{z},{abs_mag}".format(**QUASAR)
    )
    for name in ("sky_1.h5", "sky_2.h5"):
        write_toy_skewers(name, runs=42)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def command(*arguments, before="", **options):
    """In a process of its own, after the Python in `before`."""
    script = f"import sys\n{before}\nfrom dampwing.cli.main import main\nsys.exit(main())"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([sys.executable, "-c", script, *arguments], check=False, **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train transmission sky_1.h5 --out sky_1.h5", "sky_1.h5: is an input"),
        ("train transmission sky_1.h5 --out link.h5", "sky_1.h5: is an input"),
        ("train transmission --out sky_1.h5 sky_2.h5", "sky_1.h5: is a simulation file"),
        ("train transmission sky_1.h5 --out .", "is a folder"),
        ("train transmission sky_1.h5 --out quasar.txt/model.h5", "a file stands where"),
        ("train transmission sky_1.h5 --out pipe", "is a device or a pipe"),
        (f"train transmission sky_1.h5 --out {'n' * 300}", "cannot be written"),
        ("train continuum . --out spec.fits", "is a FITS file"),
        ("train continuum . --out a.h5 --folds ./a.h5", "the same file"),
        ("simulate --z 7 --abs-mag -26 --gas sky_1.h5 --out sky_1.h5", "is an input"),
        ("inspect spectrum.png --plot spectrum.png", "is an input"),
        ("inspect absent.txt --plot quasar.txt", "must end in .png"),
        ("fit spectrum.png --z 7 --abs-mag -26 --out .", "spectrum.png: is an input"),
        ("fit --catalog results.csv --out .", "results.csv: is an input"),
        ("coverage a.npz --reweight weights.npy --out .", "weights.npy: is an input"),
        ("population absent --out quasar.txt", "a file stands where"),
        ("demo --out quasar.txt", "a file stands where"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(arguments, cause, capsys):
    Path("link.h5").symlink_to("sky_1.h5")
    os.mkfifo("pipe")
    for name in ("spec.fits", "spectrum.png", "results.csv", "weights.npy"):
        Path(name).write_text("SIMPLE  =")
    before = contents()
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and len(printed.err.splitlines()) == 1 and not printed.out
    assert contents() == before


def test_replacing_a_simulation_is_announced(capsys):
    check_outputs("simulate", build_parser().parse_args([*SIMULATE, "--out", "sky_1.h5"]))
    assert "sky_1.h5 holds a finished simulation" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", [[*FIT, "--out", "new"], CATALOG, [*SIMULATE, "--out", "sky_1.h5"]], ids=str
)
def test_a_full_disk_is_one_line_and_leaves_no_part_of_a_file(arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    before = contents()
    ended = command(*arguments, preexec_fn=limit)
    refusal = [line for line in ended.stderr.splitlines() if "finished simulation" not in line]
    assert (ended.returncode, len(refusal)) == (2, 1), ended.stderr
    assert "cannot be written (File too large)" in refusal[0]
    after = contents()
    assert before.items() <= after.items()
    assert {path.name for path in after.keys() - before.keys()} <= {"catalog.json", "results.csv"}


def test_so_is_a_full_disk_behind_standard_output():
    with Path("log").open("w") as log:
        ended = command(
            "inspect",
            "quasar.txt",
            stdout=log,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)),
        )
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1), ended.stderr


def test_a_second_run_in_a_folder_is_refused_until_the_first_is_killed(capsys):
    hold = "import pathlib, dampwing.destinations as d\nwith d.sole_writer(pathlib.Path('fits')):"
    script = f"{hold} print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as first:
        first.stdout.readline()
        assert main(CATALOG) == 2
        assert "fits: another run is writing here" in capsys.readouterr().err
        assert [path.name for path in Path("fits").iterdir()] == [LOCK]
        first.send_signal(signal.SIGKILL)
    assert main(CATALOG) == 0
    assert not Path("fits", LOCK).exists()


@pytest.mark.parametrize(
    ("old", "new"), [('"fingerprint"', '"fingerprinz"'), ('"lo68"', '"lo69"'), ("7.5413", "7.5412")]
)
def test_a_row_whose_record_is_altered_is_refitted(old, new):
    dampwing.fit_catalog("table.csv", "fits", plots=False)
    record = Path("fits/quasars/q/record.json")
    whole = record.read_text()
    record.write_text(whole.replace(old, new, 1))
    assert dampwing.fit_catalog("table.csv", "fits", plots=False).summary()["reused"] == 0
    assert json.loads(record.read_text())["x_hi"] == json.loads(whole)["x_hi"]
    assert dampwing.fit_catalog("table.csv", "fits", plots=False).summary()["reused"] == 1


def test_ctrl_c_while_jax_compiles_is_one_line():
    interrupt_a_step = """
import os, signal, threading, jax.monitoring
def about_to_compile(event, seconds, fun_name="", **_):
    if "mlir" in event and "step" in fun_name:
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
jax.monitoring.register_event_duration_secs_listener(about_to_compile)
"""
    before = contents()
    ended = command("train", "transmission", "sky_1.h5", "--out", "m.h5", before=interrupt_a_step)
    assert (ended.returncode, ended.stderr.splitlines()[-1]) == (130, "dampwing: interrupted")
    assert "Traceback" not in ended.stderr and contents() == before


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (FIT, 0, ""),
        ([*FIT, "--sampler", "nuts"], 2, "NUTS needs jax and numpyro"),
        (["train", "transmission", "sky_1.h5", "--out", "m.h5"], 2, "needs jax and numpyro"),
        ([*SIMULATE, "--out", "new.h5"], 2, "needs numba"),
    ],
)
def test_without_jax_and_numba(arguments, status, words):
    ended = command(*arguments, before="sys.modules.update(jax=None, numpyro=None, numba=None)")
    assert ended.returncode == status and words in ended.stderr, ended.stderr


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("darwin", "x86_64", False),
        ("linux", "ppc64le", False),
    ],
)
def test_jax_is_required_only_where_it_has_wheels(system, machine, wanted):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    there = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, project["project"]["dependencies"])
    names = {need.name for need in needs if not need.marker or need.marker.evaluate(there)}
    assert ("jax" in names, "numpyro" in names) == (wanted, wanted)
