"""Light curves that are given backward from today: a damped random walk, or the user's own.

For these, t_Q is the time since the quasar first shone: the curve is cut off there.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve_banded

from dampwing.igm.light_curves.base import Seeds, generators
from dampwing.igm.transfer.steps import Steps
from dampwing.units import Array

# A curve is held as its mean between these edges, in years ago. They are a 4000th of a dex apart,
# so that episodes far shorter than a time step still add up to the right amount of light.
EDGES = np.append(0, np.logspace(0, 8, 32_001))
YEARS_AGO = (EDGES[1:] + EDGES[:-1]) / 2

# A lifetime is cut into stretches of two steps each, which shorten toward both of its ends.
STRETCHES = 48
LATEST_YEARS = 10.0  # the length of the last; the gas that transmits responds more slowly
EARLIEST_SHARE = 0.02  # of the lifetime, in the first, when the gas heats fastest
RECORDED_LOG_YEARS = (3, 4, 5, 6, 7, 8)


@dataclass(frozen=True)
class PastLight:
    """The light that each quasar has given out, counted backward from today."""

    emitted: Array  # (sightline, len(EDGES)) since each edge, in years at today's luminosity

    @classmethod
    def of(cls, brightness: Array) -> "PastLight":
        """From the luminosity over today's (sightline, len(YEARS_AGO))."""
        return cls(np.pad(np.cumsum(brightness * np.diff(EDGES), axis=1), ((0, 0), (1, 0))))

    def draws(self) -> dict[str, Array]:
        """The mean luminosity over today's in the last 10³, 10⁴, ... years, were it so old."""
        years = 10.0 ** np.array(RECORDED_LOG_YEARS)
        means = np.array([np.interp(years, EDGES, emitted) / years for emitted in self.emitted])
        return dict(zip(RandomWalk.draw_names, means.T, strict=True))

    def passes(self, log_tq: Array) -> Iterator[Steps]:
        # Each lifetime starts at another point of the curve, so none can continue the one before.
        for lifetimes in 10**log_tq.T:
            steps = [_steps(*quasar) for quasar in zip(self.emitted, lifetimes, strict=True)]
            yield Steps.of_years(*np.transpose(steps, (1, 0, 2)))


def _steps(emitted: Array, lifetime: float) -> tuple[Array, Array]:
    """The years and the mean brightness of one quasar's steps, earliest first.

    Each stretch is cut in two where its light has strayed farthest from a steady source's, so
    that a step ends just where the quasar turns on or off.
    """
    # At each bound between stretches, the time after it over the time before it.
    ratio = np.geomspace(LATEST_YEARS / lifetime, 1 / EARLIEST_SHARE, STRETCHES - 1)
    bounds = lifetime * np.concatenate([[0], ratio / (1 + ratio), [1]])  # years ago
    share = np.linspace(0, 1, 129)
    times = bounds[:-1, None] + np.diff(bounds)[:, None] * share  # (stretch, share)
    light = np.interp(times, EDGES, emitted)
    light -= light[:, :1]
    strayed = np.abs(light - share * light[:, -1:]) / np.diff(bounds)[:, None]
    # The second term cuts a steady stretch in the middle, and is too small to move any other cut.
    cut = np.argmax((strayed + 1e-6 * share * (1 - share))[:, 1:-1], axis=1) + 1
    edges = np.sort(np.append(bounds, times[np.arange(len(times)), cut]))
    years = np.diff(edges)
    return years[::-1], (np.diff(np.interp(edges, EDGES, emitted)) / years)[::-1]


@dataclass(frozen=True)
class RandomWalk:
    """A damped random walk in log L, on which today is a moment like any other."""

    name: ClassVar[str] = "random_walk"
    draw_names: ClassVar[tuple[str, ...]] = tuple(f"mean_light_1e{n}" for n in RECORDED_LOG_YEARS)

    dex: float = 0.3  # the standard deviation of log10 L
    years: float = 1e4  # the time in which its correlation falls by a factor e

    def parameters(self) -> dict[str, Any]:
        return asdict(self)

    def brightness(self, seeds: Seeds) -> Array:
        """Each quasar's luminosity over today's: (sightline, len(YEARS_AGO))."""
        # From today backward, walk[n] = memory[n] walk[n - 1] + kick[n]: a bidiagonal system.
        memory = np.append(0, np.exp(-np.diff(YEARS_AGO, prepend=0) / self.years))
        normal = np.array([rng.standard_normal(len(memory)) for rng in generators(seeds)])
        kicks = self.dex * np.sqrt(1 - memory**2) * normal
        walk = solve_banded((1, 0), [np.ones_like(memory), -np.roll(memory, -1)], kicks.T).T
        return 10 ** (walk[:, 1:] - walk[:, :1])

    def draw(self, seeds: Seeds) -> PastLight:
        return PastLight.of(self.brightness(seeds))


@dataclass(frozen=True, eq=False)
class OwnCurve:
    """One curve of the user's, which every quasar follows."""

    name: ClassVar[str] = "own"
    draw_names: ClassVar[tuple[str, ...]] = ()

    brightness: Array  # the luminosity over today's, at each of YEARS_AGO

    def parameters(self) -> dict[str, Any]:
        means = PastLight.of(self.brightness[None]).draws()
        digest = hashlib.sha256(self.brightness.tobytes()).hexdigest()
        return {name: float(mean[0]) for name, mean in means.items()} | {"sha256": digest}

    def draw(self, seeds: Seeds) -> PastLight:
        emitted = PastLight.of(self.brightness[None]).emitted
        return PastLight(np.broadcast_to(emitted, (len(seeds), len(EDGES))))
