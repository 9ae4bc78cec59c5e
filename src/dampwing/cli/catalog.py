"""`dampwing fit --catalog`"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from dampwing.cli.keywords import keywords_for
from dampwing.cli.printing import print_warnings, progress_bar
from dampwing.errors import DampwingError, listed, printable

MOST_FAILURES_LISTED = 10


def add_catalog_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("many quasars").add_argument
    add(
        "--catalog",
        metavar="TABLE",
        help="fit each row of a CSV, ECSV or FITS table into --out; its columns are name, files "
        "(joined by |, or with a *), z, abs_mag, and optionally z_err, z_from, mask, resolution, "
        "x_hi_prior, log_tq_prior and light_curve",
    )
    add("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="use this dask cluster, which must share the files")


def run_catalog(args: argparse.Namespace, options: dict[str, Any]) -> None:
    """`options` apply to every row, unless it has its own. Masks add up."""
    _check_flags(args)
    from dampwing.api import catalog
    from dampwing.population.catalog.entries import read_catalog

    args.plots = not args.no_plots
    entries = read_catalog(args.catalog, warn=lambda text: print_warnings([text]))
    with progress_bar("fitting quasars") as bar:
        flags, progress = keywords_for(catalog.run_catalog, args), partial(_report, bar)
        result = catalog.run_catalog(entries=entries, progress=progress, options=options, **flags)
    summary = result.summary()
    print(json.dumps(summary) if args.json else describe(summary, args.verbose), flush=True)
    failures = [row for row in summary["quasars"] if row["status"] == "failed"]
    for row in failures[: None if args.verbose else MOST_FAILURES_LISTED]:
        print(printable(f"failed: {row['name']}: {row['message']}"), file=sys.stderr)
    catalog.require_a_fit(args.catalog, result)


def describe(summary: dict[str, Any], verbose: bool) -> str:
    from dampwing.inference.display import interval_text
    from dampwing.population.catalog.table import says_little

    lines = []
    for row in summary["quasars"]:
        if "x_hi" in row and (verbose or "checks" in row):
            x_hi, log_tq = (interval_text(row[name]) for name in ("x_hi", "log_tq"))
            lines.append(f"{row['name']}: x_HI = {x_hi}, log t_Q = {log_tq}")
            for check in row.get("checks", ()):
                lines.append(f"  {check['name']}: x_HI = {interval_text(check['x_hi'])}")
            lines += [f"  warning: {warning}" for warning in row["warnings"]]
    tally = ", ".join(f"{n} {status}" for status, n in Counter(summary["counts"]).most_common())
    lines.append(f"{len(summary['quasars'])} quasars: {tally} ({summary['reused']} already done)")
    if exact := sum(row.get("z_err") == 0 for row in summary["quasars"]):
        lines.append(
            f"z is taken as exact for {exact} of them; z_from or z_err allows for its error"
        )
    if silent := [row["name"] for row in summary["quasars"] if says_little(row, "x_hi")]:
        lines.append(
            f"the spectra of {len(silent)} say almost nothing of x_HI: {listed(silent, 5)}"
        )
    if kept := sum("earlier" in row for row in summary["quasars"]):
        lines.append(f"{kept} of them keep an earlier fit, which is not of this run")
    return "\n".join(
        map(printable, [*lines, summary["table"], summary["latex"], summary["report"]])
    )


def _check_flags(args: argparse.Namespace) -> None:
    if args.out is None:
        raise DampwingError("--catalog needs --out DIR")
    per_quasar = (args.z, args.abs_mag, args.apparent_mag, args.band)
    if args.files or any(value is not None for value in per_quasar):
        raise DampwingError("with --catalog, the files, redshifts and magnitudes go in the table")
    if args.workers is not None and args.scheduler is not None:
        raise DampwingError("give either --workers or --scheduler")


def _report(bar: Callable[[float], None], done: int, total: int) -> None:
    """A bar on a terminal. A batch job's log gets lines, as a bar would appear only at the end."""
    if sys.stderr.isatty():
        bar(done / total)
    elif done == total or done % max(total // 20, 1) == 0:
        print(f"{done} of {total} done", file=sys.stderr, flush=True)
