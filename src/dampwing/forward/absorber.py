"""A proximate DLA as a mock shows it: its damping wing, and its narrow metal lines."""

from dataclasses import dataclass

import numpy as np

from dampwing.inference.absorbers import INCIDENCE, choose_absorbers, dla_depth, draw_absorber
from dampwing.spectra.metals import systems
from dampwing.units import Array, to_velocity

LINE_SIGMA = 20.0  # km/s; the spread of a metal system's clouds


@dataclass(frozen=True)
class Dla:
    """One damped Lyα absorber."""

    velocity: float  # km/s from the quasar
    log_column: float
    oxygen_width: float  # the equivalent width that O I 1302 would have if it were thin, km/s

    def wing(self, velocity: Array) -> Array:
        """Its Lyα transmission at each velocity from the quasar's Lyα."""
        return np.exp(-dla_depth(velocity - self.velocity, self.log_column))

    def metal_lines(self, velocity: Array) -> Array:
        """The transmission of its low ions at each velocity, which must be finely sampled."""
        transmission = np.ones(len(velocity))
        for wave, strength in systems.LINES.values():
            width = systems.SATURATION * np.log1p(strength * self.oxygen_width / systems.SATURATION)
            # A line too strong for the clouds' spread is black at its centre, and wider.
            sigma = max(LINE_SIGMA, width / np.sqrt(2 * np.pi))
            distance = (velocity - self.velocity - to_velocity(wave)) / sigma
            near = np.abs(distance) < 6
            profile = np.exp(-0.5 * distance[near] ** 2) / (sigma * np.sqrt(2 * np.pi))
            transmission[near] *= 1 - width * profile
        return transmission


def draw_dla(absorber: str | float, z: float, rng: np.random.Generator) -> Dla | None:
    """A DLA from the prior that a fit has for `absorber`; None if this quasar has none."""
    tried = choose_absorbers(absorber, z)
    if tried.uncertain and rng.random() < INCIDENCE:
        velocity, log_column = draw_absorber(rng)
    elif tried.present.all():
        velocity, log_column = tried.velocity[0], rng.choice(tried.log_column, p=tried.prior)
    else:
        return None
    metallicity = rng.normal(systems.METALLICITY, systems.METALLICITY_SIGMA)
    has_metals = rng.random() > systems.METAL_FREE
    width = has_metals * systems.THIN_WIDTH * 10 ** (log_column + metallicity)
    return Dla(float(velocity), float(log_column), float(width))
