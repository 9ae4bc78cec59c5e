"""The pixels that a spectrum resolves, and the blur through which it sees the model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dampwing.errors import Caution, DampwingError
from dampwing.spectra.binning.grid import FINE_PIXEL, HYBRID_BREAK, PIXEL, Grid, averaging_matrix
from dampwing.spectra.binning.rebin import own_edges, weight_in
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Pixels
from dampwing.spectra.segment import Segment
from dampwing.units import C_KMS, Array, to_wavelength

MODEL_FWHM = 100.0  # km/s
BOX_FWHM = 0.68  # of the Gaussian that has the variance of a box of unit width
NYQUIST = 2.0  # pixels in the line spread function of a sharp spectrum that does not give its R
ASSUMED_FWHM = 1.7  # and of a coarse one: between a point source's and a filled slit's
COARSE = 1.15  # times the model's pixel; wider ones are kept as they are
FOREST_END = 2_000.0  # km/s
RARELY = -3.5  # ln odds that a spectrum on narrow pixels is blurred
MOST_PIXELS = 60  # no instrument spreads a line over more
ECHELLE_PIXEL = 35.0  # km/s; no instrument of low resolution has narrower pixels


@dataclass(frozen=True, eq=False)
class Blur:
    """One part's line spread function."""

    part: Pixels
    fwhm: Array  # at each pixel, km/s; 0 if it is taken as sharp
    origin: str  # what gave it; "" if nothing did
    pixel: float  # km/s, nearest to Lyα

    @classmethod
    def of(cls, part: Pixels, segment: Segment, z: float, resolution: float | None) -> "Blur":
        widths, nearest = part.high - part.low, np.abs(part.velocity).argmin()
        pixel = float(np.median(widths[max(nearest - 4, 0) : nearest + 5]))
        wave = to_wavelength(np.append(0.0, part.velocity)) * (1 + z)
        spread, power = segment.line_spread, segment.resolving_power(wave)
        if resolution:  # it holds at Lyα, and the file may still say how it varies
            shape = np.ones(len(part)) if power is None else power[1:] / power[0]
            return cls(part, C_KMS / resolution / shape, "--resolution", pixel)
        if spread and power is not None:
            return cls(part, C_KMS / power[1:], spread.origin, pixel)
        # Even steps of velocity, no wider than the model's, may well be a sharp spectrum's bins.
        binned = pixel < COARSE * PIXEL and np.mean(np.abs(widths / part.width - 1) < 0.005) > 0.5
        blurred = spread or (ASSUMED_FWHM * pixel > PIXEL and not binned)
        return cls(part, ASSUMED_FWHM * widths * bool(blurred), "", pixel)

    @property
    def at_lya(self) -> float:
        return float(np.interp(0.0, self.part.velocity, self.fwhm))

    def beyond_the_model(self, grid: Grid, edges: Array) -> Array:
        """The FWHM that is left to apply in each bin. A pixel wider than its bin blurs too."""
        centres, part = 0.5 * (edges[1:] + edges[:-1]), self.part
        fwhm, width = (
            np.interp(centres, part.velocity, values)
            for values in (self.fwhm, part.high - part.low)
        )
        spilled = BOX_FWHM**2 * (width**2 - np.diff(edges) ** 2).clip(0)
        # The model has its own line spread, is binned, and is a staircase.
        already = MODEL_FWHM**2 + 2 * (BOX_FWHM * grid.width[0]) ** 2
        return np.sqrt((fwhm**2 + spilled - already).clip(0))


class Layout(NamedTuple):
    grid: Grid
    edges: Array  # to bin to
    response: Array | None  # (bins, grid pixels); None if the bins are simply the grid's
    blur_odds: float | None  # see BinnedSpectrum
    notes: list[str]
    warnings: list[Caution]


def layout(cleaned: CleanedSpectrum, grid: Grid | None) -> Layout:
    """Without a `grid`, the proximity zone gets fine pixels if the data resolve them."""
    pairs = zip(cleaned.parts, cleaned.segments, strict=True)
    blurs = [Blur.of(part, segment, cleaned.z, cleaned.resolution) for part, segment in pairs]
    distance = [np.abs(part.velocity).min() // 3_000 for part in cleaned.parts]
    near = [blur for blur, d in zip(blurs, distance, strict=True) if d == min(distance)]
    widest = max(max(b.at_lya, b.pixel * (1 if b.origin else NYQUIST)) for b in near)
    grid = grid or (Grid.hybrid(FINE_PIXEL) if widest <= FINE_PIXEL else Grid.uniform())
    edges, pixel, notes = grid.edges, near[0].pixel, []
    if coarse := pixel > COARSE * grid.width[grid.velocity < HYBRID_BREAK].min():
        edges = own_edges(cleaned.parts, grid)
        if len(edges) < 2:
            raise DampwingError(f"pixels of {pixel:.0f} km/s are too wide to fit")
        notes.append(f"model binned onto the data's own pixels, {pixel:.0f} km/s at Lyα")
    notes += dict.fromkeys(
        f"R = {C_KMS / b.at_lya:.0f} at Lyα, from {b.origin}" for b in near if b.origin
    )
    doubt = next(filter(None, map(_doubt, near)), None)
    warnings = [Caution("resolution", f"{doubt}; give R with --resolution")] if doubt else []
    response = _response(blurs, grid, edges)
    if coarse and response is None:
        response = averaging_matrix(grid.edges, edges)
    unknown = max((b.pixel for b in near if not b.origin), default=0.0)
    if unknown < ECHELLE_PIXEL or doubt or response is not None:
        return Layout(grid, edges, response, None, notes, warnings)
    # Wide pixels are as likely an instrument's as not, unless they are exactly the model's.
    wide = ASSUMED_FWHM * unknown > PIXEL and abs(near[0].part.width - PIXEL) > 1
    return Layout(grid, edges, None, 0.0 if wide else RARELY, notes, warnings)


def _response(blurs: list[Blur], grid: Grid, edges: Array) -> Array | None:
    """Each part's blur and binning, by its share of each bin. None if no part is blurred."""
    if not any(blur.fwhm.max() > MODEL_FWHM for blur in blurs):
        return None
    shares = np.array([weight_in(blur.part, edges) for blur in blurs])
    fwhm = np.array([blur.beyond_the_model(grid, edges) for blur in blurs]) * (shares > 0)
    # Emission lines are far broader than the structure of the proximity zone.
    if not (fwhm > np.where(edges[:-1] < HYBRID_BREAK, 0.0, PIXEL)).any():
        return None
    shares += ~shares.any(axis=0)
    response = np.zeros((len(edges) - 1, len(grid)))
    for share, own in zip(shares / shares.sum(axis=0), fwhm, strict=True):
        response += share[:, None] * averaging_matrix(grid.edges, edges, own)
    # Blueward of the grid the forest goes on as it ends. A bin that is mostly there is left short.
    missing, end = 1 - response.sum(axis=1), grid.velocity < grid.edges[0] + FOREST_END
    filled = (edges[1:] < edges.mean()) & (missing < 0.8)
    return response + np.outer(missing * filled, end / end.sum())


def _doubt(blur: Blur) -> str | None:
    fwhm, pixel = blur.at_lya, blur.pixel
    if fwhm and not blur.origin:
        return (
            f"the resolution is not known, and is assumed {ASSUMED_FWHM} pixels "
            f"(R = {C_KMS / fwhm:.0f} at Lyα)"
        )
    if fwhm > max(PIXEL, MOST_PIXELS * pixel) and blur.origin != "--resolution":
        return f"R = {C_KMS / fwhm:.0f}, from {blur.origin}, is unlikely on such narrow pixels"
    if not blur.origin and _smooth_noise(blur.part):
        return "the noise is smooth over hundreds of km/s, as in a blurred or resampled spectrum"
    return None


def _smooth_noise(part: Pixels) -> bool:
    """Independent noise gives second differences of one size, whatever their lag."""
    flux, lag = part.flux[part.low > 4_000.0], max(1, round(125.0 / part.width))
    if len(flux) < 100 * lag:
        return False
    short, long = (
        np.median(np.abs(flux[2 * k :] - 2 * flux[k:-k] + flux[: -2 * k])) for k in (lag, 4 * lag)
    )
    # The quasar's own structure is smooth too, at about 2% in 500 km/s.
    return bool(short < 0.3 * long and long > 0.04 * lag * part.width / 125 * np.median(flux))
