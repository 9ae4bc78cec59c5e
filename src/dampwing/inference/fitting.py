"""The way through a fit: clean, bin, solve, diagnose."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dampwing.errors import DampwingError, Remark, recalling, shown
from dampwing.inference.contents import Contents
from dampwing.inference.continuum_offset import ContinuumOffset
from dampwing.inference.diagnostics.blur import blur_warnings
from dampwing.inference.diagnostics.checks import parts_of
from dampwing.inference.diagnostics.findings import findings_of
from dampwing.inference.draws import SPECTRUM_DRAWS, Drawer, FromSolution, FromStored
from dampwing.inference.inputs import Assumptions, Inputs, Sampling
from dampwing.inference.likelihoods.base import Likelihood, Solved
from dampwing.inference.likelihoods.mixture import MixtureLikelihood
from dampwing.inference.likelihoods.paper_gaussian import PaperGaussian
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.proximity_zone import zone_size
from dampwing.inference.redshift import Redshift, systemic
from dampwing.inference.setting_up import within_reach, without_bal
from dampwing.memory import reuse_freed_arrays
from dampwing.models.continuum import load_continuum_model
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.pixels import Pixels
from dampwing.spectra.prepare import prepare
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import C_KMS

LEAST_Z_STEP = 100.0  # km/s; the checks move a redshift with no error by this
LIKELIHOODS: dict[str, Likelihood] = {"mixture": MixtureLikelihood(), "gaussian": PaperGaussian()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """One quasar's spectrum, and what the user knows of the quasar and of the instrument."""

    spectrum: Spectrum
    z: float
    abs_mag: float
    z_err: float = 0.0
    z_from: str | None = None
    masks: Sequence[tuple[float, float]] = ()
    resolution: float | None = None


def choose_likelihood(name: str, sampling: Sampling) -> Likelihood:
    """The likelihood of this name, if the sampler can be used with it."""
    if not isinstance(name, str) or name not in LIKELIHOODS:
        raise DampwingError(f"likelihood must be 'mixture' or 'gaussian', not {shown(name)}")
    if sampling.sampler not in LIKELIHOODS[name].samplers:
        raise DampwingError(f"the {sampling.sampler} sampler takes the gaussian likelihood only")
    return LIKELIHOODS[name]


def fit_observation(
    observation: Observation,
    assumptions: Assumptions,
    likelihood: Likelihood,
    sampling: Sampling,
    checks: bool,
) -> Contents:
    """Take a spectrum through every step of a fit."""
    reuse_freed_arrays()
    abs_mag, masks = observation.abs_mag, observation.masks
    assumptions.transmission.require_covers(observation.z, abs_mag)
    z, z_err, notes = systemic(observation.z, observation.z_err, observation.z_from)
    spectrum = observation.spectrum.observed(z)
    grid = likelihood.grid(assumptions)
    binned_at = partial(
        prepare, spectrum, grid=grid, masks=masks, resolution=observation.resolution
    )
    redshift = _framed(Redshift(z, z_err, z), spectrum, observation, assumptions)
    with recalling(spectrum.warnings):
        binned = _with_notes(binned_at(redshift.frame), notes)
        inputs = inputs_for(binned, abs_mag, redshift, assumptions, likelihood)
        contents = fit_binned(inputs, likelihood, sampling, checks)
    moved = _at_other_redshifts(binned_at, inputs, assumptions, likelihood) if checks else {}
    return replace(
        contents,
        details=contents.details | {"z_from": observation.z_from},
        provenance=contents.provenance | {"pixels_sha256": spectrum._digests()},
        checks=contents.checks | moved,
    )


def inputs_for(
    spectrum: BinnedSpectrum,
    abs_mag: float,
    redshift: Redshift,
    assumptions: Assumptions,
    likelihood: Likelihood,
) -> Inputs:
    """A binned spectrum with the assumptions, and with the likelihood's defaults filled in."""
    return Inputs(
        spectrum=spectrum,
        abs_mag=abs_mag,
        redshift=replace(redshift, wavelength_error=spectrum.wavelength_error),
        continuum=assumptions.continuum or likelihood.default_continuum(),
        transmission=assumptions.transmission,
        absorbers=likelihood.absorbers(assumptions, spectrum),
        narrow_cores=assumptions.transmission.physics != "paper",
        light_curve=assumptions.light_curve,
    )


def fit_binned(
    inputs: Inputs, likelihood: Likelihood, sampling: Sampling, checks: bool = False
) -> Contents:
    """The steps after binning: mask any BAL, solve, diagnose, and draw or sample."""
    provenance = _provenance(inputs, sampling)
    inputs, solved = _solve_without_bal(within_reach(inputs), likelihood)
    solution, redshift = solved.solution, inputs.redshift
    spectrum = solution.components.problem.spectrum
    findings = findings_of(solved.judged, redshift)
    warnings = [*findings.warnings, *blur_warnings(solved.judged), *solved.warnings]
    details = {
        "z_err": redshift.error,
        "wavelength_error": redshift.wavelength_error,
        "physics": inputs.transmission.physics,
        "light_curve": inputs.light_curve,
        "likelihood": likelihood.name,
        "sampler": "grid" if sampling.sampler == "grid" else "nuts",
        "metal_systems": spectrum.metals.listed(redshift.given) if spectrum.metals else [],
        **findings.entries,
    }
    if r_p := zone_size(solved.judged, findings.entries):
        details["r_p"] = r_p
    drawer: Drawer = FromSolution(solution, sampling.draws or SPECTRUM_DRAWS, sampling.seed)
    if sampling.sampler != "grid":
        sampled = likelihood.run_nuts(solved, sampling)
        solution, drawer = sampled.solution, FromStored(sampled.draws)
        details["nuts"] = sampled.diagnostics
        warnings += sampled.warnings()
    return Contents(
        z=float(redshift.given),
        abs_mag=float(inputs.abs_mag),
        spectrum=_with_notes(spectrum, findings.notes),
        posterior=solution.grid_posterior,
        warnings=(*spectrum.warnings, *warnings),
        poor_fit=findings.poor_fit,
        details=details,
        drawer=drawer,
        provenance=provenance,
        local=solved.local,
        pulls=solved.pulls,
        offset=None if solved.local is None else ContinuumOffset.of(solved.judged),
        checks=_checks(inputs, solved, likelihood) if checks else {},
    )


def _framed(
    redshift: Redshift, spectrum: Spectrum, observation: Observation, assumptions: Assumptions
) -> Redshift:
    """The redshift, with the frame at the Lyα break if its error is too large to bin at it.

    This comes before cleaning, which must know which side of Lyα each pixel is on.
    """
    if not redshift.needs_locating:
        return redshift
    z, unit = redshift.given, spectrum.segments[0].sigma.min()
    pixels = Pixels.pool(Pixels.of(part, z, observation.masks, unit) for part in spectrum.segments)
    mixture = assumptions.transmission.at(z, observation.abs_mag)
    return redshift.located(pixels, load_continuum_model(), mixture)


def _solve_without_bal(inputs: Inputs, likelihood: Likelihood) -> tuple[Inputs, Solved]:
    """The inputs with any BAL's troughs masked, and their solution."""
    problem, mixture = likelihood.set_up(inputs)
    if (masked := without_bal(inputs, problem)) is not inputs:
        # The masks change the continuum's level and the forest's depth.
        problem, mixture = likelihood.set_up(masked)
    return masked, likelihood.solve(masked, problem, mixture)


def _checks(inputs: Inputs, solved: Solved, likelihood: Likelihood) -> dict[str, GridPosterior]:
    """The posterior as fitted, with less of the data, and under other assumptions."""
    found = {"as fitted": solved.solution.grid_posterior}
    for name, part in parts_of(inputs.spectrum).items():
        found[name] = likelihood.posterior(replace(inputs, spectrum=part))
    return found | likelihood.checks(inputs, solved)


def _at_other_redshifts(
    binned_at: Callable[[float], BinnedSpectrum],
    fitted: Inputs,
    assumptions: Assumptions,
    likelihood: Likelihood,
) -> dict[str, GridPosterior]:
    """The posterior if the redshift were exactly 1σ lower, and 1σ higher."""
    z, found = fitted.redshift.given, {}
    step = fitted.redshift.error or (1 + z) * LEAST_Z_STEP / C_KMS
    for other in (z - step, z + step):
        with suppress(DampwingError):  # past the end of the model or of the data, there is no row
            exact = Redshift(other, 0.0, other)
            inputs = inputs_for(binned_at(other), fitted.abs_mag, exact, assumptions, likelihood)
            inputs = without_bal(inputs, likelihood.set_up(inputs)[0])
            found[f"at z = {other:.4f}"] = likelihood.posterior(inputs)
    return found


def _with_notes(spectrum: BinnedSpectrum, notes: Sequence[Remark]) -> BinnedSpectrum:
    return replace(spectrum, notes=(*spectrum.notes, *notes))


def _provenance(inputs: Inputs, sampling: Sampling) -> dict[str, object]:
    spectrum = inputs.spectrum
    data = np.stack([spectrum.velocity, spectrum.flux, spectrum.sigma])[:, spectrum.good]
    return {
        "spectrum_sha256": hashlib.sha256(data.tobytes()).hexdigest(),
        "continuum_model": inputs.continuum.provenance,
        "transmission_model": inputs.transmission.provenance,
        "seed": sampling.seed,
    }
