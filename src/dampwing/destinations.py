"""Whether a run may write where it is told to: asked before its work, not after."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dampwing.errors import NO_ROOM, DampwingError, writing

LOCK = ".dampwing.lock"


def check_destinations(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse an output file that is an input, is named twice, or cannot be written."""
    sources = {identity: path for path in inputs if (identity := _identity(path))}
    places, folders = set(), set()
    for path in outputs:
        with writing(path):
            if (identity := _identity(path)) in sources:
                raise DampwingError(
                    f"{sources[identity]}: is an input, and the output would replace it; "
                    "write somewhere else"
                )
            if path.is_dir():
                raise DampwingError(f"{path}: is a folder; name the file to write")
            if path.exists() and not path.is_file():
                raise DampwingError(f"{path}: is a device or a pipe; name a file to write")
            if (place := os.path.realpath(path)) in places:
                raise DampwingError(f"{path}: two outputs name the same file")
            places.add(place)
            if (folder := _existing_folder(path)) not in folders:
                with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
                    trial.write(b"\0")
                folders.add(folder)


def _identity(path: Path) -> tuple[int, int] | None:
    """What is the same for every name of one file, links included; None if there is no file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _existing_folder(path: Path) -> Path:
    """The nearest of a file's folders that exists already."""
    nearest = next(up for up in path.absolute().parents if os.path.lexists(up))
    if not nearest.is_dir():
        raise NotADirectoryError
    return nearest


def check_room(path: Path, size: int) -> None:
    """Raise OSError unless a new file of `size` bytes fits at `path`. No file is left."""
    with tempfile.TemporaryFile(dir=path.parent) as trial:
        trial.truncate(size)  # this meets a limit on one file's size
    if shutil.disk_usage(path.parent).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def claim_room(path: Path) -> None:
    """Give disk space to the unwritten parts of a file, where the system can."""
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as stream:
            try:
                os.posix_fallocate(stream.fileno(), 0, path.stat().st_size)
            except OSError as error:
                if error.errno in NO_ROOM:
                    raise


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system frees the lock if this process is killed."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK, blocking=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise DampwingError(
                f"{folder}: another run is writing here; wait for it, or choose another --out"
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
                raise  # but a file system with no locks, as some clusters have, is still usable
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
