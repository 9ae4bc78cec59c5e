"""What each command writes, so that all of it is checked before any work starts."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from dampwing.destinations import check_destinations
from dampwing.errors import DampwingError, printable

_OF_A_FIT = ("fit.h5", "summary.json", "spectrum.png", "posterior.png")
# The files that each command puts in the folder --out.
IN_FOLDER = {
    "demo": _OF_A_FIT,
    "demo --sample": ("quasars.csv",),
    "fit": _OF_A_FIT,
    "fit --catalog": ("catalog.json", "results.csv", "results.tex", "report.html"),
    "population": (
        *("population.h5", "population.json", "history.png", "stack.png", "lifetimes.png"),
        "leave_one_out.png",
    ),
    "forecast": ("forecast.json", "forecast.png"),
    "coverage": ("coverage.json", "coverage.png"),
    "coverage --reweight": ("coverage.json", "coverage.png", "weights.npy"),
}
# The options that name one file, and the kind of stored file that it is; None for a picture.
NAMED: dict[str, dict[str, str | None]] = {
    "inspect": {"plot": None},
    "simulate": {"out": "simulation"},
    "train continuum": {"out": "continuum model", "folds": "continuum folds"},
    "train transmission": {"out": "transmission model"},
}


def check_outputs(command: str, args: argparse.Namespace) -> None:
    """Refuse outputs that cannot be written, or that would replace something of value."""
    options = NAMED.get(command, {"out": None})
    given = {name: path for name in options if (path := getattr(args, name, None)) is not None}
    if "" in given.values():
        raise DampwingError("the name of an output is empty")
    if command in NAMED:
        outputs = [Path(path) for path in given.values()]
    else:
        outputs = [Path(out) / name for out in given.values() for name in _files(command, args)]
    check_destinations(outputs, _inputs(args, set(options)))
    for name, path in given.items():
        if (kind := options[name]) and Path(path).is_file():
            _check_replacing(Path(path), kind)


def _files(command: str, args: argparse.Namespace) -> tuple[str, ...]:
    modes = (f"{command} --{name}" for name, value in vars(args).items() if value is not None)
    return next((IN_FOLDER[mode] for mode in modes if mode in IN_FOLDER), IN_FOLDER[command])


def _inputs(args: argparse.Namespace, outputs: set[str]) -> Iterator[Path]:
    """Every other argument that could be a file's name."""
    for name, value in vars(args).items():
        for one in value if isinstance(value, list) else [value]:
            if name not in outputs and one and isinstance(one, str | Path):
                yield Path(one)


def _check_replacing(path: Path, kind: str) -> None:
    """A shell turns `--out sky_?.h5` into an output and inputs, so the output is checked too."""
    from dampwing.storage import kind_of

    found = kind_of(path)
    if found is not None and found != kind:
        raise DampwingError(
            f"{path}: is a {found} file, which a {kind} would replace; name another, or delete it"
        )
    if found == "simulation":
        note = (
            f"{path} holds a finished simulation. It is kept until this one is whole, then replaced"
        )
        print(printable(note), file=sys.stderr)
