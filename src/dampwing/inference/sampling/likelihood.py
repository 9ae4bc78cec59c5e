"""The paper's likelihood in JAX: dense, as it is written there, and in a faster form.

f ~ N(⟨t⟩∘⟨s⟩, Σ + ⟨S⟩ C_t ⟨S⟩ + ⟨T⟩ C_s ⟨T⟩). Call these with 64-bit JAX enabled.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dampwing.inference.problem import Problem
from dampwing.inference.sampling.continuum import Continuum
from dampwing.inference.sampling.gaussians import LOG_2PI, gram, log_normal, log_normal_low_rank


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Data:
    """A spectrum. A masked value has flux 0, variance 1 and keep 0, so shapes never change."""

    flux: Any
    variance: Any
    keep: Any
    response: Any  # None where each value is one pixel
    coupling: Any  # (near, near): the noise's covariance off its diagonal; None if it has none
    near: int = field(default=0, metadata={"static": True})  # the first values, that see near Lyα

    @classmethod
    def of(cls, problem: Problem) -> "Data":
        spectrum, good = problem.spectrum, problem.spectrum.good
        level = (problem.zero_taken + problem.zero_prior[0]) @ problem.zero_columns  # as expected
        flux = np.where(good, spectrum.flux / problem.scale - level, 0.0)
        sigma = np.where(good, spectrum.sigma, problem.scale) / problem.scale
        near = int(np.flatnonzero(problem.sees_near).max(initial=0)) + 1
        coupling = None
        if problem.near.coupling is not None:
            coupling, rows = np.zeros((near, near)), np.flatnonzero(good & problem.sees_near)
            coupling[np.ix_(rows, rows)] = problem.near.coupling
        return cls(flux, sigma**2, good.astype(float), spectrum.response, coupling, near)

    def observe(self, model: Any, scale: Any = 1.0, weight: Any = 1.0) -> Any:
        """What the data see of `model`, with each pixel scaled and each value weighted."""
        if self.response is None:
            return model * (scale * weight * self.keep)
        return (model * scale) @ self.response.T * (weight * self.keep)

    def noise(self, white: Any) -> Any:
        seen = white if self.response is None else white @ self.response.T**2
        return self.variance + self.keep * seen

    def correlation(self, weight: Any) -> Any:
        """(near, near): the covariance of the near values' noise, once `weight` has made it 1."""
        if self.coupling is None:
            return jnp.eye(self.near)
        return jnp.eye(self.near) + self.coupling * jnp.outer(*[weight[: self.near]] * 2)


class Transmission(NamedTuple):
    """t = 1 - basis @ v, with v ~ N(mean, covariance)."""

    basis: Any
    mean: Any
    covariance: Any


def _mean_terms(data: Data, continuum: Continuum, transmitted: Any) -> tuple[Any, Any, Any]:
    """The residual, the independent part of its variance, and the factor on δ in each pixel."""
    scale = transmitted * continuum.smooth
    residual = data.flux - data.observe(transmitted * continuum.mean)
    return residual, data.noise(continuum.white * scale**2), scale


def dense(data: Data, continuum: Continuum, transmission: Transmission) -> Any:
    """ln L from the full covariance matrix. The reference."""
    basis, mean, covariance = transmission
    residual, noise, scale = _mean_terms(data, continuum, 1 - basis @ mean)
    modes = data.observe(continuum.factor, scale).T
    profiles = data.observe(basis.T, continuum.level).T
    total = jnp.diag(noise) + gram(modes) + profiles @ covariance @ profiles.T
    if data.coupling is not None:
        total += jnp.pad(data.coupling, (0, len(total) - data.near))
    return log_normal(residual, total) - 0.5 * LOG_2PI * data.keep.sum()


def structured(data: Data, continuum: Continuum, transmission: Transmission) -> Any:
    """The same number as `dense`, for a basis that has rank one beyond the near values.

    The far wing is one shape times one amplitude. Given that amplitude and the modes of δ, only
    the near values are correlated.
    """
    (basis, mean, covariance), near = transmission, data.near
    with_wing = covariance @ basis[-1]
    with_wing *= jax.lax.rsqrt(basis[-1] @ with_wing)  # how v follows the standardised amplitude
    residual, noise, scale = _mean_terms(data, continuum, 1 - basis @ mean)
    weight = jax.lax.rsqrt(noise)
    rows = [
        data.observe(continuum.factor, scale, weight),
        data.observe(basis @ with_wing, continuum.level, weight),
        residual * weight,
    ]
    if data.response is None:
        profiles = basis[:near] * (continuum.level * weight * data.keep)[:near, None]
    else:
        profiles = data.observe(basis.T, continuum.level, weight).T[:near]
    block = profiles @ (covariance - jnp.outer(with_wing, with_wing)) @ profiles.T
    block += data.correlation(weight)
    constant = jnp.log(weight).sum() - 0.5 * LOG_2PI * data.keep.sum()
    return log_normal_low_rank(jnp.vstack(rows), block) + constant
