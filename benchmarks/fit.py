"""One fit against release 0.2.0's and against the paper's method, and the whole command."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import dampwing
from benchmarks import warm_fits
from benchmarks.commands import timed
from dampwing.inference.closed_form.gaussian import WEIGHTED
from dampwing.models.continuum_folds import paper_folds
from dampwing.parallel import available_cores, keep_freed_memory
from data_manifest.datasets import fetch, manifest
from recording import CACHE, ROOT, Record, markdown, science
from validation.mocks import mocks
from validation.sightlines import J1342, sightlines

RELEASE = "c1ae8f1"  # 0.2.0
PIXEL = 50.0  # km/s: 3130 pixels a spectrum
PAPER_DRAWS = 4 * (1000 + 1000)  # four chains, with their warm-up
# What stands in for the searches: for metal lines, for pixels that cannot be the sky, for what the
# result rests on, and for a blur.
NO_SEARCHES = {
    "dampwing.spectra.binning.steps.find_metals": lambda *_: None,
    "dampwing.spectra.cleaning.steps.find_fills": lambda part: np.zeros(len(part), bool),
    "dampwing.spectra.cleaning.steps.find_spikes": lambda parts, _: [
        np.zeros(len(part), bool) for part in parts
    ],
    "dampwing.inference.fitting.PRECISIONS": WEIGHTED,
    "dampwing.inference.fitting.influence_of": lambda *_: (None, []),
    "dampwing.inference.fitting.blur_warnings": lambda _: [],
}


def release():
    """The folder to import it from. It is built once, with its kernel."""
    if not (target := CACHE / f"release-{RELEASE}").is_dir():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, target, f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)
    return target


def write_spectra(folder, count):
    paths = [folder / f"{index}.txt" for index in range(count)]
    each = mocks(sightlines(count, 31), 31, resolution=3000, pixel=PIXEL)
    for path, one in zip(paths, (mock.spectrum for mock in each), strict=True):
        np.savetxt(path, np.column_stack([one.wave, one.flux, one.sigma]), header="wave flux sigma")
    return paths


def alternating_fits(paths, turns=2):
    """The median over spectra of each one's least time. The versions take turns at each."""
    versions = {
        "release": (release(), "with"),
        "now": (ROOT / "src", "with"),
        "uncompiled": (ROOT / "src", "without"),
    }
    with ExitStack() as stack:
        workers = {}
        for name, (source, kernel) in versions.items():
            command = [sys.executable, "-P", warm_fits.__file__, *map(str, J1342.values()), kernel]
            settings = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            workers[name] = stack.enter_context(subprocess.Popen(command, env=settings, **pipes))

        def fit(worker, path):
            print(path, file=worker.stdin, flush=True)
            binned, file = map(float, worker.stdout.readline().split())
            return binned, file

        times = [[[fit(w, path) for w in workers.values()] for path in paths] for _ in range(turns)]
    medians = np.median(np.min(times, axis=0), axis=0)
    return {n: {"binned": t[0], "file": t[1]} for n, t in zip(versions, medians, strict=True)}


def cost_of_searches(paths, turns=3):
    """The median over spectra of the least time of a fit from a file, over that without them."""

    def seconds(path, stand_ins):
        with ExitStack() as stack:
            for name, stand_in in stand_ins.items():
                stack.enter_context(patch(name, stand_in))
            return warm_fits.seconds(
                lambda: dampwing.fit(dampwing.read_spectrum(path), **J1342).summary()
            )

    keep_freed_memory()  # as the command does
    with threadpool_limits(1):
        times = [[(seconds(p, {}), seconds(p, NO_SEARCHES)) for p in paths] for _ in range(turns)]
    return np.median(np.divide(*np.min(times, axis=0).T))


def paper_likelihood(sampler, draws):
    """A NUTS run's diagnostics, and what a gradient took after its warm-up.

    The time is the lesser of wall and CPU, so that neither other jobs nor idle threads add to it.
    """
    sky = sightlines(1, 31, physics="paper")
    (mock,) = mocks(sky, 31, resolution=3000, folds=paper_folds(), absorber="none")
    marks = []

    def progress(done):
        if done >= 0.5:
            marks.append((done, time.perf_counter(), time.process_time()))

    method = {"physics": "paper", "likelihood": "gaussian", "sampler": sampler, "draws": draws}
    run = mock.fit(progress=progress, **method).summary()["nuts"]
    share, *seconds = np.subtract(marks[-1], marks[0])
    gradients = share * 2 * draws * run["chains"] * run["gradients_per_draw"]
    return run | {"gradient_seconds": min(seconds) / gradients}


def commands(folder):
    exposures = [fetch(name) for name in manifest() if name.startswith("j1342/")]
    j1342 = ("fit", *exposures, "--z", J1342["z"], "--abs-mag", J1342["abs_mag"])
    found = {}
    for name, line in {"j1342": j1342, "plots": (*j1342, "--out", folder)}.items():
        runs = [timed(*line)[0] for _ in range(3)]
        found[name] = {
            "seconds": min(min(run["wall"], run["cpu"]) for run in runs),
            "megabytes": max(run["megabytes"] for run in runs),
        }
    return found


def measure(spectra=16, dense_draws=40, structured_draws=500):
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_spectra(Path(scratch), spectra)
        found = {"spectra": spectra, "fits": alternating_fits(paths)}
        found |= {"searches": cost_of_searches(paths), "commands": commands(scratch)}
    found["dense"] = paper_likelihood("nuts-dense", dense_draws)
    # The same posterior, cheaply: a run long enough to adapt says how many gradients a draw needs.
    found["structured"] = paper_likelihood("nuts", structured_draws)
    return found | {"machine": f"{available_cores()} {platform.machine()} core(s)"}


def baseline_seconds(found):
    gradients = PAPER_DRAWS * found["structured"]["gradients_per_draw"]
    return gradients * found["dense"]["gradient_seconds"]


def speed_ratio(found):
    return f"{round(baseline_seconds(found) / found['fits']['now']['binned'], -2):,.0f}"


def table(found):
    fits, dense, structured = found["fits"], found["dense"], found["structured"]
    rows = []
    for kind, label in (("binned", "from binned pixels"), ("file", "from a file of 3130 pixels")):
        rows.append((label, *(f"{1e3 * fits[one][kind]:.0f} ms" for one in ("now", "uncompiled"))))
    header = "one warm fit, CPU time", "with the kernel", "without it"
    plain, plots = found["commands"]["j1342"], found["commands"]["plots"]
    return markdown(header, rows) + (
        f"\nThese are medians over {found['spectra']} mocks, on one of {found['machine']}. The "
        "searches for metal lines, suspect pixels and a blur lengthen a fit from a file by "
        f"{found['searches'] - 1:.0%}. The whole command on J1342's four exposures takes "
        f"{plain['seconds']:.2f} s and {plain['megabytes']:.0f} MB from a cold start, or "
        f"{plots['seconds']:.2f} s and {plots['megabytes']:.0f} MB with `--out` and its plots.\n\n"
        f"The paper's method would take {baseline_seconds(found):.0f} s, which is "
        f"{speed_ratio(found)} fits from binned pixels. That time is scaled from shorter runs: "
        f"{PAPER_DRAWS} draws, at the {structured['gradients_per_draw']:.1f} gradients a draw of a "
        f"run of {structured['draws']} draws a chain, and the "
        f"{1e3 * dense['gradient_seconds']:.1f} ms that a dense gradient took in a run of "
        f"{dense['draws']}. It leaves out compiling. "
        "The structured form of the same likelihood takes "
        f"{1e3 * structured['gradient_seconds']:.2f} ms a gradient.\n"
    )


RECORD = Record(measure, (science.FIT, science.PAPER_FIT), {"speed": table})
