"""Text tables, as pipelines, people and spreadsheets write them. Needs only NumPy."""

import math
import re
from array import array
from dataclasses import replace

import numpy as np

from dampwing.errors import DampwingError
from dampwing.spectra.options import check_pixel_count
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.files import decode
from dampwing.spectra.reading.formats.text.cells import COMMENT, SEPARATORS, number, plain, split
from dampwing.spectra.reading.formats.text.header import contrary_header, read_header
from dampwing.spectra.reading.known_formats import recognised
from dampwing.units import Array

MAX_COLUMNS = 1000
MOST_LABELS = 4
MAX_LINE = 50_000


def read_text(contents: bytes) -> Table:
    lines = plain(decode(contents)).splitlines()
    if max(map(len, lines), default=0) > MAX_LINE:
        raise DampwingError(f"a line is over {MAX_LINE} characters long; write one pixel a line")
    filled = [n for n, line in enumerate(lines) if _has_content(line)]
    if not filled:
        raise DampwingError("the file has no rows of numbers")
    sample = [lines[n] for n in filled[len(filled) // 2 :: max(1, len(filled) // 40)]]
    separator, decimal_comma, width = _dialect(sample)
    parser = _Parser(separator, decimal_comma, width)
    first = next((i for i, n in enumerate(filled) if parser.is_data(lines[n], width)), None)
    if first is None:
        raise DampwingError("the file has no rows of numbers")
    check_pixel_count(len(filled) - first)
    values, faults, rows = parser.parse(lines, filled[first:])
    preamble = lines[: filled[first]][-2000:]
    # A remark on the units may also stand under the table.
    footer = [line for line in lines[rows[-1] + 1 :][:200] if line.strip()]
    names, units, remarks = read_header(preamble, footer, separator, width)
    columns = [Column(names[i], values[:, i], units[i], faults.get(i)) for i in range(width)]
    # Labels are kept as text: they may be words, or IDs with more digits than a float holds.
    labels = [i for i, c in enumerate(columns) if c.meaning.role in ("object", "part") or c.fault]
    for i in labels[:MOST_LABELS]:
        cells = [split(lines[n], separator)[i].strip()[:40] for n in rows]
        columns[i] = replace(columns[i], values=np.array(cells, dtype=object))
    table = Table(
        f"{SEPARATORS[separator]}-separated text" + " with decimal commas" * decimal_comma,
        columns,
        doubt=contrary_header(preamble),
        remarks=remarks,
    )
    return recognised(table, {})


def _has_content(line: str) -> bool:
    line = line.lstrip(' \t,;|"')
    return bool(line) and (not line.startswith(COMMENT) or line.startswith("#N/A"))


def _dialect(sample: list[str]) -> tuple[str | None, bool, int]:
    """The separator and decimal mark under which most of the sample is numbers; its width."""
    best: tuple[float, str | None, bool, int] = (0.0, None, False, 0)
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in sample]
        cells = [cell for row in rows for cell in row[:50]]
        # A decimal comma is the last mark in its number; a thousands comma is followed by a point.
        marks = [re.sub(r"[^.,]", "", c)[-1:] for c in cells if re.search(r"\d[.,]\d", c)]
        decimal_comma = marks.count(",") > marks.count(".")
        numbers = sum(number(cell, decimal_comma) is not None for cell in cells if cell.strip())
        score = numbers / max(1, sum(bool(cell.strip()) for cell in cells))
        width = sorted(map(len, rows))[len(rows) // 2]
        if width > 1 and score > best[0]:
            best = (score, separator, decimal_comma, width)
    if best[0] < 0.25:
        raise DampwingError("no rows of wavelength, flux and error: neither FITS nor a text table")
    if best[3] > MAX_COLUMNS:
        raise DampwingError(f"more than {MAX_COLUMNS} columns; write one pixel a line")
    return best[1:]


class _Parser:
    def __init__(self, separator: str | None, decimal_comma: bool, width: int) -> None:
        self.separator, self.decimal_comma, self.width = separator, decimal_comma, width

    def is_data(self, line: str, least_cells: int = 1) -> bool:
        """Whether a line is mostly numbers, unlike a title, a header or a footer."""
        cells = split(line, self.separator)
        filled = [cell for cell in cells if cell.strip()]
        numbers = sum(
            number(cell, self.decimal_comma) is not None and any(map(str.isdigit, cell))
            for cell in filled
        )
        words = sum(number(cell, self.decimal_comma) is None for cell in filled)
        return len(cells) >= least_cells and numbers >= 1 and numbers >= min(3, words + 1)

    def parse(self, lines: list[str], rows: list[int]) -> tuple[Array, dict[int, str], list[int]]:
        """The numbers, the first unreadable cell of any column, and the lines that were used."""
        if not self.decimal_comma:
            try:
                values = np.loadtxt((lines[n] for n in rows), delimiter=self.separator, ndmin=2)
                if values.shape[1] == self.width:
                    return values, {}, rows
            except ValueError:
                pass
        while not self.is_data(lines[rows[-1]]):
            rows.pop()  # a footer
        flat, faults, used = array("d"), dict[int, str](), []
        for n in rows:
            cells = split(lines[n], self.separator)
            numbers = [number(cell, self.decimal_comma) for cell in cells[: self.width]]
            if None in numbers and not any(map(str.isdigit, "".join(c.strip()[:2] for c in cells))):
                continue  # the header again, where tables were pasted together
            if len(cells) < self.width or any(cell.strip() for cell in cells[self.width :]):
                cut = n == rows[-1] and len(cells) < self.width
                raise DampwingError(
                    ("the file is cut off: " if cut else "")
                    + f"line {n + 1} has {len(cells)} values where the others have {self.width}"
                )
            used.append(n)
            for i, value in enumerate(numbers):
                if value is None and i not in faults:
                    faults[i] = f"line {n + 1}: {cells[i][:30]!r} is not a number"
                flat.append(math.nan if value is None else value)
        return np.array(flat).reshape(-1, self.width), faults, used
