"""Independent mock surveys, each in a universe of its own, simulated to order."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dampwing import DampwingError
from dampwing.igm.medium.topology import TOPOLOGIES
from dampwing.igm.plan import DRAWN
from dampwing.models.universe import BACKGROUND_SIGMA, TEMPERATURE_SIGMA
from dampwing.population import model
from dampwing.population.survey import Survey
from recording import cached, science
from validation.mocks import mocks
from validation.sightlines import sightlines

Z, ABS_MAG = (5.5, 8.0), (-27.5, -25.5)
BINS = (5.5, 6.0, 6.5, 7.0, 7.5, 8.0)


@dataclass(frozen=True)
class Design:
    """The truth of each survey; and on (surveys, quasars), each quasar's own."""

    seed: int
    truths: dict[str, np.ndarray]
    z: np.ndarray
    x_hi: np.ndarray
    log_tq: np.ndarray

    def truth(self, index):
        return {name: values[index] for name, values in self.truths.items()}


def design(seed, truths, z, x_hi):
    """Add an IGM from the priors to each survey, and a lifetime to each quasar."""
    rng, truths = np.random.default_rng([seed, 1]), dict(truths)
    for name, sigma in (("background", BACKGROUND_SIGMA), ("temperature", TEMPERATURE_SIGMA)):
        truths[name] = model.truncated_gaussian(rng.random(len(z)), 0.0, sigma, *DRAWN[name])
    truths["topology"] = rng.integers(len(TOPOLOGIES), size=len(z))
    mean, width = (truths[name].repeat(z.shape[1]) for name in model.LIFETIME)
    log_tq = model.draw_lifetimes(mean, width, z.size, rng).reshape(z.shape)
    return Design(seed, truths, z, x_hi, log_tq)


@cached(science.FIT, science.MOCKS)
def fitted(wanted, index):
    """One survey, less its poor fits and refusals, and how many those were.

    A quasar is named by its column.
    """
    truth, seed = wanted.truth(index), 1000 * wanted.seed + index
    sky = sightlines(
        wanted.z.shape[1],
        seed,
        z=wanted.z[index],
        abs_mag=ABS_MAG,
        x_hi=wanted.x_hi[index],
        log_tq=wanted.log_tq[index],
        background=truth["background"],
        temperature=truth["temperature"],
        topology=list(TOPOLOGIES)[truth["topology"]],
    )
    fits = {}
    for column, mock in enumerate(mocks(sky, seed)):
        with suppress(DampwingError):
            fits[str(column)] = mock.fit(draws=20)
    good = [(name, fit) for name, fit in fits.items() if not fit.poor_fit]
    return Survey.from_fits(good, profiles=index == 0), len(sky) - len(good)
