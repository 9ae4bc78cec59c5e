"""Mocks that each have a sightline of their own, and the product of many fits' likelihoods."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from dampwing import Fit
from dampwing.calibration.mocks import Mock, MockFactory
from dampwing.inference.absorbers import INCIDENCE
from dampwing.inference.posterior import interval_of
from dampwing.inference.result import contents_of
from dampwing.models.nodes import hat_weights, node_widths
from dampwing.units import Array
from validation.held_out import simulated
from validation.skewers import SimulatedSkewers

FINE = np.linspace(0, 1, 401)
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


def log_likelihood_of_x_hi(fit: Fit) -> Array:
    """On FINE, with the lifetime and all else marginalised for this quasar alone."""
    likelihood = np.exp(fit.log_likelihood - fit.log_likelihood.max()) @ node_widths(fit.log_tq)
    return np.log(hat_weights(fit.x_hi, FINE) @ likelihood)


def log_likelihood_by_universe(fit: Fit) -> tuple[Array, Array]:
    """(universes, FINE), and each universe's log prior."""
    local = contents_of(fit).local
    assert local is not None
    likelihood = local.grid() @ node_widths(local.log_tq) @ hat_weights(local.x_hi, FINE).T
    prior = np.tile(local.universes.prior, len(local.universes.tables))
    return np.log(likelihood).reshape(-1, len(FINE)), np.log(prior)


def in_one_universe(fits: Iterable[tuple[Array, Array]]) -> Array:
    """ln L on FINE of quasars that share a background, a temperature and a topology."""
    each, priors = zip(*fits, strict=True)
    return np.logaddexp.reduce(np.sum(each, axis=0) + priors[0][:, None], axis=0)


def verdict(log_likelihood: Array) -> dict[str, float]:
    """What a survey's ln L on FINE says."""
    density = np.exp(log_likelihood - log_likelihood.max())
    found = interval_of(FINE, density)
    cumulative = np.cumsum(density * node_widths(FINE))
    return {
        "peak": float(FINE[density.argmax()]),
        "median": found["median"],
        "half_width": 0.5 * (found["hi68"] - found["lo68"]),
        "upper95": float(np.interp(0.95 * cumulative[-1], cumulative, FINE)),
        "zero_below_peak": float(log_likelihood.max() - log_likelihood[0]),
    }
