"""The continuum, linear about an estimate of η and conditioned on the pixels far from Lyα.

The unknowns are standard normal a priori: η's whitened offsets, the modes of δ, those of the broad
band and of calibration, and last the far wing's amplitude. That amplitude's prior is so wide that
the mixture alone decides it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dampwing.inference.closed_form.tangent import tangent
from dampwing.inference.problem import LARGEST_SHIFT, Problem
from dampwing.units import Array

TYPICAL_AMPLITUDE = 0.02
SHIFT_STRIDE = 1_200.0  # km/s; about as far as a model linear in the shift can see
LEAST_STRIDE = 1e-2  # a smaller share of one moves the tangent too little to matter
LARGEST_EXPONENT = 3.0  # of a positive model's emission, over the mean's


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the model is made linear, and where its covariances are evaluated."""

    eta: Array
    amplitude: float
    modes: Array | None = None  # the unknowns between η and the amplitude, for a positive model

    def towards(self, other: "Estimate", share: float) -> "Estimate":
        """The estimate that lies this `share` of the way to the `other`."""
        modes = None
        if self.modes is not None and other.modes is not None:
            modes = self.modes + share * (other.modes - self.modes)
        return Estimate(self.eta + share * (other.eta - self.eta), self.amplitude, modes)


@dataclass(frozen=True, eq=False)
class RedSide:
    """The continuum is `offset + unknowns @ modes`, plus independent errors of variance `white`."""

    continuum: Array  # ⟨s⟩ at the estimate
    offset: Array
    modes: Array  # (unknowns, pixels)
    white: Array
    weight: Array  # (red rows,) 1/σ; it has been applied to the next two
    design: Array  # (unknowns, red rows)
    residual: Array
    mean: Array  # of the unknowns, given the red pixels
    precision: Array
    chi2: float
    log_likelihood: float
    zero: Array  # (2, red rows): the zero level's columns, weighted
    emission: Array | None = None  # the share of `continuum` above a positive model's floor

    @cached_property
    def covariance(self) -> Array:
        """(unknowns, unknowns): the covariance of the unknowns, given the red pixels."""
        return np.linalg.inv(self.precision)

    @cached_property
    def zero_in_mean(self) -> Array:
        """(2, unknowns): how `mean` falls with each term of the zero level."""
        return self.zero @ self.design.T @ self.covariance

    @cached_property
    def zero_form(self) -> Array:
        """(3, 3): the change in `chi2`, as a form in 1 and minus those terms."""
        form = np.zeros((3, 3))
        form[0, 1:] = form[1:, 0] = self.zero @ (self.residual - self.mean @ self.design)
        form[1:, 1:] = self.zero @ (self.zero - self.zero_in_mean @ self.design).T
        return form


def condition_on_red(
    problem: Problem,
    wing: Array,
    estimate: Estimate,
    *,
    free_eta: bool = True,
    free_amplitude: bool = True,
) -> RedSide:
    """The continuum, made linear about the `estimate` and conditioned on the red pixels.

    `wing`, (pixels,), is the far wing's absorption for unit amplitude.
    """
    continuum, offset, modes, white, emission = tangent(
        problem, estimate.eta, estimate.modes, free_eta
    )
    red = problem.red
    transmission = 1 - estimate.amplitude * wing[red.pixels]
    absorbed = (continuum * wing)[red.pixels] * free_amplitude
    design = modes[:, red.pixels] * transmission
    design[-1] = -absorbed
    expected = offset[red.pixels] * transmission + estimate.amplitude * absorbed
    weight = (red.variance + red.independent(white[red.pixels] * transmission**2)) ** -0.5
    design = red.observe(design) * weight
    residual = (red.flux - red.observe(expected)) * weight

    precision = design @ design.T
    np.fill_diagonal(precision, precision.diagonal() + 1)
    mean = np.linalg.solve(precision, design @ residual)
    chi2 = float(np.sum((residual - mean @ design) ** 2) + mean @ mean)
    log_determinant = np.linalg.slogdet(precision)[1] - 2 * np.log(weight).sum()
    log_likelihood = -0.5 * (chi2 + log_determinant + len(weight) * np.log(2 * np.pi))
    return RedSide(
        continuum,
        offset,
        modes,
        white,
        weight,
        design,
        residual,
        mean,
        precision,
        chi2,
        log_likelihood,
        red.zero * weight,
        emission,
    )


def first_estimate(problem: Problem, wing: Array) -> Estimate:
    """The best continuum for the red side alone, by Gauss-Newton steps from the mean quasar."""

    def improve(estimate: Estimate, stride: float = 0.0) -> tuple[float, Estimate]:
        eta = np.append(estimate.eta[:-1], estimate.eta[-1] + stride)
        red = condition_on_red(problem, wing, replace(estimate, eta=eta), free_amplitude=False)
        return red.log_likelihood, estimate_at(problem, red.mean, TYPICAL_AMPLITUDE)

    estimate = Estimate(problem.prior_mean, TYPICAL_AMPLITUDE)
    for _ in range(3 if problem.continuum.positive else 2):
        best, estimate = improve(estimate)
    # δ can mimic part of a shift, which stalls small steps: stride on while that fits better.
    # A stride that gains under 1 in ln L is taken in part, so that the estimate never jumps.
    stride, share = np.clip(4 * estimate.eta[-1], -SHIFT_STRIDE, SHIFT_STRIDE), 1.0
    for _ in range(4 if problem.shift_sigma else 0):
        score, further = improve(estimate, stride)
        share *= float(np.clip(score - best, 0, 1))
        if share < LEAST_STRIDE:
            break
        best, estimate = best + share * (score - best), estimate.towards(further, share)
    return estimate


def estimate_at(problem: Problem, unknowns: Array, amplitude: float) -> Estimate:
    """The estimate nearest to these unknowns about which a linear model makes sense."""
    model, eta = problem.continuum, clip_to_valid(problem, eta_of(problem, unknowns))
    if not model.positive:
        return Estimate(eta, amplitude)
    modes, rank = unknowns[len(eta) : -1].copy(), len(model.residual_factor)
    exponent = eta[1:-1] @ model.basis
    exponent += np.sqrt(problem.spread) * modes[:rank] @ model.residual_factor
    shrink = LARGEST_EXPONENT / max(exponent.max(), LARGEST_EXPONENT)
    eta[1:-1] *= shrink
    modes[:rank] *= shrink
    modes[rank:] = modes[rank:].clip(-8, 8)
    return Estimate(eta, amplitude, modes)


def eta_of(problem: Problem, unknowns: Array) -> Array:
    """(..., η): the continuum's parameters that (..., unknowns) stand for."""
    return problem.prior_mean + unknowns[..., : len(problem.prior_mean)] @ problem.prior_root.T


def clip_to_valid(problem: Problem, eta: Array) -> Array:
    """Keep an estimate where a linear model about it makes sense, whatever the data are."""
    model, eta = problem.continuum, eta.copy()
    eta[0] = min(max(eta[0], 0.2), 5.0)
    eta[-1] = min(max(eta[-1], -LARGEST_SHIFT), LARGEST_SHIFT)
    if not model.positive and (deepest := -(eta[1:-1] @ model.basis / model.mean).min()) > 0.85:
        eta[1:-1] *= 0.85 / deepest
    return eta
