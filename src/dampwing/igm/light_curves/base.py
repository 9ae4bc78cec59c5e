"""What the simulator asks of a light curve, and the simplest one: a steady quasar."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from dampwing.igm.transfer.steps import Steps, lifetime_steps
from dampwing.units import Array

Seeds = Sequence[np.random.SeedSequence]  # one for each sightline


class Histories(Protocol):
    """How each of some quasars has shone."""

    def passes(self, log_tq: Array) -> Iterator[Steps]:
        """The steps that lead to each of `log_tq` (sightline, lifetime).

        Every pass starts from untouched gas. Their outputs, joined, are the lifetimes in order.
        """

    def draws(self) -> dict[str, Array]:
        """What a simulation file records of each quasar's history: arrays of (sightline,)."""


class LightCurve(Protocol):
    """A way of shining, from which each quasar draws its own history."""

    name: ClassVar[str]
    draw_names: ClassVar[tuple[str, ...]]  # the keys of its histories' `draws`

    def parameters(self) -> dict[str, Any]:
        """What a simulation file's provenance records of the light curve, beside its name."""

    def draw(self, seeds: Seeds) -> Histories:
        """One history for each seed."""


def generators(seeds: Seeds) -> list[np.random.Generator]:
    """Random streams apart from the gas's, so that a seed gives one sightline under any light."""
    children = (np.random.SeedSequence(s.entropy, spawn_key=(*s.spawn_key, 1)) for s in seeds)
    return [np.random.default_rng(child) for child in children]


@dataclass(frozen=True)
class Steady:
    """The quasar turned on t_Q ago and has not changed. It is its own history."""

    name: ClassVar[str] = "steady"
    draw_names: ClassVar[tuple[str, ...]] = ()

    def parameters(self) -> dict[str, Any]:
        return {}

    def draw(self, seeds: Seeds) -> "Steady":
        return self

    def passes(self, log_tq: Array) -> Iterator[Steps]:
        yield lifetime_steps(log_tq)

    def draws(self) -> dict[str, Array]:
        return {}
