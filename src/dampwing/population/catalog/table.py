"""The results of a catalogue as one table, for a CSV file or for Python."""

import csv
from collections.abc import Iterable
from typing import Any

from dampwing.inference.posterior import LIMITS, QUANTILES
from dampwing.population.catalog.results import QUASARS, Record, folder_name, why_unfitted
from dampwing.storage import PathLike, atomic_path

PARAMETERS = ("x_hi", "log_tq")
# The columns that are true or false, and the parameter that each is about.
INFORMATIVE = {"informative": "x_hi", "informative_log_tq": "log_tq"}


def write_table(records: Iterable[Record], path: PathLike) -> None:
    rows = [flat_row(record, blank="") for record in records]
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        writer = csv.DictWriter(stream, rows[0], quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        text = ("name", "message", *INFORMATIVE)
        writer.writerows(row | {name: _as_text(str(row[name])) for name in text} for row in rows)


def flat_row(record: Record, blank: Any) -> dict[str, Any]:
    """`blank` stands for a missing number. Newer columns come last, so that none changes place."""

    def rounded(value: float | None) -> Any:
        return blank if value is None else round(value, 4)

    def ends(parameters: Iterable[str], keys: Iterable[str]) -> dict[str, Any]:
        return {f"{p}_{k}": rounded(record.get(p, {}).get(k)) for p in parameters for k in keys}

    return {
        **{key: record.get(key, blank) for key in ("name", "status", "z", "abs_mag")},
        **ends(PARAMETERS, QUANTILES),
        "message": why_unfitted(record) or " | ".join(record.get("warnings", ())),
        "folder": f"{QUASARS}/{folder_name(record['name'])}",
        "flags": "|".join(record.get("flags", ())),
        **ends(["zero_level"], ["median"]),
        **{name: record.get("informative", {}).get(of, blank) for name, of in INFORMATIVE.items()},
        **ends(PARAMETERS, LIMITS),
        "absorber_probability": rounded(record.get("absorber", {}).get("probability")),
        "z_from": record.get("z_from") or "",
        **ends(["r_p"], QUANTILES),
        "p_young": rounded(record.get("p_young")),
        **{f"{name}_prior": prior_text(record, name) for name in PARAMETERS},
        "light_curve": record.get("light_curve") or "",
    }


def prior_text(record: Record, parameter: str) -> str:
    """A parameter's prior as a catalogue would give it, or "flat" or "function"; "" if unknown."""
    prior = record.get("prior", {}).get(parameter, {"kind": ""})
    forms = {"fixed": "{value:g}", "gaussian": "{mean:g}:{sigma:g}"}
    return forms.get(prior["kind"], "{kind}").format(**prior)


def says_little(record: Record, parameter: str) -> bool:
    """Whether a fit is known to have left the parameter's prior almost as it was."""
    fixed = record.get("prior", {}).get(parameter, {}).get("kind") == "fixed"
    return not fixed and not record.get("informative", {}).get(parameter, True)


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, quoted or not."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
