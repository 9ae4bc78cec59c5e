"""The two steps of expectation-maximisation that shape the mixture's components."""

import numpy as np

from dampwing.models.network import odds_in_place
from dampwing.training.transmission.classifier import Networks
from dampwing.training.transmission.errors import Errors
from dampwing.training.transmission.profiles import Profiles
from dampwing.units import Array

# A covariance is shrunk toward its own variances with its neighbours' correlations.
SHRINKAGE, NEIGHBOURS = 80.0, 16  # the first in sightlines' worth
CHUNK, PROBES, CANDIDATES = 512, 24, 8
UNLIKELY = 3e-6  # a component's weight, below which a chunk of like profiles leaves it out

Components = tuple[Array, Array]  # means and covariances


def first_labels(points: Array, count: int, rng: np.random.Generator) -> Array:
    """(points,): a first component for each of (points, coordinates), by k-means."""
    from sklearn.cluster import MiniBatchKMeans

    subset = points[rng.permutation(len(points))[: 60 * count]]
    kmeans = MiniBatchKMeans(
        count, init="random", n_init=1, batch_size=4096, max_iter=5, random_state=0
    )
    return kmeans.fit(subset).predict(points)


def fit_components(
    points: Array, runs: Array, labels: Array, count: int, errors: Errors
) -> Components:
    """Each label's mean and covariance. A label with few profiles gets a broad covariance.

    One run's lifetimes are nearly copies, so `runs` says how much each label has really seen.
    """
    means = np.tile(points.mean(axis=0, dtype=float), (count, 1))
    covariances = np.tile(np.diag(points.var(axis=0, dtype=float)), (count, 1, 1))
    seen = np.zeros((count, 1, 1))
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(count + 1))
    for k in np.flatnonzero(np.diff(starts) > 2):
        rows = order[starts[k] : starts[k + 1]]
        copies = np.unique(runs[rows], return_counts=True)[1]
        if len(copies) > 2:
            seen[k] = copies.sum() ** 2 / (copies**2).sum()
            means[k] = points[rows].mean(axis=0, dtype=float)
            members = points[rows] - means[k]
            covariances[k] = members.T @ members / len(rows) * (seen[k] + 1) / (seen[k] - 1)
    covariances += np.diag(errors.floor**2)
    sigma = np.sqrt(np.einsum("kii->ki", covariances))
    scale = sigma[:, :, None] * sigma[:, None, :]
    correlations = covariances / scale
    evened = errors.evened(means)
    distance = (evened**2).sum(axis=1) - 2 * evened @ evened.T
    nearby = sum(correlations[near] for near in np.argsort(distance, axis=1)[:, :NEIGHBOURS].T)
    nearby = nearby / min(NEIGHBOURS, count)
    return means, scale * (seen * correlations + SHRINKAGE * nearby) / (seen + SHRINKAGE)


def find_candidates(
    profiles: Profiles,
    components: Components,
    networks: Networks,
    errors: Errors,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """A few components drawn from each noisy profile's posterior, and their ln likelihoods.

    The first is one draw. Each likelihood is divided by the component's chance of being among the
    few, so that their weighted sum estimates that of all components without bias.

    The log density is linear in a point's products of pairs, so all components take one matrix
    product. Profiles with like parameters should be adjacent: then most components are skipped.
    """
    means, covariances = components
    points, coefficients = profiles.points, networks.coefficients()
    blocks = np.array_split(np.arange(len(profiles)), 1 + len(profiles) // 20_000)
    features = np.vstack(
        [networks.features(profiles.inputs[b], profiles.shared[b]) for b in blocks]
    )
    size, drawn = points.shape[1], min(CANDIDATES + 1, len(means))
    count = max(drawn - 1, 1)
    gumbel = rng.gumbel(size=(8 * CHUNK, len(means))).astype(np.float32)  # too dear to draw anew
    centre = means.mean(axis=0).astype(np.float32)
    with_errors = covariances + errors.covariance(means)
    precisions = np.linalg.inv(with_errors)
    rows, columns = np.triu_indices(size)
    quadratic = -precisions[:, rows, columns] * np.where(rows == columns, 0.5, 1.0)
    half_log_determinant = 0.5 * np.linalg.slogdet(with_errors)[1]

    candidates = np.empty((len(points), count), np.int32)
    log_likelihood = np.empty((len(points), count), np.float32)
    linear = np.einsum("kij,kj->ki", precisions, means - centre)
    constant = -0.5 * (linear * (means - centre)).sum(axis=1) - half_log_determinant
    table = np.column_stack([quadratic, linear, constant, coefficients]).astype(np.float32)
    for start in range(0, len(points), CHUNK):
        chunk = slice(start, start + CHUNK)
        seen, given = points[chunk], features[chunk]
        weights = odds_in_place(given[:: 1 + len(given) // PROBES] @ coefficients.T)
        weights = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
        alive = np.flatnonzero(weights >= min(UNLIKELY, np.partition(weights, -drawn)[-drawn]))
        seen = errors.observed(seen, rng) - centre
        seen = np.ascontiguousarray(seen.T, dtype=np.float32)
        terms = np.vstack([seen[rows] * seen[columns], seen, np.ones_like(seen[0]), given.T])
        scores = terms.T @ table[alive].T
        row, column = rng.integers([7 * CHUNK, len(means) - len(alive) + 1])
        keys = scores + gumbel[row : row + len(scores), column : column + len(alive)]
        best = np.argpartition(keys, -drawn, axis=1)[:, -drawn:]
        keys = np.take_along_axis(keys, best, axis=1)
        best = np.take_along_axis(best, np.argsort(-keys, axis=1), axis=1)[:, :count]
        scores = np.take_along_axis(scores, best, axis=1)
        margin = np.clip(scores - keys.min(axis=1, keepdims=True), -30, 10)
        prior = np.einsum("bf,bcf->bc", given, coefficients[alive[best]])
        candidates[chunk] = alive[best]
        log_likelihood[chunk] = scores - prior - np.log(-np.expm1(-np.exp(margin)))
    return candidates, log_likelihood - log_likelihood.max(axis=1, keepdims=True)


def split_largest(labels: Array, points: Array, count: int) -> Array:
    """Reuse the labels that have nearly emptied for halves of the components with most scatter.

    The profiles that held those labels get -1.
    """
    labels = labels.copy()
    sizes = np.bincount(labels, minlength=count)
    sums = np.stack([np.bincount(labels, column, count) for column in points.T])
    squares = np.bincount(labels, np.einsum("ij,ij->i", points, points), count)
    scatter = squares - (sums**2).sum(axis=0) / np.maximum(sizes, 1)
    starved = np.flatnonzero(sizes < 0.15 * sizes.mean())
    for spare, large in zip(starved, np.argsort(-scatter), strict=False):
        members = np.flatnonzero(labels == large)
        if len(members) < sizes.mean():
            continue
        centred = points[members] - points[members].mean(axis=0)
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        labels[labels == spare] = -1
        labels[members[centred @ axis > 0]] = spare
    return labels
