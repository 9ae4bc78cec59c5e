"""What many fits say together of one x_HI, when their likelihoods are multiplied."""

from collections.abc import Iterable

import numpy as np

from dampwing import Fit
from dampwing.inference.posterior import interval_of
from dampwing.inference.result import contents_of
from dampwing.models.nodes import hat_weights, node_widths
from dampwing.units import Array

FINE = np.linspace(0, 1, 401)
RESAMPLINGS = 400  # which give an error to 4%


def log_likelihood_of_x_hi(fit: Fit) -> Array:
    """On FINE, with the lifetime and all else marginalised for this quasar alone."""
    likelihood = np.exp(fit.log_likelihood - fit.log_likelihood.max()) @ node_widths(fit.log_tq)
    return np.log(hat_weights(fit.x_hi, FINE) @ likelihood)


def log_likelihood_by_light_curve(fit: Fit) -> dict[str, Array]:
    """As `log_likelihood_of_x_hi`, under the fit's own light curve and each other that it holds."""
    local = contents_of(fit).local
    assert local is not None
    found = {local.light_curve: log_likelihood_of_x_hi(fit)}
    for name in local.light_curves[1:]:
        likelihood = local.under(name).on_nodes() @ node_widths(local.log_tq)
        found[name] = np.log(hat_weights(local.x_hi, FINE) @ likelihood)
    return found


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


def resampled_medians(each: Array) -> Array:
    """(RESAMPLINGS,): a survey's x_HI on bootstrap samples of `each` ln L, (quasars, FINE).

    The samples depend only on the number of quasars, so two surveys of the same ones are paired.
    """
    counts = np.random.default_rng(0).multinomial(
        len(each), np.full(len(each), 1 / len(each)), RESAMPLINGS
    )
    return np.array([verdict(survey)["median"] for survey in counts @ each])
