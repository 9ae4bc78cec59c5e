"""What each column of a catalogue holds, judged by its heading and, if need be, its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dampwing.errors import Caution, DampwingError, listed
from dampwing.spectra.reading.formats.text.cells import number, plain
from dampwing.spectra.reading.meaning.unit_names import ANGSTROMS_PER, wave_unit_named
from dampwing.spectra.reading.records import Records

READING = ("wave_unit", "flux_unit", "errors", "mask_polarity", "target", "columns")
SWITCHES = ("air", "vacuum", "rest_frame")
# By the letters and digits of a heading alone. The first spelling wins over the others.
_SPELLINGS = {
    "name": "name quasar qso object objname id",
    "files": "files file filename filenames path paths spectrum spectra",
    "z": "z redshift zsys zqso zem zspec",
    "abs_mag": "absmag m1450 absolutemag absolutemagnitude",
    "apparent_mag": "apparentmag appmag apparentmagnitude",
    "z_err": "zerr zerror redshifterr redshifterror ez errz dz sigmaz zsigma zunc eredshift",
    "z_from": "zfrom redshiftfrom",
    "mask": "mask masks",
    "resolution": "resolution resolvingpower",
    "band": "band filter",
    "snr": "snr sn signaltonoise",
    "telescope": "telescope",
    "disperser": "disperser grating grism",
    "x_hi_prior": "xhiprior priorxhi",
    "log_tq_prior": "logtqprior priorlogtq",
    "light_curve": "lightcurve",
} | {name: name.replace("_", "") for name in (*READING, *SWITCHES, "physics", "absorber")}
_LOOKUP = {
    key: (role, rank) for role, keys in _SPELLINGS.items() for rank, key in enumerate(keys.split())
}
PRIORS = ("x_hi_prior", "log_tq_prior")
REQUIRED = ("name", "files", "z", "abs_mag")
OPTIONAL = (
    "z_err",
    "z_from",
    "mask",
    "resolution",
    "physics",
    "absorber",
    *READING,
    *SWITCHES,
    *PRIORS,
    "light_curve",
)
_MAGNITUDES = {"abs_mag", "apparent_mag", "m1450"}
_FAINTEST_Z = 12.0  # a "z" above this is a magnitude in the z band


@dataclass(frozen=True, eq=False)
class Heading:
    text: str
    role: str = ""  # "" for a column that is ignored
    rank: int = 0
    unit: str = ""


def required_in(cells: list[str]) -> int:
    """How many of the columns that a catalogue needs are named here."""
    return len({_heading(cell, "").role for cell in cells} & {*REQUIRED, "apparent_mag"})


def understand(
    records: Records, required: Sequence[str], optional: Sequence[str]
) -> tuple[list[Heading], list[Caution]]:
    """A heading for each column, and a warning that names those which are ignored."""
    headings = list(map(_heading, records.names, records.units))
    if not any(heading.role == "name" for heading in headings):
        headings = [replace(h, role="name") if h.role == "target" else h for h in headings]
    wanted = {*required, *optional, "apparent_mag", "band"}
    headings = [h if h.role in wanted else Heading(h.text) for h in headings]
    redshifts = sum(heading.role == "z" for heading in headings)
    for i, heading in enumerate(headings):
        if heading.role == "z" and redshifts > 1 and _all_above(records, i, _FAINTEST_Z):
            headings[i] = Heading(heading.text)
        elif heading.text.strip().startswith("m") and heading.role == "abs_mag":
            headings[i] = replace(heading, role="m1450") if _all_above(records, i, 0) else heading
    for role in {heading.role for heading in headings} - {""}:
        best, *others = sorted((h for h in headings if h.role == role), key=lambda h: h.rank)
        if others and others[0].rank == best.rank:
            raise DampwingError(f"two columns could be {role}: {best.text} and {others[0].text}")
        headings = [Heading(h.text) if h in others else h for h in headings]
    roles = {heading.role for heading in headings}
    if "apparent_mag" not in roles:
        headings = [Heading(h.text) if h.role == "band" else h for h in headings]
    present = roles | ({"abs_mag"} if roles & _MAGNITUDES else set())
    if missing := [name for name in required if name not in present]:
        found = listed(repr(name[:20]) for name in records.names)
        also = " (or apparent_mag and band)" if missing[-1] == "abs_mag" else ""
        raise DampwingError(f"no column named {', '.join(missing)}{also}; it has {found}")
    ignored = [heading.text for heading in headings if not heading.role and heading.text.strip()]
    warnings = []
    if ignored:
        warnings.append(Caution("columns_ignored", f"columns ignored: {listed(ignored, 40)}"))
    if "abs_mag" in roles and (
        spare := [h.text for h in headings if h.role in _MAGNITUDES - {"abs_mag"}]
    ):
        text = f"{listed(spare)} is used only where the absolute magnitude is empty"
        warnings.append(Caution("spare_magnitude", text))
    return [_with_known_unit(heading) for heading in headings], warnings


def _heading(text: str, unit: str) -> Heading:
    name, _, bracket = re.sub(
        r"[(\[/]", "(", plain(text[:200]).replace("S/N", "SN"), count=1
    ).partition("(")
    role, rank = _LOOKUP.get(re.sub(r"[\W_]", "", name.lower()), ("", 0))
    return Heading(text, role, rank, unit or bracket.strip("()[]/ "))


def _all_above(records: Records, column: int, limit: float) -> bool:
    cells = [plain(row[column]).replace(",", ".") for row in records.rows if column < len(row)]
    values = [value for cell in cells if (value := number(cell, False)) is not None]
    return any(value > limit for value in values) and not any(value <= limit for value in values)


def _with_known_unit(heading: Heading) -> Heading:
    """The unit is kept only where it changes the numbers: a mask's, or km/s for z_err."""
    unit = re.sub(r"[\s.]", "", heading.unit.lower())
    if heading.role == "z_err" and unit in ("km/s", "kms-1", "kms^-1", "kms"):
        return heading
    if heading.role == "mask" and wave_unit_named(heading.unit) in ANGSTROMS_PER:
        return heading
    refused = {"mask": r"rest|^[a-z]{0,2}(m|hz)$", "z_err": r"m/?s|%", "z": r"m/?s|mag"}
    refused |= {"resolution": r"m/?s|^(a+|å|ang\w*|nm|um)$"} | dict.fromkeys(
        _MAGNITUDES, "vega|jy|erg"
    )
    if heading.role in refused and re.search(refused[heading.role], unit):
        raise DampwingError(f"the column {heading.text} cannot be used in {heading.unit}")
    return replace(heading, unit="")
