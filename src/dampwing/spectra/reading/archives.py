"""Zip archives of spectra, such as Euclid's archive sends."""

import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from dampwing.errors import DampwingError, printable
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.columns import Table
from dampwing.spectra.reading.files import ZIP_START, check_size
from dampwing.spectra.reading.targets import one_object

MOST_MEMBERS = 1000
_PACKAGING = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/]*$|(readme|manifest|licen[cs]e)[^/]*$)|\.(png|jpe?g|pdf|html|md)$"
)
_NOT_AN_ARCHIVE = re.compile(r"\[Content_Types\]\.xml|mimetype|.*\.npy")  # a workbook, or an npz


def archive_members(source: Any) -> Iterator[tuple[str, io.BytesIO]]:
    """The name and contents of each file with data in a zip archive; nothing for other sources."""
    if not _is_zip(source):
        return
    try:
        with zipfile.ZipFile(source) as archive:
            if any(map(_NOT_AN_ARCHIVE.fullmatch, archive.namelist())):
                return
            members = [
                m for m in archive.infolist() if m.file_size and not _PACKAGING.search(m.filename)
            ]
            if not 0 < len(members) <= MOST_MEMBERS:
                raise DampwingError(
                    f"a zip archive with {len(members)} files of data; 1 to {MOST_MEMBERS} are read"
                )
            check_size(sum(member.file_size for member in members))
            for member in members:
                with archive.open(member) as stream:  # no further than the size that it declares
                    yield printable(member.filename), io.BytesIO(stream.read(member.file_size))
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        OSError,
        RuntimeError,
    ) as error:
        raise DampwingError(f"the zip archive cannot be unpacked ({str(error)[:120]})") from error


def _is_zip(source: Any) -> bool:
    """Whether a path or an open file is a whole zip archive. `load` says why one is unreadable."""
    try:
        if isinstance(source, str | os.PathLike) and Path(source).is_file():
            with Path(source).open("rb") as stream:
                return _is_zip(stream)
        if not isinstance(source, io.BufferedIOBase):
            return False
        source.seek(0)
        return source.read(len(ZIP_START)) == ZIP_START and zipfile.is_zipfile(source)
    except (OSError, ValueError, TypeError):
        return False


def of_one_object(members: dict[str, list[Table]], options: ReadOptions) -> dict[str, list[Table]]:
    """The members that hold one quasar. --target picks by an object's ID or by a file's name."""
    for name, tables in members.items():
        path = PurePosixPath(name)
        for table in tables:
            table.names = (*table.remarks.objects[:1], name, path.name, path.stem, *table.names)
    if len(members) == 1:
        return members
    everything = [table for tables in members.values() for table in tables]
    objects = {table.remarks.objects[0] for table in everything if table.remarks.objects}
    chosen = {id(table) for table in one_object(everything, options, distinct=len(objects) > 1)}
    kept = {name: [t for t in tables if id(t) in chosen] for name, tables in members.items()}
    return {name: tables for name, tables in kept.items() if tables}
