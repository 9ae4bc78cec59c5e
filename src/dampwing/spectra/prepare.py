"""From an observed spectrum to the pixels that the likelihood sees."""

from collections.abc import Sequence

from dampwing.spectra.arguments import wavelength_ranges
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import FINE_PIXEL, STANDARD_BLUR, Grid
from dampwing.spectra.binning.steps import bin_spectrum
from dampwing.spectra.cleaning.steps import clean
from dampwing.spectra.options import check_resolution
from dampwing.spectra.spectrum import Spectrum


def prepare(
    spectrum: Spectrum,
    z: float,
    grid: Grid | None = None,
    *,
    masks: Sequence[tuple[float, float]] = (),
    resolution: float | None = None,
) -> BinnedSpectrum:
    """Clean a spectrum, then bin it. `masks` are ranges in observed Å; `resolution` is λ/FWHM.

    The `grid` is by default that of the shipped model.
    """
    check_resolution(resolution)
    grid = grid or Grid.hybrid(FINE_PIXEL, STANDARD_BLUR)
    low, high = grid.edges[[0, -1]]
    masks = wavelength_ranges(masks)
    cleaned = clean(spectrum, z, masks=masks, resolution=resolution, fitted=(low, high))
    return bin_spectrum(cleaned, grid)
