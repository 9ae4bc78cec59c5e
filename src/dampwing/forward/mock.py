"""A mock spectrum from a continuum and a transmission, each on wavelengths of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.forward.absorber import Dla
from dampwing.forward.instrument import Instrument
from dampwing.models.profiles import wing_shape
from dampwing.spectra.arguments import as_curves
from dampwing.spectra.binning.grid import BLUE_END, RED_END
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import Array, to_velocity

STEP = 10.0  # km/s; finer than any line of the forest, and than an echelle's pixel
OUTER_FOREST = 2_000.0  # km/s; blueward of a profile, the forest goes on at this stretch's mean
BLUR_REACH = 2.0  # FWHM
NORMALISED_AT = float(to_velocity(1285.0))
TRANSMISSION_SLACK = 0.05  # a profile may stray this far outside 0 to 1, as a Gaussian's draw does


@dataclass(frozen=True, eq=False)
class Curve:
    """A continuum or a transmission, at rising velocities from the quasar's Lyα."""

    velocity: Array
    values: Array

    @classmethod
    def of(cls, given: Any, name: str, covers: tuple[float, float]) -> "Curve":
        """From a user's (rest wavelength, values), which must cover that range of rest Å."""
        wave, values = as_curves(given, name, covers)
        if len(values) != 1:
            raise DampwingError(
                f"{name} must hold one curve, not {shown(values)}; choose one, as (rest, t[0])"
            )
        return cls(to_velocity(wave), values[0])

    def between(self, edges: Array) -> Array:
        """(edges - 1,): the curve's mean between the edges, held level beyond its ends."""
        knots = np.union1d(edges, self.velocity)
        values = np.interp(knots, self.velocity, self.values)
        running = np.append(0.0, np.cumsum(0.5 * (values[1:] + values[:-1]) * np.diff(knots)))
        return np.diff(np.interp(edges, knots, running)) / np.diff(edges)


def own_transmission(given: Any) -> Curve:
    """The argument `transmission` of a mock, checked."""
    curve = Curve.of(given, "transmission", (1212.0, 1216.0))
    if np.abs(curve.values - 0.5).max() > 0.5 + TRANSMISSION_SLACK:
        raise DampwingError(
            f"transmission must lie between 0 and 1, but runs from {curve.values.min():.3g} to "
            f"{curve.values.max():.3g}"
        )
    return curve


def own_continuum(given: Any) -> Curve:
    """The argument `continuum` of a mock, checked. It must reach where the S/N is set."""
    curve = Curve.of(given, "continuum", (1212.0, 1400.0))
    if not np.interp(NORMALISED_AT, curve.velocity, curve.values) > 0:
        raise DampwingError("continuum must be positive at rest 1285 Å")
    return curve


def make_mock(
    continuum: Curve,
    transmission: Curve,
    dla: Dla | None,
    z: float,
    abs_mag: float,
    instrument: Instrument,
    rng: np.random.Generator,
) -> Spectrum:
    """The spectrum that `instrument` takes of a quasar, on the flux scale of its continuum."""
    margin = BLUR_REACH * instrument.fwhm
    bluest = max(transmission.velocity[0], continuum.velocity[0])
    span = bluest - margin, min(continuum.velocity[-1], RED_END + margin)
    edges = np.arange(min(span[0], BLUE_END) - 2 * margin, span[1] + 2 * margin, STEP)
    velocity = edges[:-1] + STEP / 2
    level = np.interp(NORMALISED_AT, continuum.velocity, continuum.values)
    light = np.interp(velocity, continuum.velocity, continuum.values / level)
    light *= continued(transmission, edges)
    if dla is not None:
        light *= dla.wing(velocity) * dla.metal_lines(velocity)
    segment = instrument.observe(edges, light, span, z, abs_mag, rng)
    segment = replace(segment, flux=segment.flux * level, sigma=segment.sigma * level)
    note = (
        f"mock: {len(segment.wave)} pixels at R = {instrument.resolution:g}, "
        f"S/N {instrument.snr:g} per 100 km/s, from the {instrument.telescope}"
    )
    return Spectrum._from_segments([segment], [note.replace("the space", "space")])


def continued(transmission: Curve, edges: Array) -> Array:
    """(edges - 1,): the transmission, with its forest carried blueward and its wing redward."""
    velocity, values = transmission.velocity, transmission.values
    centres, found = edges[:-1] + STEP / 2, transmission.between(edges)
    found[centres < velocity[0]] = values[velocity <= velocity[0] + OUTER_FOREST].mean()
    if (beyond := centres > velocity[-1]).any():
        nodes = np.geomspace(velocity[-1] + 1, edges[-1] + 1, 200)  # the wing is smooth
        shape = wing_shape(nodes)
        found[beyond] = max(values[-1], 0.0) ** np.interp(centres[beyond], nodes, shape / shape[0])
    return found
