"""Atomic writes, and the versioned HDF5 envelope of every stored file."""

import errno
import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from dampwing._version import __version__
from dampwing.damage import TRAILER_BYTES, append_checksum, find_damage
from dampwing.destinations import check_room, claim_room
from dampwing.errors import DampwingError, writing

PathLike = str | os.PathLike[str]

SHIPPED = Path(__file__).parent / "data"
# What h5py, json and NumPy raise on reading nonsense.
_SIGNS_OF_DAMAGE = (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError)
_NOT_DAMAGE = (errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENAMETOOLONG)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    # The suffix stays last because matplotlib and astropy choose a format by it.
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2) + "\n")


def read_provenance(file: h5py.File) -> dict[str, Any]:
    return dict(json.loads(file.attrs.get("provenance", "{}")))


@contextmanager
def create_hdf5(
    path: PathLike, kind: str, version: int, provenance: Mapping[str, Any]
) -> Iterator[h5py.File]:
    """Record what a file is and how it was made (settings, and the hashes of its inputs)."""
    # Built in memory, because HDF5 cannot close a file after a failed write, and crashes at exit.
    with h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False) as file:
        _label(file, kind, version, provenance)
        yield file
        file.flush()
        image = file.id.get_file_image()
    with atomic_path(path) as scratch:
        scratch.write_bytes(image)
        append_checksum(scratch)


@contextmanager
def lay_out_hdf5(
    path: PathLike, kind: str, version: int, provenance: Mapping[str, Any], size: int
) -> Iterator[h5py.File]:
    """As `create_hdf5`, for a file of at most `size` bytes that is filled later, on disk.

    Its room is claimed now, so that the disk cannot fill under it. It has no checksum yet.
    """
    with atomic_path(path) as scratch:
        check_room(scratch, size + TRAILER_BYTES)
        with h5py.File(scratch, "w") as file:
            _label(file, kind, version, provenance)
            yield file
        claim_room(scratch)


def _label(file: h5py.File, kind: str, version: int, provenance: Mapping[str, Any]) -> None:
    file.attrs.update(kind=kind, format_version=version, dampwing_version=__version__)
    file.attrs["provenance"] = json.dumps(provenance)


@contextmanager
def open_hdf5(
    path: PathLike, kind: str, newest_version: int, *, verify: bool = True
) -> Iterator[h5py.File]:
    """Open a stored file, refusing a missing, damaged, foreign or too-new one.

    `verify` reads it whole against its checksum; leave that out only where it was just done.
    """
    try:
        if not Path(path).is_file():
            raise DampwingError(f"{path}: no such file")
        with h5py.File(path, "r") as file:
            if verify and (sign := find_damage(Path(path))):
                raise DampwingError(f"{path}: damaged ({sign})")
            if (found := _kind(file)) != kind:
                holds = f"a {found} file" if found else "an HDF5 file with no 'kind' attribute"
                raise DampwingError(f"{path}: expected a {kind} file, found {holds}")
            version = int(file.attrs["format_version"])
            if version > newest_version:
                raise DampwingError(
                    f"{path}: {kind} format {version} is newer than dampwing {__version__} "
                    f"reads ({newest_version}); upgrade dampwing"
                )
            yield file
    except DampwingError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise DampwingError(f"{path}: {_why_unreadable(error, kind)}") from error


def _why_unreadable(error: Exception, kind: str) -> str:
    words = " ".join(str(error).split())
    if isinstance(error, BlockingIOError) or "already open for write" in words:
        return "is open for writing in another program; close it there"
    if isinstance(error, OSError) and error.errno in _NOT_DAMAGE:
        return f"cannot be read ({os.strerror(error.errno)})"
    if "unable to lock" in words.lower():
        return "its file system cannot lock files; set HDF5_USE_FILE_LOCKING=FALSE"
    return f"damaged, or not a {kind} file ({words})"


def _kind(file: h5py.File) -> str:
    found = file.attrs.get("kind", "")
    return found.decode() if isinstance(found, bytes) else str(found)


def kind_of(path: PathLike) -> str | None:
    """The kind of a stored file; "FITS" or "foreign HDF5" for others' data; else None."""
    with suppress(*_SIGNS_OF_DAMAGE):
        with Path(path).open("rb") as stream:
            if stream.read(9) == b"SIMPLE  =":
                return "FITS"
        with h5py.File(path, "r", locking=False) as file:
            if not find_damage(Path(path)):
                return _kind(file) or "foreign HDF5"
    return None


def sha256_of(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
