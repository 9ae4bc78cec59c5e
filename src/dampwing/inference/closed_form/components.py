"""The likelihood of each mixture component, with the continuum integrated out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dampwing.inference.closed_form.bending import Bending
from dampwing.inference.closed_form.hypotheses import Hypotheses
from dampwing.inference.closed_form.near_side import NearSide
from dampwing.inference.closed_form.red_side import RedSide
from dampwing.inference.problem import Problem
from dampwing.kernel import compiled
from dampwing.models.mixture import Mixture
from dampwing.models.profiles import count_near
from dampwing.units import Array

# While the continuum's variance is within this of the noise's, single precision gives ln L to
# about 0.01. It serves only with `bending`, whose own error is far larger.
SINGLE_CONTRAST = 1e4


@dataclass(frozen=True, eq=False)
class Components:
    """Every pair of a hypothesis h and a component k, indexed as h × components + k."""

    problem: Problem
    mixture: Mixture
    hypotheses: Hypotheses
    red: RedSide
    near: NearSide
    bending: Bending | None = None

    @classmethod
    def of(
        cls, problem: Problem, mixture: Mixture, hypotheses: Hypotheses, red: RedSide
    ) -> "Components":
        return cls(problem, mixture, hypotheses, red, NearSide.of(problem, red))

    def given(self, red: RedSide) -> "Components":
        return Components.of(self.problem, self.mixture, self.hypotheses, red)

    def bent_about(self, typical: Array) -> "Components":
        """With a positive continuum's tangent moved to suit each pair, given some likely ones."""
        if self.red.emission is None:
            return self
        transmission, *_, covariance = self.moments(typical)
        emission = self.red.emission[self.problem.near.pixels]
        bending = Bending.of(self.near, emission, transmission.mean(0), covariance.mean(0))
        return replace(self, bending=bending)

    @cached_property
    def _pixels(self) -> Array:
        """The near data's pixels, then the one that holds the far wing's amplitude."""
        return np.append(self.problem.near.pixels, count_near(self.problem.grid))

    @cached_property
    def bases(self) -> Array:
        return self.mixture.bases.take(self._pixels, axis=1)

    @cached_property
    def shades(self) -> Array:
        return self.hypotheses.shades.take(self._pixels, axis=1)

    def log_prior(self, index: Array) -> Array:
        """Of each listed pair, with θ marginalised."""
        h, k = self.split(index)
        return self.hypotheses.log_prior[h] + np.log(self.mixture.marginal[k] + 1e-300)

    def split(self, index: Array) -> tuple[Array, Array]:
        """The hypothesis and the component of each pair."""
        return np.divmod(index.astype(np.int64), len(self.mixture.means))

    def absorption(self, index: Array, pixels: Array) -> tuple[Array, Array]:
        """The mean of 1 - t in some of the grid's pixels, and a factor of its covariance."""
        h, k = self.split(index)
        shades = self.hypotheses.shades[:, pixels][h]
        bases = self.mixture.bases[:, pixels]
        bases = bases[self.hypotheses.offset[h] if len(bases) > 1 else 0]
        mean = 1 - shades * (1 - (bases @ self.mixture.means[k, :, None])[..., 0])
        return mean, shades[..., None] * (bases @ self.mixture.factors[k].astype(float))

    def moments(self, index: Array) -> tuple[Array, Array, Array, Array, Array]:
        """`first_moments`, the transmission's scatter as a factor, and the whole covariance.

        With `bending`, the first is the factor on the continuum's errors.
        """
        near = self.near
        absorption, factor = self.absorption(index, self._pixels)
        transmission, residual, noise = near.first_moments(absorption)
        if self.bending:
            growth, scale, expected = self.bending.bends(absorption).transpose(1, 0, 2)
            residual -= near.observe(transmission * (expected - near.expected))
            transmission, factor = transmission * growth, factor * scale[..., None]
            noise = near.noise(transmission)
        scatter = near.absorbed(factor)
        covariance = transmission[:, :, None] * transmission[:, None, :]
        covariance *= near.covariance
        if near.response is not None:
            covariance = near.response @ covariance @ near.response.T
        covariance += scatter @ scatter.mT
        np.einsum("kii->ki", covariance)[...] += noise
        return transmission, residual, noise, scatter, covariance

    def evaluate(self, index: Array) -> tuple[Array, Array]:
        """The log likelihood of the whole spectrum, and the χ² of the near rows."""
        chi2, half_log_determinant = (self._in_kernel if self._fast else self._in_numpy)(index)
        constant = self.red.log_likelihood - 0.5 * len(self.problem.near.flux) * np.log(2 * np.pi)
        return constant - 0.5 * chi2 - half_log_determinant, chi2

    @property
    def _fast(self) -> bool:
        return compiled.COMPILED and self.near.response is None

    @cached_property
    def _for_kernel(self) -> tuple[Array, Array, bool]:
        """What is the same for every pair, and whether single precision will do."""
        near, bending = self.near, self.bending
        columns = np.array([near.flux, near.variance, near.white, near.expected, near.level])
        if bending is None:
            return columns, np.empty(0), False
        bends = np.vstack([bending.gain.T, bending.emission, bending.transmission]).copy("C")
        errors, noise = near.covariance.diagonal()[:-1], (near.variance + near.white)[:-1]
        single = (errors < SINGLE_CONTRAST * noise).all() and np.abs(columns).max() < 1e12
        return columns, bends, bool(single and len(errors))

    def _in_kernel(self, index: Array, draws: Array | None = None) -> Array:
        """It also does to any `draws` what `_condition_in_numpy` does."""
        columns, bends, single = self._for_kernel
        single = single and draws is None
        covariance, (h, k) = self.near.covariance, self.split(index)
        draws = np.empty((len(index), 0)) if draws is None else draws
        offsets, results = self.hypotheses.offset[h], np.empty((2, len(index)))
        for offset in set(offsets.tolist()):
            chosen = np.flatnonzero(offsets == offset)
            given = self.mixture.means, self.mixture.factors, self.bases[offset], self.shades
            drawn, part = draws[chosen], np.empty((2, len(chosen)))
            compiled.evaluate(
                k[chosen], h[chosen], *given, covariance, columns, bends, drawn, part, single
            )
            draws[chosen], results[:, chosen] = drawn, part
        if single and (lost := ~np.isfinite(results).all(axis=0)).any():
            results[:, lost] = self._in_numpy(index[lost])
        return results

    def _in_numpy(self, index: Array) -> Array:
        _, residual, _, _, covariance = self.moments(index)
        count, size = residual.shape
        # With the residual as a last row, one factorisation also does the triangular solve.
        bordered = np.empty((count, size + 1, size + 1))
        bordered[:, :size, :size] = covariance
        bordered[:, size, :size] = bordered[:, :size, size] = residual
        bordered[:, size, size] = 1e30
        root = np.linalg.cholesky(bordered)
        chi2 = np.einsum("ki,ki->k", root[:, size, :size], root[:, size, :size])
        return np.array([chi2, np.log(np.einsum("kii->ki", root)[:, :size]).sum(axis=1)])

    def condition(
        self, index: Array, rng: np.random.Generator | None = None
    ) -> tuple[Array, Array]:
        """The unknowns and v for each listed component: their means, or draws given `rng`."""
        near, pixels = self.near, len(self._pixels)
        unknowns: Array = np.zeros((len(index), len(self.red.mean)))
        normal: Array = np.zeros((len(index), self.mixture.means.shape[1]))
        noise: Array = np.zeros((len(index), len(near.flux)))
        if rng is not None:
            # Matheron's rule: draw before the data, then correct by what that draw misses.
            root = np.linalg.cholesky(self.red.covariance)
            unknowns = rng.standard_normal(unknowns.shape) @ root.T
            normal, noise = rng.standard_normal(normal.shape), rng.standard_normal(noise.shape)
        draws = np.hstack([unknowns @ near.modes, noise, normal])
        (self._in_kernel if self._fast else self._condition_in_numpy)(index, draws)
        unknowns += self.red.mean + draws[:, :pixels] @ near.gain.T
        return unknowns, draws[:, -normal.shape[1] :]

    def _condition_in_numpy(self, index: Array, draws: Array) -> None:
        """A row of `draws` has the continuum's error, then standard normals for the noise and v.

        The first part is overwritten with the data's pull on the continuum, and the last with v.
        """
        near, mixture = self.near, self.mixture
        error, noises, normal = np.split(draws, np.cumsum([len(self._pixels), len(near.flux)]), 1)
        # Draws repeat the likeliest pairs, so each distinct one is worked out once.
        distinct, place = np.unique(index, return_inverse=True)
        for n, moments in enumerate(zip(*self.moments(distinct), strict=True)):
            transmission, residual, noise, scatter, covariance = moments
            rows, k = place == n, distinct[n] % len(mixture.means)
            residual = residual + normal[rows] @ scatter.T - np.sqrt(noise) * noises[rows]
            residual -= near.observe(transmission * error[rows])
            pull = np.linalg.solve(covariance, residual.T).T
            error[rows] = transmission * (pull if near.response is None else pull @ near.response)
            normal[rows] = mixture.means[k] + (normal[rows] - pull @ scatter) @ mixture.factors[k].T
