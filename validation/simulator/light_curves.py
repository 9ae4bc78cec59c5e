"""The few time steps that a varying quasar is given, against steps that resolve all of its past."""

import numpy as np

from dampwing.igm.light_curves.base import Steady
from dampwing.igm.light_curves.episodic import EarlierEpisodes, Episodic
from dampwing.igm.light_curves.varying import EDGES, YEARS_AGO, PastLight, RandomWalk
from dampwing.igm.settings import Settings
from dampwing.igm.sightlines import Tracer
from dampwing.igm.simulation_file import LOG_TQ
from dampwing.igm.transfer.steps import Steps, lifetime_steps
from recording import Record, markdown, science
from validation.simulator import common

PIXELS = np.arange(-8000.0, 4001.0, 500.0)
COUNT = 32
UNIVERSES = {"z = 6, ionized": (6.0, 0.0), "z = 7.5, x_HI = 0.5": (7.5, 0.5)}
MOST_EPISODES = 100  # more cannot be resolved in good time, and are nearer still to their mean
SEED = 31  # not that of the histories on which the steps were chosen


def every_episode(history):
    """Steps through each earlier episode and gap. Shorter histories begin with empty steps."""
    episode = 10 ** history.log_episode[:, None]
    gap = episode * (1 / history.duty_cycle[:, None] - 1)
    period = np.hstack([episode * [0.05, 0.25, 0.4, 0.3], gap * [0.5, 0.5]])
    back = np.arange(history.episodes.max(), 0, -1)
    years = (back <= history.episodes[:, None])[..., None] * period[:, None]
    brightness = np.tile([1.0, 1, 1, 1, 0, 0], len(back))
    return Steps.of_years(years.reshape(len(episode), -1), brightness)


def every_change(past, lifetime, count=600):
    """Steps that are even in log(years ago) or in time, whichever is the shorter."""
    edges = np.union1d(np.geomspace(1, lifetime, count)[:-1], np.linspace(0, lifetime, count // 2))
    light = np.diff([np.interp(edges, EDGES, emitted) for emitted in past.emitted])
    years = np.broadcast_to(np.diff(edges), light.shape)
    return Steps.of_years(years[:, ::-1], (light / years)[:, ::-1])


def cases():
    """For each light curve, the steps that the simulator takes and far finer ones."""
    rng, seeds = np.random.default_rng(SEED), common.seeds(COUNT, SEED)
    six = LOG_TQ[(rng.integers(51, size=(COUNT, 1)) + 51 * np.arange(6)) // 6]
    fine_six = lifetime_steps(six).divided(8)
    yield "steady, 6 lifetimes", Steady().passes(six), fine_six

    drawn = Episodic().draw(common.seeds(4 * COUNT, SEED))
    rows = np.flatnonzero(drawn.episodes <= MOST_EPISODES)[:COUNT]
    history = EarlierEpisodes(**{name: values[rows] for name, values in drawn.draws().items()})
    yield "episodic, 6 lifetimes", history.passes(six), fine_six.after(every_episode(history))

    old = np.full((COUNT, 1), 6.5)
    walk = RandomWalk(0.5, 1e5).draw(seeds)
    yield "a random walk of 0.5 dex over 10⁵ years", walk.passes(old), every_change(walk, 10**6.5)

    on_for = rng.uniform(1e3, 1e5, (COUNT, 1))
    own = PastLight.of((YEARS_AGO + 1e5 - on_for) % 2e5 < 1e5)
    yield "a function, on for 10⁵ years in 2 × 10⁵", own.passes(old), every_change(own, 10**6.5)


def measure():
    tracer, errors = Tracer(PIXELS, Settings()), {}
    for name, (coarse,), fine in cases():
        errors[name] = {}
        for universe, (z, x_hi) in UNIVERSES.items():
            gas = common.sightlines(tracer, z, -26.5, x_hi, COUNT)
            error = tracer.transmission_after(*gas, coarse) - tracer.transmission_after(*gas, fine)
            errors[name][universe] = float(np.abs(error.mean(axis=0)).max())
    return {"errors": errors}


def table(numbers):
    rows = [
        [name, *(f"{errors[universe]:.3f}" for universe in UNIVERSES)]
        for name, errors in numbers["errors"].items()
    ]
    return markdown(["largest error in mean transmission", *UNIVERSES], rows)


RECORD = Record(measure, science.SIMULATOR, table)
