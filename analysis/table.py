"""The manual's tables of claims and results, written from the modules' numbers."""

import re
import tomllib
from dataclasses import dataclass
from math import floor, log10
from pathlib import Path
from typing import Any

from analysis.cache import ROOT
from analysis.claims import PAPER, TARGETS
from analysis.output import Output
from analysis.rules import IN_BAND, Rule
from dampwing.storage import write_text

FIGURES = ROOT / "figures"
TABLE = ROOT / "docs" / "generated" / "claims.md"
MODULES = sorted(path.stem for path in (ROOT / "analysis").glob("[0-9][0-9]_*.py"))
# By address: "finding" says why a row fails, and "remark" what to know about one that holds.
NOTES = tomllib.loads((ROOT / "analysis" / "notes.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Numbers:
    """What every module recorded, by the module's number."""

    modules: dict[str, Any]

    @classmethod
    def read(cls, output: Output) -> "Numbers":
        return cls({name[:2]: output.read(name) for name in MODULES})

    def __getitem__(self, address: str) -> Any:
        found = self.modules
        for key in address.split("."):
            found = found[key]
        return found

    def holds(self, address: str, rule: Rule) -> bool:
        found = self[f"{address}.levels_outside" if rule is IN_BAND else address]
        return rule.holds(found["value"], found.get("error", 0.0))

    def fill(self, text: str) -> str:
        """Put the number in place of each {address}."""
        return re.sub(r"\{(\d\d\.[\w.]+)\}", lambda match: show(self[match[1]]), text)


def show(found: Any) -> str:
    if isinstance(found, list):
        return " to ".join(map(show, found))
    if not isinstance(found, dict):
        return f"{found:.3g}" if isinstance(found, float) else str(found)
    if "levels_outside" in found:
        outside = found["levels_outside"]["value"]
        return f"C = {found['c68']['value']:.3f}, {found['c95']['value']:.3f}; {outside} outside"
    if "value" not in found:
        return "{median:.2f} ({lo68:.2f} to {hi68:.2f})".format(**found)
    value, error = found["value"], found.get("error")
    if not error:
        return show(value)
    digits = max(0, -floor(log10(error / 2.5)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def judged(numbers: Numbers, sections: dict, reference: str, words: tuple[str, str]) -> str:
    parts = []
    for title, claims in sections.items():
        rows = []
        for text, address, rule in claims:
            holds = numbers.holds(address, rule)
            note = NOTES["remark" if holds else "finding"].get(address, "")
            cells = [text, rule.reference, show(numbers[address]), rule.text]
            rows.append([*cells, words[0] if holds else f"**{words[1]}**", numbers.fill(note)])
        header = ["claim", reference, "ours", "rule", "verdict", "why"]
        parts.append(f"### {title}\n\n{markdown(header, rows)}")
    return "\n\n".join(parts)


def verdicts(numbers: Numbers) -> dict[str, bool]:
    claims = [claim for section in (PAPER | TARGETS).values() for claim in section]
    return {address: numbers.holds(address, rule) for _, address, rule in claims}


def methods(numbers: Numbers) -> str:
    sets = {
        "**mixture (the default)**": "10.shifts.mixture",
        "reweighted Gaussian": "10.shifts.reweighted",
        "Gaussian": "10.shifts.gaussian",
        "mixture, S/N 3": "10.snr_3",
        "mixture, S/N 50": "10.snr_50",
        "mixture, continua drawn from the model": "10.drawn",
        "no shifts: mixture": "10.no_shifts.mixture",
        "no shifts: reweighted Gaussian": "10.no_shifts.reweighted",
        "no shifts: Gaussian": "10.no_shifts.gaussian",
        "known continuum: mixture": "10.known",
        "known continuum: reweighted Gaussian": "08.known.after",
    }
    columns = {
        "mocks": "mocks",
        "C(0.68)": "c68",
        "C(0.95)": "c95",
        "outside": "levels_outside",
        "gain (nats)": "gain",
        "x_HI half-width": "half_width_x_hi",
        "log t_Q half-width": "half_width_log_tq",
    }
    rows = [
        [name, *(show(numbers[at][key]) for key in columns.values())] for name, at in sets.items()
    ]
    return markdown(["fit", *columns], rows)


def history(numbers: Numbers) -> str:
    rows = [
        [
            f"{row['z']:.2f}",
            str(row["n"]),
            show(row["x_hi"]),
            "{lo95:.2f} to {hi95:.2f}".format(**row["x_hi"]),
        ]
        for row in numbers["11.bins"]
    ]
    return markdown(["mean z", "quasars", "x_HI (68%)", "95%"], rows)


def quasar_lists(numbers: Numbers) -> str:
    names: dict[str, list[str]] = {}
    for row in numbers["11.fits"]:
        use = "used" if row["screened"] else "used, but not listed as clean by any catalogue"
        names.setdefault(use, []).append(row["name"])
    for row in numbers["11.left_out"]:
        names.setdefault(f"left out: {row['reason']}", []).append(row["name"])
    rows = [[use, str(len(these)), ", ".join(these)] for use, these in sorted(names.items())]
    return markdown(["use", "count", "quasars"], rows)


def costs(numbers: Numbers) -> str:
    rows, seen = [], {}
    for name in MODULES:
        own = numbers[f"{name[:2]}.cpu_seconds"]
        added = sum(seconds for key, seconds in own.items() if key not in seen)
        rows.append([f"`{name}`", f"{sum(own.values()):.0f}", f"{added:.0f}"])
        seen |= own
    total = ["all", "", f"{sum(seen.values()):.0f}"]
    return markdown(["module", "alone (s)", "after those above it (s)"], [*rows, total])


def render(numbers: Numbers) -> str:
    held = verdicts(numbers)

    def tally(sections: dict) -> str:
        results = [held[address] for section in sections.values() for _, address, _ in section]
        return f"{sum(results)} of {len(results)}"

    parts = {
        "agreed": tally(PAPER),
        "met": tally(TARGETS),
        "claims": judged(numbers, PAPER, "paper", ("agrees", "differs")),
        "targets": judged(numbers, TARGETS, "target", ("met", "missed")),
        "methods": methods(numbers),
        "history": history(numbers),
        "quasars": quasar_lists(numbers),
        "warnings": "".join(f"- Warning: {text}.\n" for text in numbers["11.warnings"]),
        "costs": costs(numbers),
    }
    template = (ROOT / "analysis" / "claims.template.md").read_text(encoding="utf-8")
    return re.sub(r"\{([a-z]+)\}", lambda match: parts[match[1]], numbers.fill(template))


def write_table(output: Output, path: Path) -> None:
    numbers = Numbers.read(output)
    output.write("verdicts", verdicts(numbers))
    write_text(path, render(numbers))
