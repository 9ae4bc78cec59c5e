"""Fit a catalogue, in parallel, redoing only what is missing or changed."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dampwing._version import __version__
from dampwing.errors import DampwingError, DiskFull
from dampwing.parallel import available_cores, map_tasks
from dampwing.population.catalog.entries import Entry
from dampwing.population.catalog.results import OUTPUTS, UNREACHED, Record, Results
from dampwing.storage import sha256_of

# With fewer fits than this for each, starting another process costs more than it saves.
FITS_PER_WORKER = 4
RECORDED: tuple[str, ...] = (
    "z",
    "z_err",
    "x_hi",
    "log_tq",
    "zero_level",
    "checks",
    "warnings",
    "flags",
)
RECORDED += ("informative", "absorber", "z_from", "r_p", "p_young", "prior", "light_curve")

# Fits one quasar, writes its files into the folder, and returns its summary.
Task = Callable[[Entry, Path], dict[str, Any]]


@dataclass(frozen=True)
class Job:
    entry: Entry
    scratch: Path  # a worker writes only here, so one that fails or outlives its run spoils nothing
    fingerprint: str


def plan(
    entries: Sequence[Entry], results: Results, settings: Mapping[str, Any], outputs: Sequence[str]
) -> list[Job]:
    """The jobs for the rows that are not up to date, which are marked as not fitted meanwhile.

    `settings` is everything beside a row and its files that changes a fit, and `outputs` are the
    names of the files that a finished folder holds.
    """
    _refuse_if_every_spectrum_has_gone(entries, results)
    results.write_index([entry.name for entry in entries])
    jobs, scratch = [], f".{uuid.uuid4().hex[:8]}.partial"
    for entry in entries:
        folder, fingerprint = results.folder(entry.name), _fingerprint(entry, settings)
        finished = results.last_finished(entry.name)
        if (
            finished
            and finished["fingerprint"] == fingerprint
            and set(outputs) <= set(finished["outputs"])
            and all(_hash(folder / name) == digest for name, digest in finished["outputs"].items())
        ):
            if finished != results.record(entry.name):
                results.store(finished)
            continue
        if folder.is_dir():
            results.store({"name": entry.name} | UNREACHED)
        jobs.append(Job(entry, folder / scratch, fingerprint))
    return jobs


def run(
    jobs: Sequence[Job], task: Task, results: Results, workers: int | None, scheduler: str | None
) -> Iterator[None]:
    """Do the jobs, and yield as each ends."""
    if workers is None:
        workers = max(1, min(available_cores(), len(jobs) // FITS_PER_WORKER))
    for index, record in map_tasks(partial(_do, task), jobs, workers=workers, scheduler=scheduler):
        results.store(record, jobs[index].scratch)
        yield


def _refuse_if_every_spectrum_has_gone(entries: Sequence[Entry], results: Results) -> None:
    """After a moved table or an unmounted disk, the fits should still combine."""
    files = [path for entry in entries for path in entry.files]
    if not files or any(map(os.path.exists, files)):
        return
    if any(results.last_finished(entry.name) for entry in entries):
        raise DampwingError(
            f"{files[0]}: no such file, nor any other that the table names; "
            f"the fits in {results.root} are left as they are"
        )


def _do(task: Task, job: Job) -> Record:
    entry = job.entry
    if entry.problem:
        return {"name": entry.name, "status": "failed", "message": entry.problem}
    record = {"name": entry.name, "z": entry.z, "abs_mag": entry.abs_mag}
    try:
        summary = task(entry, job.scratch)
    except DiskFull:
        shutil.rmtree(job.scratch, ignore_errors=True)
        raise
    except Exception as error:  # whatever one spectrum does, the others go on
        cause = error if isinstance(error, DampwingError) else f"{type(error).__name__}: {error}"
        return record | {"status": "failed", "message": " ".join(str(cause).split())}
    return record | {
        "status": "poor fit" if summary["poor_fit"] else "ok",
        **{key: summary[key] for key in RECORDED if key in summary},
        "fingerprint": job.fingerprint,
        "outputs": {name: digest for name in OUTPUTS if (digest := _hash(job.scratch / name))},
    }


def _hash(path: Path) -> str | None:
    try:
        return sha256_of(path) if path.is_file() else None
    except (OSError, ValueError):
        return None


def _fingerprint(entry: Entry, settings: Mapping[str, Any]) -> str:
    # By content, so that moving the project or touching a file redoes nothing.
    row = asdict(entry) | {"files": [(path.name, _hash(path)) for path in entry.files]}
    text = json.dumps([__version__, row, settings], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()
