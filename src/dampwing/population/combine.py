"""Many quasars into x_HI(z) and a distribution of lifetimes."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dampwing.calibration.reweighting import weighted_summary
from dampwing.errors import Caution, DampwingError
from dampwing.population import model
from dampwing.population.hierarchy.histories import Bins, Monotonic, Slices, Tanh
from dampwing.population.hierarchy.influence import leave_one_out
from dampwing.population.hierarchy.lifetimes import own_lifetimes
from dampwing.population.hierarchy.sampling import Chains, sample, search
from dampwing.population.hierarchy.summaries import split_error, x_hi_summary
from dampwing.population.published import PLANCK_TAU
from dampwing.population.result import Population
from dampwing.population.stack import predictive_stacks
from dampwing.population.survey import Survey
from dampwing.population.systematics import Baseline, large_shifts, systematics
from dampwing.storage import PathLike
from dampwing.units import Array

BIN_WIDTH = 0.5  # centred on z = 6, 6.5, 7, ...
# A 68% interval that spans this much of the prior's has learned little from the data.
PRIOR_DOMINATED = 0.7
OFFSETS = ("background", "temperature")
NEAR_EDGE = 0.1  # of an offset's range


def combine(
    survey: Survey,
    *,
    bins: Sequence[float] | None = None,
    draws: int = 1000,
    seed: int = 0,
    transmission_model: PathLike | None = None,
) -> Population:
    """Sample all three models. `bins` are redshift edges; `draws` is for each of four chains."""
    survey, ranges, bin_of = assign_bins(survey, bins)
    slices = Slices(survey, bin_of)
    tanh, free = Tanh(slices), Monotonic(slices)
    models = {"bins": Bins(slices), "history": tanh, "monotonic": free}
    proposal = search(slices, models, rng := np.random.default_rng(seed))
    chains, marginal = sample(slices, models, draws, rng, proposal)
    smooth = chains["history"].draws
    smooth["tau"] = model.optical_depth(smooth["z_mid"], smooth["duration"])

    summary = describe(survey, ranges, bin_of, chains)
    paths = np.moveaxis(chains["monotonic"].draws["x_hi"], -1, 0)
    summary["monotonic"] = [
        {"z": float(z), "n": int(count), "x_hi": x_hi_summary(x_hi)}
        for z, count, x_hi in zip(free.z, free.count, paths, strict=True)
    ]
    summary["leave_one_out"] = leave_one_out(tanh, chains)
    summary["quasars"] = own_lifetimes(survey, bin_of, chains["bins"])
    baseline = Baseline(survey, bin_of, chains["bins"], proposal, seed)
    summary["systematics"], notes = systematics(baseline)
    summary["notes"] += notes
    found = [*survey.warnings, *cautions(survey, summary, chains), *large_shifts(summary)]
    summary["warnings"] = [str(caution) for caution in found]
    summary["flags"] = [caution.code for caution in found]
    hashes = {q.name: hashlib.sha256(q.log_grid.tobytes()).hexdigest() for q in survey.quasars}
    profiles = [quasar.profile for quasar in survey.quasars]
    return Population(
        summary,
        {which: one.draws for which, one in chains.items()},
        ranges,
        survey.z,
        partial(
            predictive_stacks,
            profiles,
            bin_of,
            chains["bins"].draws,
            survey.axes.topologies,
            transmission_model,
            seed,
            survey.light_curve,
        ),
        {"seed": seed, "priors": model.PRIORS, "likelihoods": hashes},
        marginal,
    )


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise DampwingError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")


def describe(
    survey: Survey, ranges: Array, bin_of: Array, chains: dict[str, Chains]
) -> dict[str, Any]:
    """The part of a summary that the chains of the bins and of the tanh give."""
    binned, smooth = chains["bins"], chains["history"]
    history = (*model.HISTORY, *model.LIFETIME, "tau")
    topologies = survey.axes.topologies
    counts = np.bincount(binned.draws["topology"].ravel(), minlength=len(topologies))
    return {
        "n": len(survey),
        "light_curve": survey.light_curve,
        "bins": [
            {
                "z": float(survey.z[bin_of == index].mean()),
                "z_range": edges.tolist(),
                "n": int(np.sum(bin_of == index)),
                "x_hi": x_hi_summary(binned.draws["x_hi"][..., index]),
                "error": split_error(binned.draws["x_hi"][..., index], binned),
            }
            for index, edges in enumerate(ranges)
        ],
        "lifetimes": {name: weighted_summary(binned.draws[name]) for name in model.LIFETIME},
        "history": {name: weighted_summary(smooth.draws[name]) for name in history},
        "errors": {name: split_error(binned.draws[name], binned) for name in model.LIFETIME}
        | {name: split_error(smooth.draws[name], smooth) for name in (*model.HISTORY, "tau")},
        "shared": {name: weighted_summary(binned.draws[name]) for name in OFFSETS}
        | {"topology": dict(zip(topologies, (counts / counts.sum()).tolist(), strict=True))},
        "mean_continuum_spread": survey.mean_spread,
        "planck_tau": PLANCK_TAU,
        "left_out": [{"name": name, "reason": why} for name, why in survey.left_out.items()],
        "diagnostics": {
            # Nothing here can diverge; the key is part of the released format.
            which: {"r_hat": one.r_hat, "effective_draws": one.effective_draws, "divergences": 0}
            for which, one in chains.items()
        },
        "notes": list(survey.notes),
    }


def cautions(
    survey: Survey, summary: dict[str, Any], chains: dict[str, Chains]
) -> Iterator[Caution]:
    for which, one in chains.items():
        if not one.converged:
            yield Caution(
                "not_converged",
                f"the draws of the {which} model have not converged (R-hat {one.r_hat:.3f}, "
                f"{one.effective_draws:.0f} effective draws); do not quote it",
            )
    for part, names in (("history", model.HISTORY), ("lifetimes", model.LIFETIME)):
        for name in names:
            ends = summary[part][name]
            prior = np.ptp(model.from_prior(name, (0.16, 0.84)))
            if ends["hi68"] - ends["lo68"] > PRIOR_DOMINATED * prior:
                text = f"{name} is set mostly by its prior, not by these quasars"
                yield Caution("prior_dominated", text)
    for name in OFFSETS:
        nodes, median = getattr(survey.axes, name).nodes, summary["shared"][name]["median"]
        if min(median - nodes[0], nodes[-1] - median) < NEAR_EDGE * np.ptp(nodes):
            yield Caution(
                "igm_at_edge",
                f"the {name} is pressed against the end of the model's range ({median:+.2f} dex): "
                "the model may not describe this sample, so look at the stack",
            )
    if not survey.z.min() <= summary["history"]["z_mid"]["median"] <= survey.z.max():
        yield Caution(
            "extrapolated",
            "the midpoint lies outside the quasars' redshifts, so it and the optical depth "
            "are extrapolated from the assumed shape of the history",
        )


def bin_edges(z: Array, bins: Sequence[float] | Array | None) -> Array:
    """The user's edges, checked against these redshifts, or the default ones."""
    if bins is None:
        first, last = np.floor(np.array([z.min(), z.max()]) / BIN_WIDTH + 0.5)
        return np.asarray((np.arange(first, last + 2) - 0.5) * BIN_WIDTH)
    try:
        edges = np.asarray(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    rising = edges.ndim == 1 and np.isfinite(edges).all() and np.all(np.diff(edges) > 0)
    if edges.size < 2 or not rising:
        raise DampwingError("the bins need two or more rising redshifts as their edges")
    if not np.any((z >= edges[0]) & (z <= edges[-1])):
        raise DampwingError(
            f"no quasar lies in the bins; they are at z = {z.min():g} to {z.max():g}"
        )
    return edges


def assign_bins(
    survey: Survey, bins: Sequence[float] | Array | None
) -> tuple[Survey, Array, Array]:
    """The quasars inside the bins, the (low, high) of each occupied bin, and each quasar's bin."""
    edges = bin_edges(survey.z, bins)
    inside = (survey.z >= edges[0]) & (survey.z <= edges[-1])
    outside = {survey.names[index]: "outside the bins" for index in np.flatnonzero(~inside)}
    survey = replace(survey.take(np.flatnonzero(inside)), left_out=survey.left_out | outside)
    place = np.searchsorted(edges[1:-1], survey.z, side="right")
    used, bin_of = np.unique(place, return_inverse=True)
    return survey, np.column_stack([edges[used], edges[used + 1]]), bin_of
