"""Refusals, which are the errors a user can mend, and warnings."""

import errno
import importlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from types import ModuleType

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DampwingError(ValueError):
    """Input that dampwing refuses. The message is one line that names the cause."""


class DiskFull(DampwingError):
    """There is no room for an output. Nothing is gained by going on to the next."""


class Caution(str):
    """A warning's text, with a short code. Programs go by the code, so the text may change."""

    code: str

    def __new__(cls, code: str, text: str) -> "Caution":
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Caution, (self.code, str(self))


class Remark(str):
    """A note that the command prints even without --verbose."""


def printable(text: str) -> str:
    """A user's name for something, escaped so that it cannot steer a terminal or break a plot."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def shown(value: object) -> str:
    """A value of any size or type, in a few words."""
    if shape := getattr(value, "shape", None):
        return f"an array of shape {shape}"
    if isinstance(value, list | tuple) and len(value) > 4:
        return f"a {type(value).__name__} of {len(value)} items"
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 and text[:1] != "<" else f"a {type(value).__name__}"


def listed(names: Iterable[object], most: int = 12) -> str:
    """The first few of a file's names, cut to fit a line."""
    texts = [str(name)[:40] for name in names]
    rest = f", and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def plain_dashes(text: str) -> str:
    """The minus signs of papers and word processors, as the one that programs read."""
    return re.sub("[\u2010-\u2015\u2212\ufe63\uff0d]", "-", text)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the input's name in front of any refusal."""
    try:
        yield
    except DampwingError as error:
        raise DampwingError(f"{source}: {error}") from error


@contextmanager
def recalling(warnings: Sequence[str]) -> Iterator[None]:
    """Add to any refusal the warnings that it would cut off, since one may be its real cause."""
    try:
        yield
    except DampwingError as error:
        if not warnings:
            raise
        raise DampwingError(f"{error}. But first check: {'; '.join(warnings[:3])}") from error


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn the system's failure to write a file into a refusal that names it and the cause."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        if isinstance(error, FileExistsError | NotADirectoryError):
            cause = "a file stands where its folder should be"
        refusal = DiskFull if error.errno in NO_ROOM else DampwingError
        raise refusal(f"{path}: cannot be written ({cause})") from error


def require(purpose: str, *modules: str) -> None:
    """Refuse what needs a dependency that pip leaves out on machines that have no wheel of it."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise DampwingError(
            f"{purpose} needs {' and '.join(missing)}, which pip does not install on this kind of "
            f"machine; try: conda install -c conda-forge {' '.join(missing)}"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or refuse with the line that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DampwingError(
            f"this needs {module}; in a clone of dampwing, run: pip install '.[{extra}]'"
        ) from error
