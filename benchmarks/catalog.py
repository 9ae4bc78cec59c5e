"""Whole commands against the release's: one quasar with plots, a catalogue, and `population`."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table

from benchmarks.release import timed
from dampwing.calibration.mocks import MockFactory
from dampwing.calibration.skewers import J1342_ABS_MAG, J1342_Z, ModelSkewers
from dampwing.parallel import available_cores
from dampwing.population import model
from data_manifest.datasets import fetch, quasars
from recording import Record, markdown, science

VERSIONS = ("release", "now")
SPECTRA = 1000
COMBINED = (60, 1000, 10_000)
REPEATS = 3
TIMES = "{wall:.3g} s ({cpu:.3g} s)"
PIXEL = 50.0  # km/s: 3130 pixels a spectrum


def write_catalog(folder):
    """FITS tables of distinct mocks across z = 6-8, and their catalogue."""
    factory, rng, rows = MockFactory(ModelSkewers()), np.random.default_rng(0), []
    for index, z in enumerate(np.linspace(6, 8, 50).repeat(SPECTRA // 50)):
        mock = factory.draw(rng, model.history(z, 7.2, 2.0), z=z, abs_mag=-26.5)
        one = mock.as_spectrum(PIXEL, rng)
        Table({"wave": one.wave, "flux": one.flux, "sigma": one.sigma}).write(
            folder / f"{index}.fits"
        )
        rows.append(f"q{index},{index}.fits,{z},-26.5\n")
    (folder / "table.csv").write_text("name,files,z,abs_mag\n" + "".join(rng.permutation(rows)))
    return folder / "table.csv"


def one_quasar(folder):
    """The least of several turns each, taken alternately."""
    (row,) = (row for row in quasars() if "J1342" in row["quasar"])
    command = ["fit", *map(fetch, row["files"].split("|")), "--z", J1342_Z]
    command += ["--abs-mag", J1342_ABS_MAG, "--out"]
    turns = [{v: timed(v, *command, folder / v)[0] for v in VERSIONS} for _ in range(REPEATS)]
    return {
        version: {key: min(turn[version][key] for turn in turns) for key in ("wall", "cpu")}
        | {"stored_megabytes": (folder / version / "fit.h5").stat().st_size / 1e6}
        for version in VERSIONS
    }


def catalog(version, table, out):
    flags = ["--out", out, "--no-plots", "--workers", 2, "--json"]
    cost, printed = timed(version, "fit", "--catalog", table, *flags)
    if failed := json.loads(printed)["counts"].get("failed"):
        raise RuntimeError(f"{version}: {failed} spectra were not fitted")
    return cost


def population(version, out, count):
    """Beyond the catalogue's size, its fits are repeated."""
    names = json.loads((out / "catalog.json").read_text())["names"]
    folder = out.with_name(f"{out.name}-{count}")
    for index in range(count):
        (link := folder / str(index) / "fit.h5").parent.mkdir(parents=True)
        link.hardlink_to(out / "quasars" / names[index % len(names)] / "fit.h5")
    cost, printed = timed(version, "population", folder, "--include-poor-fits", "--json")
    return cost | {"r_hat": max(d["r_hat"] for d in json.loads(printed)["diagnostics"].values())}


def measure():
    found = {"cores": available_cores(), "load": os.getloadavg()[0]}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        found["one"], table = one_quasar(folder / "one"), write_catalog(folder)
        found["catalog"] = {v: catalog(v, table, folder / v) for v in VERSIONS}
        found["rerun"] = catalog("now", table, folder / "now")
        found["population"] = {v: population(v, folder / v, COMBINED[0]) for v in VERSIONS}
        found["growth"] = {str(n): population("now", folder / "now", n) for n in COMBINED[1:]}
    return found


def table(found):
    works = {
        "one": "J1342, four exposures, with `--out` and its plots",
        "catalog": f"{SPECTRA} spectra of 3130 pixels on two workers, no plots",
        "population": f"`population`, {COMBINED[0]} fits",
    }
    rows = []
    for key, label in works.items():
        old, new = (found[key][version] for version in VERSIONS)
        ratio = f"{new['wall'] / old['wall']:.2f} ({new['cpu'] / old['cpu']:.2f})"
        rows.append((label, TIMES.format(**old), TIMES.format(**new), ratio))
    for count, one in found["growth"].items():
        rows.append((f"`population`, {count} fits", "", TIMES.format(**one), ""))
    old, new = (found["one"][version]["stored_megabytes"] for version in VERSIONS)
    rows.append(("J1342's `fit.h5`", f"{old:.2f} MB", f"{new:.2f} MB", f"{new / old:.2f}"))
    header = ("wall time (and CPU time), from a cold start", "release 0.1.0", "now", "ratio")
    return markdown(header, rows) + (
        f"\nFrom one run of `nox -s measure -- catalog`, on {found['cores']} x86-64 cores with a "
        f"load average of {found['load']:.1f} at its start. The catalogue peaks at "
        f"{found['catalog']['now']['megabytes']:.0f} MB, and a rerun with nothing to do takes "
        f"{found['rerun']['cpu']:.1f} s. Combining {COMBINED[-1]} fits peaks at "
        f"{found['growth'][str(COMBINED[-1])]['megabytes']:.0f} MB.\n"
    )


RECORD = Record(measure, science.FIT, table)
