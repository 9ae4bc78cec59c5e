"""The default fit against the paper's method, and the whole command, in one run."""

import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from dampwing.calibration.mocks import Mock
from dampwing.inference.absorbers import choose_absorbers
from dampwing.inference.closed_form.solution import BLOCK, solve
from dampwing.inference.sampling import nuts
from dampwing.inference.setting_up import set_up
from dampwing.kernel import compiled
from dampwing.models.continuum_folds import paper_folds
from dampwing.models.transmission import load_transmission_model
from dampwing.parallel import available_cores
from dampwing.spectra.binning.grid import Grid
from data_manifest.datasets import fetch, manifest
from recording import Record, markdown, science
from validation.held_out import J1342, mocks, simulated

FLAGS = ["--z", str(J1342["z"]), "--abs-mag", str(J1342["abs_mag"])]
COMMANDS = {
    "help": "`dampwing --help`",
    "text": "`dampwing fit`, a text file",
    "j1342": "`dampwing fit`, four PypeIt exposures of J1342",
}
# A child of this large process would inherit its peak memory, so a small one stands between.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(min(time.perf_counter() - start, used.ru_utime + used.ru_stime), used.ru_maxrss)
"""


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The lesser of wall and CPU time: neither other jobs nor idle threads can then add to it."""
    wall, cpu = time.perf_counter(), time.process_time()
    value = function()
    return min(time.perf_counter() - wall, time.process_time() - cpu), value


def seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    return float(np.median([timed(function)[0] for _ in range(repeats)]))


def command(*arguments: Any) -> dict[str, float]:
    """A fresh process's median time, and its peak memory."""
    line = [sys.executable, "-c", STOPWATCH, sys.executable, "-m", "dampwing", *map(str, arguments)]
    runs = [subprocess.check_output(line).split() for _ in range(7)]
    taken, peak = np.median(np.array(runs, dtype=float), axis=0)
    return {"seconds": taken, "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3)}


def commands(mock: Mock) -> dict[str, dict[str, float]]:
    exposures = [fetch(name) for name in manifest() if name.startswith("j1342/")]
    with tempfile.TemporaryDirectory() as folder:
        text, one = Path(folder) / "quasar.txt", mock.as_spectrum(50, np.random.default_rng(0))
        np.savetxt(text, np.column_stack([one.wave, one.flux, one.sigma]))
        return {
            "help": command("--help"),
            "text": command("fit", text, *FLAGS),
            "j1342": command("fit", *exposures, *FLAGS),
        }


def set_up_mock(mock: Mock, physics: str = "sky") -> Any:
    model = load_transmission_model(physics=physics)
    return set_up(mock.binned, mock.abs_mag, mock.continuum_model, model)


def arithmetic(mock: Mock) -> float:
    """An estimate of the operations in a default fit's large products and factorisations."""
    problem, mixture = set_up_mock(mock)
    absorbers = choose_absorbers("marginalise", mock.binned.z)
    solution = solve(problem, mixture, absorbers, own_scatter=True)
    size, rows = mixture.means.shape[1], len(problem.near.flux) + 1
    nodes, (count, tilts) = mixture.weighting.hidden.shape[1], mixture.weighting.tilt.shape
    *hidden, (width, _) = (matrix.shape for matrix, _ in load_transmission_model().layers)
    weights = 2 * nodes * (sum(a * b for a, b in hidden) + count * (width + 2 * tilts))
    unknowns = len(solution.components.red.mean)
    red_side = 8 * (unknowns**2 * len(problem.red.flux) + 3 * unknowns**3)
    ranking = len(absorbers.prior) * count * 5 * rows
    factorisations = (len(solution.index) + BLOCK) * (rows**2 * size / 2 + rows**3 / 3)
    return weights + red_side + ranking + factorisations


def peak_flops() -> float:
    """What one core does on a large single-precision matrix product."""
    matrix = np.ones((1500, 1500), dtype=np.float32)
    return 2 * 1500**3 / seconds(lambda: matrix @ matrix, 5)


def gradient_seconds(mock: Mock) -> dict[str, float]:
    """One gradient in each form of the exact likelihood, in a compiled loop as NUTS takes them."""
    problem, mixture = set_up_mock(mock, "paper")
    target, starts = nuts.make_target(solve(problem, mixture), mixture, np.random.default_rng(0))
    with jax.enable_x64():
        target, positions = jax.device_put((target, np.tile(starts, (50, 1))))

        def loop(dense: bool) -> Callable[[], Any]:
            gradient = jax.value_and_grad(partial(nuts.potential, dense=dense), 1)
            program = jax.jit(lambda target, points: jax.lax.map(partial(gradient, target), points))
            return lambda: jax.block_until_ready(program(target, positions))

        loops = {"dense": loop(True), "structured": loop(False)}
        times = [[seconds(run) for run in loops.values()] for _ in range(11)]
    return dict(zip(loops, np.median(times, axis=0) / len(positions), strict=True))


def median_seconds(work: Callable[[Mock], Any], sample: list[Mock]) -> float:
    return float(np.median([seconds(partial(work, one), 3) for one in sample]))


def warm_fits(sample: list[Mock]) -> dict[str, float]:
    def fit(mock: Mock, **options: Any) -> None:
        mock.fit(**options).summary()

    with threadpool_limits(1):
        numbers = {
            "warm_seconds": median_seconds(fit, sample),
            "no_absorber_seconds": median_seconds(partial(fit, absorber="none"), sample),
            "weights_seconds": median_seconds(lambda one: set_up_mock(one)[1].marginal, sample),
            "operations": np.median([arithmetic(one) for one in sample]),
            "peak_flops": peak_flops(),
        }
        with patch.object(compiled, "COMPILED", False):
            return numbers | {"uncompiled_seconds": median_seconds(fit, sample)}


def measure() -> dict[str, Any]:
    sample = mocks(simulated(2100, **J1342), 100, seed=31)
    papers = simulated(2100, physics="paper", **J1342)
    (mock,) = mocks(papers, 1, seed=31, grid=Grid.uniform(), folds=paper_folds())
    numbers = warm_fits(sample) | {"commands": commands(sample[0])}
    numbers["gradient_seconds"] = gradient_seconds(mock)
    print(numbers, flush=True)
    method = {"physics": "paper", "likelihood": "gaussian", "sampler": "nuts-dense", "draws": 1000}
    numbers["baseline_seconds"], baseline = timed(partial(mock.fit, **method))
    numbers["baseline"] = baseline.summary()["nuts"]
    return numbers | {"machine": f"{available_cores()} {platform.machine()} core(s)"}


def table(found: dict[str, Any]) -> str:
    warm, gradient, baseline = found["warm_seconds"], found["gradient_seconds"], found["baseline"]
    short = {
        "the default fit, warm, on one core": warm,
        "the same, with `--absorber none`": found["no_absorber_seconds"],
        "the default fit, without the compiled kernel": found["uncompiled_seconds"],
        **{f"one {name} gradient": value for name, value in gradient.items()},
    }
    rows = [("the paper's method", f"{found['baseline_seconds']:.0f} s", "")]
    rows += [(label, f"{1e3 * value:.3g} ms", "") for label, value in short.items()]
    for key, one in found["commands"].items():
        cells = f"{one['seconds']:.2f} s", f"{one['megabytes']:.0f} MB"
        rows.append((f"{COMMANDS[key]}, cold", *cells))
    rate = found["operations"] / warm
    header = f"on {found['machine']}", "time", "peak memory"
    return markdown(header, rows) + (
        f"\nThe default fit is {speed_ratio(found)} times faster than the baseline, which took "
        f"{baseline['gradients_per_draw']:.0f} gradients a draw for an effective sample of "
        f"{baseline['ess']:.0f}. A structured gradient is "
        f"{gradient['dense'] / gradient['structured']:.1f} times faster than a dense one.\n\n"
        f"The mixture's weights take {found['weights_seconds'] / warm:.0%} of a default fit. Its "
        f"large matrix operations come to about {found['operations'] / 1e9:.1f} GFLOP, so it runs "
        f"at {rate / 1e9:.0f} GFLOP/s: {rate / found['peak_flops']:.0%} of the "
        f"{found['peak_flops'] / 1e9:.0f} GFLOP/s that the core reaches on a large "
        "single-precision matrix product.\n"
    )


def speed_ratio(found: dict[str, Any]) -> str:
    return f"{round(found['baseline_seconds'] / found['warm_seconds'], -2):,.0f}"


RECORD = Record(measure, (science.FIT, science.PAPER_FIT), {"speed": table})
