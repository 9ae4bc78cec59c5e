"""The likelihood of each mixture component, with the continuum and zero level integrated out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dampwing.inference.closed_form import gaussian
from dampwing.inference.closed_form.gaussian import FORM, WEIGHTED, Solved, Terms
from dampwing.inference.closed_form.hypotheses import Hypotheses
from dampwing.inference.closed_form.near_side import NearSide
from dampwing.inference.closed_form.own_tangent import moved_tangent
from dampwing.inference.closed_form.red_side import RedSide
from dampwing.inference.closed_form.zero_level import ZeroLevel
from dampwing.inference.problem import Problem
from dampwing.models.mixture import Mixture
from dampwing.models.profiles import count_near
from dampwing.units import Array

# While the continuum's variance is within this of the noise's, single precision gives ln L to
# about 0.01. It serves only with a positive continuum, whose tangent errs by far more.
SINGLE_CONTRAST = 1e4


class Evaluated(NamedTuple):
    """The likelihoods of several pairs, and their near rows' residuals at the posterior mean."""

    log_likelihood: Array  # (pairs,): of the whole spectrum
    zero_level: ZeroLevel
    chi2: Array  # (pairs,)
    weighted: Array  # (pairs, rows): covariance⁻¹ × residual, if it was wanted
    precisions: Array  # (pairs, rows): the diagonal of covariance⁻¹, if it was wanted
    terms: Terms


class Conditioned(NamedTuple):
    """The continuum, the transmission and the zero level of several pairs, given the data."""

    unknowns: Array  # (pairs, unknowns): the continuum's u
    coordinates: Array  # (pairs, coordinates): the transmission's v
    zero_level: Array  # (pairs, 2)


@dataclass(frozen=True, eq=False)
class Components:
    """Every pair of a hypothesis h and a component k, indexed as h × components + k."""

    problem: Problem
    mixture: Mixture
    hypotheses: Hypotheses
    red: RedSide

    def given(self, red: RedSide) -> "Components":
        """The same pairs, with the continuum made linear as in another `red` side."""
        return replace(self, red=red)

    @cached_property
    def near(self) -> NearSide:
        """The near data, and the continuum that the red side predicts for them."""
        return NearSide.of(self.problem, self.red)

    @cached_property
    def _pixels(self) -> Array:
        """The near data's pixels, then the one that holds the far wing's amplitude."""
        return np.append(self.problem.near.pixels, count_near(self.problem.grid))

    @cached_property
    def bases(self) -> Array:
        """(offsets, pixels, coordinates): the mixture's bases, in the near data's pixels."""
        return self.mixture.bases.take(self._pixels, axis=1)

    @cached_property
    def absorber_transmission(self) -> Array:
        """(hypotheses, pixels): each hypothesis's factor a_h, in the near data's pixels."""
        return self.hypotheses.absorber_transmission.take(self._pixels, axis=1)

    def log_prior(self, index: Array) -> Array:
        """(listed pairs,): ln of each one's prior, with every parameter marginalised."""
        h, k = self.split(index)
        return self.hypotheses.log_prior[h] + self.mixture.log_marginal[k]

    def log_usage(self, index: Array) -> Array:
        """(listed pairs,): ln of each one's prior, averaged over the light curves."""
        h, k = self.split(index)
        return self.hypotheses.log_prior[h] + self.mixture.log_usage[k]

    def split(self, index: Array) -> tuple[Array, Array]:
        """The hypothesis and the component of each pair."""
        return np.divmod(index.astype(np.int64), len(self.mixture.means))

    def absorption(self, index: Array) -> tuple[Array, Array]:
        """The mean of 1 - t for each listed pair, and a factor of its covariance.

        They are (pairs, the grid's pixels) and (pairs, the grid's pixels, coordinates).
        """
        h, k = self.split(index)
        absorber_transmission = self.hypotheses.absorber_transmission[h]
        bases = self.mixture.bases[self.hypotheses.offset[h]]
        mean = 1 - absorber_transmission * (1 - (bases @ self.mixture.means[k, :, None])[..., 0])
        return mean, absorber_transmission[..., None] * (
            bases @ self.mixture.factors[k].astype(float)
        )

    def evaluate(self, index: Array, wanted: int = FORM) -> Evaluated:
        """The listed pairs, each under its own tangent if the continuum model is a positive one."""
        if self.red.emission is None:
            return self.under_shared_tangent(index, wanted)
        change = self.continuum_change(self.under_shared_tangent(index, WEIGHTED))
        return self.under_own_tangents(index, change, wanted)

    def under_shared_tangent(self, index: Array, wanted: int) -> Evaluated:
        """The listed pairs, with the continuum linear about the red side's one estimate."""
        return self._evaluated(self._terms(index, 1.0, self.near.level, self.near.expected), wanted)

    def continuum_change(self, shared: Evaluated) -> Array:
        """(pairs, pixels): the fraction by which each pair would move the shared continuum."""
        near = self.near
        change = self.continuum_gradient(shared.terms, shared.weighted) @ near.covariance
        change += near.expected - near.level - shared.zero_level.mean @ near.zero_in_continuum
        change /= near.level
        change[:, -1] = 0  # the far wing's amplitude
        return change

    def under_own_tangents(self, index: Array, change: Array, wanted: int) -> Evaluated:
        """The listed pairs, each with the continuum linear about its `continuum_change`."""
        near, emission = self.near, self.red.emission
        assert emission is not None
        growth, scale, intercept = moved_tangent(change, emission[self._pixels])
        expected = growth * near.expected + intercept * near.level
        return self._evaluated(self._terms(index, growth, near.level * scale, expected), wanted)

    def _terms(self, index: Array, growth: Array | float, level: Array, expected: Array) -> Terms:
        """The listed pairs' terms for a tangent whose slope is `growth` times the shared one's.

        `level` and `expected` stand for those of `NearSide`. All broadcast to (pairs, pixels).
        """
        near, (h, k) = self.near, self.split(index)
        offset = self.hypotheses.offset[h].astype(np.int64)
        absorber = self.absorber_transmission[h]
        transmission = absorber * (1 - _by_offset(self.mixture.means[k], self.bases.mT, offset))
        amplitude, transmission[:, -1] = 1 - transmission[:, -1], 1.0
        sensitivity = transmission * growth

        residuals = np.empty((len(index), 3, len(near.flux)))
        residuals[:, 0] = near.flux - near.observe(transmission * expected)
        residuals[:, 0, -1] += amplitude
        for term, in_continuum in enumerate(near.zero_in_continuum):
            residuals[:, 1 + term] = near.zero[term] - near.observe(sensitivity * in_continuum)
        return Terms(k, offset, sensitivity, absorber * level, residuals)

    def _evaluated(self, terms: Terms, wanted: int) -> Evaluated:
        found, red = self._solved(terms, wanted), self.red
        level = ZeroLevel.of(found.form + red.zero_form, *self.problem.zero_prior)
        constant = red.log_likelihood - 0.5 * len(self.problem.near.flux) * np.log(2 * np.pi)
        log_likelihood = constant + level.log_integral - found.half_log_determinant
        parts = np.column_stack([np.ones(len(level.mean)), -level.mean])
        chi2 = np.einsum("pi,pi->p", parts, np.einsum("pij,pj->pi", found.form, parts))
        weighted = np.einsum("pj,pjr->pr", parts, found.weighted)
        return Evaluated(log_likelihood, level, chi2, weighted, found.precisions, terms)

    def _solved(self, terms: Terms, wanted: int) -> Solved:
        return gaussian.solved(
            self.near, self.bases, self.mixture.factors, terms, wanted, self._single
        )

    @cached_property
    def _single(self) -> bool:
        near = self.near
        if self.red.emission is None or len(near.flux) == 1:
            return False
        errors = near.observe(near.covariance.diagonal())[:-1]
        noise = (near.variance + near.white_in_rows(np.ones(len(near.white))))[:-1]
        largest = max(np.abs(near.flux).max(), noise.max())
        return bool((errors < SINGLE_CONTRAST * noise).all() and largest < 1e12)

    def covariance(self, terms: Terms) -> Array:
        """(pairs, rows, rows): the covariance of the near data, for pairs with these `terms`."""
        return gaussian.covariance_of(self.near, self.bases, self.mixture.factors, terms)

    def continuum_gradient(self, terms: Terms, weighted: Array) -> Array:
        """(pairs, pixels): the slope of ln L with the continuum."""
        return terms.sensitivity * self.near.to_pixels(weighted)

    def mean_unknowns(self, found: Evaluated) -> Array:
        """(pairs, unknowns): the posterior mean of the continuum's unknowns u, for each pair."""
        return self._unknowns(found.terms, found.weighted, found.zero_level.mean)

    def _unknowns(self, terms: Terms, weighted: Array, zero: Array) -> Array:
        red = self.red
        return (
            red.mean
            - zero @ red.zero_in_mean
            + self.continuum_gradient(terms, weighted) @ self.near.gain.T
        )

    def condition(self, index: Array, rng: np.random.Generator | None = None) -> Conditioned:
        """Posterior means for each listed pair, or draws given `rng`."""
        near, red, found = self.near, self.red, self.evaluate(index, WEIGHTED)
        terms, weighted, zero = found.terms, found.weighted, found.zero_level.mean
        factors = self.mixture.factors[terms.component]
        unknowns, scatter = np.zeros((len(index), len(red.mean))), np.zeros(factors.shape[:2])
        if rng is not None:
            # Matheron's rule: draw before the data, then correct by what that draw misses.
            unknowns = rng.standard_normal(unknowns.shape) @ np.linalg.cholesky(red.covariance).T
            scatter = _times(factors, rng.standard_normal(scatter.shape))
            noise = near.draw_noise(terms.sensitivity, rng)
            absorbed = terms.level * _by_offset(scatter, self.bases.mT, terms.offset)
            drawn = near.observe(terms.sensitivity * (unknowns @ near.modes) - absorbed) + noise
            zero, residuals = found.zero_level.draw(rng), terms.residuals.copy()
            residuals[:, 0] -= drawn + np.einsum("pj,pjr->pr", zero, residuals[:, 1:])
            weighted = self._solved(terms._replace(residuals=residuals), WEIGHTED).weighted[:, 0]
        unknowns += self._unknowns(terms, weighted, zero)
        slope = _by_offset(terms.level * near.to_pixels(weighted), self.bases, terms.offset)
        scatter -= _times(factors, _times(factors.mT, slope))
        return Conditioned(unknowns, self.mixture.means[terms.component] + scatter, zero)


def _by_offset(rows: Array, matrices: Array, offset: Array) -> Array:
    """Each row times the matrix of its offset."""
    if len(matrices) == 1:
        return rows @ matrices[0]
    found = np.empty((len(rows), matrices.shape[2]))
    for place, matrix in enumerate(matrices):
        found[offset == place] = rows[offset == place] @ matrix
    return found


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices.astype(float) @ vectors[..., None])[..., 0]
