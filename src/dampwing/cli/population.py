"""`dampwing population`"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from dampwing.cli.printing import INTERVAL_HEADINGS, interval_columns, print_warnings
from dampwing.errors import DampwingError, import_extra, printable

MOST_LISTED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="from `fit --catalog`, or with a fit.h5 in each subfolder")
    add(
        "--bins",
        type=float,
        nargs="+",
        metavar="Z",
        help="the edges of the redshift bins (default: 0.5 wide, centred on 6, 6.5, ...)",
    )
    add("--include-poor-fits", action="store_true", help="keep quasars with a poor-fit warning")
    add("--exclude", action="append", default=[], metavar="NAME", help="leave out this quasar")
    add("--seed", type=int, default=0, metavar="N", help="fixes the draws")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--out", type=Path, metavar="DIR", help="write population.json, population.h5 and plots")
    add("--arviz", action="store_true", help="with --out, write the draws as ArviZ NetCDF too")


def run(args: argparse.Namespace) -> None:
    if args.arviz and args.out is None:
        raise DampwingError("--arviz needs --out")
    if args.arviz:
        import_extra("arviz", "arviz")
    from dampwing.population.survey import load_survey

    survey = load_survey(
        args.folder, include_poor_fits=args.include_poor_fits, exclude=args.exclude
    )

    from dampwing.population.combine import combine

    print(f"Combining {len(survey)} fits...", file=sys.stderr)
    population = combine(survey, bins=args.bins, seed=args.seed)
    summary = population.summary()
    try:
        print(json.dumps(summary) if args.json else describe(summary), flush=True)
        if not args.json:
            print_warnings(summary["warnings"])
    finally:  # a closed pipe must not cost the files
        if args.out is not None:
            from dampwing.plots.population import write_population

            write_population(population, args.out, arviz=args.arviz)


def describe(summary: dict[str, Any]) -> str:
    history, lifetimes, planck = summary["history"], summary["lifetimes"], summary["planck_tau"]
    lines = [f"{'':32}{INTERVAL_HEADINGS}"]
    for row in summary["bins"]:
        label = f"x_HI at z = {row['z']:.2f} (n = {row['n']})"
        lines.append(f"{label:32}{interval_columns(row['x_hi'])}")
    lines += [
        f"{'mean of log t_Q':32}{interval_columns(lifetimes['log_tq_mean'])}",
        f"{'width of log t_Q':32}{interval_columns(lifetimes['log_tq_width'])}",
        "",
        "A smooth history:",
        f"{'midpoint z':32}{interval_columns(history['z_mid'])}",
        f"{'duration Δz, x_HI 0.9 to 0.1':32}{interval_columns(history['duration'])}",
        f"{'electron-scattering depth τ':32}{interval_columns(history['tau'], 3)}",
        f"{'  Planck 2018':32}{planck['value']:6.3f} ± {planck['error']:.3f}",
        "",
        "Most influential, by leave-one-out:",
    ]
    for row in summary["leave_one_out"][:MOST_LISTED]:
        lines.append(
            f"  without {printable(row['name'])} (z = {row['z']:.2f}), {row['moves']} moves by "
            f"{row['shift'][row['moves']]:+.2f} ({row['influence']:.1f}σ)"
        )
    if summary["left_out"]:
        lines += ["", f"Left out ({len(summary['left_out'])}):"]
        lines += [printable(f"  {row['name']}: {row['reason']}") for row in summary["left_out"]]
    return "\n".join(lines)
