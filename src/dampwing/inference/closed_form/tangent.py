"""The continuum on a spectrum's pixels, made linear in the unknowns about one value of them."""

from typing import NamedTuple

import numpy as np

from dampwing.inference.problem import Problem
from dampwing.models.continuum import BinnedContinuum
from dampwing.units import Array


class Tangent(NamedTuple):
    """A linear model of the continuum, whose arrays are those of the same names in `RedSide`."""

    continuum: Array
    offset: Array
    modes: Array
    white: Array
    emission: Array | None


def tangent(problem: Problem, eta: Array, modes: Array | None, free_eta: bool = True) -> Tangent:
    """The continuum on the problem's grid, made linear about η.

    A positive model is also made linear about the `modes` of δ and the broad band, by default 0.
    """
    binned = problem.continuum_on_grid(eta[-1])
    at = np.zeros(len(binned.residual_factor) + len(binned.broad_band))
    at = at if modes is None else modes
    build = _positive if problem.continuum.positive else _linear
    continuum, by_eta, by_modes, white, emission = build(problem, binned, eta, at)
    by_eta *= free_eta
    offset = continuum + (problem.prior_mean - eta) @ by_eta - at @ by_modes
    rows = np.vstack([problem.prior_root.T @ by_eta, by_modes, 0 * continuum])
    return Tangent(continuum, offset, rows, white, emission)


def _linear(
    problem: Problem, binned: BinnedContinuum, eta: Array, _: Array
) -> tuple[Array, Array, Array, Array, None]:
    model, norm, xi = problem.continuum, eta[0], eta[1:-1]
    bias, shape = 1 + binned.residual_mean, binned.mean + xi @ binned.basis
    slope = _slope(problem, model.mean + xi @ model.basis, eta[-1])
    by_eta = np.vstack([shape, norm * binned.basis, norm * slope]) * bias
    smooth = norm * shape
    by_modes = np.vstack([binned.residual_factor, binned.broad_band]) * smooth
    return smooth * bias, by_eta, by_modes, binned.residual_white * smooth**2, None


def _positive(
    problem: Problem, binned: BinnedContinuum, eta: Array, at: Array
) -> tuple[Array, Array, Array, Array, Array]:
    model, norm, xi = problem.continuum, eta[0], eta[1:-1]
    assert binned.floor is not None
    delta, broad = np.split(at, [len(binned.residual_factor)])
    lines = binned.mean - binned.floor
    lines *= np.exp(xi @ binned.basis + delta @ binned.residual_factor)
    shape, level = binned.floor + lines, norm * np.exp(broad @ binned.broad_band)
    fine = model.curve(xi, np.sqrt(problem.spread) * delta @ model.residual_factor)
    by_eta = np.vstack([shape / norm, binned.basis * lines, _slope(problem, fine, eta[-1])])
    by_modes = np.vstack([binned.residual_factor * lines, binned.broad_band * shape])
    continuum = level * shape
    white = binned.residual_white * continuum**2
    return continuum, by_eta * level, by_modes * level, white, lines / shape


def _slope(problem: Problem, curve: Array, shift: float) -> Array:
    """How each pixel's mean of a curve on the model's velocities changes with its shift."""
    at_edges = np.interp(problem.grid.edges - shift, problem.continuum.velocity, curve)
    return -np.diff(at_edges) / problem.grid.width
