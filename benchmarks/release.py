"""Runs a command under this checkout or under the release, so that a benchmark can give a ratio."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache

import psutil

from recording import CACHE, ROOT

RELEASE = "f8d7564"


@cache
def source(version):
    """The folder to import "release" or "now" from. The release is built once, with its kernel."""
    if version == "now":
        return ROOT / "src"
    if not (target := CACHE / f"release-{RELEASE}").is_dir():
        install = ["pip", "install", "--quiet", "--no-deps", "--target", target]
        subprocess.run(
            [sys.executable, "-m", *install, f"git+{ROOT.as_uri()}@{RELEASE}"], check=True
        )
    return target


def timed(version, *arguments):
    """Seconds of wall and of CPU, the peak MB of all its processes, and what it printed."""
    environment = os.environ | {"PYTHONPATH": str(source(version))}
    # pip leaves bytecode. Without it, compiling the libraries would be half of a short command.
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(CACHE / "bytecode")}
    command = [sys.executable, "-m", "dampwing", *map(str, arguments)]
    start, before, peak = time.perf_counter(), os.times(), 0
    process = psutil.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    while True:
        try:
            printed, errors = process.communicate(timeout=0.2)
            break
        except subprocess.TimeoutExpired:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
    wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    if process.returncode:
        raise RuntimeError(f"{version}: dampwing {arguments[0]} failed: {errors}")
    print(f"{version} {arguments[0]}: {wall:.2f} s wall, {cpu:.2f} s CPU", flush=True)
    return {"wall": wall, "cpu": cpu, "megabytes": peak / 1e6}, printed
