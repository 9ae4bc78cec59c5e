"""`dampwing demo`"""

import argparse
from typing import Any

from dampwing.cli.printing import print_summary
from dampwing.cli.spectrum_options import number
from dampwing.errors import DampwingError

# ULAS J1342+0928's redshift and magnitude, behind mostly neutral gas.
QUASAR = {"z": 7.5413, "abs_mag": -26.76, "x_hi": 0.7, "log_tq": 5.5}
HELP = {"z": "redshift", "abs_mag": "M1450", "x_hi": "neutral fraction", "log_tq": "log lifetime"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="demo", metavar="DIR", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="each gives another mock")
    parser.add_argument(
        "--sample", type=int, metavar="N", help="instead, write N mock spectra and their catalogue"
    )
    add = parser.add_argument_group("the mock").add_argument
    for name, default in QUASAR.items():
        add(f"--{name.replace('_', '-')}", type=number, help=f"{HELP[name]} (default: {default})")
    add("--snr", type=number, default=10.0, help="S/N per 100 km/s (default: 10)")
    add("--resolution", type=number, metavar="R", help="resolving power (default: 3000)")


def run(args: argparse.Namespace) -> None:
    given = {name: value for name in QUASAR if (value := getattr(args, name)) is not None}
    instrument = {"snr": args.snr, "resolution": args.resolution}
    if args.sample is None:
        _fit_one(QUASAR | given, instrument, args.seed, args.out)
        return
    from dampwing.api.examples import TRUTH, write_sample

    if given:
        flag = f"--{next(iter(given)).replace('_', '-')}"
        raise DampwingError(f"a --sample follows a history of its own, so it takes no {flag}")
    table = write_sample(args.out, args.sample, args.seed, **instrument)
    print(f"Wrote {args.sample} mock spectra and {table}")
    print(f"The truth: midpoint z = {TRUTH.z_mid:g}, duration {TRUTH.duration:g}.")


def _fit_one(quasar: dict[str, Any], instrument: dict[str, Any], seed: int, out: str) -> None:
    """Make a mock with no proximate DLA, fit it, and plot the fit beside the truth."""
    import numpy as np

    from dampwing.forward.model import Model
    from dampwing.plots.fit import Truth
    from dampwing.plots.outputs import write_outputs

    model, known = Model(), {name: quasar[name] for name in ("z", "abs_mag")}
    rest, (t,) = Model(absorber="none").draw_transmission(**quasar, size=1, seed=seed)
    wave, (s,) = model.draw_continuum(size=1, seed=seed)
    spectrum = model.mock(
        **known, **instrument, transmission=(rest, t), continuum=(wave, s), seed=seed
    )
    fit = model.fit(spectrum, **known, seed=seed)
    truth = f"x_HI = {quasar['x_hi']:g}, log t_Q = {quasar['log_tq']:g}"
    print(
        f"A mock quasar at z = {fit.z:g}, M1450 = {fit.abs_mag:g}, "
        f"with S/N {instrument['snr']:g} per 100 km/s.\nThe truth: {truth}."
    )
    print_summary(fit.summary())
    curves = np.interp(fit.wavelength, wave, s), np.interp(fit.wavelength, rest, t)
    shown = Truth(quasar["x_hi"], quasar["log_tq"], *curves)
    write_outputs(fit, out, truth=shown, title=f"mock: {truth}")
    print(f"\nWrote fit.h5, summary.json, spectrum.png and posterior.png in {out}")
