"""The plainest FITS files, without astropy: loading it takes longer than a whole fit.

These classes are the part of astropy's that the readers use. Whatever would need interpreting
(scaling, text columns, long strings, a flawed card, compression) raises `NotPlain`.
"""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from mmap import mmap
from types import SimpleNamespace
from typing import Any

import numpy as np

from dampwing.units import Array

BLOCK, CARD = 2880, 80
_END = "END".ljust(CARD)
_PRINTABLE = bytes(range(32, 127))
_KEYWORDS = re.compile(r"[A-Z0-9_ -]*")
_VALUE = re.compile(
    r"(?:HIERARCH [^=]+=|.{8}= ) *(?:'(?P<text>(?:[^']|'')*)'|(?P<truth>[TF])|(?P<whole>[+-]?\d+)"
    r"|(?P<real>[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)) *(?:/(?P<comment>.*))?"
)
# astropy takes 'AXIS.1: 2' for a number, and ends a string at a doubled quote before a slash.
_AMBIGUOUS = re.compile(r"^ *[\w.]+: +[-+.\d]|''")
_COLUMN_TYPES = {"L": "i1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_IMAGE_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_REINTERPRETING = re.compile(r"(TSCAL|TZERO|TNULL)\d+|BSCALE|BZERO|BLANK")


class NotPlain(Exception):
    """This file is for astropy to read."""


def _require(condition: object) -> None:
    if not condition:
        raise NotPlain


class Header:
    """Values are parsed when asked for. A repeated keyword has its first card's."""

    def __init__(self, cards: list[str]) -> None:
        _require(_KEYWORDS.fullmatch("".join([card[:8] for card in cards])))
        self._cards = [*cards, _END]
        self._keys = [
            card[9:].partition("=")[0].strip() if card[:9] == "HIERARCH " else card[:8].strip()
            for card in cards
        ]
        self._place = {key.upper(): n for n, key in reversed(list(enumerate(self._keys)))}

    def __iter__(self) -> Iterator[str]:
        return (key for key in self._keys if key != "CONTINUE")

    def __contains__(self, key: str) -> bool:
        return key.upper() in self._place

    def __getitem__(self, key: str) -> Any:
        if key == "COMMENT":
            _require("CONTINUE" not in self)
            return [card[8:].rstrip() for card in self._cards if card[:8] == "COMMENT "]
        found = self._parsed(key)
        if (text := found["text"]) is not None:
            _require(not _AMBIGUOUS.search(text))
            return text.rstrip()
        if found["truth"]:
            return found["truth"] == "T"
        return int(found["whole"]) if found["whole"] else float(found["real"])

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    @cached_property
    def comments(self) -> dict[str, str]:
        """Of the columns' names."""
        names = (key for key in self._place if key.startswith("TTYPE"))
        return {key: (self._parsed(key)["comment"] or "").strip() for key in names}

    def _parsed(self, key: str) -> re.Match[str]:
        place = self._place[key.upper()]
        found = _VALUE.fullmatch(self._cards[place])
        if found is None or self._cards[place + 1].startswith("CONTINUE"):
            raise NotPlain
        return found


class Hdu:
    """An image or a binary table, whose data begin at `start` in the file's `contents`."""

    def __init__(self, header: Header, contents: bytes | mmap, start: int, first: bool) -> None:
        self.header, self._contents, self._start = header, contents, start
        kind = "IMAGE" if first and header["SIMPLE"] is True else header["XTENSION"]
        _require(kind in ("IMAGE", "BINTABLE") and header.get("GCOUNT", 1) == 1)
        _require("ZIMAGE" not in header and "GROUPS" not in header)
        self.is_image = kind == "IMAGE"
        self.name = str(header.get("EXTNAME", "PRIMARY" if first else "")).upper()
        self.shape = tuple(header[f"NAXIS{n}"] for n in range(header["NAXIS"], 0, -1))
        heap = header.get("PCOUNT", 0)
        _require(all(type(size) is int and size >= 0 for size in (*self.shape, heap)))
        self._type = np.dtype(_IMAGE_TYPES[header["BITPIX"]])
        size = self._type.itemsize * (math.prod(self.shape) + heap) if self.shape else 0
        self.end = start + -(-size // BLOCK) * BLOCK

    @property
    def ver(self) -> int:
        return self.header.get("EXTVER", 1)

    @cached_property
    def columns(self) -> list[SimpleNamespace]:
        header, columns = self.header, []
        for n in range(1, header["TFIELDS"] + 1):
            name, form, unit = header[f"TTYPE{n}"], header[f"TFORM{n}"], header.get(f"TUNIT{n}", "")
            _require(name and isinstance(unit, str) and re.fullmatch(r"([1-9]\d*)?[A-Z]", form))
            cell = () if form[:-1] in ("", "1") else (int(form[:-1]),)
            _require(f"TDIM{n}" not in header or (cell and header[f"TDIM{n}"] == f"({cell[0]})"))
            layout = name, _COLUMN_TYPES[form[-1]], cell
            columns.append(SimpleNamespace(name=name, unit=unit, null=None, layout=layout))
        _require(len({column.name.upper() for column in columns}) == len(columns))
        return columns

    @cached_property
    def data(self) -> Any:
        _require(not any(map(_REINTERPRETING.fullmatch, self.header)))
        if self.is_image:
            _require(self.shape and all(self.shape))
            return np.ndarray(self.shape, self._type, self._contents, self._start)
        rows, width = self.shape
        row = np.dtype([column.layout for column in self.columns])
        _require(rows and row.itemsize == width)
        return _Columns(np.ndarray(rows, row, self._contents, self._start))


class _Columns:
    def __init__(self, rows: Array) -> None:
        self._columns = {name.upper(): rows[name] for name in rows.dtype.names or ()}

    def __getitem__(self, name: str) -> Array:
        values = self._columns[name.upper()]
        if values.dtype != "i1":
            return values
        true = values == ord("T")
        _require((true | (values == ord("F"))).all())
        return true


def plain_hdus(contents: bytes | mmap) -> list[Hdu]:
    hdus: list[Hdu] = []
    place = 0
    while place < len(contents):
        cards: list[str] = []
        while _END not in cards[-BLOCK // CARD :]:
            block, place = contents[place : place + BLOCK], place + BLOCK
            _require(len(block) == BLOCK and not block.translate(None, _PRINTABLE))
            text = block.decode()
            cards += [text[start : start + CARD] for start in range(0, BLOCK, CARD)]
        _require(cards[0].startswith("XTENSION" if hdus else "SIMPLE  "))
        header = Header(cards[: cards.index(_END)])
        _require("END" not in header)
        hdus.append(Hdu(header, contents, place, first=not hdus))
        place = hdus[-1].end
    _require(place == len(contents))
    return hdus
