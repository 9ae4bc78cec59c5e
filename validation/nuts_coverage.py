"""The paper's coverage test by NUTS on all its 100 mocks, too long for `nox -s figures`."""

import importlib
from dataclasses import replace

from threadpoolctl import threadpool_limits

from analysis.__main__ import FULL
from analysis.output import Output
from validation.record import CACHE, save


def main() -> None:
    module = importlib.import_module("analysis.06_coverage")
    with threadpool_limits(1):
        numbers = module.against_nuts(replace(FULL, nuts_mocks=module.PAPER_MOCKS), Output(CACHE))
    save("nuts_coverage", numbers)


if __name__ == "__main__":
    main()
