"""Every fit that a path, a list or a table names, with the reason if it is not meant to count."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dampwing.errors import DampwingError
from dampwing.inference.contents import KIND
from dampwing.inference.result import Fit
from dampwing.population.catalog.entries import records_of
from dampwing.population.catalog.results import FIT, INDEX, QUASARS, Results, why_unfitted
from dampwing.storage import kind_of


@dataclass(frozen=True)
class Found:
    name: str
    fit: Fit | Path  # a path need not exist if there is a `reason`
    reason: str = ""  # for leaving it out
    aliases: tuple[str, ...] = ()  # other names that it may be excluded by


def find_fits(given: Any, name: str = "") -> Iterator[Found]:
    """`name` is that of `given` in the list or dict that holds it."""
    if isinstance(given, Fit):
        yield Found(name or "0", given)
    elif isinstance(given, str | os.PathLike):
        yield from _at_path(Path(given), name)
    elif hasattr(given, "columns") or getattr(getattr(given, "dtype", None), "names", None):
        yield from _in_table(given, name)
    elif name:
        raise DampwingError(f"combine takes fits, paths or tables, not {type(given).__name__}")
    elif hasattr(given, "items"):
        for key, one in given.items():
            yield from find_fits(one, str(key) or "''")
    else:
        for place, one in enumerate(given if isinstance(given, Iterable) else [given]):
            yield from find_fits(one, str(one if isinstance(one, str | Path) else place))


def _in_table(table: Any, prefix: str) -> Iterator[Found]:
    records = records_of(table)
    if not {"name", "fit"} <= set(records.names):
        raise DampwingError("a table of fits needs the columns name and fit (its file)")
    for cells in records.rows:
        row = dict(zip(records.names, cells, strict=True))
        reason = "not fitted" if row["fit"] in ("", "nan") else ""
        yield Found(_under(prefix, row["name"]), Path(row["fit"]), reason, (row["name"],))


def _at_path(path: Path, name: str) -> list[Found]:
    if not path.is_dir():
        if not name and not path.exists():
            raise DampwingError(f"{path}: no such folder or file")
        return [Found(name or str(path), path)]
    if (real := path.resolve()).name == QUASARS and (real.parent / INDEX).is_file():
        path = real.parent
    if not (found := list(_in_folder(path, name, set()))):
        raise DampwingError(f"{path}: no fits here; make them with `dampwing fit --out`")
    return [one if one.name else replace(one, name=real.name) for one in found]


def _in_folder(folder: Path, name: str, seen: set[Path]) -> Iterator[Found]:
    """Links are followed. `seen` keeps one that leads back from being followed for ever."""
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        paths = sorted(path for path in folder.iterdir() if ".partial" not in path.name)
    except OSError as error:
        yield Found(name, folder, f"the folder cannot be read ({error.strerror})")
        return
    if folder / INDEX in paths:
        yield from _in_catalog(Results(folder), name, paths, seen)
    else:
        yield from _among(paths, name, seen)


def _among(paths: Iterable[Path], prefix: str, seen: set[Path]) -> Iterator[Found]:
    for path in paths:
        name = prefix if path.name == FIT else _under(prefix, path.name)
        if path.is_dir():
            yield from _in_folder(path, name, seen)
        elif not path.exists():
            yield Found(name, path, "a broken link")
        elif path.name == FIT or _may_be_a_fit(path):
            yield Found(name, path)


def _in_catalog(
    results: Results, prefix: str, beside: list[Path], seen: set[Path]
) -> Iterator[Found]:
    """A catalogue's folder means the rows of its latest run, and no other fit that it holds."""
    rows = set()
    for record in results.records():
        name, folder = record["name"], results.folder(record["name"])
        reason = f"{record['status']}: {why_unfitted(record)}" if "message" in record else ""
        aliases = name, _under(prefix, f"{QUASARS}/{folder.name}")
        yield Found(_under(prefix, name), folder / FIT, reason, aliases)
        rows.add(folder.resolve())
    for other in _among(beside, prefix, seen | rows):
        yield replace(other, reason="not a row of the latest catalogue there")


def _may_be_a_fit(path: Path) -> bool:
    """A damaged file may be, so that it is reported."""
    if not {path.suffix, path.resolve().suffix} & {".h5", ".hdf5"}:
        return False
    return kind_of(path) in (KIND, None)


def _under(prefix: str, name: str) -> str:
    return f"{prefix.rstrip('/')}/{name}" if prefix else name
