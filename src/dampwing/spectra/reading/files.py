"""Opening an input file: compression, the size limits, FITS or text, and the text's encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dampwing.errors import DampwingError
from dampwing.spectra.options import MAX_BYTES, check_pixel_count

FITS_START = b"SIMPLE  ="
ZIP_START = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    ZIP_START: "a workbook, or a zip archive that is cut off or nested; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x89HDF": "an HDF5 file; load its arrays and pass them to dampwing.Spectrum",
    b"\x93NUMPY": "a NumPy file; load its arrays and pass them to dampwing.Spectrum",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEADER_LINES = 1000  # allowed on top of the pixel limit before any parsing


def is_file(source: Any) -> bool:
    is_open = hasattr(source, "read") and hasattr(source, "closed")
    return is_open or isinstance(source, str | os.PathLike)


def load(source: Any) -> bytes | Path:
    """The unpacked contents of a path or an open file; but plain FITS is better left to astropy."""
    try:
        if not isinstance(source, str | os.PathLike):
            return _unpacked(io.BytesIO(_whole(source)))
        path = Path(os.fsdecode(source))
        if path.is_dir():
            raise DampwingError("is a folder; name the files in it")
        if not path.is_file():
            raise DampwingError("is not a regular file" if path.exists() else "no such file")
        check_size(path.stat().st_size)
        with path.open("rb") as stream:
            return path if stream.read(32).startswith(FITS_START) else _unpacked(stream)
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise DampwingError(f"the compressed file is cut off or damaged ({error})") from error
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise DampwingError(f"cannot be read ({cause})") from error


def _whole(stream: Any) -> bytearray:
    contents = bytearray()
    try:
        if getattr(stream, "seekable", bool)():
            stream.seek(0)
        while len(contents) <= MAX_BYTES and (chunk := stream.read(1 << 20)):
            contents += chunk.encode() if isinstance(chunk, str) else chunk
    except UnicodeError:
        raise DampwingError("is not text in that encoding; open it with mode 'rb'") from None
    except (ValueError, TypeError) as error:
        raise DampwingError(f"cannot be read ({error})") from error
    check_size(len(contents))
    return contents


def _unpacked(raw: Any) -> bytes:
    raw.seek(0)
    start = raw.read(32)
    raw.seek(0)
    opener = next((o for magic, o in _UNPACKERS.items() if start.startswith(magic)), None)
    with opener(raw, "rb") if opener else nullcontext(raw) as stream:
        _measure(stream)
        stream.seek(0)
        return bytes(stream.read())


@contextmanager
def astropy_reading(kind: str) -> Iterator[None]:
    """Real files break their standards harmlessly, and astropy has no one error for damage."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except DampwingError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120]
        state = "closed" if "closed" in cause else "cut-off or damaged"
        raise DampwingError(f"a {state} {kind} ({cause})") from error


def decode(contents: bytes) -> str:
    """Text in any Unicode encoding, with or without its mark, or in a Windows code page."""
    start = contents[:2000]
    encoding = next((name for bom, name in _BOMS.items() if start.startswith(bom)), "utf-8")
    if encoding == "utf-8" and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise DampwingError(f"cut off, or neither FITS nor {encoding} text") from None
        # Digits are the same in every legacy code page; only a name, or an Å or µ, is at stake.
        text = contents.decode("cp1252", errors="replace")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise DampwingError("binary data: neither FITS nor a text table")
    return text.removeprefix("\ufeff")


def _measure(stream: Any) -> None:
    """Enforce the limits a chunk at a time, before anything large is held in memory."""
    chunk = stream.read(1 << 20)
    if not chunk:
        raise DampwingError("the file is empty")
    for magic, what in _FOREIGN.items():
        if chunk.startswith(magic):
            raise DampwingError(f"this is {what}")
    is_text = not chunk.startswith((FITS_START, b"<?xml"))  # with a line to a pixel
    size = lines = 0
    while chunk:
        size += len(chunk)
        check_size(size)
        if is_text:
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            check_pixel_count(lines - _HEADER_LINES)
        chunk = stream.read(1 << 20)


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DampwingError(f"more than the limit of {MAX_BYTES / 1e9:g} GB unpacked")
