"""Quasars that shine in episodes and are dark in between. t_Q is the age of the present episode."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from dampwing.igm.light_curves.base import Seeds, generators
from dampwing.igm.transfer.steps import Steps, lifetime_steps
from dampwing.units import Array

# The steps, as shares of their stretch of time, earliest first. Set by adding steps until they
# erred no more than those of a steady quasar do. A dark gap needs only one.
DISTANT_SHARES = (0.03, 0.12, 0.25, 0.3, 0.3)  # of the past that shines at its mean
EPISODE_SHARES = ((1.0,), (0.2, 0.5, 0.3))  # of each of the two latest episodes


@dataclass(frozen=True)
class EarlierEpisodes:
    """Equal episodes at today's luminosity, each with a dark gap after it: all (sightline,)."""

    log_episode: Array  # log10 of the years that each lasted
    duty_cycle: Array  # the share of the time that the quasar was on
    episodes: Array  # how many came before the present one

    def draws(self) -> dict[str, Array]:
        return asdict(self)

    def passes(self, log_tq: Array) -> Iterator[Steps]:
        yield lifetime_steps(log_tq).after(self.steps())

    def steps(self) -> Steps:
        """The steps from the first light to the start of the present episode.

        Ionized gas forgets all but the latest episodes, and neutral gas and He II remember only
        the sum of the light. So the latest are resolved, and the rest shine at their mean.
        """
        episode = 10**self.log_episode
        period = episode / self.duty_cycle
        gap = period - episode
        dark, bright = np.zeros_like(gap), np.ones_like(gap)
        distant = np.maximum(self.episodes - len(EPISODE_SHARES), 0) * period
        stretches = [(share * distant, self.duty_cycle) for share in DISTANT_SHARES]
        for index, shares in enumerate(EPISODE_SHARES):
            back = len(EPISODE_SHARES) - index  # 1 for the latest episode
            # The mean light ends in the middle of a gap, where flickering gas is at its mean.
            gap_before = (gap / 2 if index == 0 else gap) * (self.episodes > back)
            stretches.append((gap_before, dark))
            stretches += [(share * episode * (self.episodes >= back), bright) for share in shares]
        stretches.append((gap, dark))
        years, brightness = np.transpose(stretches, (1, 2, 0))
        return Steps.of_years(years, brightness)


@dataclass(frozen=True)
class Episodic:
    """The prior on the earlier episodes: three numbers, each log-uniform between two ends.

    They are independent of each other, and of t_Q.
    """

    name: ClassVar[str] = "episodic"
    draw_names: ClassVar[tuple[str, ...]] = tuple(field.name for field in fields(EarlierEpisodes))

    episode_years: tuple[float, float] = (5e3, 1e6)
    duty_cycle: tuple[float, float] = (0.07, 0.7)
    earlier_years: tuple[float, float] = (6e5, 5e7)  # from the first light to the present episode

    def parameters(self) -> dict[str, Any]:
        return asdict(self)

    def draw(self, seeds: Seeds) -> EarlierEpisodes:
        low, high = np.log10([self.episode_years, self.duty_cycle, self.earlier_years]).T
        drawn = np.array([rng.uniform(low, high) for rng in generators(seeds)])
        episode, duty_cycle, earlier = 10**drawn.T
        episodes = np.maximum(np.rint(earlier * duty_cycle / episode), 1)
        return EarlierEpisodes(np.log10(episode), duty_cycle, episodes)
