"""One self-contained HTML page to page through the fits of a catalogue."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from dampwing._version import __version__
from dampwing.inference.display import interval_text
from dampwing.plots.outputs import PLOTS
from dampwing.population.catalog.results import Results, why_unfitted
from dampwing.population.catalog.table import prior_text, says_little
from dampwing.storage import PathLike, atomic_path

HERE = Path(__file__).parent
PARAMETERS = {"x_hi": "x<sub>HI</sub>", "log_tq": "log t<sub>Q</sub>"}
NOTHING_EXTERNAL = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(results: Results, path: PathLike, title: str) -> None:
    # Written piece by piece, so that only one quasar's pictures are in memory.
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace") as page,
    ):
        page.writelines(_pieces(results, escape(title)))


def _pieces(results: Results, title: str) -> Iterator[str]:
    style, script = ((HERE / f"report.{kind}").read_text("utf-8") for kind in ("css", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{NOTHING_EXTERNAL}; script-src 'sha256-{digest}'"
    counts = Counter(escape(record["status"]) for record in results.records())
    choices = "".join(f'<option value="{s}">{s} ({n})</option>' for s, n in counts.most_common())
    headings = "".join(
        f"<th><button>{label}</button></th>"
        for label in ("name", "z", *PARAMETERS.values(), "status")
    )
    yield f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}: dampwing fits</title><style>{style}</style>
<noscript><style>section[hidden] {{ display: block; }}</style></noscript></head><body>
<header><h1>{title}</h1><span>dampwing {__version__}</span>
<input id="search" type="search" placeholder="Find a name" aria-label="Find a name">
<select id="status" aria-label="Status">
<option value="">all ({counts.total()})</option>{choices}</select>
<button id="previous">← Previous</button><output id="place"></output>
<button id="next">Next →</button>
</header><nav><table><thead><tr>{headings}</tr></thead><tbody id="rows">
"""
    for number, record in enumerate(results.records(), start=1):
        yield _row(number, record)
    yield "</tbody></table></nav><main>\n"
    for number, record in enumerate(results.records(), start=1):
        yield _section(number, record, results.folder(record["name"]))
    yield f"</main><script>{script}</script></body></html>\n"


def _row(number: int, record: dict[str, Any]) -> str:
    status = escape(record["status"])
    cells = [f'<td><a href="#q{number}">{escape(record["name"])}</a></td>']
    z = record.get("z")
    cells.append(f'<td data-value="{z:g}">{z:.3f}</td>' if z is not None else "<td></td>")
    for name in PARAMETERS:
        if name not in record or says_little(record, name):
            cells.append(f"<td>{'uninformative' * (name in record)}</td>")
        else:
            median = record[name]["median"]
            text = _limit(record[name]) or f"{median:.2f}"
            cells.append(f'<td data-value="{median:g}">{text}</td>')
    return f'<tr data-status="{status}">{"".join(cells)}<td>{status}</td></tr>\n'


def _limit(ends: dict[str, float]) -> str:
    """The 95% limit, or nothing if the interval is two-sided."""
    signs = {"upper95": "&lt;", "lower95": "&gt;"}
    return "".join(f"{sign} {ends[key]:.2f}" for key, sign in signs.items() if key in ends)


def _facts(record: dict[str, Any]) -> Iterator[str]:
    """What the manual says to quote, as HTML."""
    if "z" in record:
        line = f" ({escape(record['z_from'])})" if record.get("z_from") else ""
        yield from (f"z = {record['z']:g}{line}", f"M<sub>1450</sub> = {record['abs_mag']:g}")
    for name, label in PARAMETERS.items():
        if not (ends := record.get(name)):
            continue
        if says_little(record, name):
            yield f"<b>the spectrum says almost nothing of {label}</b>"
        elif limit := _limit(ends):
            yield f"<b>{label} {limit}</b> at 95%"
        elif ends["lo95"] < ends["hi95"]:
            wide = f"95%: {ends['lo95']:.2f} to {ends['hi95']:.2f}"
            yield f"<b>{label} = {interval_text(ends)}</b> ({wide})"
        if (prior := prior_text(record, name)) not in ("", "flat"):
            yield f"prior on {label}: {escape(prior.replace(':', ' ± '))}"
    if "r_p" in record:
        yield f"R<sub>p</sub> = {interval_text(record['r_p'])} pMpc"
    if "p_young" in record:
        yield f"P(young) = {record['p_young']:.2f}"
    if "absorber" in record:
        yield f"P(proximate DLA) = {record['absorber']['probability']:.2f}"


def _section(number: int, record: dict[str, Any], folder: Path) -> str:
    parts = [f'<section id="q{number}" hidden><h2>{escape(record["name"])}</h2>']
    facts = "".join(f"<span>{fact}</span>" for fact in _facts(record))
    parts.append(f'<p class="facts">{facts}</p>')
    if "message" in record:
        parts.append(f'<p class="failure">{escape(why_unfitted(record))}</p>')
    parts += [f'<p class="warning">{escape(text)}</p>' for text in record.get("warnings", ())]
    pictures = [name for name in PLOTS if name in record.get("outputs", ())]
    for name in pictures:
        kind = Path(name).stem
        source = f"data:image/png;base64,{base64.b64encode((folder / name).read_bytes()).decode()}"
        parts.append(
            f'<img class="{kind}" alt="The {kind} of this quasar" loading="lazy" src="{source}">'
        )
    if "outputs" in record and not pictures:
        parts.append("<p>No plots: the run had --no-plots, or they could not be drawn.</p>")
    return "\n".join([*parts, "</section>\n"])
