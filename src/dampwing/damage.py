"""Finding damage in a stored HDF5 file, by a checksum that follows its last byte.

HDF5 reads past the checksum, and drops it from any file that it edits or repacks. So damage is
told from a deliberate change, and any program can still open the file.
"""

import os
import re
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

HDF5_START = b"\x89HDF\r\n\x1a\n"
_TRAILER = "\ndampwing crc32 {:08x}\n"
TRAILER_BYTES = len(_TRAILER.format(0))
_CHUNK_BYTES = 1 << 18
# Where each version of HDF5's superblock keeps the file's length, as 8 bytes.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}
_HEAP = re.compile(rb"GCOL\x01\0\0\0(.{8})", re.DOTALL)  # a heap of strings, and its length
_HEAP_ENTRY = struct.Struct("<H6xQ")  # an entry's number (0 for the free space) and its length
_SEARCHED_BYTES = 1 << 21  # the whole of a fit, and the labels of any other file


def append_checksum(path: Path) -> None:
    """Add the checksum to a closed HDF5 file that has none."""
    with path.open("r+b") as stream:
        stream.write(_trailer_of(stream, os.fstat(stream.fileno()).st_size))


def find_damage(path: Path) -> str:
    """What shows that an HDF5 file is damaged, or "". Without a checksum, little can."""
    with path.open("rb") as stream:
        superblock = stream.read(64)
        if not superblock.startswith(HDF5_START) or len(superblock) < 64:
            return ""
        at = _LENGTH_AT.get(superblock[len(HDF5_START)], 0)
        length = int.from_bytes(superblock[at : at + 8], "little")
        stream.seek(0)
        # A checksum is known by its place, since its words may be what was damaged.
        if os.fstat(stream.fileno()).st_size == length + TRAILER_BYTES:
            whole = _trailer_of(stream, length) == stream.read()
            return "" if whole else "its bytes do not match its checksum"
        return "its text is wiped" if _has_wiped_heap(stream.read(_SEARCHED_BYTES)) else ""


def _has_wiped_heap(contents: bytes) -> bool:
    """Whether a heap of strings has an entry of no length, which HDF5 would read for ever."""
    for heap in _HEAP.finditer(contents):
        at, end = heap.end(), min(heap.start() + int.from_bytes(heap[1], "little"), len(contents))
        while at + _HEAP_ENTRY.size <= end:
            number, length = _HEAP_ENTRY.unpack_from(contents, at)
            if number == length == 0:
                return True
            at += _HEAP_ENTRY.size + length + -length % 8 if number else length
    return False


def _trailer_of(stream: BinaryIO, length: int) -> bytes:
    """The trailer that the next `length` bytes of a stream should have."""
    crc = 0
    for start in range(0, length, _CHUNK_BYTES):
        crc = zlib.crc32(stream.read(min(_CHUNK_BYTES, length - start)), crc)
    return _TRAILER.format(crc).encode()
