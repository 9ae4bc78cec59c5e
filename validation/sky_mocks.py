"""Mocks that each have a sightline of their own, and the product of many fits' likelihoods."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from dampwing.calibration.mocks import Mock, MockFactory
from dampwing.inference.absorbers import INCIDENCE
from validation.held_out import simulated
from validation.pooling import (  # noqa: F401
    FINE,
    in_one_universe,
    log_likelihood_by_universe,
    log_likelihood_of_x_hi,
    verdict,
)
from validation.skewers import SimulatedSkewers

# Thinning to the priors keeps a third of the runs of `sky`, and nearly all those of `paper`.
RUNS_PER_MOCK = {"sky": 3.6, "paper": 1.3}


def independent_mocks(
    count: int,
    seed: int,
    place: dict[str, Any],
    physics: str = "sky",
    **observing: Any,
) -> Iterator[Mock]:
    """`place` goes to the simulator. Those of `sky` have proximate DLAs at their incidence."""
    runs = int(RUNS_PER_MOCK[physics] * count) + 50
    skewers = SimulatedSkewers(simulated(runs, seed=seed, lifetimes=1, physics=physics, **place))
    observing = {"absorbers": INCIDENCE if physics == "sky" else 0.0} | observing
    factory = MockFactory(skewers, **observing)
    drawn = list(islice(skewers.each_once(np.random.default_rng(seed)), count))
    if len(drawn) < count:
        raise RuntimeError(f"{runs} runs gave only {len(drawn)} of {count} mocks")
    for number, truth in enumerate(drawn):  # so that one seed gives one sky at every S/N
        yield factory.observe(*truth, np.random.default_rng([seed, number]))
