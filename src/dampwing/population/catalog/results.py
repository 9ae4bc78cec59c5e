"""The folder that a catalogue's fits go to, and the only code that changes a quasar's files.

A quasar's record is removed before its files are replaced and written after, so a folder with a
record is complete. Only a finished fit replaces one: a record without "outputs" leaves the files,
and keeps their record as "earlier".
"""

import hashlib
import json
import re
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dampwing.errors import DampwingError
from dampwing.inference.contents import UNCODED
from dampwing.inference.posterior import QUANTILES
from dampwing.storage import atomic_path, write_json

INDEX, QUASARS, RECORD, FIT = "catalog.json", "quasars", "record.json", "fit.h5"
OUTPUTS = (FIT, "summary.json", "spectrum.png", "posterior.png")
FORMAT_VERSION = 3
UNREACHED = {"status": "not fitted", "message": "the run did not reach it"}
DAMAGED = {"status": "not fitted", "message": f"its {RECORD} is damaged; fit the catalogue again"}
# What every release has recorded of a finished fit, and of a row without one.
OF_A_FIT = {"name", "status", "z", "abs_mag", "x_hi", "log_tq", "warnings", "fingerprint"}
OF_A_FAILURE = {"name", "status", "message"}

Record = dict[str, Any]


def folder_name(name: str) -> str:
    """The name itself if it is a harmless file name; if not, a harmless one made from it."""
    plain = re.sub(r"[^A-Za-z0-9+._-]+", "_", name)[:60].strip("._-+")
    if plain == name:
        return name
    return f"{plain or 'quasar'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def why_unfitted(record: Record) -> str:
    """Empty for a finished fit."""
    kept = "; its folder keeps an earlier fit, not of this run" if "earlier" in record else ""
    return str(record.get("message", "")) + kept


@dataclass(frozen=True)
class Results:
    root: Path

    def folder(self, name: str) -> Path:
        return self.root / QUASARS / folder_name(name)

    def read_index(self) -> list[str] | None:
        """The names, or None if they are missing or damaged. A newer format is refused."""
        try:
            index = json.loads((self.root / INDEX).read_text(encoding="utf-8"))
            if int(index["format_version"]) <= FORMAT_VERSION:
                return [str(name) for name in index["names"]]
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise DampwingError(f"{self.root / INDEX}: written by a newer dampwing; upgrade")

    def write_index(self, names: Sequence[str]) -> None:
        self.read_index()  # so that a newer release's folder is left as it is
        write_json(self.root / INDEX, {"format_version": FORMAT_VERSION, "names": list(names)})

    def record(self, name: str) -> Record:
        """Its "status" is "ok", "poor fit", "failed" or "not fitted"."""
        try:
            record = _verified(json.loads((self.folder(name) / RECORD).read_text(encoding="utf-8")))
        except OSError:
            return {"name": name} | UNREACHED
        except (ValueError, KeyError, TypeError, AttributeError):
            return {"name": name} | DAMAGED
        return record if record["name"] == name else {"name": name} | UNREACHED

    def records(self) -> Iterator[Record]:
        """The rows of the latest catalogue. Folders left by rows since removed do not count."""
        if (names := self.read_index()) is None:
            raise DampwingError(f"{self.root / INDEX}: damaged; fit the catalogue again")
        return map(self.record, names)

    def last_finished(self, name: str) -> Record | None:
        """The record of the fit in a quasar's folder, whether or not it is of the latest run."""
        record = self.record(name)
        return record if "outputs" in record else record.get("earlier")

    def store(
        self, record: Record, source: Path | None = None, transfer: Callable[..., Any] = shutil.move
    ) -> None:
        """Write a record, with any outputs of its own that wait in the folder `source`."""
        folder = self.folder(record["name"])
        if "outputs" not in record:
            record = {key: record[key] for key in record if key != "earlier"}
            if earlier := self.last_finished(record["name"]):
                record["earlier"] = earlier
        elif source is not None:
            if lost := [name for name in record["outputs"] if not (source / name).is_file()]:
                raise DampwingError(
                    f"{source / lost[0]}: no such file; it was removed, or the workers do not "
                    "share this file system"
                )
            _remove([folder / RECORD, *(folder / n for n in OUTPUTS if n not in record["outputs"])])
            for name in record["outputs"]:
                with atomic_path(folder / name) as scratch:
                    transfer(source / name, scratch)
        write_json(folder / RECORD, record | {"checksum": _checksum(record)})
        _remove(list(folder.glob(".*.partial*")))


def _checksum(record: Record) -> str:
    return f"{zlib.crc32(json.dumps(record, sort_keys=True).encode()):08x}"


def _verified(record: Record) -> Record:
    """A stored record without its checksum. One that has none must at least have its keys."""
    if "checksum" in record and record.pop("checksum") != _checksum(record):
        raise ValueError("the checksum does not match")
    finished = "message" not in record
    missing = (OF_A_FIT if finished else OF_A_FAILURE) - record.keys()
    if finished:
        missing |= {FIT} - record["outputs"].keys()
        missing |= set(QUANTILES) - (record["x_hi"].keys() & record["log_tq"].keys())
        record.setdefault("flags", [UNCODED] * len(record["warnings"]))
    if missing:
        raise KeyError(missing)
    if "earlier" in record:
        _verified(record["earlier"])
    return record


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        try:
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)
        except OSError as error:
            raise DampwingError(f"{path}: cannot be removed ({error.strerror})") from error
