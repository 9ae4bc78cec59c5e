"""The bins that clipping found absorbed. A long row of them is a BAL's trough."""

from dataclasses import replace

import numpy as np

from dampwing.spectra.binning.rebin import covered
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Pixels
from dampwing.units import Array

LEAST_DEPTH = 0.1  # of a bin's light, as in the usual definition of a BAL


def absorbed_bins(cleaned: CleanedSpectrum, edges: Array, usable: Pixels) -> Array | None:
    """(bins,): true where clipping took most of a bin, which lacks LEAST_DEPTH of its light.

    The `usable` bins give the flux that is expected. None if clipping took nothing.
    """
    if not cleaned.clipped:
        return None
    clipped = Pixels.pool(cleaned.clipped)
    taken, left = covered(clipped, edges), covered(Pixels.pool(cleaned.parts), edges)
    level = np.interp(clipped.velocity, usable.velocity, usable.flux).clip(1e-30)
    depth = (1 - clipped.flux / level).clip(0, 1)
    missing = covered(replace(clipped, kept=depth), edges)
    return (taken > left) & (missing > LEAST_DEPTH * (taken + left))
