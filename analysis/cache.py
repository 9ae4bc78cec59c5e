"""Intermediate results, kept under the hash of all that they depend on.

That is a function's arguments, the code of its module and of all the project's modules that this
imports, and each shipped model or data table that the code names.
"""

import ast
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any

import joblib

from dampwing.storage import SHIPPED, atomic_path, sha256_of

ROOT = Path(__file__).parent.parent
CACHE = ROOT / ".cache" / "analysis"
PACKAGES = {"dampwing": SHIPPED.parent.parent} | dict.fromkeys(
    ("analysis", "data_manifest", "validation"), ROOT
)

_ledgers: list[dict[str, float]] = []  # one for each piece of work under way
_booked: list[float] = []


def _file_of(module: str) -> Path | None:
    parts = module.split(".")
    if parts[0] not in PACKAGES:
        return None
    path = PACKAGES[parts[0]].joinpath(*parts).with_suffix(".py")
    return path if path.is_file() else None


@cache
def _parse(path: Path) -> tuple[str, set[str]]:
    """A file's code without its comments and layout, and the names that it imports."""
    tree, imported = ast.parse(path.read_bytes()), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return ast.unparse(tree), imported


def code_behind(module: str) -> dict[str, str]:
    code, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in code and (path := _file_of(name)):
            code[name], imported = _parse(path)
            waiting += imported
    return code


def files_behind(module: str) -> dict[str, str]:
    """The hash of each shipped model and data table that a module can read."""
    code = "".join(code_behind(module).values())
    files = sorted([*SHIPPED.glob("*.h5"), *(ROOT / "data_manifest").glob("*.csv")])
    return {path.name: sha256_of(path)[:16] for path in files if path.name in code}


def key_of(function: Callable[..., Any], *arguments: Any) -> str:
    inputs = code_behind(function.__module__), files_behind(function.__module__), arguments
    return f"{function.__name__}-{joblib.hash(inputs)[:16]}"


def _unbooked_seconds() -> float:
    """CPU time so far, workers' included, less that which is already in a ledger."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system - sum(_booked)


@contextmanager
def ledger(name: str) -> Iterator[dict[str, float]]:
    """The CPU seconds of a block, under `name`, and what each cached result in it once cost."""
    _ledgers.append(costs := {})
    start = _unbooked_seconds()
    try:
        yield costs
    finally:
        _ledgers.pop()
    costs[name] = _unbooked_seconds() - start
    _booked.append(costs[name])


def remembered(key: str, compute: Callable[[], Any]) -> Any:
    """The result kept under `key`, which must hold all that `compute` depends on."""
    path = CACHE / f"{key}.pickle"
    if path.is_file():
        value, costs = pickle.loads(path.read_bytes())
    else:
        with ledger(key) as costs:
            value = compute()
        with atomic_path(path) as scratch:
            scratch.write_bytes(pickle.dumps((value, costs)))
    if _ledgers:
        _ledgers[-1].update(costs)
    return value


def cached(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def lookup(*arguments: Any) -> Any:
        return remembered(key_of(function, *arguments), partial(function, *arguments))

    return lookup
