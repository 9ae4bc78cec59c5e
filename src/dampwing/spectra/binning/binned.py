"""A spectrum made ready for the likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid
from dampwing.spectra.binning.zone import FineZone
from dampwing.spectra.dropped import DroppedRange
from dampwing.spectra.metals.systems import MetalLines
from dampwing.units import Array

# The weight of a forest bin's main pixel in its response. Bins of 500 km/s have 0.56, and those of
# the grid fall below this at R = 450.
SHARP_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class BinnedSpectrum:
    """f_λ, on the input's own scale, in the rest frame of redshift `z`.

    Normally there is one value for each pixel of `grid`. When the instrument is coarser than
    the grid, `response` maps the model to the values, which may then be the instrument's pixels.
    Where `good` is false, `flux` and `sigma` may hold anything.
    """

    grid: Grid
    z: float
    velocity: Array  # centre of each value's pixel, rising
    flux: Array
    sigma: Array
    good: Array
    response: Array | None = None  # (values, grid pixels)
    # (forest values, forest values): the correlation that smoothing gave their noise, less the
    # identity; None if nothing was smoothed
    correlation: Array | None = None
    wavelength_error: float = 0.0  # the σ of the instrument's wavelengths at Lyα, km/s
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
    coarse_files: tuple[str, ...] = ()  # those far coarser than another, as a prism may be
    zone: FineZone | None = None  # the proximity zone in finer cells, for its size
    dropped: tuple[DroppedRange, ...] = ()  # what cleaning left out, by rising wavelength

    @property
    def edges(self) -> Array:
        """(values + 1,), km/s: the grid's, or else midway between the data's own pixels."""
        if np.array_equal(self.velocity, self.grid.velocity):
            return self.grid.edges
        extended = np.pad(self.velocity, 1, "reflect", reflect_type="odd")
        return 0.5 * (extended[1:] + extended[:-1])

    @property
    def resolves_forest(self) -> bool:
        """Whether it shows the forest's structure, as a grating does and a prism does not."""
        return resolves_forest(self.velocity, self.response)

    def correlation_of(self, values: Array) -> Array:
        """(listed, listed): the correlation of the noise in the values with these indices."""
        found = np.eye(len(values))
        if self.correlation is not None:
            place = np.flatnonzero(values < len(self.correlation))
            found[np.ix_(place, place)] += self.correlation[np.ix_(values[place], values[place])]
        return found

    def covariance(self, values: Array, unit: Array | float = 1.0) -> Array:
        """(listed, listed): the covariance of that noise, in a `unit` of flux, or one for each.

        The listed values must be good.
        """
        sigma = self.sigma[values] / unit
        return self.correlation_of(values) * np.outer(sigma, sigma)

    def with_added_error(self, error: Array) -> "BinnedSpectrum":
        """With an independent `error`, (values,), added in quadrature."""
        sigma, correlation = np.hypot(self.sigma, error), self.correlation
        if correlation is not None:
            left = np.divide(self.sigma, sigma, out=np.zeros(len(sigma)), where=self.good)
            correlation = correlation * np.outer(*[left[: len(correlation)]] * 2)
        return replace(self, sigma=sigma, correlation=correlation)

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


def resolves_forest(velocity: Array, response: Array | None) -> bool:
    """Whether values at these velocities, (values,), see the forest little blurred."""
    if response is None:
        return True
    peaks = response[velocity < HYBRID_BREAK].max(axis=1)
    return bool(len(peaks) and np.median(peaks) > SHARP_WEIGHT)
