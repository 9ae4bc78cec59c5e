"""The bins of a spectrum, and how its blur and the model's are made equal.

In the forest a part that is sharper than the model is smoothed until it has the model's blur. For
one that is blurred more, `response.py` blurs the model. So every spectrograph sees one model.
"""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.errors import Caution, DampwingError
from dampwing.spectra.binning.grid import FWHM_PER_SIGMA, HYBRID_BREAK, PIXEL, Grid
from dampwing.spectra.binning.line_spread import ASSUMED_FWHM, COARSE, WAVELENGTH_ERROR, Blur
from dampwing.spectra.binning.rebin import own_edges, rebin
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Pixels
from dampwing.units import C_KMS, Array

NEAR_LYA = 3_000.0  # km/s; parts that come equally near it, to within this, all count as at Lyα
MEAN_STEP = np.sqrt(2 / np.pi)  # the mean of |x|, for a unit Gaussian x
RARELY = -3.5  # ln odds that a spectrum on narrow pixels is blurred
SHARP = 3.5  # σ; a fourth difference of the flux beyond this is structure that no blur leaves
ECHELLE_PIXEL = 35.0  # km/s; no instrument of low resolution has narrower pixels


@dataclass(frozen=True, eq=False)
class Layout:
    """How to bin one cleaned spectrum."""

    parts: list[Pixels]  # the cleaned ones, with any error that comes of mixing resolutions
    edges: Array  # (bins + 1,), km/s
    smoothing: Array  # (parts, bins): the σ of the Gaussian to smooth each part by, km/s
    spread: Array  # (parts, bins): the variance by which its light has then spread, (km/s)²
    wavelength_error: float  # the σ of the sharpest part's at Lyα, km/s
    blur_odds: float | None  # see BinnedSpectrum
    notes: list[str]
    warnings: list[Caution]


def lay_out(cleaned: CleanedSpectrum, grid: Grid) -> Layout:
    """The bins are the grid's pixels, unless even the finest part at Lyα has wider ones."""
    pairs = zip(cleaned.parts, cleaned.segments, strict=True)
    blurs = [Blur.of(part, segment, cleaned.z, cleaned.resolution) for part, segment in pairs]
    ranked = sorted(blurs, key=lambda blur: (_distance(blur), blur.pixel))
    finest, near = ranked[0], [b for b in blurs if _distance(b) == _distance(ranked[0])]

    edges, notes = grid.edges, []
    if coarse := finest.pixel > COARSE * grid.width[0]:
        edges = own_edges([blur.part for blur in ranked], grid)
        if len(edges) < 2:
            raise DampwingError(f"pixels of {finest.pixel:.0f} km/s are too wide to fit")
        notes.append(f"model binned onto the data's own pixels, {finest.pixel:.0f} km/s at Lyα")
    notes += dict.fromkeys(
        f"R = {C_KMS / b.at_lya:.0f} at Lyα, from {b.origin}" for b in near if b.origin
    )
    doubt = next(filter(None, (blur.doubt() for blur in near)), None)
    warnings = [Caution("resolution", f"{doubt}; give R with --resolution")] if doubt else []

    # Bins that are a part's own pixels, or several of them whole, spread its light no further.
    whole = np.array([_shares_edges(b, finest) if coarse else _is_on(b, grid) for b in blurs])
    spread = np.array([b.variance(edges, own) for b, own in zip(blurs, whole, strict=True)])
    lacking = ((grid.blur / FWHM_PER_SIGMA) ** 2 - spread).clip(0)
    lacking *= (edges[:-1] < HYBRID_BREAK) & (not coarse)
    widest = COARSE * max(PIXEL, 2 * finest.pixel)
    return Layout(
        parts=[_misplaced(b.part) if b.pixel > widest else b.part for b in blurs],
        edges=edges,
        # Across the edges of whole pixels, a narrow Gaussian moves light a full pixel's width.
        smoothing=np.where(whole[:, None], lacking / (MEAN_STEP * grid.width[0]), np.sqrt(lacking)),
        spread=spread + lacking,
        wavelength_error=finest.wavelength_error,
        blur_odds=None if doubt else _blur_odds(near, edges),
        notes=notes,
        warnings=warnings,
    )


def _distance(blur: Blur) -> float:
    return float(np.abs(blur.part.velocity).min() // NEAR_LYA)


def _shares_edges(blur: Blur, other: Blur) -> bool:
    """Whether two parts have the same pixels, as exposures on one grid of wavelengths do."""
    edge = blur.part.low[np.abs(blur.part.velocity).argmin()]
    misses = np.abs(other.part.low - edge).min(), abs(blur.pixel - other.pixel)
    return bool(max(misses) < 0.05 * blur.pixel)


def _is_on(blur: Blur, grid: Grid) -> bool:
    """Whether a part was already binned to the grid's pixels in the forest."""
    forest = blur.part.between(grid.edges[0], HYBRID_BREAK)
    places = (np.append(forest.low, forest.high) - grid.edges[0]) / grid.width[0]
    return len(forest) > 0 and bool(np.abs(places - places.round()).max() < 0.01)


def _misplaced(part: Pixels) -> Pixels:
    """A coarse part, with the errors of putting its pixels into a much finer part's bins.

    Its wavelengths have an error of their own, and a bin may lie anywhere in one of its pixels.
    Both count where the flux changes from pixel to pixel, so it gives way to the other at Lyα.
    """
    if len(part) < 2:
        return part
    steps = np.abs(np.diff(part.flux, prepend=part.flux[0], append=part.flux[-1]))
    error = np.maximum(steps[1:], steps[:-1]) * np.sqrt(WAVELENGTH_ERROR**2 + 1 / 12)
    return replace(part, sigma=np.hypot(part.sigma, error))


def _blur_odds(near: list[Blur], edges: Array) -> float | None:
    """The prior ln odds that a spectrum of unknown R is far more blurred than is assumed.

    They are None if its pixels, or its flux in the bins between `edges`, rule that out.
    """
    unknown = max((blur.pixel for blur in near if not blur.origin), default=0.0)
    if unknown < ECHELLE_PIXEL or any(blur.at_lya > PIXEL for blur in near):
        return None
    if _has_sharp_structure([blur.part for blur in near], edges):
        return None
    # Wide pixels are as likely an instrument's as not, unless they are exactly the paper's.
    wide = ASSUMED_FWHM * unknown > PIXEL and abs(near[0].part.width - PIXEL) > 1
    return 0.0 if wide else RARELY


def _has_sharp_structure(parts: list[Pixels], edges: Array) -> bool:
    """Whether the unsmoothed forest changes from bin to bin as no blurred spectrum's can."""
    forest = rebin(parts, edges[edges <= HYBRID_BREAK])
    flux, sigma = forest.flux[forest.good], forest.sigma[forest.good]
    if len(flux) < 5:
        return False
    # On 500 km/s pixels a few per cent of the structure outlasts the blur.
    variance = sigma**2 + (0.03 * flux) ** 2
    fourth = np.array([1, -4, 6, -4, 1])
    change, noise = np.convolve(flux, fourth, "valid"), np.convolve(variance, fourth**2, "valid")
    return bool((change**2 > SHARP**2 * noise).any())
