"""A rough likelihood of every pair, by which to choose those that are worth factorising.

The forest's pixels are taken as independent, but for the zero level and one error of the continuum
that they share. The smooth wing's pixels have one covariance for all components.
"""

import numpy as np

from dampwing.inference.closed_form.components import Components
from dampwing.inference.closed_form.gaussian import whitened
from dampwing.kernel import compiled
from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.spectra.pixels import quantile
from dampwing.units import Array

FADING = 0.3  # the share of the chosen pairs whose weight is under 1
SHARED = 0.8  # of the variance of the continuum's error in the forest


def rough_log_likelihood(components: Components) -> Array:
    """(hypotheses × components,): roughly ln L of each pair, in single precision, less the best."""
    hypotheses = components.hypotheses
    forest = int(np.searchsorted(components.problem.near.velocity, HYBRID_BREAK))
    scores: Array = np.empty((len(hypotheses), len(components.mixture.means)), np.float32)
    for offset in np.unique(hypotheses.offset):
        chosen = hypotheses.offset == offset
        basis, absorbers = components.bases[offset], components.absorber_transmission[chosen]
        given = components, basis, absorbers, forest
        wing = wing_scores(*given).clip(max=1e30).astype(np.float32)
        scores[chosen] = wing + _forest_scores(*given) if forest else wing
    np.fmin(scores, np.float32(1e30), out=scores)  # absurd data can overflow
    return np.float32(0.5) * (scores.min() - scores.ravel())


def best_pairs(log_odds: Array, count: int) -> tuple[Array, Array]:
    """The index of the `count` pairs with the best `log_odds`, and a weight for each.

    The weights fall to 0 at the last, so that no pair enters by a jump.
    """
    if len(log_odds) <= count:
        return np.arange(len(log_odds)), np.ones(len(log_odds))
    index = np.flatnonzero(log_odds >= np.partition(log_odds, -count)[-count])[:count]
    chosen = log_odds[index].astype(float)
    return index, np.interp(chosen, [chosen.min() - 1e-6, quantile(chosen, FADING)], [0, 1])


def _forest_scores(
    components: Components, basis: Array, absorber_transmission: Array, forest: int
) -> Array:
    """(hypotheses, components): about -2 ln L of the first `forest` rows of the near data.

    `basis` is one offset's, (pixels, coordinates). `absorber_transmission` is that of its
    hypotheses, (hypotheses, pixels).
    """
    near = components.near
    means, variances = components.mixture.gaussians.means_and_variances
    response = np.eye(forest, len(basis)) if near.response is None else near.response[:forest]

    def through(scale: Array) -> Array:
        """(rows, components): the light of a continuum of that scale."""
        return _single(response @ scale)[:, None] - _single(response * scale @ basis) @ means

    error, expected = np.diag(near.covariance), np.maximum(near.expected, 0.1 * near.level)
    light = through(expected)
    spread = through(np.sqrt((1 - SHARED) * error + near.white)) ** 2
    spread += _single((response * near.level @ basis) ** 2) @ variances
    per_light = 1 / (response @ expected)
    zero_sigma = components.problem.zero_prior[1][0]
    columns = [
        near.flux[:forest],
        near.broad_variance[:forest].clip(1e-11),
        zero_sigma * near.zero[0, :forest],
        zero_sigma * per_light * (response @ near.zero_in_continuum[0]),
        per_light * (response @ np.sqrt(SHARED * error)),
    ]
    given = _single(absorber_transmission @ response.T), _single(np.array(columns))
    if not compiled.COMPILED:
        return _forest_in_numpy(light, spread, *given)
    light, spread = compiled.in_strips(light), compiled.in_strips(spread)
    found = np.empty((len(absorber_transmission), light.shape[1]), np.float32)
    compiled.score(light, spread, *given, found)
    return found[:, : means.shape[1]]


def _forest_in_numpy(
    unabsorbed: Array, spread: Array, absorber_transmission: Array, columns: Array
) -> Array:
    """(hypotheses, components): the forest's scores as the kernel's score.h computes them."""
    flux, noise, zero, zero_in_light, common = columns[..., None]
    scores = []
    for absorber in absorber_transmission[..., None]:
        light, variance = absorber * unabsorbed, noise + absorber**2 * spread
        residuals = np.array([zero - zero_in_light * light, common * light, flux - light])
        residuals /= np.sqrt(variance)
        (aa, ab, am), (_, bb, bm), (_, _, mm) = np.einsum("irk,jrk->ijk", residuals, residuals)
        aa, bb = aa + 1, bb + 1
        rest, left = bb - ab**2 / aa, bm - ab / aa * am
        determinant = np.log(variance).sum(axis=0) + np.log(np.abs(aa * rest))
        scores.append(mm - am**2 / aa - left**2 / rest + determinant)
    return np.array(scores)


def wing_scores(
    components: Components, basis: Array, absorber_transmission: Array, forest: int
) -> Array:
    """(hypotheses, components): about -2 ln L of the near rows after the first `forest`.

    It is a quadratic form in the few coordinates that those rows see. `basis` is (pixels,
    coordinates), and `absorber_transmission` is (hypotheses, pixels).
    """
    near, gaussians = components.near, components.mixture.gaussians
    response = np.eye(len(basis))[forest:] if near.response is None else near.response[forest:]
    pixels = np.flatnonzero(response.any(axis=0))
    response, basis = response[:, pixels], basis[pixels]
    used = np.flatnonzero(basis.any(axis=0))
    basis, (typical_mean, typical_variance) = basis[:, used], gaussians.typical[:, used]
    # The last row sees absorption, not light: it is the far wing's amplitude.
    flux, expected = near.flux[forest:].copy(), near.expected[pixels]
    flux[-1], expected[-1] = 1 - expected[-1], 1.0
    typical = 1 - basis @ typical_mean

    absorbed = basis * near.level[pixels, None]
    errors = (near.covariance + np.diag(near.white))[np.ix_(pixels, pixels)]
    errors = errors * np.outer(*[typical.clip(0, 1)] * 2) + absorbed * typical_variance @ absorbed.T
    seen = response * absorber_transmission[:, None, pixels]  # (hypotheses, rows, pixels)
    residual = np.tensordot(seen, expected[:, None] * np.column_stack([basis, -typical]), 1)
    residual[..., -1] += flux
    covariance = np.tensordot(seen, errors, 1) @ seen.mT + np.diag(near.variance[forest:])
    coordinates = np.ones((len(used) + 1, len(gaussians.means)))
    coordinates[:-1] = gaussians.means.T[used] - typical_mean[:, None]
    normal, half_log_determinant = whitened(covariance, residual.mT)
    return _squared_norms(normal.mT, coordinates) + 2 * half_log_determinant[:, None]


def _squared_norms(matrices: Array, vectors: Array) -> Array:
    """(stack, vectors): |M v|² for (stack, rows, columns) matrices and (columns, vectors) v.

    A prism has few rows and many columns. A grating has more rows, so MᵀM is the smaller.
    """
    _, rows, columns = matrices.shape
    if 2 * rows < columns:
        products = np.tensordot(_single(matrices), _single(vectors), 1)
        return np.einsum("srv,srv->sv", products, products)
    i, j = np.nonzero(np.tri(columns, dtype=bool))
    lower_triangles = (matrices.mT @ matrices)[:, i, j] * np.where(i == j, 1, 2)
    return lower_triangles @ (vectors[i] * vectors[j])


def _single(values: Array) -> Array:
    """In single precision, with nothing whose square would be denormal, which is very slow."""
    return np.where(np.abs(values) > 1e-12, values.clip(-1e12, 1e12), 0).astype(np.float32, "C")
