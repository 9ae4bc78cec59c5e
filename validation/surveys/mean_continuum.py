"""Mock surveys whose quasars have a published mean continuum, which is not the model's."""

from dataclasses import replace

import numpy as np

from dampwing.calibration.reweighting import weighted_summary
from dampwing.forward.held_out import HeldOut
from dampwing.igm.medium.topology import FIDUCIAL
from dampwing.models.continuum import load_continuum_model
from dampwing.population import model
from dampwing.population.hierarchy.histories import Bins, Slices
from dampwing.population.hierarchy.sampling import sample
from dampwing.population.survey import Quasar, Survey
from dampwing.units import C_KMS
from recording import Record, markdown, science
from validation.continuum.joined_spectra import IONIZED
from validation.mocks import observe
from validation.sightlines import sightlines
from validation.surveys.history import POPULATION
from validation.surveys.published_continua import published_continua

QUASARS, SEED = 200, 3111
SMALL = 30  # quasars in a small survey; those of a family share none
QUASAR, X_HI, LIFETIMES = {"z": 7.5, "abs_mag": -26.5}, 0.5, (6.0, 1.0)
IGM = {"background": 0.0, "temperature": 0.0, "topology": FIDUCIAL}
REAL = "real continua, held out of training"


def pool(family, count):
    """Fitted mocks, less the poor fits. Every family has the same sightlines, DLAs and noise.

    Each quasar has its family's mean continuum, with its lines shifted as real ones are.
    """
    rng, shipped, quasars = np.random.default_rng(SEED), load_continuum_model(), []
    log_tq = model.draw_lifetimes(*LIFETIMES, count, rng)
    for number, sightline in enumerate(
        sightlines(count, SEED, **QUASAR, x_hi=X_HI, log_tq=log_tq, **IGM)
    ):
        own = None
        if family != REAL:
            (wave, flux), shift = published_continua()[family], rng.normal(0, shipped.shift_sigma)
            own = HeldOut(family, (wave * np.exp(shift / C_KMS), flux), shipped, shift)
        if not (fit := observe(sightline, [SEED, number], quasar=own).fit()).poor_fit:
            quasars.append(Quasar.from_fit(str(number), fit))
    return quasars


def x_hi_of(quasars, mean_is_exact=False):
    """The interval that `population` gives for one bin, and the width of its prior on the mean."""
    quasars = [replace(one, response=None) for one in quasars] if mean_is_exact else quasars
    slices = Slices(Survey(tuple(quasars)), np.zeros(len(quasars), int))
    chains = sample(slices, {"bins": Bins(slices)}, 1000, np.random.default_rng(0))[0]
    return weighted_summary(chains["bins"].draws["x_hi"]) | {"spread": slices.survey.mean_spread}


def surveys_of(family, count):
    quasars = pool(family, count)
    small = [quasars[SMALL * n :][:SMALL] for n in range(len(quasars) // SMALL)]
    return {
        "n": len(quasars),
        "large": x_hi_of(quasars),
        "large, exact mean": x_hi_of(quasars, mean_is_exact=True),
        "small": [x_hi_of(one) for one in small],
        "small, exact mean": [x_hi_of(one, mean_is_exact=True) for one in small],
    }


def measure(count=QUASARS):
    return {name: surveys_of(name, count) for name in (REAL, *published_continua())}


def holds_truth(ends):
    return ends["lo95"] < X_HI < ends["hi95"]


def half_width(*intervals):
    return np.mean([(ends["hi68"] - ends["lo68"]) / 2 for ends in intervals])


def table(found):
    form = "{median:.2f} ({lo95:.2f} to {hi95:.2f})".format
    rows = [
        (
            name,
            f"{one['large']['spread']:.2f}",
            form(**one["large"]),
            form(**one["large, exact mean"]),
            f"{half_width(one['large']):.2f} ({half_width(one['large, exact mean']):.2f})",
            f"{sum(map(holds_truth, one['small']))} of {len(one['small'])}",
            f"{half_width(*one['small']):.2f} ({half_width(*one['small, exact mean']):.2f})",
        )
        for name, one in found.items()
    ]
    large = (f"{QUASARS} quasars (95%)", "with the mean taken as exact", "error (if exact)")
    small = (f"surveys of {SMALL} covered", "their error (if exact)")
    return markdown(("continua", "*s*", *large, *small), rows)


RECORD = Record(measure, (science.FIT, science.MOCKS, IONIZED, POPULATION), table)
