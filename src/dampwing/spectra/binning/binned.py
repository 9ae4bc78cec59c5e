"""A spectrum made ready for the likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.binning.zone import FineZone
from dampwing.spectra.dropped import DroppedRange
from dampwing.spectra.metals.systems import MetalLines
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class BinnedSpectrum:
    """f_λ, on the input's own scale, in the rest frame of redshift `z`.

    Normally there is one value for each pixel of `grid`. When the instrument is coarser than
    the grid, the values stay on the instrument's pixels and `response` maps the model to them.
    Where `good` is false, `flux` and `sigma` may hold anything.
    """

    grid: Grid
    z: float
    velocity: Array  # centre of each value's pixel, rising
    flux: Array
    sigma: Array
    good: Array
    response: Array | None = None  # (values, grid pixels)
    telluric: Array | None = None  # true where the atmosphere masked or down-weighted a value
    notes: tuple[str, ...] = ()  # what was read and done, one line each
    warnings: tuple[str, ...] = ()
    calibration: Array | None = None  # (modes, grid pixels): independent 1σ errors of ln(flux)
    clipped: Array | None = None  # true where cleaning cut most of a value out, as absorbed
    metals: MetalLines | None = None  # none if the pixels could not show any
    black: Array | None = None  # the zero level blueward of the grid, and its noise
    blur_odds: float | None = None  # prior ln odds that it is blurred, though taken as sharp
    files: tuple[str, ...] = ()  # those that gave any pixel; the next two are None for one file
    shares: Array | None = None  # (files, values): of each value's weight, summing to 1
    contributions: Array | None = None  # (files, values): each file's own flux times its share
    zone: FineZone | None = None  # the proximity zone in finer cells, for its size
    dropped: tuple[DroppedRange, ...] = ()  # what cleaning left out, by rising wavelength

    def without_file(self, n: int) -> "BinnedSpectrum":
        """As the other files give it, with the same cleaning. It may no longer cover Lyα."""
        assert self.shares is not None
        assert self.contributions is not None
        shares, contributions = (np.delete(a, n, axis=0) for a in (self.shares, self.contributions))
        left = shares.sum(axis=0)
        good = self.good & (left > 0)
        left = np.where(good, left, 1.0)
        several = len(shares) > 1
        return replace(
            self,
            flux=contributions.sum(axis=0) / left,
            sigma=self.sigma / np.sqrt(left),
            good=good,
            files=self.files[:n] + self.files[n + 1 :],
            shares=shares / left if several else None,
            contributions=contributions / left if several else None,
        )
