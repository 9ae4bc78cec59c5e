"""A cheap score, by which to evaluate the most probable components first.

Pixels in the proximity zone are taken as independent; the smooth wing's share one covariance.
"""

import numpy as np

from dampwing.inference.closed_form.components import Components
from dampwing.kernel import compiled
from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.units import Array

# A component has this many times its weight in the tail before it is tried behind an absorber.
ORDINARY = 2.0
HOPELESS = 30.0  # ln odds below the best


def rank(components: Components, head: int) -> tuple[Array, Array]:
    """Pairs of a hypothesis and a component with their rough ln odds; the best `head` in order.

    Past those, the hopeless are left out.
    """
    mixture, hypotheses = components.mixture, components.hypotheses
    forest = int(np.searchsorted(components.problem.near.velocity, HYBRID_BREAK))
    log_odds: Array = np.empty((len(hypotheses), len(mixture.means)), np.float32)
    for offset in np.unique(hypotheses.offset):
        chosen = hypotheses.offset == offset
        basis, shades = components.bases[offset], components.shades[chosen]
        log_odds[chosen] = _wing_scores(components, basis, shades, forest)
        if forest:
            log_odds[chosen] += _forest_scores(components, basis, shades, forest)
    log_odds *= -0.5
    log_odds += np.log(mixture.marginal + 1e-300).astype(np.float32)
    log_odds += hypotheses.log_prior[:, None].astype(np.float32)
    shaded = hypotheses.absorbers.present[hypotheses.absorber]
    if not shaded.all():
        log_odds[np.ix_(shaded, mixture.marginal <= ORDINARY * mixture.tail)] = -np.inf

    log_odds = log_odds.ravel()
    hopeless = log_odds.max() - HOPELESS
    index = np.flatnonzero(log_odds > hopeless)
    if len(index) < head:
        index = np.flatnonzero(log_odds > -np.inf)
    log_odds, head = log_odds[index], min(head, len(index))
    least = np.partition(log_odds, -head)[-head]
    best, rest = (log_odds >= least), (log_odds < least) & (log_odds > hopeless)
    order = np.concatenate([np.flatnonzero(best)[np.argsort(-log_odds[best])], *rest.nonzero()])
    return index[order], log_odds[order]


def _forest_scores(components: Components, basis: Array, shades: Array, forest: int) -> Array:
    """(hypotheses, components): about -2 ln L of the first `forest` rows."""
    near = components.near
    means, variances = components.mixture.gaussians.means_and_variances
    response = np.eye(forest, len(basis)) if near.response is None else near.response[:forest]

    def through(scale: Array) -> Array:
        """(rows, components): the light of a continuum of that scale."""
        return _single(response @ scale)[:, None] - _single(response * scale @ basis) @ means

    light = through(near.expected)
    spread = through(np.sqrt(np.diag(near.covariance) + near.white)) ** 2
    spread += _single((response * near.level @ basis) ** 2) @ variances
    flux, shades = _single(near.flux[:forest]), _single(shades @ response.T)
    noise = _single(near.variance[:forest].clip(1e-11))
    if not compiled.COMPILED:
        scores = []
        for shade in shades[..., None]:
            variance = noise[:, None] + shade**2 * spread
            scores.append(
                ((flux[:, None] - shade * light) ** 2 / variance + np.log(variance)).sum(0)
            )
        return np.array(scores)
    light, spread = compiled.in_strips(light), compiled.in_strips(spread)
    found = np.empty((len(shades), light.shape[1]), np.float32)
    compiled.score(light, spread, flux, noise, shades, found)
    return found[:, : means.shape[1]]


def _wing_scores(components: Components, basis: Array, shades: Array, forest: int) -> Array:
    """Likewise of the other rows: a quadratic form in the few coordinates that they see."""
    near, gaussians = components.near, components.mixture.gaussians
    response = np.eye(len(basis))[forest:] if near.response is None else near.response[forest:]
    pixels = np.flatnonzero(response.any(axis=0))
    response, basis, shades = response[:, pixels], basis[pixels], shades[:, pixels]
    used = np.flatnonzero(basis.any(axis=0))
    basis, (typical_mean, typical_variance) = basis[:, used], gaussians.typical[:, used]
    # The last row sees absorption, not light: it is the far wing's amplitude.
    flux, expected = near.flux[forest:].copy(), near.expected[pixels]
    flux[-1], expected[-1] = 1 - expected[-1], 1.0
    typical = 1 - basis @ typical_mean

    absorbed = basis * near.level[pixels, None]
    errors = (near.covariance + np.diag(near.white))[np.ix_(pixels, pixels)]
    errors = errors * np.outer(*[typical.clip(0, 1)] * 2) + absorbed * typical_variance @ absorbed.T
    seen = response * shades[:, None]
    residual = seen @ (expected[:, None] * np.column_stack([basis, -typical]))
    residual[..., -1] += flux
    # With the residuals as last rows, one factorisation also does the triangular solve.
    rows, terms = len(flux), len(used) + 1
    bordered = np.zeros((len(shades), rows + terms, rows + terms))
    bordered[:, :rows, :rows] = seen @ errors @ seen.mT
    bordered[:, rows:, :rows] = residual.mT
    np.einsum("hii->hi", bordered)[...] += np.append(near.variance[forest:], np.full(terms, 1e30))
    root = np.linalg.cholesky(bordered)
    whitened = root[:, rows:, :rows]
    form = whitened @ whitened.mT
    form[:, -1, -1] += 2 * np.log(np.einsum("hii->hi", root)[:, :rows]).sum(axis=1)
    means = np.vstack(
        [gaussians.means.T[used] - typical_mean[:, None], np.ones(len(gaussians.means))]
    )
    return form.reshape(len(form), -1) @ (means[:, None] * means).reshape(terms**2, -1)


def _single(values: Array) -> Array:
    """In single precision, with nothing whose square would be denormal, which is very slow."""
    return np.where(np.abs(values) > 1e-12, values.clip(-1e12, 1e12), 0).astype(np.float32, "C")
