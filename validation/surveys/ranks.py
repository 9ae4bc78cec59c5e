"""Mock surveys whose truths are drawn from the priors, where any uneven rank is a fault."""

import numpy as np
from scipy.special import expit, logit
from scipy.stats import kstest

from dampwing.population import model
from dampwing.population.combine import OFFSETS, assign_bins
from dampwing.population.hierarchy.histories import SLICE, STEP, Bins, Monotonic, Slices, Tanh
from dampwing.population.hierarchy.sampling import sample
from recording import Record, science
from validation.surveys.history import LABELS, POPULATION
from validation.surveys.mock_surveys import BINS, Z, design, fitted

SURVEYS, QUASARS, SEED = 150, 10, 2508
MODELS = {"bins": Bins, "tanh": Tanh, "free history": Monotonic}  # the surveys take turns
PLACES = {"lowest": 0, "middle": 0.5, "highest": 1}
RESOLVED = (0.003, 0.98)  # beyond these, values of x_HI share a cell, and count as tied


def free_history(z, rng):
    _, step_of = np.unique(np.floor(z / (SLICE * STEP)), return_inverse=True)
    gaps = np.diff(np.bincount(step_of, z) / np.bincount(step_of))
    rises = rng.gamma(model.FREE_SHAPE * gaps, model.FREE_SLOPE / model.FREE_SHAPE)
    first = logit(rng.beta(model.FREE_START, model.FREE_START))
    return expit(np.cumsum([first, *rises]))[step_of]


def from_priors():
    rng = np.random.default_rng(SEED)
    names = (*model.HISTORY, *model.LIFETIME)
    truths = {name: model.from_prior(name, rng.random(SURVEYS)) for name in names}
    z = np.sort(rng.uniform(*Z, (SURVEYS, QUASARS)))
    x_hi = model.history(z, *(truths[name][:, None] for name in model.HISTORY))
    for index in range(0, SURVEYS, len(MODELS)):
        in_bins = model.from_prior("x_hi", rng.random(len(BINS) - 1))
        x_hi[index] = in_bins[np.searchsorted(BINS, z[index]) - 1]
        x_hi[index + 2] = free_history(z[index + 2], rng)
    return design(SEED, truths, z, x_hi)


def ranks_in(wanted, index, rng):
    def rank(draws, truth):
        return np.mean(draws < truth) + rng.random() * np.mean(draws == truth)

    label, kind = list(MODELS.items())[index % len(MODELS)]
    survey, _, bin_of = assign_bins(fitted(wanted, index)[0], BINS)
    history, truth = kind(slices := Slices(survey, bin_of)), wanted.truth(index)
    draws = sample(slices, {label: history}, 250, rng)[0][label].draws
    names = (*model.LIFETIME, *OFFSETS, *model.HISTORY * (kind is Tanh))
    found = {LABELS[name]: rank(draws[name], truth[name]) for name in names}
    found["topology"] = rank(draws["topology"], truth["topology"])
    for place, share in PLACES.items() if kind is not Tanh else ():
        quasar = round(share * (len(survey) - 1))
        column = bin_of[quasar] if kind is Bins else np.abs(history.z - survey.z[quasar]).argmin()
        pair = draws["x_hi"][..., column], wanted.x_hi[index, int(survey.names[quasar])]
        found[f"x_HI, {label}, at the {place} z"] = rank(*(np.clip(x, *RESOLVED) for x in pair))
    return found


def measure():
    wanted, rng, ranks = from_priors(), np.random.default_rng(SEED), {}
    for index in range(SURVEYS):
        for name, rank in ranks_in(wanted, index, rng).items():
            ranks.setdefault(name, []).append(rank)
    return {
        "quasars": QUASARS,
        "parameters": {
            name: {"surveys": len(own), "mean": np.mean(own), "p": kstest(own, "uniform").pvalue}
            for name, own in sorted(ranks.items(), key=lambda item: item[0].startswith("x_HI"))
        },
    }


def table(found):
    each = found["parameters"]
    means, counts = ([one[key] for one in each.values()] for key in ("mean", "surveys"))
    worst = min(each, key=lambda name: each[name]["p"])
    return (
        f"For {len(each)} quantities, each in {min(counts)} or {max(counts)} surveys of "
        f"{found['quasars']} quasars, the mean rank is {min(means):.2f} to {max(means):.2f}. The "
        f"smallest Kolmogorov–Smirnov p-value is {each[worst]['p']:.3f}, for the "
        f"{worst.removesuffix(', dex')}.\n"
    )


RECORD = Record(measure, (science.FIT, science.MOCKS, POPULATION), table)
