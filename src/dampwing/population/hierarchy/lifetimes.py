"""Each quasar's own lifetime, given the population that it belongs to."""

from typing import Any

import numpy as np

from dampwing.inference.posterior import YOUNG, interval_of, probability_below
from dampwing.models.nodes import hat_weights
from dampwing.population import model
from dampwing.population.hierarchy.likelihood import Shared, lifetime_likelihoods
from dampwing.population.hierarchy.sampling import Chains
from dampwing.population.survey import Survey
from dampwing.units import Array

SAMPLES = 400  # of the population's posterior
LOG_TQ = np.linspace(*model.PRIORS["log_tq_mean"], 101)  # finer than the narrowest distribution


def own_lifetimes(survey: Survey, bin_of: Array, chains: Chains) -> list[dict[str, Any]]:
    """For each quasar, the interval of its log t_Q and the probability that it is young.

    At each draw of the bins' model, its likelihood at its bin's x_HI is multiplied by that draw's
    distribution of lifetimes, and normalised. The posterior is the mean over the draws.
    """
    draws = chains.some(SAMPLES)
    shared = Shared.from_draws(draws)
    exponent = -0.5 * ((LOG_TQ[:, None] - shared.log_tq_mean) / shared.log_tq_width) ** 2
    prior = np.exp(np.maximum(exponent, -60))
    finer = {axes: hat_weights(np.array(axes.log_tq), LOG_TQ) for axes in survey.distinct_axes}
    rows, each = [], lifetime_likelihoods(survey, shared, draws["x_hi"].T[bin_of])
    for quasar, likelihood in zip(survey.quasars, each, strict=True):
        joint = prior * (finer[quasar.axes] @ likelihood)
        density = joint @ (1 / np.trapezoid(joint, axis=0))
        log_tq, young = interval_of(LOG_TQ, density), probability_below(LOG_TQ, density, YOUNG)
        rows.append({"name": quasar.name, "z": quasar.z, "log_tq": log_tq, "p_young": young})
    return rows
