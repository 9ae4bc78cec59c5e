"""`dampwing inspect`"""

import argparse
import json

from dampwing.cli.printing import print_notes, print_warnings
from dampwing.cli.spectrum_options import add_spectrum_options, number, reading_options
from dampwing.errors import DampwingError, recalling


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="exposures or arms of one quasar")
    parser.add_argument("--z", type=number, help="also clean, join and rebin, as a fit would")
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the spectrum in this PNG, PDF or SVG")
    add_spectrum_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.z is None and (args.mask or args.resolution is not None):
        raise DampwingError("--mask and --resolution act on the rebinning, which needs --z")
    if args.plot and not args.plot.lower().endswith((".png", ".pdf", ".svg")):
        raise DampwingError(f"{args.plot}: a plot's name must end in .png, .pdf or .svg")

    from dampwing.spectra.prepare import prepare
    from dampwing.spectra.spectrum import read_spectrum

    spectrum = read_spectrum(*args.files, **reading_options(args))
    if not args.json:
        # Printed at once, since it may explain a refusal that follows.
        print_notes(spectrum.notes)
    already, binned = len(spectrum.notes), None
    if args.z is not None:
        with recalling(spectrum.warnings):
            binned = prepare(spectrum, args.z, masks=args.mask, resolution=args.resolution)
        spectrum = spectrum.observed(args.z)
    outcome = binned or spectrum
    if args.json:
        print(json.dumps({"notes": outcome.notes, "warnings": outcome.warnings}))
    else:
        print_notes(outcome.notes[already:])
        print_warnings(outcome.warnings)
    if args.plot:
        from dampwing.plots.inspection import write_inspection

        write_inspection(spectrum, binned, args.plot)
