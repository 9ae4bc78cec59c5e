"""`dampwing train transmission`"""

import argparse

from dampwing.cli.keywords import keywords_for
from dampwing.cli.printing import progress_bar
from dampwing.errors import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("simulation", nargs="+", metavar="FILE", help="from `dampwing simulate`, or your own")
    add("--out", required=True, metavar="FILE", help="the model to write")
    add("--components", type=int, metavar="K", help="default: one for 100 runs, to 1024")
    add("--blue-pixel", type=float, default=500.0, metavar="KM/S", help="default: %(default)s")
    add(
        "--blur",
        type=float,
        default=300.0,
        metavar="KM/S",
        help="FWHM that the model holds, to which sharper data are smoothed; default: %(default)s",
    )
    add("--seed", type=int, default=0, metavar="N", help="fixes the training")


def run(args: argparse.Namespace) -> None:
    require("training a transmission model", "jax", "numpyro")
    from dampwing.training.transmission.training import train_transmission_model

    with progress_bar("training") as progress:
        progress(0.0)
        options = keywords_for(train_transmission_model, args)
        model = train_transmission_model(args.simulation, progress=progress, **options)
    model.save(args.out)
    print(
        "Wrote {}: {} components, for z {:g} to {:g} and M1450 {:g} to {:g}".format(
            args.out, len(model.means), *model.z_range, *model.abs_mag_range
        )
    )
