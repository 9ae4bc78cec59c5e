"""Adaptive importance sampling of the shared parameters.

There are only five, and the topology. Every model of x_HI(z) is summed exactly at each sample, so
a posterior with two peaks, or against an edge, needs no chain to find its way across.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, poch, softmax

from dampwing.calibration.reweighting import effective_samples
from dampwing.population.hierarchy.histories import DRAWS, History, Slices
from dampwing.population.hierarchy.likelihood import DIMENSIONS, Shared
from dampwing.population.hierarchy.marginal import MarginalLikelihood
from dampwing.population.hierarchy.mean_continuum import cut, log_evidence_at
from dampwing.units import Array

CHAINS = 4  # disjoint sets of samples, resampled apart, so that they can be compared
SCOUTS = 192  # samples for each topology, in each pass of the search
FITTED_TO = 40  # the fewest effective samples that a proposal is fitted to
ARRIVED = 0.4  # the least power of the weights that leaves so many, once the search has arrived
GROWTH, FIRST_SEARCHED = 4, 100  # the search's sample grows by this factor, from under this size
HOPELESS = 1e-6  # the search does not wait for a topology that is less probable
MOST_PASSES = 40
MOST_BATCHES = 16
FREEDOM = 6  # of the proposal's Student t
FROM_PRIOR = 0.05  # the share of samples that bounds every weight
WORST_R_HAT = 1.02
FEWEST_EFFECTIVE_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Chains:
    draws: dict[str, Array]  # (chains, draws, ...)
    effective_draws: float

    def some(self, count: int) -> dict[str, Array]:
        """The (count, ...) first draws of the chains together, in order of topology."""
        first = {name: np.concatenate(of[:, : count // CHAINS]) for name, of in self.draws.items()}
        order = np.argsort(first["topology"], kind="stable")
        return {name: values[order] for name, values in first.items()}

    @property
    def r_hat(self) -> float:
        """Gelman and Rubin's ratio between the chains, for the worst parameter."""
        worst = 0.0
        for values in self.draws.values():
            within, between = values.var(axis=1).mean(axis=0), values.mean(axis=1).var(0, ddof=1)
            worst = max(worst, np.max(between / np.maximum(within, 1e-12)))
        return float(np.sqrt(1 + worst))

    @property
    def converged(self) -> bool:
        return self.r_hat < WORST_R_HAT and self.effective_draws > FEWEST_EFFECTIVE_DRAWS


@dataclass(frozen=True, eq=False)
class Proposal:
    """The prior, mixed with one Student t for each model and topology."""

    topologies: int
    topology: Array  # of each component
    shares: Array
    means: Array
    factors: Array  # Cholesky

    @classmethod
    def broad(cls, topologies: int) -> "Proposal":
        factors = np.tile(np.eye(DIMENSIONS), (topologies, 1, 1))
        shares, means = np.full(topologies, 1 / topologies), np.zeros((topologies, DIMENSIONS))
        return cls(topologies, np.arange(topologies), shares, means, factors)

    def of_topology(self, index: int) -> "Proposal":
        """For a survey that is held to one of the topologies."""
        own = self.topology == index
        shares = self.shares[own] / self.shares[own].sum()
        return Proposal(1, 0 * self.topology[own], shares, self.means[own], self.factors[own])

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Topologies, in order, and points."""
        component = _systematic(self.shares, count, rng)
        normal = rng.standard_normal((count, DIMENSIONS))
        steps = np.einsum("sij,sj->si", self.factors[component], normal)
        points = self.means[component] + steps / np.sqrt(
            rng.chisquare(FREEDOM, (count, 1)) / FREEDOM
        )
        prior = rng.random(count) < FROM_PRIOR
        points[prior] = normal[prior]
        topology = np.where(
            prior, rng.integers(self.topologies, size=count), self.topology[component]
        )
        order = np.argsort(topology, kind="stable")
        return topology[order], points[order]

    def log_over_prior(self, topology: Array, points: Array) -> Array:
        whitened = np.linalg.inv(self.factors) @ (points - self.means[:, None]).mT
        volume = np.prod(np.diagonal(self.factors, axis1=1, axis2=2), axis=1)
        over_gaussian = poch(FREEDOM / 2, DIMENSIONS / 2) / (FREEDOM / 2) ** (DIMENSIONS / 2)
        scale = (1 - FROM_PRIOR) * self.topologies * over_gaussian * self.shares / volume
        student = (1 + (whitened**2).sum(axis=1) / FREEDOM) ** (-(FREEDOM + DIMENSIONS) / 2)
        density = scale @ (student * (self.topology[:, None] == topology))
        log_ratio = np.log(density + 1e-300) + 0.5 * (points**2).sum(axis=1)
        return np.asarray(np.logaddexp(np.log(FROM_PRIOR), log_ratio))


def sample(
    slices: Slices,
    models: Mapping[str, History],
    draws: int,
    rng: np.random.Generator,
    start: Proposal | None = None,
) -> tuple[dict[str, Chains], MarginalLikelihood]:
    """Four chains of `draws` for each model, from samples worth at least `draws` together.

    `start` is what `search` found, for this survey or for one much like it.
    """
    survey, proposal = slices.survey, start or search(slices, models, rng)
    proposals, batches, conditionals = [], [], []
    for _ in range(MOST_BATCHES):
        proposals.append(proposal)
        batches.append(proposal.draw(int(np.clip(draws, 400, 1000)), rng))
        table = slices.table(Shared.from_normal(survey, *batches[-1]))
        conditionals.append({name: one.condition(table, rng) for name, one in models.items()})
        topology, points = (np.concatenate(part) for part in zip(*batches, strict=True))
        # Weighted as draws from the mixture of all the proposals so far.
        proposed = logsumexp([one.log_over_prior(topology, points) for one in proposals], axis=0)
        shared = Shared.from_normal(survey, topology, points)
        uncut = {
            name: np.concatenate([batch[name].log_evidence for batch in conditionals]) - proposed
            for name in models
        }
        log_weights = {name: cut(shared.continuum[:, 0], values) for name, values in uncut.items()}
        worth = {name: effective_samples(softmax(values)) for name, values in log_weights.items()}
        if min(worth.values()) >= draws:
            break
        proposal = _refit(proposal, topology, points, log_weights, evenly=0.1)[0]

    # Any history is scored with the cut of one model: the tanh, if it is among them.
    evidence = log_evidence_at(shared.continuum[:, 0], uncut.get("history", uncut[min(models)]))
    last = -proposals[-1].log_over_prior(*batches[-1])
    last -= evidence[-len(last) :] - evidence.mean()
    chains = {}
    sets = np.array_split(rng.permutation(len(points)), CHAINS)
    for name, log_weight in log_weights.items():
        rows = np.array(
            [
                rng.permutation(own[_systematic(softmax(log_weight[own]), draws, rng)])
                for own in sets
            ]
        )
        column = rng.integers(DRAWS, size=rows.shape)
        drawn = {
            key: np.concatenate([batch[name].draws[key] for batch in conditionals])[rows, column]
            for key in conditionals[0][name].draws
        }
        chains[name] = Chains(drawn | {k: v[rows] for k, v in vars(shared).items()}, worth[name])
    return chains, MarginalLikelihood(slices.z, slices.x_hi, table, last)


def search(slices: Slices, models: Mapping[str, History], rng: np.random.Generator) -> Proposal:
    """Move the proposal, and the models' grids, from the prior to the posterior.

    It takes in more quasars each time that it arrives, so only the last few passes see them all.
    """
    stride = 1
    while len(slices.survey) > FIRST_SEARCHED * stride:
        stride *= GROWTH
    proposal = Proposal.broad(len(slices.survey.axes.topologies))
    for _ in range(MOST_PASSES):
        topology, points = proposal.draw(SCOUTS * max(proposal.topologies, 2), rng)
        shared = Shared.from_normal(slices.survey, topology, points)
        table, proposed = slices.table(shared, stride), proposal.log_over_prior(topology, points)
        log_weights = {
            name: cut(shared.continuum[:, 0], one.condition(table, None).log_evidence - proposed)
            for name, one in models.items()
        }
        proposal, weights, arrived = _refit(proposal, topology, points, log_weights, evenly=0.5)
        moved = [one.refine(weights[name]) for name, one in models.items()]
        if arrived and not any(moved) and not (stride := stride // GROWTH):
            break
    return _refit(proposal, topology, points, log_weights, evenly=0.3)[0]


def _refit(
    old: Proposal, topology: Array, points: Array, log_weights: dict[str, Array], evenly: float
) -> tuple[Proposal, dict[str, Array], bool]:
    """A new proposal, the weights it was fitted to, and whether none had to be much flattened.

    The share `evenly` of its samples goes to every topology alike, however improbable.
    """
    components, used, arrived = [], {}, True
    for name, log_weight in log_weights.items():
        used[name] = np.zeros(len(points))
        probability = np.bincount(topology, softmax(log_weight), old.topologies)
        for index in np.unique(topology):
            own, power = topology == index, 1.0
            fewest = min(FITTED_TO, own.sum() / 3)
            while effective_samples(weights := softmax(power * log_weight[own])) < fewest:
                power *= 0.7
            arrived &= bool(power > ARRIVED or probability[index] < HOPELESS)
            used[name][own] = weights
            mean = weights @ points[own]
            spread = (points[own] - mean).T * weights @ (points[own] - mean)
            spread += np.diag(0.01 * np.diag(spread) + 1e-10)
            share = evenly / old.topologies + (1 - evenly) * probability[index]
            components.append((index, share, mean, np.linalg.cholesky(spread)))
    which, shares, means, factors = map(np.array, zip(*components, strict=True))
    return Proposal(old.topologies, which, shares / shares.sum(), means, factors), used, arrived


def _systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` indices, each as near to its expected number of times as can be."""
    ranks = (np.arange(count) + rng.random()) / count
    return np.asarray(np.minimum(np.searchsorted(np.cumsum(weights), ranks), len(weights) - 1))
