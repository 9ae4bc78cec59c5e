"""The public `fit` against release 0.2.0's and the paper's method, and the whole command."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import warm_fits
from benchmarks.commands import timed
from dampwing.models.continuum_folds import paper_folds
from dampwing.parallel import available_cores
from data_manifest.datasets import fetch, manifest
from recording import ROOT, Record, markdown, science
from recording.releases import installed
from validation.mocks import INSTRUMENTS, mocks, observe
from validation.sightlines import J1342, sightlines

SEED = 5_231
MOCKED = {"sharp": "X-shooter", "medium": "G140M"}  # the instrument of each kind of mock
LABELS = {
    **{kind: f"mocks at R = {INSTRUMENTS[name]['resolution']}" for kind, name in MOCKED.items()},
    "j1342": "J1342's four exposures",
}
Z_ERRORS = {"exact": 0.0, "cii": 0.0014, "mgii": 0.013}  # 0, 50 and 450 km/s at J1342's redshift
PAPER_DRAWS = 4 * (1000 + 1000)  # four chains, with their warm-up

Request = tuple[list[str], dict[str, float]]  # a spectrum's files, and the keywords of its fit
Timer = Callable[[Request], float]


def exposures() -> list[str]:
    """The files of J1342's four exposures."""
    return [str(fetch(name)) for name in manifest() if name.startswith("j1342/")]


def write_mocks(folder: Path, kind: str, count: int) -> list[Request]:
    """Write mocks of one kind as text, which holds no resolution, so each fit is told it."""
    instrument, requests = INSTRUMENTS[MOCKED[kind]], []
    for number, mock in enumerate(mocks(sightlines(count, SEED), SEED, **instrument)):
        spectrum, path = mock.spectrum, folder / f"{kind}-{number}.txt"
        columns = np.column_stack([spectrum.wave, spectrum.flux, spectrum.sigma])
        np.savetxt(path, columns[~spectrum.mask], header="wave flux sigma")
        requests.append(([str(path)], J1342 | {"resolution": instrument["resolution"]}))
    return requests


@contextmanager
def timer(source: Path, kernel: str = "with") -> Iterator[Timer]:
    """A function that gives a fit's CPU seconds, in a process that imports from `source`."""
    with subprocess.Popen(
        [sys.executable, "-P", warm_fits.__file__, kernel],
        env=os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def seconds(request: Request) -> float:
            print(json.dumps(request), file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        yield seconds


def in_turns(
    timers: dict[str, Timer], requests: list[Request], z_err: float, turns: int
) -> dict[str, float]:
    """Each timer's median, over the spectra, of a fit's least time. They take turns at each."""
    times = []
    for turn, (files, keywords) in product(range(turns), requests):
        # The magnitude differs a little each time, so that no fit reuses an earlier one's weights.
        quasar = keywords | {"z_err": z_err, "abs_mag": keywords["abs_mag"] + 1e-4 * turn}
        times.append([seconds((files, quasar)) for seconds in timers.values()])
    least = np.reshape(times, (turns, len(requests), len(timers))).min(axis=0)
    return dict(zip(timers, np.median(least, axis=0).tolist(), strict=True))


def public_fits(folder: Path, count: int, turns: int) -> dict[str, Any]:
    """The times by kind of spectrum, redshift error and version, and one pair for the kernel."""
    spectra = {kind: write_mocks(folder, kind, count) for kind in MOCKED}
    spectra["j1342"] = [(exposures(), J1342)]
    with timer(ROOT / "src") as now:
        with timer(installed("0.2.0")) as release:
            versions = {"now": now, "release": release}
            fits = {
                kind: {name: in_turns(versions, some, dz, turns) for name, dz in Z_ERRORS.items()}
                for kind, some in spectra.items()
            }
        with timer(ROOT / "src", "without") as uncompiled:
            kernel = in_turns({"with": now, "without": uncompiled}, spectra["sharp"], 0.0, turns)
    return {"fits": fits, "kernel": kernel}


def paper_likelihood(sampler: str, draws: int) -> dict[str, Any]:
    """A NUTS run's diagnostics, and what a gradient took after its warm-up.

    The time is the lesser of wall and CPU, so that neither other jobs nor idle threads add to it.
    """
    (sightline,) = sightlines(1, SEED, physics="paper")
    mock = observe(sightline, SEED, absorber="none", folds=paper_folds(), telescope="space")
    marks = []

    def progress(done: float) -> None:
        if done >= 0.5:
            marks.append((done, time.perf_counter(), time.process_time()))

    method = {"physics": "paper", "likelihood": "gaussian", "sampler": sampler, "draws": draws}
    run = mock.fit(progress=progress, **method).summary()["nuts"]
    share, *seconds = np.subtract(marks[-1], marks[0])
    gradients = share * 2 * draws * run["chains"] * run["gradients_per_draw"]
    return run | {"gradient_seconds": min(seconds) / gradients}


def commands(folder: Path) -> dict[str, dict[str, float]]:
    """The least time and the most memory of `dampwing fit` on J1342, without and with plots."""
    j1342 = ("fit", *exposures(), "--z", J1342["z"], "--abs-mag", J1342["abs_mag"])
    found = {}
    for name, line in {"j1342": j1342, "plots": (*j1342, "--out", folder)}.items():
        runs = [timed(*line)[0] for _ in range(3)]
        found[name] = {
            "seconds": min(min(run["wall"], run["cpu"]) for run in runs),
            "megabytes": max(run["megabytes"] for run in runs),
        }
    return found


def measure(
    spectra: int = 7, turns: int = 3, dense_draws: int = 40, structured_draws: int = 500
) -> dict[str, Any]:
    """Time `spectra` mocks of each kind `turns` times, then the command and the paper's method."""
    with tempfile.TemporaryDirectory() as scratch:
        found = {"spectra": spectra, **public_fits(Path(scratch), spectra, turns)}
        found["commands"] = commands(Path(scratch))
    found["dense"] = paper_likelihood("nuts-dense", dense_draws)
    # The same posterior, cheaply: a run long enough to adapt says how many gradients a draw needs.
    found["structured"] = paper_likelihood("nuts", structured_draws)
    return found | {"machine": f"{available_cores()} {platform.machine()} core(s)"}


def paper_seconds(found: dict[str, Any]) -> float:
    """What the paper's method would take for all its draws, scaled from the two shorter runs."""
    gradients = PAPER_DRAWS * found["structured"]["gradients_per_draw"]
    return gradients * found["dense"]["gradient_seconds"]


def fit_seconds(found: dict[str, Any]) -> float:
    """The time that the README quotes: of a sharp spectrum whose redshift is from [C II]."""
    return found["fits"]["sharp"]["cii"]["now"]


def speed_ratio(found: dict[str, Any]) -> float:
    """How many such fits take as long as one by the paper's method, to the nearest hundred."""
    return round(paper_seconds(found) / fit_seconds(found), -2)


def table(found: dict[str, Any]) -> str:
    """The section of docs/performance.md on one fit."""
    header = "`dampwing.fit`, CPU time", "exact z", "z ± 50 km/s ([C II])", "z ± 450 km/s (Mg II)"
    rows = [
        (label, *(f"{1e3 * found['fits'][kind][error]['now']:.0f} ms" for error in Z_ERRORS))
        for kind, label in LABELS.items()
    ]
    dense, structured, kernel = found["dense"], found["structured"], found["kernel"]
    plain, plots = found["commands"]["j1342"], found["commands"]["plots"]
    return markdown(header, rows) + (
        f"\nThe mocks' times are medians over {found['spectra']}, on one of {found['machine']}. "
        f"Without the kernel a fit takes {kernel['without'] / kernel['with']:.1f} times as long. "
        f"The whole command on J1342's four exposures takes {plain['seconds']:.2f} s and "
        f"{plain['megabytes']:.0f} MB from a cold start, or {plots['seconds']:.2f} s and "
        f"{plots['megabytes']:.0f} MB with `--out` and its plots.\n\n"
        f"The paper's method would take {paper_seconds(found):.0f} s, which is "
        f"{speed_ratio(found):,.0f} fits of the first row with a [C II] redshift. That time is "
        f"scaled from shorter runs: {PAPER_DRAWS} draws, at the "
        f"{structured['gradients_per_draw']:.1f} gradients a draw of a run of "
        f"{structured['draws']} draws a chain, and the {1e3 * dense['gradient_seconds']:.1f} ms "
        f"that a dense gradient took in a run of {dense['draws']}. It leaves out compiling. "
        "The structured form of the same likelihood takes "
        f"{1e3 * structured['gradient_seconds']:.2f} ms a gradient.\n"
    )


RECORD = Record(measure, (science.FIT, science.PAPER_FIT), {"speed": table})
