"""Rest-frame velocity grids, and the averaging of one grid onto another."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dampwing.errors import DampwingError
from dampwing.units import Array, to_wavelength

# 1185.6 to 1998.3 Å: the paper's 313 pixels of 500 km/s, with an edge on Lyα.
BLUE_END = -7_500.0
RED_END = 149_000.0
PIXEL = 500.0
# Redward of this (1222 Å) the forest has ended and transmission is smooth.
HYBRID_BREAK = 1_500.0
FINE_PIXEL = 250.0  # the shipped transmission model's, blueward of that
# FWHM of the blur in the paper's model, and in any model that does not record its own.
PAPER_BLUR = 100.0
# FWHM of the blur in the shipped model. It is R = 1000, about that of NIRSpec's medium gratings,
# and hides what lies within a fine pixel, so that sharper data can be smoothed to match it.
STANDARD_BLUR = 300.0
FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
ROOT_2PI = np.sqrt(2 * np.pi)
RAMP_STEPS = 2_000  # to each σ in `smoothed_ramp`'s table, which is then good to 1e-8 of σ


@dataclass(frozen=True, eq=False)
class Grid:
    """Contiguous pixels, by their rising edges in km/s from Lyα.

    Blueward of `HYBRID_BREAK`, each holds the mean of a spectrum under a Gaussian `blur`.
    """

    edges: Array
    blur: float = PAPER_BLUR  # FWHM, km/s

    @classmethod
    @cache  # one instance, since what is worked out for a grid is kept by its identity
    def uniform(cls, pixel: float = PIXEL, blur: float = PAPER_BLUR) -> "Grid":
        """Equal pixels; by default the paper's."""
        return cls(np.arange(BLUE_END, RED_END + 1e-6, pixel), blur)

    @classmethod
    @cache
    def hybrid(cls, blue_pixel: float, blur: float = PAPER_BLUR) -> "Grid":
        """Pixels as near `blue_pixel` as fit across the proximity zone, then 500 km/s ones."""
        if not 10 <= blue_pixel <= 3000:
            raise DampwingError(f"a blue pixel of {blue_pixel:g} km/s is outside 10 to 3000 km/s")
        if not 0 <= blur <= 3000:
            raise DampwingError(f"a blur of {blur:g} km/s is outside 0 to 3000 km/s")
        count = round((HYBRID_BREAK - BLUE_END) / blue_pixel)
        blue = np.linspace(BLUE_END, HYBRID_BREAK, count + 1)
        red = np.arange(HYBRID_BREAK + PIXEL, RED_END + 1e-6, PIXEL)
        return cls(np.concatenate([blue, red]), blur)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def velocity(self) -> Array:
        return 0.5 * (self.edges[1:] + self.edges[:-1])

    @cached_property
    def width(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def in_forest(self) -> Array:
        """(pixels,): true for those that can hold Lyα lines, and so feel the blur."""
        return self.velocity < HYBRID_BREAK

    @property
    def sample_points(self) -> Array:
        """(pixels, 8) velocities, over which to average a smooth curve into each pixel."""
        return self.edges[:-1, None] + self.width[:, None] * (np.arange(8) + 0.5) / 8

    @property
    def wavelength(self) -> Array:
        """Rest wavelength of each pixel's centre, Å."""
        return to_wavelength(self.velocity)


def averaging_matrix(source_edges: Array, target_edges: Array, fwhm: Array | float = 0.0) -> Array:
    """(target, source) weights that average a step function, blurred by a Gaussian, into pixels.

    A row sums to the fraction of its pixel's response that the source covers. The FWHM may be
    given for each target pixel.
    """
    gap = np.stack([target_edges[:-1], target_edges[1:]])[:, :, None] - source_edges
    ramp = np.maximum(gap, 0.0)
    if np.any(fwhm):
        ramp = smoothed_ramp(gap, np.maximum(fwhm, 1e-6)[..., None] / FWHM_PER_SIGMA)
    overlap = np.diff(ramp[0] - ramp[1], axis=1)
    weights = overlap / np.diff(target_edges)[:, None]
    return np.where(weights > 1e-9, weights, 0.0)


def smoothed_ramp(gap: Array, sigma: Array) -> Array:
    """max(gap, 0), convolved with a Gaussian. Four of these give the overlap of blurred boxes."""
    excess = _rounding_of_ramp()
    place = np.minimum(np.abs(gap) * (RAMP_STEPS / sigma), len(excess) - 2)
    below = place.astype(int)
    rounding = excess[below] + (place - below) * (excess[below + 1] - excess[below])
    return np.maximum(gap, 0.0) + sigma * rounding


@cache
def _rounding_of_ramp() -> Array:
    """What a blur of σ = 1 adds to the ramp, at each step from its corner out to 8σ.

    It is a table because importing SciPy's normal integral takes as long as several fits.
    """
    x = np.arange(8 * RAMP_STEPS) / RAMP_STEPS
    tail = np.array([math.erfc(one) / 2 for one in (x / math.sqrt(2)).tolist()])
    return np.exp(-0.5 * x**2) / ROOT_2PI - x * tail
