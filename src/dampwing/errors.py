"""Refusals: the errors a user can mend."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class DampwingError(ValueError):
    """Input that dampwing refuses. The message is one line that names the cause."""


def printable(text: str) -> str:
    """A user's name for something, escaped so that it cannot steer a terminal or break a plot."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the input's name in front of any refusal."""
    try:
        yield
    except DampwingError as error:
        raise DampwingError(f"{source}: {error}") from error


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or refuse with the line that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DampwingError(
            f"this needs {module}; in a clone of dampwing, run: pip install '.[{extra}]'"
        ) from error
