"""What the lines above a text table say: column names, units, air wavelengths."""

import csv
import re

from dampwing.spectra.reading.meaning.names import ERROR_KINDS, meaning_of
from dampwing.spectra.reading.meaning.remarks import Remarks, flux_unit_in, read_remarks
from dampwing.spectra.reading.meaning.unit_names import flux_kind, wave_unit_named

_NUMBERED = re.compile(r"(?i)[#%! ]*(?:col(?:umn)?\.? *)?\(?(\d{1,3})[ :.)=-]+(\S.*)")
_ECSV_FIELD = r"\b{}: *(?:'([^'\n]*)'|([^,}}\n]*))"


def read_header(
    preamble: list[str], footer: list[str], separator: str | None, width: int
) -> tuple[list[str], list[str | None], Remarks]:
    """Names from the line that has most that we know; units and remarks from all the others."""
    lines = [line for line in preamble if line.strip(" \t#,;")]
    rows = {n: _cells(lines[n], separator, width) for n in range(len(lines))[-200:]}
    known = {n: _roles_named(row) for n, row in rows.items()}
    best = max(rows, key=lambda n: (known[n], n), default=None)
    names, spent = _numbered_names(lines, width)
    described = dict(enumerate(names)) if spent else {}
    if best is not None and known[best] >= 2:
        names = [name or f"column {i + 1}" for i, name in enumerate(rows[best])]
        spent.add(best)
    elif best is not None and not spent:
        # Beside names that we do not know, the third may still say which kind of error it is.
        third = "".join(rows[best][2:3])
        if meaning_of(third).role in ERROR_KINDS and not flux_kind(third):
            names[2] = third
    units: list[str | None] = [None] * width
    for n, row in rows.items():
        cells = [re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", cell) for cell in row]
        if n not in spent and _is_row_of_units(cells):
            units = [cell if cell.strip("-.") else None for cell in cells]
            spent.add(n)
    if preamble and preamble[0].startswith("# %ECSV"):
        declared = _ecsv_units(preamble)
        units = [declared.get(name) for name in names]
        spent |= {n for n, line in enumerate(lines) if re.match(r"(?!.*meta).*\bunit:", line)}
    for i, name in enumerate(names):
        own = [n for n, line in enumerate(lines) if n not in spent and _describes(line, name)]
        if meaning_of(name).role != "wave" and not meaning_of(name).unit:
            texts = [described.get(i, name), *(lines[n].split(None, 1)[-1] for n in own)]
            found = [
                flux_unit_in(text.partition(name)[2] or text) for text in texts if text != name
            ]
            units[i] = units[i] or next(filter(None, found), None)
            spent |= {n for n in own if units[i] and flux_unit_in(lines[n])}
    rest = [line for n, line in enumerate(lines) if n not in spent or _NUMBERED.match(line)]
    remarks = read_remarks({}, [line for line in rest + footer if not _about_columns(line, units)])
    return names, units, remarks


def _ecsv_units(preamble: list[str]) -> dict[str, str]:
    """The unit of each column that an ECSV's header lists, even if the header is not valid."""
    header = "\n".join(line[2:] for line in preamble if line.startswith("#"))
    units = {}
    for entry in header.partition("\nmeta:")[0].split("\n- ")[1:]:
        name, unit = (re.search(_ECSV_FIELD.format(key), entry) for key in ("name", "unit"))
        if name and unit:
            units[(name[1] or name[2] or "").strip()] = (unit[1] or unit[2] or "").strip()
    return units


def _roles_named(row: list[str]) -> float:
    """A name with words that we do not know counts for less: it may be part of a sentence."""
    meanings = [meaning_of(cell) for cell in row]
    roles = {m.role for m in meanings if m.role not in (None, "object", "part")}
    if any(wave_unit_named(cell) for cell in row) and "flux" not in roles:
        return 0  # a row of units
    return len(roles) + (len(roles) > 1) * sum(bool(m.role and not m.tag) for m in meanings) / 1000


def _is_row_of_units(cells: list[str]) -> bool:
    lengths = sum(bool(wave_unit_named(cell)) for cell in cells)
    fluxes = sum(flux_kind(cell) not in (None, "scale") for cell in cells)
    words = sum(flux_kind(cell) is None and not wave_unit_named(cell) for cell in cells)
    named = any(
        meaning_of(cell).role not in (None, "wave") and not flux_kind(cell) for cell in cells
    )
    return not named and lengths + fluxes > 0 and words <= len(cells) - max(3, lengths + fluxes)


def _describes(line: str, name: str) -> bool:
    """Whether a comment starts with a column's name, as "# err: 1σ, in µJy" does."""
    return bool(re.match(rf"(?i)[#%! \t]*{re.escape(name)}(\s*[:=(\[-]|\s+(in|is)\b)", line[:300]))


def _about_columns(line: str, units: list[str | None]) -> bool:
    """A numbered line whose unit has gone to its column says nothing of the others."""
    return bool(_NUMBERED.match(line[:200])) and flux_unit_in(line[:200]) in set(units) - {None}


def contrary_header(preamble: list[str]) -> str | None:
    """A last line of names which, though it does not match the rows, rules out the usual order."""
    line = next((line for line in reversed(preamble) if line.strip()), "")
    roles = [meaning_of(word).role for word in re.findall(r"\w+", line[:300])]
    known = list(dict.fromkeys(role for role in roles if role not in (None, "object", "part")))
    if len(known) >= max(3, len(roles) / 2) and known[:3] != ["wave", "flux", "sigma"]:
        return f"the header {line.strip()[:60]!r} does not match the number of columns"
    return None


def _cells(line: str, separator: str | None, width: int) -> list[str]:
    """The line's `width` fields, under the table's separator or another; else nothing."""
    line = re.sub(
        r"(?i)^(columns?|cols|fields|units?|names) *[:=]", "", line.lstrip("#%!/ ")[:5000]
    )
    for mark in (separator, ",", "\t", "|", ";"):
        if mark and mark in line:
            cells = next(
                csv.reader([line.strip("|") if mark != separator else line], delimiter=mark)
            )
            if not any(cell.strip() for cell in cells[width:]) and len(cells) >= width - 1 > 0:
                cells = [" ".join(cell.split()).strip("\"'") for cell in [*cells, ""][:width]]
                if cells[-1] or mark == separator:
                    return cells
    # A bracketed unit belongs to the word before it, unless the line holds only units.
    word = r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]{0,80}\)|\[[^\]]{0,80}\]))?|\([^)]{0,80}\)|\S+'
    for cells in (re.findall(word, line), re.split(r"\s{2,}", line.strip())):
        if len(cells) == width:
            return [cell.strip("\"',") for cell in cells]
    return []


def _numbered_names(lines: list[str], width: int) -> tuple[list[str], set[int]]:
    """Names from comments such as "# column 2: flux", counted from 0 or 1; and those lines."""
    names = [f"column {i + 1}" for i in range(width)]
    matches = {n: m for n, line in enumerate(lines) if (m := _NUMBERED.match(line[:200]))}
    first = 0 if any(int(m[1]) == 0 for m in matches.values()) else 1
    matches = {n: m for n, m in matches.items() if int(m[1]) - first < width}
    found = {int(m[1]) - first: _as_heading(m[2].strip()) for m in matches.values()}
    if {meaning_of(name).role for name in found.values()} >= {"wave", "flux"}:
        return [found.get(i, name) for i, name in enumerate(names)], set(matches)
    return names, set()


def _as_heading(description: str) -> str:
    """ "flux density in erg/s/cm2/Hz" as "flux density (erg/s/cm2/Hz)"."""
    unit = flux_unit_in(description.partition(" ")[2])
    if unit is None or re.search(r"[(\[]\s*" + re.escape(unit), description):
        return description
    return f"{description[: description.rindex(unit)].strip(' ,:')} ({unit})"
