"""The continuum model in JAX."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from dampwing.inference.problem import Problem
from dampwing.models.continuum import WHITE_PIXEL
from dampwing.models.profiles import forest_variance


class Continuum(NamedTuple):
    """⟨s⟩, and C_s = diag(smooth) Δ diag(smooth) with Δ = factor.T @ factor + diag(white)."""

    mean: Any
    smooth: Any
    factor: Any
    white: Any
    level: Any  # s where it was made linear, which the transmission's scatter multiplies


class Curves(NamedTuple):
    """Those of a `ContinuumModel`, each as a column of running sums over its pixels."""

    prior: tuple[Any, Any]  # η's mean and root
    edges: Any  # of the spectrum's pixels, in km/s from the model's blue end
    pixel: Any
    fixed: Any  # the mean, δ's mean and δ's independent variance
    floor: Any
    modes: tuple[Any, Any, Any]  # of ξ, δ and the broad band
    calibration: Any  # (modes, the spectrum's pixels)
    forest: Any  # (the spectrum's pixels,): the fractional variance of the forest's allowed error

    @classmethod
    def of(cls, problem: Problem) -> "Curves":
        def sums(curves: Any) -> Any:
            return np.insert(np.cumsum(curves, axis=-1), 0, 0, axis=-1).T.copy()

        model, calibration = problem.continuum, problem.spectrum.calibration
        white = (model.residual_white + problem.roughness) * WHITE_PIXEL
        broad = model.basis[:0] if model.broad_band is None else model.broad_band
        return cls(
            (problem.prior_mean, problem.prior_root),
            problem.grid.edges - model.velocity[0] + model.pixel / 2,
            model.pixel,
            sums([model.mean, model.residual_mean, white]),
            None if model.floor is None else sums(model.floor),
            (sums(model.basis), sums(model.residual_factor * problem.spread**0.5), sums(broad)),
            np.zeros((0, len(problem.grid))) if calibration is None else calibration,
            forest_variance(problem.grid, problem.forest_error),
        )

    def at(self, unknowns: Any) -> Continuum:
        """For these whitened unknowns: linear in all but η's, about their values."""
        ends = np.cumsum([modes.shape[1] for modes in self.modes]) + 2
        whitened, delta, broad, calibration = jnp.split(unknowns, ends)
        eta, width = self.prior[0] + self.prior[1] @ whitened, jnp.diff(self.edges)
        position = (self.edges - eta[-1]) / self.pixel
        index = jnp.clip(position.astype(int), 0, len(self.fixed) - 2)

        def binned(sums: Any) -> Any:
            low, high = sums[index].T, sums[index + 1].T
            return jnp.diff(low + (position - index) * (high - low)) * (self.pixel / width)

        mean, bias, white = binned(self.fixed)
        lines, delta, broad = map(binned, map(jnp.matmul, self.modes, [eta[1:-1], delta, broad]))
        broad += calibration @ self.calibration
        factor, broad_band = map(binned, self.modes[1:])
        if self.floor is None:
            smooth = eta[0] * (mean + lines)
            level = smooth * (1 + bias + delta + broad)
        else:
            floor = binned(self.floor)
            lines = (mean - floor) * jnp.exp(lines + delta)
            level = smooth = eta[0] * (floor + lines) * jnp.exp(broad)
            factor *= lines / (floor + lines)
        factor = jnp.vstack([factor, broad_band, self.calibration])
        mean = level - smooth * (unknowns[len(eta) :] @ factor)
        return Continuum(mean, smooth, factor, white / width + self.forest, level)
