"""A digest of the measuring code behind a function.

It covers the function's whole module, and every module of analysis/, validation/ and benchmarks/
that this imports, directly or not. Only comments, docstrings and layout are left out. The
package's own code is not read: `science.py` watches what it does instead.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from inspect import unwrap
from pathlib import Path
from typing import Any

from recording.places import MEASURING


def file_of(function: Callable) -> Path:
    return Path(unwrap(function).__code__.co_filename).resolve()


def code_digest(function: Callable) -> str:
    start = file_of(function)
    root = next((up.parent for up in start.parents if up.name in MEASURING), start.parent)
    waiting, texts = [start], {}
    while waiting:
        if (path := waiting.pop()) not in texts:
            package = path.parent.relative_to(root).parts
            texts[path], imports = _parsed(path.read_bytes(), package)
            waiting += [file for name in imports for file in _files_of(name, root)]
    return hashlib.sha256("\n".join(sorted(filter(None, texts.values()))).encode()).hexdigest()[:16]


@lru_cache(256)
def _parsed(source: bytes, package: tuple[str, ...]) -> tuple[str, list[str]]:
    """A module's syntax as text, and the dotted name of everything that it imports."""
    tree, imports = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            imports += [".".join(filter(None, (*above, node.module, a.name))) for a in node.names]
    return _syntax(tree.body), imports


def _files_of(name: str, root: Path) -> Iterator[Path]:
    """The measuring modules that run when this dotted name is imported."""
    parts = name.split(".")
    for count in range(1, len(parts) + 1) if parts[0] in MEASURING else ():
        stem = root.joinpath(*parts[:count])
        yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def _syntax(node: Any) -> str:
    """As `ast.dump`, without docstrings, or the empty fields in which Python's versions differ."""
    if isinstance(node, list):
        return ",".join(_syntax(item) for item in node if not _is_docstring(item))
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = ((name, _syntax(value)) for name, value in ast.iter_fields(node) if value is not None)
    return f"{type(node).__name__}({' '.join(f'{name}={text}' for name, text in fields if text)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
