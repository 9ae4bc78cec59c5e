"""Intermediate results, kept on disk so that a killed measurement resumes, and their CPU cost."""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

from filelock import FileLock

from dampwing.storage import atomic_path
from recording.code import file_of
from recording.dependencies import changed, stamp
from recording.places import CACHE

_ledgers: list[dict[str, float]] = []  # one for each piece of work under way
_booked: list[float] = []


def _unbooked_seconds() -> float:
    """CPU time so far, workers' included, less that which is already in a ledger."""
    return sum(os.times()[:4]) - sum(_booked)


@contextmanager
def ledger(name: str) -> Iterator[dict[str, float]]:
    """The CPU seconds of a block, under `name`, and what each cached result in it once cost."""
    costs: dict[str, float] = {}
    _ledgers.append(costs)
    start = _unbooked_seconds()
    try:
        yield costs
    finally:
        _ledgers.pop()
    costs[name] = _unbooked_seconds() - start
    _booked.append(costs[name])


def lock(name: str) -> FileLock:
    """Held against other processes, and freed if its holder is killed."""
    return FileLock(CACHE / "locks" / name)


def key_of(function: Callable, *arguments: Any, **options: Any) -> str:
    import joblib

    return f"{file_of(function).stem}.{function.__name__}-{joblib.hash((arguments, options))[:16]}"


def cached(*depends_on: Any) -> Callable[[Callable], Callable]:
    """Keep a function's result for each set of arguments, until it goes stale."""

    def decorate(function: Callable) -> Callable:
        @wraps(function)
        def lookup(*arguments: Any, **options: Any) -> Any:
            key = key_of(function, *arguments, **options)
            path = CACHE / f"{key}.pickle"
            with lock(key):
                if kept := _read(path, function, depends_on):
                    value, costs = kept
                else:
                    now = stamp(function, depends_on)
                    with ledger(key) as costs:
                        value = function(*arguments, **options)
                    with atomic_path(path) as scratch:
                        scratch.write_bytes(pickle.dumps(now) + pickle.dumps((value, costs)))
            if _ledgers:
                _ledgers[-1].update(costs)
            return value

        return lookup

    return decorate


def _read(path: Path, function: Callable, depends_on: Any) -> tuple | None:
    try:
        with path.open("rb") as stream:
            stale = changed(pickle.load(stream), function, depends_on)
            return None if stale else pickle.load(stream)
    except (FileNotFoundError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
        return None  # never made, damaged, or of a class that has moved
