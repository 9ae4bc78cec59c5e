"""Leave-one-out: which quasars drive a population's result."""

from typing import Any

import numpy as np
from scipy.special import softmax

from dampwing.population import model
from dampwing.population.hierarchy.histories import TANH_CELLS, Bins, Tanh, normalised
from dampwing.population.hierarchy.likelihood import Shared, log_likelihoods
from dampwing.population.hierarchy.mean_continuum import cut, log_evidence_at
from dampwing.population.hierarchy.sampling import Chains
from dampwing.units import Array

BIN_SAMPLES, TANH_SAMPLES = 600, 120


def leave_one_out(tanh: Tanh, chains: dict[str, Chains]) -> list[dict[str, Any]]:
    """How far each median moves without each quasar, the most influential first.

    `influence` is the largest of a quasar's shifts, in 68% half-widths of the full posterior.
    Only the shared parameters are reweighted. The rest is summed again, because reweighting its
    draws would be least reliable for just the quasars that matter.
    """
    survey, bins = tanh.slices.survey, Bins(tanh.slices, refined=False)
    shifts = _without_each_in_bins(bins, chains["bins"]) | _without_each_in_tanh(
        tanh, chains["history"]
    )
    draws = chains["bins"].draws | {"z_mid": chains["history"].draws["z_mid"]}
    widths = {k: 0.5 * np.ptp(np.quantile(draws[k], (0.16, 0.84), (0, 1)), axis=0) for k in shifts}
    widths["x_hi"] = widths["x_hi"][bins.slices.bin[bins.slices.slice_of]]
    sizes = np.column_stack([np.abs(shifts[name]) / widths[name] for name in shifts])
    return [
        {
            "name": survey.names[index],
            "z": float(survey.z[index]),
            "influence": float(sizes[index].max()),
            "moves": list(shifts)[sizes[index].argmax()],
            "shift": {name: float(values[index]) for name, values in shifts.items()},
        }
        for index in np.argsort(-sizes.max(axis=1), kind="stable")
    ]


def _without_each_in_bins(bins: Bins, chains: Chains) -> dict[str, Array]:
    slices, shared = bins.slices, Shared.from_draws(chains.some(BIN_SAMPLES))
    log_mass = bins.log_mass(slices.table(shared))
    full = [normalised(one) for one in log_mass]
    before = [_median(slices.edges, mass.mean(axis=1)) for mass, _ in full]
    order = np.argsort(shared.log_tq_mean)
    lifetimes = np.append(shared.log_tq_mean[order[0]], shared.log_tq_mean[order])
    lifetime = _median(lifetimes, np.ones(len(order)))
    x_hi, log_tq_mean = [], []
    each = log_likelihoods(slices.survey, shared, slices.x_hi)
    for index, own in zip(slices.bin[slices.slice_of], each, strict=True):
        mass, log_evidence = normalised(log_mass[index] - own)
        weights = _reweighted(shared, log_evidence - full[index][1])
        x_hi.append(_median(slices.edges, mass @ weights) - before[index])
        log_tq_mean.append(_median(lifetimes, weights[order]) - lifetime)
    return {"x_hi": np.array(x_hi), "log_tq_mean": np.array(log_tq_mean)}


def _without_each_in_tanh(tanh: Tanh, chains: Chains) -> dict[str, Array]:
    slices, shared = tanh.slices, Shared.from_draws(chains.some(TANH_SAMPLES))
    posterior, _ = normalised(tanh.log_mass(slices.table(shared)))

    def midpoint(mass: Array) -> float:
        totals = mass.sum(axis=0)
        mass = mass @ (_reweighted(shared, np.log(totals)) / totals)
        rank = _median(tanh.edges[0], mass.reshape(TANH_CELLS).sum(axis=1))
        return float(model.from_prior("z_mid", rank))

    size, before = len(slices.x_hi), midpoint(posterior)
    readers = [tanh.reader[:, start : start + size] for start in size * np.arange(len(slices.z))]
    each = zip(slices.slice_of, log_likelihoods(slices.survey, shared, slices.x_hi), strict=True)
    after = [midpoint(posterior * np.exp(readers[index] @ -own)) for index, own in each]
    return {"z_mid": np.array(after) - before}


def _reweighted(shared: Shared, log_weights: Array) -> Array:
    """(samples,) weights, which leave each error of the mean continuum as probable as it was."""
    errors = shared.continuum[:, 0]
    before = log_evidence_at(errors, np.zeros(len(errors)))
    return np.asarray(softmax(cut(errors, log_weights) + before), np.float32)


def _median(edges: Array, mass: Array) -> float:
    cumulative = np.append(0, np.cumsum(mass, dtype=float))
    return float(np.interp(0.5 * cumulative[-1], cumulative, edges))
