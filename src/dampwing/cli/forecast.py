"""`dampwing forecast`"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dampwing.cli.keywords import keywords_for
from dampwing.cli.printing import print_warnings, progress_bar
from dampwing.cli.spectrum_options import number

SIZES, X_HI = [1, 10, 30, 100], 0.5
LABELS = {
    "x_hi": "x_HI",
    "z_mid": "midpoint z",
    "duration": "duration Δz",
    "tau": "optical depth τ",
    "log_tq_mean": "mean of log t_Q",
    "log_tq_width": "width of log t_Q",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the survey").add_argument
    add("--z", type=number, help="the quasars' redshift")
    add("--abs-mag", type=number, metavar="M1450", help="their absolute magnitude")
    add("--snr", type=float, default=10.0, help="per 100 km/s at rest 1376-1557 Å (default: 10)")
    add("--telescope", choices=("ground", "space"), default="ground", help="default: ground")
    add(
        "--resolution",
        metavar="R",
        help="the resolving power (default: 3000), or a disperser in space, such as prism or G140M",
    )
    add("--z-from", choices=("cii", "co", "mgii", "civ", "lya"), help="the redshifts' line")
    add("--z-err", type=number, default=0.0, metavar="DZ", help="their error (default: 0)")
    add(
        "-n",
        "--quasars",
        type=int,
        nargs="+",
        default=SIZES,
        metavar="N",
        help="sizes of the survey (default: 1 10 30 100)",
    )
    add(
        "--catalog",
        metavar="TABLE",
        help="a mixed sample, in place of --z, --abs-mag and -n; its columns are z, abs_mag, and "
        "optionally snr, telescope, resolution, z_from and z_err",
    )
    add = parser.add_argument_group("the truth to assume").add_argument
    add("--x-hi", type=float, default=X_HI, metavar="X", help="neutral fraction (default: 0.5)")
    add(
        "--lifetimes",
        type=float,
        nargs=2,
        default=[6.0, 1.0],
        metavar=("MEAN", "WIDTH"),
        help="of log t_Q (default: 6 1)",
    )
    add(
        "--history",
        type=float,
        nargs=2,
        metavar=("Z_MID", "DURATION"),
        help="with --catalog, a tanh history in place of one --x-hi",
    )
    add("--bins", type=float, nargs="+", metavar="Z", help="with --history, the bins' edges")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write forecast.json and a plot")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the mocks")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    from dampwing.api.forecast import forecast

    # By identity, to tell a default from the same value typed.
    args.quasars = None if args.quasars is SIZES else args.quasars
    args.x_hi = None if args.x_hi is X_HI else args.x_hi
    with (
        progress_bar("fitting mocks") if sys.stderr.isatty() else nullcontext() as progress,
        warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught,
    ):
        result = forecast(**keywords_for(forecast, args), progress=progress)
    print_warnings(str(one.message) for one in caught)
    try:
        print(json.dumps(result.summary()) if args.json else describe(result.summary()), flush=True)
    finally:  # a closed pipe must not cost the files
        if args.out is not None:
            from dampwing.plots.outputs import dispensable
            from dampwing.plots.saving import save_figure

            result.save(args.out / "forecast.json")
            with dispensable(args.out / "forecast.png") as path:
                save_figure(result.plot(), path)


def describe(result: dict[str, Any]) -> str:
    assumed = result["assumed"]
    if "sample" in assumed:
        z = [target["z"] for target in assumed["sample"]]
        survey = f"{len(z)} quasars at z = {min(z):g} to {max(z):g}"
    else:
        survey = "z = {z:g}, M1450 = {abs_mag:g}, S/N {snr:g} per 100 km/s, {telescope} telescope"
        survey += "".join(f", {fact}" for fact in _observing(assumed))
    truth = "x_HI = {x_hi:g}" if "x_hi" in assumed else "midpoint {z_mid:g}, duration {duration:g},"
    lines = [
        f"{survey}; assuming {truth} and log t_Q = {{log_tq_mean:g}} ± {{log_tq_width:g}}".format(
            **assumed
        ),
        f"68% half-widths: the median of {result['surveys']} mock surveys (and their 68% range)",
        "",
        f"quasars   {'':48}statistical   model",
    ]
    for row in result["half_widths"]:
        cells = [(b["n"], f"x_HI at z = {b['z']:.2f}", b["x_hi"]) for b in row.get("bins", ())]
        cells += [(row["n"], label, row[name]) for name, label in LABELS.items() if name in row]
        lines += [f"{count:7d}   {label:20}{_columns(width)}" for count, label, width in cells]
    lines += [
        "",
        "The model's part comes from the UV background, the temperature, the topology and the",
        "mean continuum. The simulator is taken as true.",
    ]
    if not any(one.get("z_from") or one.get("z_err") for one in assumed.get("sample", [assumed])):
        lines.append("Redshifts are taken as exact; --z-from or --z-err allows for their error.")
    return "\n".join(lines)


def _observing(target: dict[str, Any]) -> Iterator[str]:
    """What was given of the spectrograph and the redshift."""
    if resolution := target.get("resolution"):
        yield resolution if isinstance(resolution, str) else f"R = {resolution:g}"
    if target.get("z_from"):
        yield f"z from {target['z_from']}"
    if target.get("z_err"):
        yield f"z ± {target['z_err']:g}"


def _columns(width: dict[str, float]) -> str:
    digits = 3 if width["median"] > 0.01 else 4
    total = "{median:.{d}f} ({lo68:.{d}f} to {hi68:.{d}f})".format(d=digits, **width)
    return f"{total:28}{width['statistical']:11.{digits}f}{width['model']:8.{digits}f}"
