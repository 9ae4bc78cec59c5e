"""`dampwing population`"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from dampwing.cli.keywords import keywords_for
from dampwing.cli.printing import INTERVAL_HEADINGS, interval_columns, print_warnings
from dampwing.errors import DampwingError, import_extra, printable

MOST_LISTED = 3
PARTS = ("statistical", "model")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", nargs="+", metavar="DIR", help="from `fit --catalog`, or any that holds fits")
    add(
        "--bins",
        type=float,
        nargs="+",
        metavar="Z",
        help="the edges of the redshift bins (default: 0.5 wide, centred on 6, 6.5, ...)",
    )
    add("--include-poor-fits", action="store_true", help="keep quasars with a poor-fit warning")
    add("--exclude", action="append", default=[], metavar="NAME", help="leave out this quasar")
    add(
        "--light-curve",
        choices=("steady", "episodic"),
        default="steady",
        help="how the quasars are taken to have shone; nothing is refitted (default: steady)",
    )
    add("--topology", metavar="FILE", help="your own topology, in place of the model's")
    add("--transmission-model", metavar="FILE", help="the fits', if your own; it draws the stack")
    add("--seed", type=int, default=0, metavar="N", help="fixes the draws")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--out", type=Path, metavar="DIR", help="write population.json, population.h5 and plots")
    add("--arviz", action="store_true", help="with --out, write the draws as ArviZ NetCDF too")


def run(args: argparse.Namespace) -> None:
    from dampwing.parallel import keep_freed_memory, start_with_one_thread

    keep_freed_memory()
    start_with_one_thread()
    if args.arviz and args.out is None:
        raise DampwingError("--arviz needs --out")
    if args.arviz:
        import_extra("arviz", "arviz")
    from dampwing.api.history import combine

    fits = args.folder if len(args.folder) > 1 else args.folder[0]
    population = combine(fits, **keywords_for(combine, args))
    summary = population.summary()
    try:
        print(json.dumps(summary) if args.json else describe(summary), flush=True)
        if not args.json:
            print_warnings(summary["warnings"])
        if args.out is not None and sys.stderr.isatty():
            print("stacking the spectra and drawing the plots...", file=sys.stderr)
    finally:  # a closed pipe must not cost the files
        if args.out is not None:
            from dampwing.plots.population import write_population

            write_population(population, args.out, arviz=args.arviz)


def describe(summary: dict[str, Any]) -> str:
    history, lifetimes, planck = summary["history"], summary["lifetimes"], summary["planck_tau"]
    errors, shared = summary["errors"], summary["shared"]

    def line(label: str, ends: dict[str, float], error: Any = None, digits: int = 2) -> str:
        split = "".join(f"{error[part]:8.{digits + 1}f}" for part in PARTS) if error else ""
        return f"{label:30}{split:16}  {interval_columns(ends, digits)}"

    lines = [f"{'':30}{'σ stat':>8}{'σ model':>8}  {INTERVAL_HEADINGS}"]
    for row in summary["bins"]:
        lines.append(
            line(f"x_HI at z = {row['z']:.2f} (n = {row['n']})", row["x_hi"], row["error"])
        )
    lines += [
        line("mean of log t_Q", lifetimes["log_tq_mean"], errors["log_tq_mean"]),
        line("width of log t_Q", lifetimes["log_tq_width"], errors["log_tq_width"]),
        "",
        "A tanh history:",
        line("midpoint z", history["z_mid"], errors["z_mid"]),
        line("duration Δz, x_HI 0.9 to 0.1", history["duration"], errors["duration"]),
        line("electron-scattering depth τ", history["tau"], errors["tau"], 3),
        f"{'  Planck 2018':48}{planck['value']:7.3f} ± {planck['error']:.3f}",
        "",
        "A free history that never falls with redshift:",
    ]
    steps = summary["monotonic"]
    nearest = (min(steps, key=lambda step: abs(step["z"] - row["z"])) for row in summary["bins"])
    lines += [line(f"x_HI at z = {step['z']:.2f}", step["x_hi"]) for step in nearest]
    offsets = [
        line(f"{label}, dex", shared[name])
        for name, label in (("background", "UV background"), ("temperature", "temperature"))
        if shared[name]["lo95"] < shared[name]["hi95"]
    ]
    if len(shared["topology"]) > 1:
        odds = (f"{printable(name)} {share:.0%}" for name, share in shared["topology"].items())
        offsets.append(f"topology: {', '.join(odds)}")
    if offsets:
        lines += ["", "Shared by all quasars, relative to the fiducial IGM:", *offsets]
    if spread := summary["mean_continuum_spread"]:
        lines += [
            "",
            f"The mean continuum is taken to err by {spread:.2f} of one quasar's scatter.",
        ]
    lines += ["", *describe_systematics(summary)]
    lines += ["", "Most influential, by leave-one-out:"]
    for row in summary["leave_one_out"][:MOST_LISTED]:
        lines.append(
            f"  without {printable(row['name'])} (z = {row['z']:.2f}), {row['moves']} moves by "
            f"{row['shift'][row['moves']]:+.2f} ({row['influence']:.1f}σ)"
        )
    if summary["left_out"]:
        lines += ["", f"Left out ({len(summary['left_out'])}):"]
        lines += [printable(f"  {row['name']}: {row['reason']}") for row in summary["left_out"]]
    lines += [f"\nnote: {note}" for note in summary["notes"]]
    return "\n".join(lines)


def describe_systematics(summary: dict[str, Any]) -> list[str]:
    """The table of shifts, under a row of the total errors."""
    bins, lifetime = summary["bins"], summary["errors"]["log_tq_mean"]
    errors = [*(row["error"]["total"] for row in bins), lifetime["total"]]

    def line(label: str, count: Any, cells: list[str]) -> str:
        return f"  {printable(label):28}{count:>7}{''.join(f'{cell:>10}' for cell in cells)}"

    def cell(shift: float | None, error: float) -> str:
        return "" if shift is None else f"{round(shift, 2) + 0:+.2f}{' *'[abs(shift) > error]}"

    lines = [
        f"Systematics: shifts from the {summary['light_curve']} fit above; * exceeds the error",
        line("", "", [*["x_HI at "] * len(bins), "mean of "]),
        line("", "quasars", [*(f"z = {row['z']:.2f} " for row in bins), "log t_Q "]),
        line("total error", summary["n"], [f"{error:.2f} " for error in errors]),
    ]
    for row in summary["systematics"]:
        shifts = [*row["x_hi"], row["mean_log_tq"]]
        lines.append(line(row["name"], row["n"], list(map(cell, shifts, errors))))
    return [text.rstrip() for text in lines]
