"""Finding the atmosphere's mark on a spectrum, and keeping it out of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid
from dampwing.spectra.cleaning.scatter import measure_scatter
from dampwing.spectra.pixels import (
    Cells,
    Pixels,
    in_ranges,
    median,
    quantile,
    running_sum,
    weighted_median,
)
from dampwing.spectra.sky import atmospheric_transmission
from dampwing.units import C_KMS, Array, to_velocity, to_wavelength

GAPS = ((13_500.0, 14_500.0), (18_000.0, 19_500.0))  # Å, between the J, H and K bands
# Bands of O2 and CO2, which do not follow the weather.
DRY_BANDS = ((6_850.0, 6_940.0), (7_580.0, 7_750.0), (12_400.0, 12_900.0), (15_600.0, 16_200.0))
# Depths of the water bands to try, as powers of the sky table's transmission; 0 is none at all.
WATER = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.4, 2.0, 2.7, 3.5, 4.5, 6.0, 8.0])
DAMP = 2.0  # the depth of water that the search for BALs allows to have been missed
OVERCORRECTED = -0.3  # a depth that stands for a pipeline which divided out too much
DETECTION, DETECTION_FROM_GROUND = 25.0, 12.0  # Δχ²: 5σ, or 3.5σ if a header says "ground"
OPAQUE = 0.55  # pixels are masked below this transmission
# The error that a correction leaves in a band's depth, over that depth: ours, and a pipeline's.
OUR_ERROR, PIPELINE_ERROR = 0.4, 0.1
# The sky table matches no night in detail, so ours also leaves an error in each pixel.
OUR_PIXEL_ERROR = 0.25
# Clear stretches, in Å, that part one band from the next.
BETWEEN_BANDS = (
    7_050.0,
    7_500.0,
    7_800.0,
    8_700.0,
    10_400.0,
    12_350.0,
    12_950.0,
    15_500.0,
    16_800.0,
)


@dataclass(frozen=True)
class Atmosphere:
    """What one exposure shows of the atmosphere."""

    seen: bool = False  # it is known to be from the ground
    water: float = 0.0  # absorption still in the flux
    most_water: float = 0.0  # the most that the data allow
    spoiled_gaps: bool = False  # the gaps between J, H and K must be masked
    noisier_gaps: bool = False  # its own errors down-weight them


def find_atmosphere(parts: Sequence[Pixels], z: float, declared: str, rescaled: bool) -> Atmosphere:
    """What the parts of one file show of the atmosphere.

    What the header `declared` only sets the burden of proof, so a clean spectrum is the same in any
    format. Errors that carry sky lines, and had to be `rescaled`, mark a flawed ground-based one.
    """
    if declared == "space":
        return Atmosphere()
    misfit = _misfit(Pixels.pool(parts), z, np.r_[WATER, OVERCORRECTED])
    overcorrected, misfit = misfit[0] - misfit[-1] > DETECTION, misfit[:-1]
    gaps = [_examine_gap(parts, z, gap) for gap in GAPS]
    needed = DETECTION_FROM_GROUND if declared == "ground" else DETECTION
    needed = 1.0 if "dimmed" in gaps else needed
    water = WATER[misfit.argmin()] if misfit[0] - misfit.min() > needed else 0.0
    allowed = WATER[misfit < misfit.min() + 4].max()
    # Undetected absorption is not thereby absent, but 3 is already a wet night.
    most = water if declared == "corrected" else max(water, min(allowed, 3.0))
    suspect = rescaled or (declared == "ground" and most > 0.25)
    real = bool(suspect) and not _errors_are_smooth(parts)
    spoiled = bool(water or overcorrected or {"dimmed", "disturbed"} & set(gaps))
    spoiled |= bool(real and most > 0.25)
    return Atmosphere(spoiled or real, water, most, spoiled, "noisier" in gaps)


def remove_atmosphere(pixels: Pixels, z: float, sky: Atmosphere) -> tuple[Pixels, Array]:
    """The pixels with their telluric absorption divided out, and flags of those to drop."""
    if not (sky.seen or sky.noisier_gaps):
        return pixels, np.zeros(len(pixels), dtype=bool)
    cells = Cells([pixels], max(250.0, pixels.width))
    in_gap = in_ranges(to_wavelength(cells.velocity) * (1 + z), GAPS)
    index = cells.index(pixels)
    if not sky.seen:
        return replace(pixels, telluric=in_gap[index]), np.zeros(len(pixels), dtype=bool)
    removed = _transmission(cells, z, sky.water)
    independent = OUR_PIXEL_ERROR * (1 - removed) / removed.clip(OPAQUE)
    doubtful = (_depth_error(cells, z, sky) > 0.02) | in_gap
    marked = replace(pixels, floor=pixels.floor + independent[index] ** 2, telluric=doubtful[index])
    opaque = (in_gap & sky.spoiled_gaps) | (removed < OPAQUE)
    return marked.times(1 / removed.clip(OPAQUE)[index]), opaque[index]


def band_errors(parts: Sequence[Pixels], z: float, sky: Atmosphere) -> tuple[Array, Array]:
    """Velocities (cells,), and (bands, cells): what 1σ in each band's depth does to ln(flux)."""
    cells = Cells(parts, 250.0)
    band = np.searchsorted(BETWEEN_BANDS, to_wavelength(cells.velocity) * (1 + z))
    return cells.velocity, _depth_error(cells, z, sky) * (band == np.unique(band)[:, None])


def uncorrected_bands(grid: Grid, z: float) -> Array:
    """(bands, grid pixels): the share of the flux that each band takes on a damp night."""
    edges = to_wavelength(grid.edges) * (1 + z)
    taken = 1 - np.diff(np.interp(edges, *_integral(DAMP))) / np.diff(edges)
    band = np.searchsorted(BETWEEN_BANDS, edges[1:])
    return taken * (band == np.unique(band)[:, None])


def _depth_error(cells: Cells, z: float, sky: Atmosphere) -> Array:
    """(cells,): the 1σ error of ln(flux) that the telluric correction leaves."""
    removed = _transmission(cells, z, sky.water)
    error = OUR_ERROR * (1 - removed) + 0.5 * (removed - _transmission(cells, z, sky.most_water))
    error += PIPELINE_ERROR * (1 - _transmission(cells, z, 1.0))
    return error / removed.clip(OPAQUE)


def _errors_are_smooth(parts: Sequence[Pixels]) -> bool:
    """Whether the errors lack the sky lines that mark any real spectrum from the ground."""
    steps = np.concatenate([np.abs(np.diff(np.log(part.sigma))) for part in parts])
    return not len(steps) or quantile(steps, 0.95) < 0.01


def clear_of_bands(pixels: Pixels, z: float) -> Pixels:
    """The pixels that the atmosphere would dim by under 2%, if there is one."""
    cells = Cells([pixels], max(500.0, pixels.width))
    return pixels[(_transmission(cells, z, 1.0) > 0.98)[cells.index(pixels)]]


@cache
def _integral(water: float) -> tuple[Array, Array]:
    """Wavelength edges, and the running integral of the bands' transmission."""
    edges = 4_600.0 * np.exp(np.arange(10_000) * 50.0 / C_KMS)
    transmission = atmospheric_transmission(edges)
    # Haze and Rayleigh scattering only fall to the red, and flux calibration takes them out.
    bands = (transmission / np.maximum.accumulate(transmission) / 0.995).clip(0.01, 1.0)
    bands **= np.where(in_ranges(edges[1:], DRY_BANDS), np.clip(2 * water, 0.0, 1.0), water)
    edges, bands = np.r_[0.0, edges, 1e9], np.r_[1.0, bands, 1.0]
    return edges, np.r_[0.0, np.cumsum(bands * np.diff(edges))]


def _transmission(cells: Cells, z: float, water: float) -> Array:
    """(cells,): the bands' mean transmission, with `water` times the sky table's depth."""
    edges = to_wavelength(cells.edges) * (1 + z)
    return np.diff(np.interp(edges, *_integral(water))) / np.diff(edges)


def _misfit(pixels: Pixels, z: float, water: Array) -> Array:
    """(water,): a robust χ² of each depth of water, with the quasar taken as locally smooth."""
    pixels = pixels[pixels.low > HYBRID_BREAK + 1000]
    if len(pixels) < 20:
        return np.zeros(len(water))
    cells = Cells([pixels], max(400.0, pixels.width))
    flux, weight = cells.mean(pixels)
    used = (weight > 0).astype(float)
    reach = max(2, round(2_400 / cells.width))
    level = running_sum(flux * weight, reach) / running_sum(weight, reach).clip(1e-300)
    # The floor stands for the quasar's own lines and the table's imperfect match.
    floor = 0.04 + 0.1 * (1 - _transmission(cells, z, 1.0))
    weight = used / (1 / weight.clip(1e-300) + (floor * level) ** 2)
    edges = to_wavelength(cells.edges) * (1 + z)
    sky = np.diff([np.interp(edges, *_integral(depth)) for depth in water]) / np.diff(edges)
    total = running_sum(weight * sky**2, reach).clip(1e-300)
    quasar = running_sum(weight * flux * sky, reach) / total
    return 5 * np.log1p(weight * (flux - quasar * sky) ** 2 / 4).sum(axis=1)


def _examine_gap(parts: Sequence[Pixels], z: float, gap: tuple[float, float]) -> str:
    """Whether a gap is "dimmed", otherwise "disturbed", merely "noisier", or like its flanks."""
    start, end = to_velocity(np.array(gap) / (1 + z))

    def between(pixels: Pixels, low: float, high: float) -> Pixels:
        return pixels[(pixels.low > max(low, HYBRID_BREAK)) & (pixels.high < high)]

    pooled = Pixels.pool(parts)
    core = between(pooled, start, start + 0.6 * (end - start))  # the deepest part
    flanks = [between(pooled, start - 25_000, start), between(pooled, end, end + 25_000)]
    flanks = [flank for flank in flanks if len(flank) >= 5]
    if len(core) < 5 or not flanks:
        return ""
    level, error = _level(core)
    levels, errors = np.transpose([_level(flank) for flank in flanks])
    expected, expected_error = levels.mean(), np.linalg.norm(errors) / len(errors)
    if level < 0.72 * expected - 3 * np.hypot(error, 0.72 * expected_error):
        return "dimmed"
    scatters = [measure_scatter(between(part, start, end), over=0.0) for part in parts]
    raised = level > 2 * expected + 4 * np.hypot(error, 2 * expected_error)
    if raised or any(scatter and scatter.exceeds(1.5) > 0.25 for scatter in scatters):
        return "disturbed"
    return "noisier" if median(core.sigma) > 1.2 * median(Pixels.pool(flanks).sigma) else ""


def _level(pixels: Pixels) -> tuple[float, float]:
    """The weighted mean flux, with outliers reined in, and its error."""
    weight = pixels.weight
    middle = weighted_median(pixels.flux, weight)
    flux = pixels.flux.clip(middle - 3 * pixels.sigma, middle + 3 * pixels.sigma)
    return float(weight @ flux / weight.sum()), float(weight.sum() ** -0.5)
