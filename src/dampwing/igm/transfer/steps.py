"""The time steps of the transfer: how long each lasts, and how brightly the quasar shines in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dampwing.igm import cosmology
from dampwing.igm.simulation_file import LOG_TQ
from dampwing.units import Array

LEAD_IN_DEX = (1.0, 0.7, 0.45, 0.25, 0.1)  # steps end this long before the first time wanted
APPROACH_DEX = (0.7, 0.33, 0.08)  # between sparse lifetimes, steps end this long before each
NOT_KEPT = -1  # the slot of a step whose result is not wanted


@dataclass(frozen=True)
class Steps:
    """The steps that each sightline's gas goes through, earliest first."""

    seconds: Array  # (sightline, step)
    brightness: Array  # (sightline, step) the quasar's mean luminosity, over today's
    slots: Array  # (step,) which output holds the gas at the end of the step, or NOT_KEPT

    @classmethod
    def of_years(cls, years: Array, brightness: Array) -> "Steps":
        """Steps of `years` (sightline, step), of which only the last has its result kept."""
        slots = np.full(years.shape[1], NOT_KEPT)
        slots[-1] = 0
        return cls(years * cosmology.YEAR_S, np.broadcast_to(brightness, years.shape), slots)

    @property
    def outputs(self) -> int:
        """How many states of the gas are kept."""
        return int(self.slots.max()) + 1

    def after(self, earlier: "Steps") -> "Steps":
        """These steps, preceded by `earlier` ones whose results are not kept."""
        return Steps(
            np.hstack([earlier.seconds, self.seconds]),
            np.hstack([earlier.brightness, self.brightness]),
            np.append(np.full_like(earlier.slots, NOT_KEPT), self.slots),
        )

    def divided(self, parts: int) -> "Steps":
        """The same history, with every step cut into equal `parts`."""
        slots = np.full((len(self.slots), parts), NOT_KEPT)
        slots[:, -1] = self.slots
        return Steps(
            np.repeat(self.seconds / parts, parts, axis=1),
            np.repeat(self.brightness, parts, axis=1),
            slots.ravel(),
        )


def steady_steps(log_t: Array, approach: Sequence[float] = ()) -> Steps:
    """Steps of constant light that keep the gas at each of 10**log_t years (sightline, time).

    Steps also end `approach` dex before each of those times. Photons are conserved however long
    a step, so only the last ones before a wanted time need to be short.
    """
    lead_in = [dex for dex in LEAD_IN_DEX if dex > max(approach, default=0)]
    wanted = (log_t[..., None] - np.append(approach, 0)).reshape(len(log_t), -1)
    ends = 10 ** np.append(log_t[:, :1] - lead_in, wanted, axis=1) * cosmology.YEAR_S
    slots = np.full(ends.shape[1], NOT_KEPT)
    slots[len(lead_in) + len(approach) :: len(approach) + 1] = np.arange(log_t.shape[1])
    return Steps(np.diff(ends, prepend=0), np.ones_like(ends), slots)


def lifetime_steps(log_tq: Array) -> Steps:
    """Steps of constant light through lifetimes (sightline, lifetime) spread evenly over LOG_TQ.

    They close in on each lifetime as far as the gap to the one before leaves room.
    """
    gap = 0.1 * (len(LOG_TQ) // log_tq.shape[1])
    return steady_steps(log_tq, [dex for dex in APPROACH_DEX if 1.3 * dex < gap])
