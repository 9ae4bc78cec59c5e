"""The checksum that follows the last byte of a stored HDF5 file.

HDF5 reads past it, and drops it from any file that it edits or repacks. So it tells damage from a
deliberate change, and any program can still open the file.
"""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

HDF5_START = b"\x89HDF\r\n\x1a\n"
_TRAILER = "\ndampwing crc32 {:08x}\n"
TRAILER_BYTES = len(_TRAILER.format(0))
_CHUNK_BYTES = 1 << 18
# Where each version of HDF5's superblock keeps the file's length, as 8 bytes.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}


def append_checksum(path: Path) -> None:
    """Add the checksum to a closed HDF5 file that has none."""
    with path.open("r+b") as stream:
        stream.write(_trailer_of(stream, os.fstat(stream.fileno()).st_size))


def checksum_fails(path: Path) -> bool:
    """Whether an HDF5 file has a checksum, and its bytes do not match it."""
    with path.open("rb") as stream:
        superblock = stream.read(64)
        if not superblock.startswith(HDF5_START) or len(superblock) < 64:
            return False
        at = _LENGTH_AT.get(superblock[len(HDF5_START)], 0)
        length = int.from_bytes(superblock[at : at + 8], "little")
        # Known by its place, not by its words, since those may be what was damaged.
        if os.fstat(stream.fileno()).st_size != length + TRAILER_BYTES:
            return False
        stream.seek(0)
        return _trailer_of(stream, length) != stream.read()


def _trailer_of(stream: BinaryIO, length: int) -> bytes:
    """The trailer that the next `length` bytes of a stream should have."""
    crc = 0
    for start in range(0, length, _CHUNK_BYTES):
        crc = zlib.crc32(stream.read(min(_CHUNK_BYTES, length - start)), crc)
    return _TRAILER.format(crc).encode()
