"""The table formats that astropy knows better than we do: ECSV, MRT and CDS, IPAC, and VOTable."""

import io
import re
from dataclasses import replace
from typing import Any

from dampwing.errors import DampwingError
from dampwing.spectra.reading.columns import Table
from dampwing.spectra.reading.files import astropy_reading, decode
from dampwing.spectra.reading.formats.in_memory import named_table
from dampwing.spectra.reading.meaning.remarks import read_remarks

_SIGNATURES = {
    "ECSV": re.compile(rb"\A\W{0,4}# %ECSV"),
    "VOTable": re.compile(rb"\A\W{0,4}<(?:\?xml|!--|VOTABLE)(?s:.{0,5000}?)VOTABLE|\A\s*<VOTABLE"),
    "machine-readable table": re.compile(rb"(?i)(?:\A|[\r\n]) *Byte-by-byte Description"),
    # Names and types between bars, over rows that have none.
    "IPAC table": re.compile(
        rb"(?m)^\|.*\|\s*^\|\s*(?i:double|float|real|int|long|char|[dfrilc])\s*\|"
    ),
}


def _kind_of(contents: bytes) -> str:
    start = contents[:50_000].replace(b"\0", b"")  # it may be UTF-16
    return next((name for name, mark in _SIGNATURES.items() if mark.search(start)), "")


def parse_with_astropy(contents: bytes) -> tuple[str, list[Any]]:
    """The name of the format and its astropy tables; or no tables, for any other format."""
    kind = _kind_of(contents)
    if not kind:
        return "", []
    if kind == "VOTable" and re.search(rb"<(\w+:)?STREAM[^>]{0,500}href", contents):
        raise DampwingError("a VOTable that only points to its data; give the file it points to")
    with astropy_reading(kind):
        if kind == "VOTable":
            return kind, _votables(contents)
        from astropy.io import ascii

        format = {"ECSV": "ecsv", "IPAC table": "ipac"}.get(kind, "mrt")
        return kind, [ascii.read(decode(contents).splitlines(), format=format, guess=False)]


def read_with_astropy(contents: bytes) -> list[Table]:
    """The spectra in a file of one of these formats; none, if it is to be read as plain text."""
    try:
        kind, parsed = parse_with_astropy(contents)
    except DampwingError:
        if _kind_of(contents) == "ECSV":  # one that was edited by hand is still a text table
            return []
        raise
    tables = [
        replace(named_table(table, kind), names=(str(table.meta.get("name") or number),))
        for number, table in enumerate(parsed, 1)
    ]
    if kind == "machine-readable table":  # astropy drops its title and notes
        lines = decode(contents[:50_000].rpartition(b"\n---")[0] or b" ").splitlines()
        tables[0].remarks = read_remarks({}, [s for s in lines if not re.match(r"\s*\d+\s*-", s)])
    spectra = [table for table in tables if table.find("wave") and table.find("flux")]
    return spectra or tables[:1]


def _votables(contents: bytes) -> list[Any]:
    from astropy.io import votable

    document = votable.parse(io.BytesIO(contents), verify="ignore")
    parameters = {
        item.name: item.value
        for item in document.iter_fields_and_params()
        if hasattr(item, "value")
    }
    tables = [table.to_table(use_names_over_ids=True) for table in document.iter_tables()]
    if not tables:
        raise DampwingError("a VOTable with no table in it")
    for table in tables:
        table.meta |= parameters | {"comments": [table.meta.get("description") or ""]}
    return tables
