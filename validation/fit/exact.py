"""The closed form's median of x_HI, against that of the exact posterior.

The exact one is reached by importance sampling: a pair from the closed form, and a continuum from
a Gaussian in the coordinates that NUTS uses.
"""

from dataclasses import replace

import jax
import numpy as np
from scipy.special import softmax
from scipy.stats import genpareto

import dampwing
from dampwing.inference.closed_form.solution import solve
from dampwing.inference.result import contents_of
from dampwing.inference.sampling import exact
from dampwing.inference.sampling.exact_model import potential
from dampwing.inference.sampling.nuts import Schedule
from data_manifest.quasars import real_quasars
from recording import Record, markdown, science
from validation.sightlines import J1342
from validation.sky.quasars import fit_of

PILOT, DRAWS, KEPT, OFFERS = 2400, 8000, 800, 10
BATCH = 200
RESAMPLINGS = 20
MOCKS = {10.0: 5, 50.0: 5}  # at each S/N
STEPS = {  # what is compared with what, to show each approximation
    "the fit": ("fit", "exact"),
    "the tangent, moved for each pair": ("all pairs", "exact"),
    "only the best pairs": ("fit", "all pairs"),
}

_potentials = jax.jit(jax.vmap(potential, ((None, 0), 0)))


def solution_of(fit):
    return contents_of(fit).drawer.solution


def median(solution, places, weights):
    """Of x_HI, if those of the solution's factorised pairs had these weights."""
    posterior = np.bincount(solution.index[places], weights, solution.posterior.size)
    posterior = posterior.reshape(solution.posterior.shape) / posterior.sum()
    return median_of(replace(solution, posterior=posterior))


def median_of(solution):
    return float(solution.grid_posterior.quantiles("x_hi", [0.5])[0])


def log_odds(pairs, places, positions):
    """Of the exact posterior against the closed form's odds for each pair."""
    batches = (np.split(one, len(places) // BATCH) for one in (places, positions))
    found = [_potentials((pairs.model, pairs[some]), at) for some, at in zip(*batches, strict=True)]
    return pairs.log_weight[places] - np.concatenate(found)


def weighted_draws(pairs, centre, count):
    """The pairs' places, the positions, and ln of their weights."""
    places, steps = pairs.offer(count), pairs.rng.standard_normal((count, len(centre)))
    return places, centre + steps, log_odds(pairs, places, centre + steps) + (steps**2).sum(1) / 2


def pareto_k(weights):
    """The shape of the largest weights' tail. Beyond 0.7, an estimate cannot be trusted."""
    tail = np.sort(weights)[-int(3 * len(weights) ** 0.5) :]
    return float(genpareto.fit((tail[1:] - tail[0]) / tail.mean(), 0.5, floc=0)[0])


def by_importance(solution, rng):
    pairs = exact.Pairs(solution, rng)
    _, positions, log_weights = weighted_draws(pairs, 0 * pairs.centres[0], PILOT)
    # The slope of a pilot's ln weights says where the Gaussian's centre should be.
    centre = np.linalg.lstsq(np.c_[positions, np.ones(PILOT)], log_weights)[0][:-1]
    places, positions, log_weights = weighted_draws(pairs, centre, DRAWS)
    weights = softmax(log_weights)

    # Weights vary far more with the continuum than with the pair. So some draws are kept, by
    # weight, and each one's pair then shares its place with fresh ones.
    kept = np.searchsorted(np.cumsum(weights), (np.arange(KEPT) + rng.random()) / KEPT)
    offers = np.c_[places[kept], pairs.offer(KEPT * (OFFERS - 1)).reshape(KEPT, -1)]
    odds = log_odds(pairs, offers.ravel(), positions[kept].repeat(OFFERS, axis=0))
    shares = softmax(odds.reshape(offers.shape), axis=1)

    def change(counts):
        """Unweighted, the fresh offers share much of the error."""
        control = median(solution, offers[:, 1:].ravel(), counts[kept].repeat(OFFERS - 1))
        return median(solution, offers.ravel(), (counts[kept, None] * shares).ravel()) - control

    resampled = [change(rng.exponential(size=DRAWS)) for _ in range(RESAMPLINGS)]
    return {
        "exact": median_of(solution) + change(np.ones(DRAWS)),
        "error": float(np.std(resampled, ddof=1)),
        "pareto_k": pareto_k(weights),
    }


def compare(fit):
    solution = solution_of(fit)
    wide = exact.widened(solution)
    medians = {"fit": median_of(solution), "all pairs": median_of(wide)}
    # What the worse half of the sampler's pairs hold stands for what lies beyond them all.
    one = wide.components
    better = solve(one.problem, one.mixture, one.hypotheses, pairs=exact.PAIRS // 2).index
    left_out = 1 - wide.posterior.ravel()[better].sum()
    with jax.enable_x64():
        sampled = by_importance(wide, np.random.default_rng(0))
    return medians | sampled | {"left_out": float(left_out)}


def mock_fits(seed=2201, counts=MOCKS):
    model, rng = dampwing.Model(), np.random.default_rng(seed)
    for snr in np.repeat(list(counts), list(counts.values())):
        x_hi, log_tq = rng.uniform((0, 3), (1, 8))
        mock = model.mock(**J1342, x_hi=x_hi, log_tq=log_tq, snr=snr, seed=int(rng.integers(2**32)))
        yield model.fit(mock, **J1342)


def deep_quasars():
    """J1342, and one X-shooter spectrum of each clean quasar beyond z = 5.9."""
    deep = [one for one in real_quasars() if one.name.endswith(("_xqr30", "_xshooter"))]
    return real_quasars("j1342") + [one for one in deep if one.clean and not one.repeat]


def by_nuts(fit, draws=300):
    """What the sampler of `--sampler nuts` finds, in a shorter run."""
    with jax.enable_x64():
        sampled = exact.sample(solution_of(fit), Schedule(50, draws, np.random.default_rng(0)))
    return {"median": median_of(sampled.solution), **sampled.diagnostics}


def measure():
    quasars = deep_quasars()
    fits = [fit_of(quasar) for quasar in quasars]
    return {
        "names": [quasar.name for quasar in quasars],
        "real quasars": [compare(fit) for fit in fits],
        "mocks": [compare(fit) for fit in mock_fits()],
        "j1342_by_nuts": by_nuts(fits[0]),
    }


def differences(rows, step="the fit"):
    one, other = STEPS[step]
    return np.array([row[one] - row[other] for row in rows])


def table(found):
    labels = {
        "the fit": "the whole fit",
        "the tangent, moved for each pair": "the linear continuum",
        "only the best pairs": "the pairs left out",
    }
    samples = {f"{len(found[name])} {name}": found[name] for name in ("real quasars", "mocks")}

    def cells(step):
        sizes = (np.abs(differences(rows, step)) for rows in samples.values())
        return (f"{size.mean():.3f} ({size.max():.3f})" for size in sizes)

    def of_both(value):
        return " and ".join(map(value, samples.values()))

    bias = of_both(lambda rows: f"{differences(rows).mean():+.3f}")
    error = of_both(lambda rows: f"{max(row['error'] for row in rows):.3f}")
    k = of_both(lambda rows: f"{max(row['pareto_k'] for row in rows):.2f}")
    rows = [(label, *cells(step)) for step, label in labels.items()]
    return markdown(("mean (largest) error from", *samples), rows) + (
        f"\nThe fit's bias is {bias} in the two samples. The sampling error reaches {error}, and "
        f"the Pareto index of the weights {k}; above 0.7, that error is unreliable. J1342's exact "
        f"median is {found['real quasars'][0]['exact']:.3f}, and NUTS gives "
        f"{found['j1342_by_nuts']['median']:.3f}.\n"
    )


RECORD = Record(measure, (science.FIT, science.FOLDS, science.SKY, science.QUASARS), table)
