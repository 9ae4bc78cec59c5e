"""Binning: from a cleaned spectrum to one flux and one error in each of the model's pixels."""

import numpy as np

from dampwing.errors import DampwingError
from dampwing.spectra.binning.absorbed import absorbed_bins
from dampwing.spectra.binning.binned import BinnedSpectrum, resolves_forest
from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid
from dampwing.spectra.binning.layout import lay_out
from dampwing.spectra.binning.rebin import covered, rebin
from dampwing.spectra.binning.response import response_of
from dampwing.spectra.binning.usage import usage_note
from dampwing.spectra.binning.zone import FineZone
from dampwing.spectra.cleaning.black import black_level
from dampwing.spectra.cleaning.calibration import calibration_modes
from dampwing.spectra.cleaning.checks import coverage_notes, data_warnings
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.cleaning.scatter import measure_scatter
from dampwing.spectra.dropped import DroppedRange, Reason, merged
from dampwing.spectra.metals.systems import find_metals
from dampwing.spectra.pixels import Pixels, outresolved, runs
from dampwing.units import Array, to_wavelength

FEWEST_BINS = 5
MOST_TELLURIC = 0.3  # the share of a bin that the atmosphere may touch before the bin is marked
NO_SIGNAL = 15.0  # a red bin's error over the median one, as in the gaps between the bands


def bin_spectrum(cleaned: CleanedSpectrum, grid: Grid) -> BinnedSpectrum:
    """Average the kept pixels into the grid's, or into the instrument's own if they are wider."""
    laid_out = lay_out(cleaned, grid)
    edges = laid_out.edges
    flux, sigma, good, shares, own_flux, correlation = rebin(
        laid_out.parts, edges, laid_out.smoothing
    )
    response = response_of(grid, edges, laid_out.spread, shares)
    dropped = list(cleaned.dropped)
    if response is not None:
        # Bins that see too much of what lies beyond the grid have no model.
        beyond = good & (response.sum(axis=1) <= np.where(edges[1:] < edges.mean(), 0.2, 0.99))
        ends = to_wavelength(edges[runs(beyond)]) * (1 + cleaned.z)
        dropped += [DroppedRange(low, high, Reason.BEYOND_MODEL) for low, high in ends.tolist()]
        good &= ~beyond
    if cleaned.errors_rescaled and good.any():
        # Errors that fail on the whole fail worst where there is hardly any signal.
        good &= (edges[:-1] < HYBRID_BREAK) | (sigma < NO_SIGNAL * np.median(sigma[good]))
    if good.sum() < FEWEST_BINS:
        raise DampwingError(f"{cleaned.name}: only {good.sum()} binned pixels are usable")

    telluric = covered(Pixels.pool(cleaned.telluric), edges) > MOST_TELLURIC
    bins = Pixels.plain(edges[:-1], edges[1:], flux, sigma)
    notes = [*cleaned.notes, *laid_out.notes]
    resolved = resolves_forest(bins.velocity, response)
    if resolved and sum(map(len, cleaned.parts)) > 2 * good.sum():
        factor = _shared_noise_factor(bins[good & ~telluric])
        sigma = sigma * factor
        if factor > 1.005:
            notes.append(f"binned errors multiplied by {factor:.2f}, from their scatter")
    notes += [*coverage_notes(bins[good]), *_usage_notes(cleaned, good, flux[good] / sigma[good])]

    files, unit = cleaned.files(), cleaned.unit
    in_file = np.array([np.isin(range(len(shares)), members) for members in files.values()])
    too_coarse = np.array(outresolved(cleaned.parts))
    return BinnedSpectrum(
        grid=grid,
        z=cleaned.z,
        velocity=bins.velocity,
        flux=flux * unit,
        sigma=sigma * unit,
        good=good,
        response=response,
        correlation=correlation,
        wavelength_error=laid_out.wavelength_error,
        telluric=telluric,
        notes=tuple(notes),
        warnings=(*cleaned.warnings, *laid_out.warnings, *data_warnings(cleaned, bins[good])),
        calibration=calibration_modes(
            cleaned.calibration_errors, cleaned.parts, cleaned.segments, grid
        ),
        clipped=absorbed_bins(cleaned, edges, bins[good]),
        metals=find_metals(cleaned) if resolved else None,
        blur_odds=laid_out.blur_odds,
        black=black_level(cleaned) if resolved else None,
        files=tuple(files),
        shares=in_file @ shares if len(files) > 1 else None,
        contributions=in_file @ (shares * own_flux) * unit if len(files) > 1 else None,
        coarse_files=tuple(name for name, own in files.items() if too_coarse[list(own)].all()),
        zone=FineZone.of(cleaned.zone, cleaned.z, unit),
        dropped=merged(dropped),
    )


def _shared_noise_factor(bins: Pixels) -> float:
    """What to multiply the bins' errors by, for noise that exposures or neighbours share."""
    scatter = measure_scatter(bins)
    return scatter.factor ** scatter.exceeds(1.0) if scatter else 1.0


def _usage_notes(cleaned: CleanedSpectrum, good: Array, snr: Array) -> list[str]:
    """The user's masks, how many bins are used, and the faults that cleaning dropped."""
    masks = ", ".join(f"{low:g}-{high:g} Å" for low, high in cleaned.masks)
    return [*([f"masked {masks}"] if masks else []), usage_note(good, snr, cleaned.faults)]
