"""From a fit's inputs to the problem that it solves, and the mixture that it solves it with."""

from dataclasses import replace

import numpy as np

from dampwing.inference.closed_form.zero_level import with_zero_level
from dampwing.inference.diagnostics.outflows import without_outflows
from dampwing.inference.inputs import Inputs
from dampwing.inference.problem import LARGE_LEVEL, Problem
from dampwing.inference.tables import bins_as_ranges
from dampwing.models.mixture import Mixture
from dampwing.models.network import depth_of
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import BLUE_END, HYBRID_BREAK, PIXEL
from dampwing.spectra.binning.usage import recounted
from dampwing.units import Array


def set_up(inputs: Inputs) -> tuple[Problem, Mixture]:
    """The problem with its zero level, and the mixture whose weights suit the spectrum's depth."""
    problem = replace(plain_problem(inputs), forest_error=inputs.transmission.forest_error)
    light = _mean_continuum(problem)
    mixture = mixture_for(inputs, depth_of(_forest_noise(problem.spectrum, light)))
    return with_sky_floor(with_zero_level(problem, mixture), inputs), mixture


def plain_problem(inputs: Inputs) -> Problem:
    """The problem with no zero level. A redshift error widens the prior on the lines' shift."""
    shift_sigma = float(np.hypot(inputs.continuum.shift_sigma, inputs.redshift.spread))
    return Problem(inputs.spectrum, inputs.continuum, shift_sigma)


def mixture_for(inputs: Inputs, depth: float) -> Mixture:
    """The quasar's mixture on the spectrum's grid, displaced by any error in the redshift."""
    model, redshift = inputs.transmission, inputs.redshift
    if len(inputs.spectrum.grid) < len(model.grid):
        model = model.coarsened
    model.require_covers(redshift.given, inputs.abs_mag)
    z = float(np.clip(redshift.frame, *model.z_range))
    mixture = model.at(z, inputs.abs_mag, depth, inputs.light_curve)
    offsets, weights = redshift.offsets(mixture.grid.width[0], model.jitter)
    return mixture.displaced(offsets, weights) if len(offsets) > 1 else mixture


def with_sky_floor(problem: Problem, inputs: Inputs) -> Problem:
    """Add to the forest's errors the floor that the transmission model was trained with.

    No sky subtraction is even, and the mixture describes black pixels no more finely.
    """
    spectrum = problem.spectrum
    floor = inputs.transmission.pixel_floor * _mean_continuum(problem)
    floor *= np.sqrt(PIXEL / np.gradient(spectrum.velocity)) * (spectrum.velocity < HYBRID_BREAK)
    return replace(problem, spectrum=spectrum.with_added_error(floor))


def within_reach(inputs: Inputs) -> Inputs:
    """Without the bluest pixels, which the model leaves uncovered when an error in z moves it."""
    spectrum = inputs.spectrum
    if not inputs.redshift.error or not spectrum.resolves_forest:
        return inputs
    good = spectrum.good & (spectrum.velocity > spectrum.grid.edges[0] + inputs.redshift.margin)
    return _keeping(inputs, replace(spectrum, good=good), "beyond the model, given z's error")


def without_bal(inputs: Inputs, problem: Problem) -> Inputs:
    """The inputs with any BAL's troughs masked and warned of; the same object if it has none.

    Troughs show only against a fitted continuum, so they are sought in the binned `problem`.
    """
    # A large level is seldom the same on the red side, where taking it off would dig troughs.
    searched = replace(problem, zero_guess=None) if problem.zero_taken[0] > LARGE_LEVEL else problem
    if (masked := without_outflows(searched)) is searched:
        return inputs
    before, after = inputs.spectrum, masked.spectrum
    zone = before.zone and before.zone.without(before.velocity, before.good & ~after.good)
    # The problem's errors have the sky's floor, which is added to these again.
    spectrum = replace(after, sigma=before.sigma, correlation=before.correlation, zone=zone)
    return _keeping(inputs, spectrum, "BAL trough")


def _keeping(inputs: Inputs, spectrum: BinnedSpectrum, reason: str) -> Inputs:
    """The inputs with a spectrum that uses fewer pixels, and with the reason for that recorded."""
    lost = inputs.spectrum.good & ~spectrum.good
    dropped = *spectrum.dropped, *bins_as_ranges(spectrum.velocity, spectrum.z, lost, reason)
    notes = recounted(spectrum.notes, spectrum.good)
    return replace(inputs, spectrum=replace(spectrum, dropped=dropped, notes=notes))


def _mean_continuum(problem: Problem) -> Array:
    """(values,): the mean quasar's continuum, at the spectrum's level."""
    model = problem.continuum
    return problem.scale * np.interp(problem.spectrum.velocity, model.velocity, model.mean)


def _forest_noise(spectrum: BinnedSpectrum, light: Array) -> float:
    """The error in a 500 km/s pixel's transmission, were the forest's weight spread evenly."""
    seen = spectrum.good & (spectrum.velocity > BLUE_END) & (spectrum.velocity < 0)
    weight = np.sum(1 / spectrum.covariance(np.flatnonzero(seen), light[seen]).sum(axis=1))
    return float(np.clip(weight * PIXEL / -BLUE_END, 1e-12, 1e12) ** -0.5)
