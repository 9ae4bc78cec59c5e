"""Reading all the sources of one quasar, and accounting for every flag."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dampwing.errors import Caution, DampwingError, blaming, listed
from dampwing.spectra.options import ReadOptions, check_pixel_count
from dampwing.spectra.reading.archives import archive_members, of_one_object
from dampwing.spectra.reading.columns import Table
from dampwing.spectra.reading.error_files import attach_error_files
from dampwing.spectra.reading.files import FITS_START, is_file, load
from dampwing.spectra.reading.formats.astropy_tables import read_with_astropy
from dampwing.spectra.reading.formats.in_memory import is_arrays, read_in_memory
from dampwing.spectra.reading.formats.text.rows import read_text
from dampwing.spectra.reading.interpret import Reading, interpret
from dampwing.spectra.reading.meaning.unit_sizes import size_as_read
from dampwing.spectra.reading.targets import answers_to, one_object, split_table, wanted_names
from dampwing.spectra.segment import Segment

_FLAG = re.compile(
    r"--(wave-unit|flux-unit|air|vacuum|rest-frame|errors|mask-polarity|target|columns)"
)


def as_sources(data: Any) -> list[Any]:
    """The separate files, tables or spectra in whatever a user passed."""
    many = type(data) in (list, tuple, set) or (
        isinstance(data, Iterator) and not hasattr(data, "read")
    )
    if isinstance(data, np.ndarray) and data.dtype.kind in "UO" and data.ndim == 1:
        many = True
    if not many:
        return [data]
    items = list(data)
    if is_arrays(items):
        return [tuple(items)]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return items if isinstance(data, list | tuple) else sorted(items, key=str)
    return [source for item in items for source in as_sources(item)]


def gather(
    sources: Sequence[Any], options: ReadOptions
) -> tuple[list[Segment], list[str], list[Caution]]:
    """Segments, notes and warnings. The notes start with one line for each source."""
    if not sources:
        raise DampwingError("no spectrum file was given")
    in_python = not all(isinstance(source, str | os.PathLike) for source in sources)
    with _advice_for_python() if in_python else nullcontext():
        files = {}
        for label, source in _labelled(sources).items():
            with blaming(label):
                for member, tables in _read_source(source, options).items():
                    parts = [part for table in tables for part in split_table(table, options)]
                    files[f"{label}/{member}" if member else label] = parts
        attach_error_files(files, options)
        short = len({Path(label).name for label in files}) == len(files)
        readings: dict[str, list[Reading]] = {}
        pixels = 0
        for label, tables in files.items():
            name = Path(label).name if short else label
            with blaming(label):
                readings[name] = [interpret(table, options, name) for table in tables]
                _require_pixels(readings[name])
                pixels += sum(len(s.wave) for r in readings[name] for s in r.segments)
                check_pixel_count(pixels)
        with blaming(listed(files, 3) if len(files) > 1 else next(iter(files))):
            idle = _idle_flags(files, readings, options)
    _to_one_scale([reading for found in readings.values() for reading in found])
    segments: list[Segment] = []
    accounts, notes, warnings = [], [], []
    for name, found in readings.items():
        own = [segment for reading in found for segment in reading.segments]
        new = [segment for segment in own if not any(_same(segment, s) for s in segments)]
        segments += new
        accounts.append(
            _account(name, found) if new else f"{name}: a copy of another file, left out"
        )
        notes += [f"{name}: {note}" for reading in found for note in reading.notes]
        warnings += [Caution(w.code, f"{name}: {w}") for reading in found for w in reading.warnings]
    return segments, [*accounts, *dict.fromkeys(notes), *idle], [*dict.fromkeys(warnings)]


@contextmanager
def _advice_for_python() -> Iterator[None]:
    """A table in memory has no command line to put a flag on."""
    try:
        yield
    except DampwingError as error:
        text, flags = _FLAG.subn(lambda flag: flag[1].replace("-", "_"), str(error))
        where = " (in Python, a keyword of dampwing.read_spectrum(data, ...))" if flags else ""
        raise DampwingError(text + where) from error


def _labelled(sources: Sequence[Any]) -> dict[str, Any]:
    """Each source under the name that messages give it. A path given twice counts once."""
    names = [_name(source) for source in sources]
    count = Counter(names)
    return {
        name
        if count[name] == 1 or isinstance(source, str | os.PathLike)
        else f"{name} #{n}": source
        for n, (name, source) in enumerate(zip(names, sources, strict=True), 1)
    }


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    if is_file(source):
        return name if isinstance(name := getattr(source, "name", None), str) and name else "file"
    arrays = isinstance(source, Table | tuple) or hasattr(source, "spectral_axis")
    return "spectrum" if arrays else "table"


def _read_source(source: Any, options: ReadOptions) -> dict[str, list[Table]]:
    """The tables in each file of a zip archive, by name; those of any other source, under ""."""
    members = {}
    for name, contents in archive_members(source):
        with blaming(name):
            members[name] = _read_tables(contents, options)
    return of_one_object(members, options) if members else {"": _read_tables(source, options)}


def _read_tables(source: Any, options: ReadOptions) -> list[Table]:
    if not is_file(source):
        return read_in_memory(source, options)
    contents = load(source)
    if isinstance(contents, bytes) and not contents.startswith(FITS_START):
        return one_object(read_with_astropy(contents) or [read_text(contents)], options)
    from dampwing.spectra.reading.formats.fits.opening import read_fits

    return read_fits(contents, options)


def _require_pixels(readings: list[Reading]) -> None:
    if any(reading.segments for reading in readings):
        return
    if removed := next((reading.removed for reading in readings if reading.removed), ""):
        raise DampwingError(f"all pixels are masked: {removed}; check --mask-polarity")
    raise DampwingError(
        "all pixels are masked: none is unflagged with a finite flux and a plausible error "
        "(if the errors are not σ, say so with --errors)"
    )


def _idle_flags(
    files: dict[str, list[Table]], readings: dict[str, list[Reading]], options: ReadOptions
) -> list[str]:
    """Refuse a flag that did nothing; note a name in a list of targets that did nothing."""
    masked = any(reading.masked for found in readings.values() for reading in found)
    if options.mask_polarity in ("good", "bad") and not masked:
        raise DampwingError(
            "--mask-polarity has no mask to apply to; name its column with "
            "--columns WAVE,FLUX,ERROR,MASK, or leave the flag out"
        )
    tables = [table for found in files.values() for table in found]
    names = list(dict.fromkeys(n for t in tables for n in (*t.names, *t.remarks.objects)))
    wanted = wanted_names(options)
    idle = [name for name in wanted if not answers_to(names, name)]
    if idle and idle == wanted:
        held = f"one object ({listed(names, 4)})" if names else "one object, with no name"
        raise DampwingError(f"--target {options.target} is not there: it holds {held}")
    return [f"--target {listed(idle)} is in none of the files"] if idle else []


def _to_one_scale(readings: list[Reading]) -> None:
    """Arms in different units are brought to the first's, since they may not overlap."""
    units = list(dict.fromkeys(reading.flux_unit for reading in readings))
    sizes = {unit: size_as_read(unit) for unit in units if unit} if len(units) > 1 else {}
    common = next(filter(None, sizes.values()), 1.0)
    for reading in readings:
        factor = (sizes.get(reading.flux_unit) or common) / common
        if abs(factor - 1) > 1e-9:
            reading.segments = [
                replace(s, flux=s.flux * factor, sigma=s.sigma * factor) for s in reading.segments
            ]


def _same(a: Segment, b: Segment) -> bool:
    return np.array_equal(a.flux, b.flux) and np.array_equal(a.wave, b.wave)


def _account(source: str, readings: list[Reading]) -> str:
    segments = [segment for reading in readings for segment in reading.segments]
    wave, flux, sigma = np.hstack([(s.wave, s.flux, s.sigma) for s in segments])
    good = np.isfinite(sigma)
    parts = f" in {len(segments)} segments" if len(segments) > 1 else ""
    unit = "" if segments[0].maybe_nm else " Å"
    return (
        f"{source}: {next(r.description for r in readings if r.segments)}; "
        f"{good.sum()} of {len(good)} pixels usable{parts}, "
        f"{wave[good].min():.0f}-{wave[good].max():.0f}{unit}, "
        f"median S/N {np.median(flux[good] / sigma[good]):.1f} per pixel"
    )
