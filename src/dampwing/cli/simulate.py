"""`dampwing simulate`: Lyα transmission skewers for training and testing a transmission model."""

import argparse
import os
from typing import Any

from dampwing.cli.printing import progress_bar
from dampwing.errors import DampwingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--z", type=float, nargs="+", required=True, help="redshift, or two ends of a range")
    add(
        "--abs-mag",
        type=float,
        nargs="+",
        required=True,
        metavar="M1450",
        help="absolute magnitude at 1450 Å, or two ends of a range",
    )
    add("--out", required=True, metavar="FILE", help="HDF5 file; repeat the command to resume it")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--skewers", type=int, metavar="N", help="sightlines, each at all 21 x_HI (default 1200)")
    size("--runs", type=int, metavar="N", help="instead, N sightlines at random x_HI, z and M1450")
    add(
        "--physics",
        choices=("sky", "paper"),
        default="sky",
        help="vary what the real sky varies (default), or keep to the paper's one universe",
    )
    add("--x-hi", type=float, nargs="+", metavar="X", help="only these of 0, 0.05, ... 1")
    add(
        "--extra-ionized",
        type=float,
        metavar="SHARE",
        help="with --runs, put this share of the runs at x_HI = 0 (default none)",
    )
    add("--lifetimes", type=int, metavar="L", help="keep L of the 51 lifetimes of each run: faster")
    add(
        "--light-curve",
        default="steady",
        metavar="NAME|FILE",
        help="steady (default), episodic, random_walk[:DEX:YEARS], or a text table of years ago "
        "and luminosity over today's",
    )
    for name, what in (("background", "UV background"), ("temperature", "temperature")):
        add(
            f"--{name}",
            type=float,
            nargs="+",
            metavar="DEX",
            help=f"offset of the mean {what}, or two ends (default: drawn for sky's --runs, or 0)",
        )
    add("--pixel", type=float, default=125.0, metavar="KMS", help="blue pixel size (default 125)")
    add(
        "--split",
        choices=("train", "calibration", "test"),
        default="train",
        help="which of three disjoint sets of sightlines to draw from (default train)",
    )
    add("--seed", type=int, default=0, metavar="N", help="random seed (default 0)")
    add("--gas", metavar="FILE", help="your own hydrodynamical skewers")
    add(
        "--topology",
        metavar="NAME|FILE",
        help="faint, fiducial or bright sources, or your own neutral-fraction skewers "
        "(default: drawn for sky's --runs, or fiducial)",
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    where("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def run(args: argparse.Namespace) -> None:
    ranges = {}
    for name in ("z", "abs_mag", "background", "temperature"):
        if (values := getattr(args, name)) is None:
            continue
        flag = "--" + name.replace("_", "-")
        if len(values) > 2:
            raise DampwingError(f"{flag} takes one value, or the two ends of a range")
        if len(values) == 2 and args.runs is None:
            raise DampwingError(f"a range of {flag} needs --runs N")
        ranges[name] = (values[0], values[-1])
    if args.extra_ionized is not None and args.runs is None:
        raise DampwingError("--extra-ionized needs --runs N")
    z, abs_mag = ranges["z"], ranges["abs_mag"]

    from dampwing.igm.settings import Settings
    from dampwing.igm.simulate import simulate_grid, simulate_range
    from dampwing.igm.simulation_file import unfinished_path

    settings = Settings(
        physics=args.physics,
        background=ranges.get("background"),
        temperature=ranges.get("temperature"),
        topology=args.topology or None,
        gas=args.gas or None,
    )
    options: dict[str, Any] = {
        name: getattr(args, name)
        for name in ("x_hi", "lifetimes", "split", "seed", "pixel", "workers", "scheduler")
    }
    options["light_curve"] = args.light_curve
    resuming = os.path.lexists(unfinished_path(args.out))
    with progress_bar("Resuming" if resuming else "Simulating") as bar:
        options |= {"settings": settings, "progress": lambda done, total: bar(done / total)}
        if args.runs is None:
            skewers = 1200 if args.skewers is None else args.skewers
            made = simulate_grid(args.out, z=z[0], abs_mag=abs_mag[0], skewers=skewers, **options)
        else:
            options["extra_ionized"] = args.extra_ionized or 0.0
            made = simulate_range(args.out, z=z, abs_mag=abs_mag, runs=args.runs, **options)
    print(
        f"{args.out}: {len(made)} runs of {made.lifetime_index.shape[1]} lifetimes; "
        f"{made.dropped} more left out for a proximate DLA"
    )
