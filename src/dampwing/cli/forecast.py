"""`dampwing forecast`"""

import argparse
import json
from typing import Any

from dampwing.cli.printing import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the survey").add_argument
    add("--z", type=float, required=True, help="the quasars' redshift")
    add("--abs-mag", type=float, required=True, metavar="M1450", help="their absolute magnitude")
    add("--snr", type=float, default=10.0, help="per 100 km/s at rest 1376-1557 Å (default: 10)")
    add("--telescope", choices=("ground", "space"), default="ground", help="default: ground")
    add(
        "-n",
        "--quasars",
        type=int,
        nargs="+",
        default=[1, 10, 30, 100],
        metavar="N",
        help="sizes of the survey (default: 1 10 30 100)",
    )
    add = parser.add_argument_group("the truth to assume").add_argument
    add("--x-hi", type=float, default=0.5, metavar="X", help="neutral fraction (default: 0.5)")
    add(
        "--lifetimes",
        type=float,
        nargs=2,
        default=[6.0, 1.0],
        metavar=("MEAN", "WIDTH"),
        help="of log t_Q (default: 6 1)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the mocks")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    from dampwing.population.forecast import Proposal, check_request, forecast

    proposal = Proposal(args.z, args.abs_mag, args.snr, args.telescope, args.x_hi, *args.lifetimes)
    check_request(proposal, args.quasars, args.seed)
    with progress_bar("fitting mocks") as progress:
        result = forecast(proposal, args.quasars, seed=args.seed, progress=progress)
    print(json.dumps(result) if args.json else describe(result))


def describe(result: dict[str, Any]) -> str:
    lines = [
        "z = {z:g}, M1450 = {abs_mag:g}, S/N {snr:g} per 100 km/s, {telescope} telescope; assuming "
        "x_HI = {x_hi:g} and log t_Q = {log_tq_mean:g} ± {log_tq_width:g}".format(
            **result["assumed"]
        ),
        f"68% half-widths: the median of {result['surveys']} mock surveys (and their 68% range)",
        "",
        f"quasars   {'x_HI':25}{'mean of log t_Q':25}width of log t_Q",
    ]
    for row in result["half_widths"]:
        cells = (
            "{median:.3f} ({lo68:.3f} to {hi68:.3f})".format(**row[name])
            for name in ("x_hi", "log_tq_mean", "log_tq_width")
        )
        lines.append(f"{row['n']:7d}   {'   '.join(cells)}")
    lines += [
        "",
        "Statistical errors only: exact redshifts, no BALs or absorbers, and a right IGM model.",
        f"Even so, allow about {result['shared_x_hi_error']:g} more in x_HI, whatever the number.",
    ]
    return "\n".join(lines)
