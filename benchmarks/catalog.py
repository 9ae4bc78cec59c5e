"""Whole commands from a cold start: a catalogue, and `population`."""

import json
import tempfile
from pathlib import Path

import h5py
import numpy as np
from astropy.table import Table

import dampwing
from benchmarks.commands import timed
from dampwing.population import model
from dampwing.storage import read_provenance
from recording import Record, markdown, science

SPECTRA = 100
FEW, MANY, MOST = 16, 300, 3000  # fits combined
REPEATS = 3
PIXEL = 50.0  # km/s: 3130 pixels a spectrum


def write_catalog(folder):
    """FITS tables of distinct mocks across z = 6-8, in no order, and their catalogue."""
    sky, rng, rows = dampwing.Model(), np.random.default_rng(0), []
    for index, z in enumerate(rng.permutation(np.linspace(6, 8, SPECTRA))):
        truth = {"x_hi": model.history(z, 7.2, 2.0), "log_tq": rng.uniform(3, 8)}
        one = sky.mock(z=z, abs_mag=-26.5, pixel=PIXEL, seed=index, **truth)
        columns = {"wave": one.wave, "flux": one.flux, "sigma": one.sigma}
        Table(columns).write(folder / f"{index}.fits")
        rows.append(f"q{index},{index}.fits,{z},-26.5\n")
    (folder / "table.csv").write_text("name,files,z,abs_mag\n" + "".join(rows))
    return folder / "table.csv"


def quickest(*arguments):
    return min((timed(*arguments)[0] for _ in range(REPEATS)), key=lambda cost: cost["wall"])


def catalog(table, out):
    flags = ["--out", out, "--no-plots", "--workers", 2, "--json"]
    cost, printed = timed("fit", "--catalog", table, *flags)
    if failed := json.loads(printed)["counts"].get("failed"):
        raise RuntimeError(f"{failed} spectra were not fitted")
    return cost


def repeated(out, count):
    """A folder of the catalogue's fits, over and over, each passing for another spectrum.

    Copies would take a megabyte each, so the files hold HDF5 links to the arrays.
    """
    (folder := out.with_name(f"{count} fits")).mkdir()
    for index in range(count):
        path = out / "quasars" / f"q{index % SPECTRA}" / "fit.h5"
        (folder / str(index)).mkdir()
        with h5py.File(path) as fit, h5py.File(folder / str(index) / "fit.h5", "w") as copy:
            provenance = read_provenance(fit) | {"spectrum_sha256": str(index), "pixels_sha256": []}
            copy.attrs.update(dict(fit.attrs) | {"provenance": json.dumps(provenance)})
            copy.update({name: h5py.ExternalLink(str(path), name) for name in fit})
    return folder


def population(folder, count):
    cost, printed = timed("population", folder, "--include-poor-fits", "--json")
    summary = json.loads(printed)
    if summary["n"] != count:
        raise RuntimeError(f"{summary['n']} of {count} fits were combined")
    return cost | {"r_hat": max(one["r_hat"] for one in summary["diagnostics"].values())}


def growth(out):
    """The costs of MANY and MOST fits.

    A shared machine's speed drifts. So the smaller run is repeated either side of the larger,
    until it has combined as many fits, and its mean is taken.
    """
    many, most, half = repeated(out, MANY), repeated(out, MOST), MOST // MANY // 2
    runs = [population(many, MANY) for _ in range(half)]
    largest = population(most, MOST)
    runs += [population(many, MANY) for _ in range(half)]
    return {key: np.mean([run[key] for run in runs]) for key in largest}, largest


def measure():
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path(scratch) / "fits"
        table = write_catalog(folder)
        found["catalog"], found["rerun"] = catalog(table, out), catalog(table, out)
        found["stored_megabytes"] = (out / "quasars" / "q0" / "fit.h5").stat().st_size / 1e6
        few = ["population", repeated(out, FEW), "--include-poor-fits"]
        found["few"], found["few_plotted"] = quickest(*few), quickest(*few, "--out", folder)
        found["many"], found["most"] = growth(out)
    return found


def table(found):
    works = {
        "catalog": f"a catalogue of {SPECTRA} spectra of 3130 pixels, two workers, no plots",
        "rerun": "the same again, with nothing to do",
        "few": f"`population`, {FEW} fits",
        "few_plotted": "the same, with `--out`",
        "many": f"`population`, {MANY} fits",
        "most": f"`population`, {MOST} fits",
    }
    columns = ("{wall:.1f}", "{cpu:.1f}", "{megabytes:.0f}")
    rows = [
        (label, *(cell.format(**found[key]) for cell in columns)) for key, label in works.items()
    ]
    many, most = found["many"], found["most"]
    return markdown(("from a cold start", "wall time, s", "CPU time, s", "peak MB"), rows) + (
        f"\nCombining {MOST} fits takes {most['wall'] / many['wall']:.1f} times the mean time of "
        f"{MANY}, and {1e3 * (most['megabytes'] - many['megabytes']) / (MOST - MANY):.0f} kB for "
        "each further fit. Those samples repeat the catalogue's fits, of which each takes "
        f"{found['stored_megabytes']:.1f} MB on disk.\n"
    )


RECORD = Record(measure, science.FIT, table)
