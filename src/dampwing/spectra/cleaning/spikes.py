"""Pixels in the proximity zone that cannot be the sky, among spikes and dips that can.

Fluxes are measured from the spectrum's own black, so that a wrong zero level changes nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dampwing.spectra.binning.grid import BLUE_END, HYBRID_BREAK
from dampwing.spectra.pixels import Pixels, median, quantile
from dampwing.units import Array

SIGNIFICANCE, ECHELLE_WIDTH = 5.5, 10.0  # σ, on pixels of this many km/s or more
LONGEST = 6  # pixels, but no more than 3 unless they fit in 300 km/s
SURROUNDINGS, FEWEST = 750.0, 12  # km/s and pixels, on either side
NARROWEST_SPIKE = 15.0  # km/s, FWHM; gas at 10,000 K gives 21
SHARPER = 1.3  # a point source may be resolved this much better than its header says
# Real spikes, in spectra at z = 4.5 to 6.6 on pixels of any width, stand less far above their
# flanks than this many continua, and this many times the usual step nearby.
ISOLATED, ROUGH = 0.7, 4.0
BEYOND_FOREST = 0.25  # in place of the first, from 500 km/s redward of Lyα


def find_spikes(parts: Sequence[Pixels], fwhm: Sequence[float]) -> list[Array]:
    """Flag each part's bad pixels. The parts share a flux scale.

    `fwhm` is each one's resolution at Lyα in km/s, or 0 where that is unknown.
    """
    found = [np.zeros(len(part), dtype=bool) for part in parts]
    level = _continuum(parts)
    zones = {
        i: _Zone(part, level)
        for i, part in enumerate(parts)
        if len(part) > FEWEST and part.low[0] < HYBRID_BREAK
    }
    for i, zone in zones.items():
        others = [other for other in zones.values() if other is not zone]
        for spike in _candidates(zone):
            beyond = spike.too_high() if spike.sign > 0 else spike.too_low()
            if beyond or spike.too_narrow(fwhm[i]) or spike.unconfirmed(others):
                found[i][spike.start : spike.end] = True
        found[i] &= parts[i].high > BLUE_END
    if any(bad.any() for bad in found):  # one bad pixel may have hidden another
        rest = find_spikes([part[~bad] for part, bad in zip(parts, found, strict=True)], fwhm)
        for bad, more in zip(found, rest, strict=True):
            bad[~bad] = more
    return found


def _continuum(parts: Sequence[Pixels]) -> float:
    """The level between N V and Si IV, or as near to that as the spectrum goes."""
    pooled = Pixels.pool(part[(part.low > HYBRID_BREAK) & (part.low < 25_000)] for part in parts)
    if not len(pooled):
        return 0.0
    far = pooled.low >= min(8_000, median(pooled.low))
    return float(median(pooled.flux[far & (pooled.sigma <= median(pooled.sigma[far]))]))


class _Zone:
    """One part's pixels in the proximity zone, of which there are `count`, and a few beyond."""

    def __init__(self, part: Pixels, level: float) -> None:
        self.count = int(np.searchsorted(part.low, HYBRID_BREAK))
        self.width = part[: self.count].width
        self.reach = max(FEWEST, int(SURROUNDINGS / self.width))
        self.pixels, self.level = part[: self.count + self.reach], level

    @cached_property
    def _darkest(self) -> float | None:
        """The flux of the darkest stretch, if that is as flat and faint as a black one."""
        block = max(9, int(400 / self.width))
        count = self.count // block
        if not count or self.width > 150:
            return None
        values = np.array([self.pixels.flux, self.pixels.sigma])[:, : count * block]
        values = np.sort(values.reshape(2, count, block))
        middle = (values[..., (block - 1) // 2] + values[..., block // 2]) / 2
        best = np.argmin(middle[0] + 3 * middle[1] / np.sqrt(block))
        (flux, sigma), darkest = middle[:, best], values[0, best]
        flat = quantile(darkest, 0.75) - quantile(darkest, 0.25) < 2.7 * sigma + 0.01 * self.level
        return float(flux) if flat and abs(flux) < 0.35 * self.level else None

    @property
    def black(self) -> float:
        """The flux where the gas lets no light through; 0 if no such stretch is seen."""
        return self._darkest or 0.0

    @property
    def continuum(self) -> float:
        """The quasar's flux beside Lyα, above black."""
        return self.level - self.black

    @property
    def below_black(self) -> float:
        """How far under black a real dip may reach; further, if the zero level is unknown."""
        return (0.25 if self._darkest is None else 0.15) * self.continuum


@dataclass(frozen=True)
class _Spike:
    """A run of pixels that stands clear of both its flanks. A dip is held upside down."""

    zone: _Zone
    start: int
    end: int
    sign: int
    core: Array
    flanks: Array

    @cached_property
    def excess(self) -> float:
        """How far the run's lowest pixel stands above its higher flank."""
        return float(self.core.min() - self.flanks.max())

    @cached_property
    def span(self) -> float:
        """The km/s from flank to flank, with any masked gap between."""
        pixels = self.zone.pixels
        before = pixels.high[self.start - 1] if self.start else pixels.low[0]
        after = pixels.low[self.end] if self.end < len(pixels) else pixels.high[-1]
        return float(after - before)

    @cached_property
    def sigma(self) -> float:
        """The error of one pixel of the run, or of its neighbours if they are noisier."""
        sigma = self.zone.pixels.sigma
        nearby = median(sigma[max(self.start - 1, 0) : self.end + 1])
        return float(max(sigma[self.start : self.end].max(), nearby))

    @cached_property
    def noise(self) -> float:
        """The excess that noise alone seldom gives to a run of this length."""
        return _significance(len(self.core), self.zone.width) * self.sigma

    @cached_property
    def around(self) -> Array:
        """The flux on either side of the run, upside down for a dip."""
        flux, reach = self.zone.pixels.flux, self.zone.reach
        return self.sign * np.concatenate([flux[: self.start][-reach:], flux[self.end :][:reach]])

    @cached_property
    def roughness(self) -> float:
        """The upper quartile of the steps nearby, beyond their noise."""
        steps = np.sort(np.abs(self.around[len(self.core) :] - self.around[: -len(self.core)]))
        return float(np.sqrt(max(0, steps[3 * len(steps) // 4] ** 2 - (2.2 * self.sigma) ** 2)))

    def too_high(self) -> bool:
        """Whether the run stands higher than any real spike of transmission does."""
        black, continuum = self.zone.black, self.zone.continuum
        # The peak of Lyα itself stands above coarse neighbours.
        line = min(self.span / 1_000, 2.0) * (self.flanks.max() - black)
        free = np.hypot(self.noise, line)
        isolated = np.interp(
            self.zone.pixels.low[self.start], [-500, 500], [ISOLATED, BEYOND_FOREST]
        )
        if self.excess > np.linalg.norm([free, isolated * continuum, ROUGH * self.roughness]):
            return True
        # However rough the forest, its brightest pixels come near the quasar's own light.
        brightest = max(np.sort(self.around)[-3], self.flanks.max()) - black
        return bool(self.core.min() - black > 1.3 * brightest + np.hypot(free, continuum))

    def too_low(self) -> bool:
        """Whether the run is far below black; or exactly 0, as a dead pixel is and no line."""
        noise = SIGNIFICANCE * self.sigma / np.sqrt(len(self.core))
        least = np.hypot(noise, self.zone.below_black)
        dead = not self.core.any() and self.excess > self.noise
        return bool(dead or self.core.min() + self.zone.black > least)

    def too_narrow(self, fwhm: float) -> bool:
        """Whether the flanks lack the light that even a line of no width would spill into them."""
        blur = np.hypot(NARROWEST_SPIKE, fwhm / SHARPER)
        spilled = 2.0 ** (-4 * (self.span / blur) ** 2 / len(self.core))
        base = min(np.sort(self.around)[len(self.around) // 10], self.flanks.min())
        missing = np.sum(spilled * (self.core[[0, -1]] - base) - (self.flanks - base))
        return bool(self.excess > self.noise and missing > 4.5 * self.sigma)

    def unconfirmed(self, others: Sequence[_Zone]) -> bool:
        """Whether other exposures, on like pixels, rule out a feature of this size.

        Wider pixels would hide it. Much narrower ones would put both flanks inside it.
        """
        velocity = self.zone.pixels.velocity
        low, high = velocity[self.start], velocity[self.end - 1]
        sizes, weights = [], []
        for other in others:
            pixels = other.pixels
            # A pixel to spare on either side allows for a shift between the exposures.
            first, last = np.searchsorted(pixels.velocity, [low, high]) + np.array([-1, 1])
            inside = first >= 2 and last + 2 <= len(pixels)
            if inside and 0.4 < other.width / self.zone.width < 1.5:
                flux = self.sign * pixels.flux[first - 2 : last + 2]
                if pixels.high[last - 1] - pixels.low[first] < high - low + 4 * other.width:
                    sizes.append(flux[2:-2].max() - max(flux[:2].mean(), flux[-2:].mean()))
                    weights.append(pixels.sigma[first:last].max() ** -2)
        if not sizes:
            return False
        seen, error = np.average(sizes, weights=weights), np.sum(weights) ** -0.5
        return bool(self.excess - 2 * max(seen - error, 0) > np.hypot(self.noise, 4 * error))


def _significance(length: int, width: float) -> float:
    """Noise alone seldom lifts each pixel of a run by this many σ above both its flanks.

    The chance of s σ falls as exp(-s² length / (length + 2)), and finer pixels give it more tries.
    """
    tries = np.log(max(ECHELLE_WIDTH / width, 1)) * (length + 2) / length
    return float(np.sqrt(max(SIGNIFICANCE / length**0.4, 3.2) ** 2 + tries))


def _candidates(zone: _Zone) -> Iterator[_Spike]:
    """Every short run in the zone that stands clear of both its flanks, above or below."""
    pixels = zone.pixels
    ends = median(pixels.flux[:7]), median(pixels.flux[-7:])
    for sign in (1, -1):
        flux = sign * np.concatenate([ends[:1], pixels.flux, ends[1:]])
        lowest = flux[1:-1]
        for length in range(1, int(np.clip(300 / zone.width, 3, LONGEST)) + 1):
            excess = lowest - np.maximum(flux[: -length - 1], flux[length + 1 :])
            clear = excess > 0.8 * _significance(length, zone.width) * pixels.sigma[: len(excess)]
            for start in np.flatnonzero(clear[: zone.count]).tolist():
                end = start + length
                yield _Spike(
                    zone, start, end, sign, flux[start + 1 : end + 1], flux[[start, end + 1]]
                )
            lowest = np.minimum(lowest[:-1], flux[length + 1 : -1])
