"""Checking quoted errors against the scatter of the red side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dampwing.spectra.pixels import Pixels, median, ramp

RED_SIDE = 4_000.0  # km/s; clear of the Lyα peak, and of the forest if z is a little off
BLOCK = 330.0  # km/s; long enough to hold the correlations of resampled pixels
LONGEST_BLOCK = 20  # pixels
FEWEST_BLOCKS = 25
# A fourth difference cancels any cubic, so that broad lines do not pass for noise.
_STENCIL = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


@dataclass(frozen=True)
class Scatter:
    """The measured noise of a spectrum, over its quoted errors."""

    factor: float  # over the quoted errors
    error: float  # of its logarithm

    def differs(self, factor: float) -> float:
        """How surely, from 0 to 1, the measured factor differs from this one."""
        return float(ramp(abs(np.log(self.factor / factor)) / self.error, 1, 3))

    def exceeds(self, factor: float) -> float:
        """How surely, from 0 to 1, the measured factor is greater than this one."""
        return float(ramp(np.log(self.factor / factor) / max(0.05, 3 * self.error), 0.9, 1.3))

    def moved_towards(self, other: "Scatter", share: float) -> "Scatter":
        """This estimate, moved by that share of the way to another in its logarithm."""
        own, theirs = np.log([(self.factor, self.error), (other.factor, other.error)])
        return Scatter(*np.exp(own + share * (theirs - own)).tolist())


def measure_scatter(pixels: Pixels, over: float = BLOCK) -> Scatter | None:
    """The noise in means `over` so many km/s, against the errors; None with too few pixels."""
    pixels = pixels[pixels.low > RED_SIDE]
    if len(pixels) < FEWEST_BLOCKS:
        return None
    width = pixels.width
    block = int(np.clip(round(over / width), 1, LONGEST_BLOCK))
    # Blocks are spaced apart, or their shared noise would cancel in the difference.
    stride = block + (max(1, block // 3) if over and width < 300 else 0)
    count = len(pixels) - block + 1 - 4 * stride
    if count < FEWEST_BLOCKS * block:
        return None
    weight = np.convolve(pixels.weight, np.ones(block), "valid")
    mean = np.convolve(pixels.flux * pixels.weight, np.ones(block), "valid") / weight
    taps = [slice(i * stride, i * stride + count) for i in range(5)]
    difference = sum(c * mean[tap] for c, tap in zip(_STENCIL, taps, strict=True))
    variance = sum(c**2 / weight[tap] for c, tap in zip(_STENCIL, taps, strict=True))
    # A quasar has real structure of about 1% from one 500 km/s pixel to the next.
    real = np.sum(_STENCIL**2) * (min(0.05, 0.01 * stride * width / 500) * mean[taps[2]]) ** 2
    squared, allowed = np.square(difference) / variance, real / variance
    factor2 = median(squared) / 0.455
    usual = median(allowed)
    for _ in range(4):
        ratio = squared / (factor2 + allowed + 1e-300)
        # 0.906 is the variance of a unit Gaussian that is faded out between 2σ and 3σ.
        weight = 1 + 1e-12 - ramp(ratio, 4, 9)
        excess = weight @ ratio / weight.sum() / 0.906
        factor2 = max(1e-4, (factor2 + usual) * excess - usual)
    dilution = 1 + usual / max(factor2, 1.0)
    return Scatter(float(np.sqrt(factor2)), float(1.25 * dilution * np.sqrt(block / count)))


def error_factors(parts: Sequence[Pixels]) -> tuple[list[float], float]:
    """What to multiply each segment's errors by (never below 1); and the pooled estimate.

    The scatter of blocks is what matters, but that from pixel to pixel is measured far better.
    So each segment's factor is the second, times a pooled allowance for correlated noise.
    """
    blocks = [measure_scatter(part) for part in parts]
    singles = [measure_scatter(part, over=0.0) for part in parts]
    block, single = _pool(blocks), _pool(singles)
    if single is None:
        return [1.0] * len(parts), 1.0
    block = block or single
    # Correlated noise shows from pixel to pixel as too little scatter.
    smooth = Scatter(1.0, single.error).exceeds(single.factor)
    wrong = max(block.exceeds(1.0), single.exceeds(1.0), smooth)
    correlation = (block.factor / single.factor) ** max(smooth, block.differs(single.factor))
    factors = []
    for own_block, own_single in zip(blocks, singles, strict=True):
        own = (
            single.moved_towards(own_single, own_single.differs(single.factor))
            if own_single
            else single
        )
        factor = own.factor * correlation
        if own_block:
            share = own_block.differs(factor)
            own = own.moved_towards(own_block, share)
            factor *= (own_block.factor / factor) ** share
        factors.append(max(factor, 1.0) ** max(wrong, own.exceeds(1.0)))
    return factors, block.factor


def _pool(estimates: Sequence[Scatter | None]) -> Scatter | None:
    """The inverse-variance mean of the estimates that exist, or None if none does."""
    known = [scatter for scatter in estimates if scatter]
    if not known:
        return None
    weights = np.array([scatter.error**-2 for scatter in known])
    mean = np.average(np.log([scatter.factor for scatter in known]), weights=weights)
    return Scatter(float(np.exp(mean)), float(weights.sum() ** -0.5))
