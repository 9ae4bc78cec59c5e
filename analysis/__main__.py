"""Draw the paper's figures into figures/, and check its claims against our numbers."""

import argparse
import importlib
import sys
from dataclasses import replace

from threadpoolctl import threadpool_limits

from analysis.cache import CACHE, files_behind, ledger
from analysis.output import Output
from analysis.sizes import Sizes
from analysis.table import FIGURES, MODULES, TABLE, write_table
from dampwing.errors import DampwingError

FULL = Sizes(
    sightlines=1200,
    mocks=2000,
    side_mocks=1000,
    continuum_mocks=300,
    pseudo_mocks=6000,
    draws=20_000,
    nuts_mocks=40,
    nuts_draws=500,
    latent=(*range(1, 16), *range(17, 26, 2)),
    neural_latent=(1, 2, 3, 5, 7, 10, 15, 20, 25),
    gplvm_epochs=20,
    vae_epochs=5000,
    quasar_stride=1,
    population_draws=1000,
)
QUICK = Sizes(
    sightlines=30,
    mocks=24,
    side_mocks=16,
    continuum_mocks=16,
    pseudo_mocks=300,
    draws=1500,
    nuts_mocks=1,
    nuts_draws=10,
    latent=(5, 6, 10),
    neural_latent=(5, 10),
    gplvm_epochs=1,
    vae_epochs=30,
    quasar_stride=5,
    population_draws=50,
)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m analysis", description=__doc__)
    add = parser.add_argument
    add("modules", nargs="*", metavar="NN", help=f"default: all of {', '.join(MODULES)}")
    add("--quick", action="store_true", help="a rough run, written to .cache/analysis/quick")
    add("--table", action="store_true", help="only rewrite the table from the recorded numbers")
    add("--nuts-mocks", type=int, metavar="N", help=f"{FULL.nuts_mocks}, of the paper's 100")
    add("--nuts-draws", type=int, metavar="N", help=f"{FULL.nuts_draws} a chain; the paper's 1000")
    args = parser.parse_args(arguments)
    by_number = {name[:2]: name for name in MODULES} | {name: name for name in MODULES}
    if unknown := [name for name in args.modules if name.zfill(2) not in by_number]:
        parser.error(f"no module {unknown[0]}; choose from {', '.join(MODULES)}")
    args.modules = [by_number[name.zfill(2)] for name in args.modules] or MODULES
    given = {name: getattr(args, name) for name in ("nuts_mocks", "nuts_draws")}
    given = {name: value for name, value in given.items() if value is not None}
    args.sizes = replace(QUICK if args.quick else FULL, **given)
    if not 1 <= args.sizes.nuts_mocks <= args.sizes.mocks or args.sizes.nuts_draws < 10:
        parser.error(f"NUTS takes 1 to {args.sizes.mocks} mocks, and at least 10 draws")
    return args


def main(arguments: list[str] | None = None) -> None:
    args = parse(arguments)
    output = Output(CACHE / "quick" if args.quick else FIGURES)
    for name in () if args.table else args.modules:
        print(name, end=" ", flush=True)
        inputs = files_behind(f"analysis.{name}")
        with ledger(name) as costs:
            module = importlib.import_module(f"analysis.{name}")
            with threadpool_limits(1):  # the matrices are small: more threads only wait
                numbers = module.run(args.sizes, output)
        output.write(name, numbers | {"inputs": inputs, "cpu_seconds": costs})
        print(f"({sum(costs.values()):.0f} s of CPU from a cold cache)")
    if all((output.folder / f"{name}.json").is_file() for name in MODULES):
        table = output.folder / TABLE.name if args.quick else TABLE
        write_table(output, table)
        print(f"wrote {output.folder} and {table}")


if __name__ == "__main__":
    try:
        main()
    except DampwingError as refusal:
        print(f"\n{refusal}", file=sys.stderr)
        sys.exit(2)
