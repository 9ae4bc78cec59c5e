"""The linear algebra behind every likelihood here: in the kernel if it can be, or else in NumPy."""

from typing import NamedTuple

import numpy as np

from dampwing.inference.closed_form.near_side import NearSide
from dampwing.kernel import compiled
from dampwing.units import Array

CHUNK = 128  # pairs that NumPy takes at once
FORM, WEIGHTED, PRECISIONS = range(3)  # how much to work out; each includes the last


class Terms(NamedTuple):
    """The parts of a Gaussian likelihood that differ from pair to pair."""

    component: Array  # (pairs,): the index of each one's component
    offset: Array  # (pairs,): the index of its displacement of the redshift
    sensitivity: Array  # (pairs, pixels): the factor on the continuum's errors
    level: Array  # (pairs, pixels): the factor on the transmission's scatter
    # (pairs, 3, rows): the residual, and its fall with each term of the zero level
    residuals: Array

    def take(self, pairs: Array | slice) -> "Terms":
        """The terms of the listed pairs alone."""
        return Terms(*(column[pairs] for column in self))


class Solved(NamedTuple):
    """What factorising each pair's covariance gives. An array that was not wanted has no rows."""

    form: Array  # (pairs, 3, 3): residuals · covariance⁻¹ · residualsᵀ
    half_log_determinant: Array  # (pairs,)
    weighted: Array  # (pairs, 3, rows): residuals · covariance⁻¹
    precisions: Array  # (pairs, rows): the diagonal of covariance⁻¹


def covariance_of(near: NearSide, bases: Array, factors: Array, terms: Terms) -> Array:
    """(pairs, rows, rows): the continuum's errors, the transmission's scatter, and the noise."""
    scatter = near.observe_scaled(terms.level, bases[terms.offset]) @ factors[
        terms.component
    ].astype(float)
    covariance = near.observe_scaled(
        terms.sensitivity, near.observe_scaled(terms.sensitivity, near.covariance).mT
    )
    covariance += scatter @ scatter.mT + near.noise_covariance
    np.einsum("kii->ki", covariance)[...] += near.white_in_rows(terms.sensitivity)
    return covariance


def solved(
    near: NearSide, bases: Array, factors: Array, terms: Terms, wanted: int, single: bool
) -> Solved:
    """Factorise each pair's covariance, and work out as much as is `wanted`.

    `bases` is (offsets, pixels, coordinates), and `factors` is (components, coordinates,
    coordinates). `single` allows single precision.
    """
    pairs, _, rows = terms.residuals.shape
    found = Solved(
        np.empty((pairs, 3, 3)),
        np.full(pairs, np.nan),
        np.empty((pairs, 3, rows * (wanted >= WEIGHTED))),
        np.empty((pairs, rows * (wanted >= PRECISIONS))),
    )
    if compiled.COMPILED:
        response = np.empty(0) if near.response is None else near.response
        shared = near.noise_covariance, near.white, response, bases, near.covariance
        given = [np.ascontiguousarray(one) for one in (*shared, *terms)]
        compiled.evaluate(factors, *given, *found, rows, bases.shape[2], single)
    # NumPy takes over any pair that the kernel could not factorise.
    left = np.flatnonzero(~np.isfinite(found.half_log_determinant))
    for start in range(0, len(left), CHUNK):
        chunk = left[start : start + CHUNK]
        covariance = covariance_of(near, bases, factors, terms.take(chunk))
        residuals = terms.residuals[chunk]
        normal, found.half_log_determinant[chunk] = whitened(covariance, residuals)
        found.form[chunk] = normal @ normal.mT
        if wanted >= WEIGHTED:
            found.weighted[chunk] = np.linalg.solve(covariance, residuals.mT).mT
        if wanted >= PRECISIONS:
            found.precisions[chunk] = np.einsum("kii->ki", np.linalg.inv(covariance))
    return found


def whitened(covariance: Array, residuals: Array) -> tuple[Array, Array]:
    """The residuals over the covariance's Cholesky factor, and half its log determinant.

    `covariance` is (stack, rows, rows), and `residuals` and the first result (stack, terms, rows).
    """
    count, terms, rows = residuals.shape
    if terms > rows:
        root = np.linalg.cholesky(covariance)
        normal = residuals @ np.linalg.inv(root).mT
    else:
        # With the residuals as last rows, one factorisation also does the triangular solve.
        bordered = np.zeros((count, rows + terms, rows + terms))
        bordered[:, :rows, :rows], bordered[:, rows:, :rows] = covariance, residuals
        bordered[:, rows:, rows:] = 1e100 * np.eye(terms)
        root = np.linalg.cholesky(bordered)
        normal = root[:, rows:, :rows]
    return normal, np.log(np.einsum("kii->ki", root)[:, :rows]).sum(axis=1)
