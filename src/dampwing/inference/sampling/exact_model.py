"""The model with nothing made linear, given a pair of a hypothesis and a component.

The flux is linear in the transmission's coordinates and the zero level, which integrate out. What
is left are the continuum's unknowns, in coordinates that make their posterior nearly N(0, 1).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dampwing.inference.closed_form.components import Components
from dampwing.inference.sampling.continuum import Continuum, Curves
from dampwing.inference.sampling.gaussians import gram, log_integral
from dampwing.inference.sampling.likelihood import Data
from dampwing.models.profiles import far_wing
from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.units import Array


class Pair(NamedTuple):
    offset: Any
    absorber: Any
    mean: Any
    factor: Any
    centre: Any  # the closed form's mean of the unknowns


class Model(NamedTuple):
    data: Data
    curves: Curves
    bases: Any  # (offsets, coordinates, pixels)
    wing: Any  # the far wing's shape, over its value in the last pixel
    zero: Any  # (2, values): what 1σ of each term of the zero level adds
    root: Any  # of the unknowns' covariance about a pair's centre
    spine: tuple[Any, Any]  # the mean of all unknowns, as a linear function of the outer ones
    tangent: tuple[Any, Any]
    gain: Any  # (unknowns, values): how the inner ones make up for a lack of light

    @classmethod
    def of(cls, components: Components, typical: Array, mean: Array) -> "Model":
        """The coordinates suit the `typical` pairs, and unknowns near `mean`."""
        problem, red = components.problem, components.red
        data, modes, wing = Data.of(problem), red.modes[:-1], far_wing(problem.grid)
        zero = problem.zero_prior[1][:, None] * problem.zero_columns * data.keep
        identity = np.eye(len(mean))
        covariance = 0 * identity
        for absorbed, scatter in zip(*components.absorption(typical), strict=True):
            others = np.vstack([data.observe(scatter.T, red.continuum), zero])
            noise = others.T @ others + np.diag(data.noise(red.white * (1 - absorbed) ** 2))
            design = data.observe(modes, 1 - absorbed)
            covariance += np.linalg.inv(identity + design @ np.linalg.solve(noise, design.T))
        inner, follow = problem.shapes_emission(len(mean)), 0 * identity
        follow[~inner] = np.linalg.solve(covariance[np.ix_(~inner, ~inner)], covariance[~inner])
        design = data.observe(modes) * inner[:, None]
        weighted = design * (problem.spectrum.velocity > HYBRID_BREAK) / data.noise(red.white)
        return cls(
            data,
            Curves.of(problem),
            components.mixture.bases.mT.copy(),
            wing / wing[-1],
            zero,
            np.linalg.cholesky(covariance / len(typical)),
            (mean - mean @ follow, follow),
            (red.offset, modes),
            np.linalg.solve(identity + weighted @ design.T, weighted),
        )

    def unknowns(self, pair: Pair, position: Any) -> Any:
        """The posterior is a curved ridge, along which the emission makes up for the power law.

        The inner unknowns (ξ and δ) are moved by a function of the outer ones (the rest), which
        straightens the ridge and keeps volumes as they are.
        """
        straight = pair.centre + self.root @ position
        spine = self.spine[0] + straight @ self.spine[1]
        lack = self.tangent[0] + spine @ self.tangent[1] - self.curves.at(spine).level
        return straight + self.gain @ self.data.observe(lack)

    def form(self, pair: Pair, continuum: Continuum) -> tuple[Any, Any]:
        """χ² as a form in the linear terms and then -1, and half ln of the noise's determinant."""
        data, basis, light = self.data, self.bases[pair.offset], continuum.level * pair.absorber
        expected = light * (1 - pair.mean @ basis)
        weight = jax.lax.rsqrt(data.noise(continuum.white * expected**2))
        rest = jnp.vstack([self.zero, data.flux - data.observe(expected)])
        near, far = (
            jnp.vstack([data.observe(-shapes, light), rest]) * weight
            for shapes in (basis, self.wing)
        )
        # The values redward of the near ones see only one amplitude of all the coordinates.
        near = jax.scipy.linalg.block_diag(pair.factor.T, jnp.eye(3)) @ near[:, : data.near]
        half_log_determinant = -jnp.log(weight).sum()
        if data.coupling is not None:
            root = jnp.linalg.cholesky(data.correlation(weight))
            near = jax.scipy.linalg.solve_triangular(root, near.T, lower=True).T
            half_log_determinant += jnp.log(jnp.diag(root)).sum()
        to_terms = jax.scipy.linalg.block_diag(basis[:, -1] @ pair.factor, jnp.eye(3))
        form = gram(near) + to_terms.T @ gram(far[:, data.near :]) @ to_terms
        return form, half_log_determinant

    def draw(self, pair: Pair, unknowns: Any, normal: Any) -> tuple[Any, Any]:
        """The continuum, and that times a draw of the transmission."""
        continuum = self.curves.at(unknowns)
        root = jnp.linalg.cholesky(self.form(pair, continuum)[0] + jnp.eye(len(normal) + 1))
        terms = jax.scipy.linalg.solve_triangular(root[:-1, :-1].T, root[-1, :-1] + normal)
        absorption = (pair.mean + pair.factor @ terms[:-2]) @ self.bases[pair.offset]
        return continuum.level, continuum.level * pair.absorber * (1 - absorption)


def potential(given: tuple[Model, Pair], position: Any) -> Any:
    """Minus ln of the likelihood times the continuum's prior, but for a constant."""
    model, pair = given
    unknowns = model.unknowns(pair, position)
    form, half_log_determinant = model.form(pair, model.curves.at(unknowns))
    return unknowns @ unknowns / 2 - log_integral(form) + half_log_determinant
