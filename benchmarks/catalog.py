"""Time and memory of `dampwing fit --catalog --no-plots` on 100 and on 1000 spectra."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from astropy.table import Table

from dampwing.calibration.mocks import MockFactory
from dampwing.calibration.skewers import ModelSkewers
from dampwing.parallel import available_cores

SIZES = (100, 1000)
PIXEL = 50.0  # km/s: 3130 pixels a spectrum


def write_spectra(folder):
    """FITS tables of distinct mocks across z = 6-8; returns the catalogue's rows."""
    factory, rng, rows = MockFactory(ModelSkewers()), np.random.default_rng(0), []
    for index, z in enumerate(np.linspace(6, 8, 50).repeat(max(SIZES) // 50)):
        one = factory.draw(rng, z=z, abs_mag=-26.5).as_spectrum(PIXEL, rng)
        columns = {"wave": one.wave, "flux": one.flux, "sigma": one.sigma}
        Table(columns).write(folder / f"{index}.fits")
        rows.append(f"q{index},{index}.fits,{z},-26.5\n")
    return rng.permutation(rows)


def measure(table, out):
    """Seconds of wall and of CPU, and the peak MB of all the command's processes together."""
    command = [sys.executable, "-m", "dampwing", "fit", "--catalog", table, "--out", out]
    start, before, peak = time.perf_counter(), os.times(), 0
    process = psutil.Popen(
        [*command, "--no-plots", "--workers", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    wall, after = time.perf_counter() - start, os.times()
    outcome = process.stdout.readline().decode().strip()
    if process.returncode or "failed" in outcome:
        sys.exit(f"the run did not fit every spectrum: {outcome}")
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    print(f"{wall:6.1f} s wall {cpu:6.1f} s CPU {peak / 1e6:5.0f} MB   {outcome}", flush=True)
    return wall, peak


def main():
    print(f"2 workers on {available_cores()} cores; load average {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows, results = write_spectra(folder), []
        for size in SIZES:
            table = folder / f"{size}.csv"
            table.write_text("name,files,z,abs_mag\n" + "".join(rows[:size]))
            results.append(measure(table, folder / f"out{size}"))
        again, _ = measure(table, folder / f"out{size}")
    (small_wall, small_peak), (wall, peak) = results
    growth = f"time × {wall / small_wall:.1f}, memory × {peak / small_peak:.2f}"
    print(f"from {SIZES[0]} to {SIZES[1]} spectra: {growth}")
    print(f"a rerun with nothing to do takes {again / wall:.0%} of the first run")


if __name__ == "__main__":
    main()
