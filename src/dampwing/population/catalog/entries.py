"""Read a table of quasars: a row for each, and a column for any flag that may differ."""

import glob
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from dampwing.errors import Caution, DampwingError, blaming, listed
from dampwing.population.catalog.columns import (
    OPTIONAL,
    PRIORS,
    READING,
    REQUIRED,
    SWITCHES,
    Heading,
    required_in,
    understand,
)
from dampwing.population.catalog.results import folder_name
from dampwing.spectra.options import ReadOptions, parse_mask
from dampwing.spectra.reading.formats.text.cells import BLANKS, plain
from dampwing.spectra.reading.formats.text.cells import number as cell_value
from dampwing.spectra.reading.meaning.unit_names import ANGSTROMS_PER, wave_unit_named
from dampwing.spectra.reading.records import Records, read_records
from dampwing.units import C_KMS

Warn = Callable[[Caution], None]
_WARN_THE_CALLER: Warn = partial(warnings.warn, stacklevel=6)  # of `fit_catalog` or `forecast`


@dataclass(frozen=True)
class Entry:
    """One row. If it could not be understood, `problem` says why and the rest may be unset."""

    name: str
    files: tuple[Path, ...] = ()
    z: float = math.nan
    abs_mag: float = math.nan
    z_err: float | None = None
    masks: tuple[tuple[float, float], ...] = ()
    resolution: float | None = None
    problem: str = ""
    # Keywords of `read_spectrum` and of `fit` that the row gives, over those of the whole run.
    reading: dict[str, Any] = field(default_factory=dict, hash=False)
    fitting: dict[str, Any] = field(default_factory=dict, hash=False)


def records_of(source: Any) -> Records:
    """As text. A DataFrame's named index counts as a column."""
    levels = getattr(getattr(source, "index", None), "names", ())
    if named := [level for level in levels if level is not None and level not in source.columns]:
        source = source.reset_index(named)
    return read_records(source, required_in)


def read_catalog(source: Any, *, warn: Warn = _WARN_THE_CALLER) -> list[Entry]:
    """From a path, or a table in memory. `warn` is told once of whatever is left out.

    A fault in the table as a whole is refused; a fault in one row is left in its `problem`.
    """
    folder = Path(label_of(source)).absolute().parent
    with rows_of(source, REQUIRED, OPTIONAL, warn) as (headings, rows, cautions):
        entries = [_entry(headings, row, n, folder) for n, row in enumerate(rows, start=1)]
        seen = set()
        for entry in entries:
            # Some file systems ignore case, and would give two such names one folder.
            name = folder_name(entry.name).lower()
            if name in seen:
                raise DampwingError(f"the name {entry.name!r} is used twice")
            seen.add(name)
        if numbered := [entry.name for entry in entries if entry.name.startswith("#")]:
            text = f"taken as names, not as comments, and fitted: {listed(numbered)}"
            cautions.append(Caution("comments_fitted", text))
    return entries


def label_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the catalogue"


@contextmanager
def rows_of(
    source: Any, required: Sequence[str], optional: Sequence[str], warn: Warn = _WARN_THE_CALLER
) -> Iterator[tuple[list[Heading], list[list[str]], list[Caution]]]:
    """The warnings, with any that the block adds, are told only if it ends without a refusal."""
    with blaming(label := label_of(source)):
        records = records_of(source)
        headings, cautions = understand(records, required, optional)
        if not records.rows:
            raise DampwingError("the table has no rows")
        yield headings, records.rows, cautions
    if records.commented:
        text = f"rows left out as comments: {listed(records.commented)}"
        cautions.append(Caution("rows_commented", text))
    for caution in cautions:
        warn(Caution(caution.code, f"{label}: {caution}"))


def cells_of(headings: list[Heading], row: list[str]) -> dict[str, str]:
    filled = {h.role: cell.strip() for h, cell in zip(headings, row, strict=False) if h.role}
    return {role: cell for role, cell in filled.items() if not _is_blank(role, cell)}


def _entry(headings: list[Heading], row: list[str], place: int, folder: Path) -> Entry:
    cells = cells_of(headings, row)
    units = {heading.role: heading.unit for heading in headings}
    try:
        if any(cell.strip() for cell in row[len(headings) :]):
            raise DampwingError("the row has more cells than the header; quote any commas")
        if empty := [name for name in ("name", "files", "z") if name not in cells]:
            raise DampwingError(f"{empty[0]} is empty")
        parts = [part.strip() for part in cells["files"].split("|")]
        z = number(cells["z"], "z")
        return Entry(
            name=cells["name"],
            files=tuple(path for part in parts if part for path in _paths(folder, part)),
            z=z,
            abs_mag=abs_mag_of(cells, z),
            z_err=z_err_of(cells, headings, z),
            masks=_masks(cells.get("mask", ""), units.get("mask", "")),
            resolution=resolving_power_of(cells),
            reading=_reading(cells),
            fitting=_fitting(cells),
        )
    except DampwingError as error:
        return Entry(cells.get("name") or f"row {place}", problem=f"row {place}: {error}")


def _is_blank(role: str, cell: str) -> bool:
    if role in ("name", "files"):  # these stay as typed, even "nan"
        return not cell.strip("| ")
    word = plain(cell).lower()
    return word in {*BLANKS, "nan", "---"} and (role, word) != ("absorber", "none")


def abs_mag_of(cells: Mapping[str, str], z: float) -> float:
    if "abs_mag" in cells:
        return number(cells["abs_mag"], "abs_mag")
    if "apparent_mag" not in cells and "m1450" not in cells:
        raise DampwingError("abs_mag is empty")
    from dampwing.inference.magnitudes import absolute_magnitude

    if "m1450" in cells:
        return absolute_magnitude(number(cells["m1450"], "m1450"), "1450", z)
    if "band" not in cells:
        raise DampwingError("apparent_mag needs a band")
    return absolute_magnitude(number(cells["apparent_mag"], "apparent_mag"), cells["band"], z)


def _reading(cells: Mapping[str, str]) -> dict[str, Any]:
    reading: dict[str, Any] = {name: cells[name] for name in READING if name in cells}
    for name in {"errors", "mask_polarity"} & set(reading):
        reading[name] = reading[name].lower()
    if "columns" in reading:  # commas would need quotes
        reading["columns"] = re.sub(r"\s*[|;,]\s*", ",", reading["columns"])
    if "target" in reading:  # a column of whole numbers with gaps becomes one of floats
        reading["target"] = re.sub(r"^(\d+)\.0$", r"\1", reading["target"]).replace("|", ",")
    for name in set(SWITCHES) & set(cells):
        truth = {"y": 1.0, "x": 1.0, "n": 0.0, "vacuum": 0.0, "air": 0.0} | {name: 1.0}
        value = truth.get(cells[name].lower(), cell_value(cells[name], decimal_comma=False))
        if value not in (0, 1):
            raise DampwingError(f"{name} is {cells[name]!r}, not true or false")
        reading[name] = bool(value)
    for medium, other in (("air", "vacuum"), ("vacuum", "air")):
        if reading.get(medium):
            reading.setdefault(other, False)
    ReadOptions.of(reading)
    return dict(sorted(reading.items()))


def _fitting(cells: Mapping[str, str]) -> dict[str, Any]:
    words = ("physics", "absorber", "light_curve")
    fitting: dict[str, Any] = {name: cells[name].lower() for name in words if name in cells}
    fitting |= {name: _prior(cells[name], name) for name in PRIORS if name in cells}
    if "z_from" in cells:
        fitting["z_from"] = line_named(cells["z_from"])
    if fitting.get("physics") not in (None, "sky", "paper"):
        raise DampwingError(f"physics is {cells['physics']!r}, not sky or paper")
    if fitting.get("absorber") == "marginalize":
        fitting["absorber"] = "marginalise"
    if fitting.get("absorber") not in (None, "marginalise", "none"):
        fitting["absorber"] = number(
            cells["absorber"], "absorber", "marginalise, none or a redshift"
        )
    return fitting


def line_named(cell: str) -> str:
    """The keyword `z_from` for a line as a paper writes it: [C II], Mg II, Lyα."""
    return re.sub(r"[\W_]", "", cell.lower()).replace("α", "a")


def z_err_of(cells: Mapping[str, str], headings: list[Heading], z: float) -> float | None:
    """A row's error in z, which its column may give in km/s."""
    if "z_err" not in cells:
        return None
    in_kms = any(heading.role == "z_err" and heading.unit for heading in headings)
    z_err = number(cells["z_err"], "z_err")
    return z_err * (1 + z) / C_KMS if in_kms else z_err


def resolving_power_of(cells: Mapping[str, str]) -> float | None:
    power = _ungrouped(cells.get("resolution", ""), cells["z"])
    return number(power, "resolution") if power else None


def _prior(cell: str, column: str) -> float | tuple[float, float] | None:
    """A value, or a mean and a σ. The word "flat" undoes a prior that was given for all rows."""
    if cell.lower() == "flat":
        return None
    wanted = "a value, MEAN:SIGMA or flat"
    value, *sigma = (number(part, column, wanted) for part in re.split(r":|±|\+/?-", cell))
    if len(sigma) > 1:
        raise DampwingError(f"{column} is {cell!r}, not {wanted}")
    return (value, sigma[0]) if sigma else value


def _paths(folder: Path, written: str) -> list[Path]:
    """As a shell would take it, unless a file has just that name."""
    written = os.path.expanduser(written)  # noqa: PTH111 (pathlib raises on an unknown user)
    if "*" not in written or os.path.lexists(folder / written):
        return [folder / written]
    found = sorted(glob.glob(written, root_dir=folder))  # noqa: PTH207 (it may be absolute)
    return [folder / name for name in found or [written]]


def _ungrouped(resolution: str, z: str) -> str:
    """8,900 and 11.400 are thousands, unless z has the same decimal mark and R would reach 10."""
    grouped = re.fullmatch(r"(\d{1,3})([.,\s])(\d{3})", resolution)
    if grouped and (grouped[2] != ("," if "," in z else ".") or len(grouped[1]) == 1):
        return grouped[1] + grouped[3]
    return resolution


def number(cell: str, column: str, wanted: str = "a number") -> float:
    text = re.sub(r"^-+\s*", "-", plain(cell).replace("$", ""))  # as TeX writes a minus
    value = cell_value(text.replace(",", "."), decimal_comma=False)
    if value is None or not math.isfinite(value) or not any(map(str.isdigit, text)):
        raise DampwingError(f"{column} is {cell!r}, not {wanted}")
    return value


def _masks(cell: str, unit: str) -> tuple[tuple[float, float], ...]:
    text = re.sub(r"\s*:\s*|(?<=\d)\s*-+\s*(?=\d)", ":", plain(cell))
    text = re.sub(r",\s+|(?<=\d{3}),(?=\d{3,}(\.\d*)?:)", "|", text)
    scale = ANGSTROMS_PER[wave_unit_named(unit) or "Å"]
    spans = [parse_mask(span.replace(",", ".")) for span in re.split(r"[|;\s]+", text) if span]
    return tuple((low * scale, high * scale) for low, high in spans)
