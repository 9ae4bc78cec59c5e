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
        fast = compiled.COMPILED and self.near.response is None
        chi2, half_log_determinant = (self._in_kernel if fast else self._in_numpy)(index)
        constant = self.red.log_likelihood - 0.5 * len(self.problem.near.flux) * np.log(2 * np.pi)
        return constant - 0.5 * chi2 - half_log_determinant, chi2

    @cached_property
    def _for_kernel(self) -> tuple[Array, Array, Array, bool]:
        """What is the same for every pair, and whether single precision will do."""
        near, bending = self.near, self.bending
        columns = np.array([near.flux, near.variance, near.white, near.expected, near.level])
        if bending is None:
            return near.covariance, columns, np.empty(0), False
        bends = np.vstack([bending.gain.T, bending.emission, bending.transmission]).copy("C")
        errors, noise = near.covariance.diagonal()[:-1], (near.variance + near.white)[:-1]
        single = (errors < SINGLE_CONTRAST * noise).all() and np.abs(columns).max() < 1e12
        return near.covariance, columns, bends, bool(single and len(errors))

    def _in_kernel(self, index: Array) -> Array:
        covariance, columns, bends, single = self._for_kernel
        h, k = self.split(index)
        offsets, gaussians = self.hypotheses.offset[h], (self.mixture.means, self.mixture.factors)
        results = np.empty((2, len(index)))
        for offset in set(offsets.tolist()):
            chosen = np.flatnonzero(offsets == offset)
            part, seen = np.empty((2, len(chosen))), (self.bases[offset], self.shades)
            compiled.evaluate(
                k[chosen], h[chosen], *gaussians, *seen, covariance, columns, bends, part, single
            )
            results[:, chosen] = part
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
        near, mixture = self.near, self.mixture
        # Draws repeat the likeliest pairs, so each distinct one is worked out once.
        distinct, place, counts = np.unique(index, return_inverse=True, return_counts=True)
        *moments, scatter, covariance = self.moments(distinct)
        transmission, residual, noise = (values[place] for values in moments)
        unknowns: Array = np.zeros((len(index), len(self.red.mean)))
        normal: Array = np.zeros((len(index), scatter.shape[2]))
        if rng is not None:
            # Matheron's rule: draw before the data, then correct by what that draw misses.
            root = np.linalg.cholesky(self.red.covariance)
            unknowns = rng.standard_normal(unknowns.shape) @ root.T
            normal = rng.standard_normal(normal.shape)
            residual -= near.observe(transmission * (unknowns @ near.modes))
            residual -= np.sqrt(noise) * rng.standard_normal(noise.shape)
        order = np.argsort(place, kind="stable")
        pull, offsets = residual[order], normal[order]
        ends, k = np.cumsum(counts).tolist(), distinct % len(mixture.means)
        for n, rows in enumerate(map(slice, [0, *ends], ends)):
            pull[rows] = np.linalg.solve(
                covariance[n], pull[rows].T + scatter[n] @ offsets[rows].T
            ).T
            offsets[rows] = (offsets[rows] - pull[rows] @ scatter[n]) @ mixture.factors[k[n]].T
        back = np.argsort(order)
        on_pixels = pull[back] if near.response is None else pull[back] @ near.response
        unknowns += self.red.mean + (transmission * on_pixels) @ near.gain.T
        return unknowns, mixture.means[k[place]] + offsets[back]
