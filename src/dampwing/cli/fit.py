"""`dampwing fit`"""

import argparse
import json
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from dampwing.cli.catalog import add_catalog_options, run_catalog
from dampwing.cli.keywords import keywords_for
from dampwing.cli.printing import print_summary, progress_bar
from dampwing.cli.spectrum_options import add_spectrum_options, number, reading_options
from dampwing.errors import DampwingError, Remark

if TYPE_CHECKING:
    from dampwing.inference.result import Fit

OF_ONE_QUASAR = ("z", "abs_mag", "apparent_mag", "band")  # a catalogue has these in its table
NO_KERNEL = "The compiled kernel is missing, so fits are slower; reinstall with a C compiler."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="exposures or arms of one quasar")
    add = parser.add_argument_group("the quasar").add_argument
    add("--z", type=number, help="systemic redshift")
    add("--z-err", type=number, default=0.0, metavar="DZ", help="its 1σ error, to marginalise")
    add(
        "--z-from",
        choices=("cii", "co", "mgii", "civ", "lya"),
        help="the line that z was measured on, for its offset from systemic and its scatter",
    )
    add("--abs-mag", type=number, metavar="M1450", help="absolute AB magnitude at 1450 Å")
    add("--apparent-mag", type=number, metavar="AB", help="in place of --abs-mag; needs --band")
    add("--band", help="z, y, Y, J, H, K, Ks, Euclid's YE, JE, HE, or 1450")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--verbose", action="store_true", help="also print each step of reading and cleaning")
    add("--checks", action="store_true", help="also fit in other ways, and tabulate the results")
    add("--out", metavar="DIR", help="write fit.h5, summary.json and two plots here")
    add("--no-plots", action="store_true", help="with --out, leave out the plots")
    add = parser.add_argument_group("method").add_argument
    add(
        "--physics",
        choices=("sky", "paper"),
        help="default: sky, in which the IGM and the quasars vary; the paper's has one of each",
    )
    add(
        "--light-curve",
        choices=("steady", "episodic"),
        default="steady",
        help="default: steady; for an episodic quasar, log t_Q is the present episode's age",
    )
    for name, label in (("x-hi", "x_HI"), ("log-tq", "log t_Q")):
        add(
            f"--{name}-prior",
            metavar="X|MEAN:SIGMA",
            help=f"fix {label}, or give it a Gaussian prior (default: flat)",
        )
    add(
        "--absorber",
        metavar="marginalise|none|Z",
        help="a damped absorber near the quasar: allow for one (the sky's default), assume none, "
        "or fit one at redshift Z",
    )
    add(
        "--likelihood",
        choices=("mixture", "gaussian"),
        default="mixture",
        help="default: mixture; the paper's gaussian is overconfident",
    )
    add(
        "--sampler",
        choices=("grid", "nuts", "nuts-dense"),
        default="grid",
        help="default: grid, in closed form; NUTS checks it, and takes minutes",
    )
    add("--draws", type=int, metavar="N", help="default: 400, or for NUTS 1000 in each chain")
    add("--seed", type=int, default=0, metavar="N", help="fixes the draws (default: 0)")
    add("--continuum-model", metavar="FILE", help="from `dampwing train continuum`")
    add("--transmission-model", metavar="FILE", help="from `dampwing train transmission`")
    add_spectrum_options(parser)
    add_catalog_options(parser)


def run(args: argparse.Namespace) -> None:
    from dampwing.parallel import keep_freed_memory, start_with_one_thread

    keep_freed_memory()
    if args.sampler == "grid":
        start_with_one_thread()
    from dampwing.forward.model import fit
    from dampwing.spectra.spectrum import read_spectrum

    args.masks = tuple(args.mask)
    fitting = keywords_for(fit, args)
    if args.catalog is not None:
        shared = {name: value for name, value in fitting.items() if name not in OF_ONE_QUASAR}
        run_catalog(args, shared | reading_options(args))
        return
    if args.workers is not None or args.scheduler is not None:
        raise DampwingError("--workers and --scheduler go with --catalog")
    if not args.files:
        raise DampwingError("give a spectrum to fit, or --catalog")
    if args.z is None:
        raise DampwingError("give the quasar's redshift with --z")
    _check_magnitude(args)
    spectrum = read_spectrum(*args.files, **reading_options(args))
    with nullcontext() if args.sampler == "grid" else progress_bar("sampling") as progress:
        result = fit(spectrum, progress=progress, **fitting)
    # Printed first: a folder that cannot be written must not cost the result, nor a closed pipe
    # the files.
    try:
        if args.json:
            print(json.dumps(result.summary()), flush=True)
        else:
            print_summary(result.summary(), _what_was_read(args, result), args.verbose)
    finally:
        if args.out is not None:
            from dampwing.plots.outputs import write_outputs

            write_outputs(result, args.out, plots=not args.no_plots)


def _what_was_read(args: argparse.Namespace, result: "Fit") -> list[str]:
    from dampwing.inference.result import contents_of
    from dampwing.kernel.compiled import COMPILED

    names = [Path(file).name for file in args.files]
    files = names[0] if len(names) == 1 else f"{len(names)} files"
    quasar = f"z = {result.z:g}, M1450 = {result.abs_mag:.2f}"
    if args.apparent_mag is not None:
        quasar += f", from {args.band} = {args.apparent_mag:g} (AB)"
    lines = [quasar] if COMPILED else [quasar, NO_KERNEL]
    if args.verbose:
        return lines
    remarks = [note for note in contents_of(result).spectrum.notes if isinstance(note, Remark)]
    return [f"Read {files} (--verbose says how)", *lines, *remarks]


def _check_magnitude(args: argparse.Namespace) -> None:
    if (args.abs_mag is None) == (args.apparent_mag is None):
        raise DampwingError("give either --abs-mag, or --apparent-mag with --band")
    if (args.band is None) != (args.apparent_mag is None):
        raise DampwingError("--apparent-mag and --band go together")
