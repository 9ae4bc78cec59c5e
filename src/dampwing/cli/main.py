"""The `dampwing` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial

from dampwing._version import __version__
from dampwing.cli.outputs import check_outputs
from dampwing.errors import NO_ROOM, DampwingError, printable

# Each module has add_arguments(parser) and run(args), and imports the science inside run,
# so that --help starts at once.
COMMANDS = {
    "demo": "fit a mock quasar, offline, and plot it beside the truth",
    "fit": "measure x_HI and log t_Q from a quasar, or from a catalogue of them",
    "inspect": "show what is read from a spectrum, without fitting",
    "population": "combine fits into a reionization history and a lifetime distribution",
    "forecast": "the precision that a survey of N quasars will reach",
    "simulate": "simulate Lyα transmission in front of a quasar",
    "train continuum": "build a continuum model from SDSS or DESI spectra",
    "train transmission": "build a transmission model from a simulation file",
    "coverage": "test the coverage of posterior samples, and solve for their weights",
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dampwing",
        description="The neutral fraction of the IGM and quasar lifetimes from Lyα damping wings.",
    )
    parser.add_argument("--version", action="version", version=f"dampwing {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    models = None
    for name, summary in COMMANDS.items():
        if name.startswith("train ") and models is None:
            train = commands.add_parser("train", help="build a continuum or a transmission model")
            models = train.add_subparsers(required=True, metavar="MODEL")
        module = importlib.import_module(f"dampwing.cli.{name.replace(' ', '.')}")
        group = models if models and name.startswith("train ") else commands
        command = group.add_parser(name.split()[-1], help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=partial(_run, name, module.run))
    return parser


def _run(name: str, run: Callable[[argparse.Namespace], None], args: argparse.Namespace) -> None:
    check_outputs(name, args)
    run(args)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every terminal or log has λ and Å, and no result should be lost for want of them.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        args.run(args)
        sys.stdout.flush()
    except DampwingError as error:
        print(f"dampwing: {printable(' '.join(str(error).splitlines()))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("dampwing: interrupted", file=sys.stderr, flush=True)
        if argv is None and "jax" in sys.modules:
            os._exit(130)  # its threads are still at work, and crash if Python shuts down
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _abandon_stdout()
        return 141
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        _abandon_stdout()
        print(f"dampwing: the output cannot be written ({error.strerror})", file=sys.stderr)
        return 2
    return 0


def _abandon_stdout() -> None:
    """Or Python would fail again, as it exits, to write what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
