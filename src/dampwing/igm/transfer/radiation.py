"""Time-dependent transfer of a quasar's ionizing light through hydrogen and helium."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.igm import cosmology
from dampwing.igm.transfer import kernel, source
from dampwing.igm.transfer.steps import Steps, steady_steps
from dampwing.units import Array

KELVIN_PER_EV = 11_604.52
_SIGMA_UNIT = 1e-18  # cm²; moved from the yields to the flux to keep both within float32
_QUANTITIES = {
    "h1": kernel.HI,
    "he1": kernel.HEI,
    "he3": kernel.HEIII,
    "temperature": kernel.TEMPERATURE,
}


@dataclass(frozen=True, kw_only=True)
class Medium:
    """Sightlines as the quasar turns on. Arrays are (sightline, cell) unless marked."""

    z: Array  # (sightline,)
    edges_cm: Array  # (sightline, cell + 1) proper distance from the quasar
    density: Array  # hydrogen nuclei per cm³
    neutral: Array  # the neutral fraction of hydrogen, and of helium; there is no He III yet
    temperature: Array  # K
    background: Array  # photoionizations per second of H I and of He I
    helium: float = cosmology.HELIUM_PER_HYDROGEN
    filling: Array | float = 1.0  # how much of the cell's length its gas takes up

    @property
    def column(self) -> Array:
        """Hydrogen nuclei per cm² in each cell."""
        return self.density * self.filling * np.diff(self.edges_cm)


def recombination_coefficient(temperature: Array) -> Array:
    """Hydrogen's case A recombination coefficient in cm³/s (Draine 2011, equation 14.5)."""
    log_t4 = np.log(temperature / 1e4)
    return 4.13e-13 * np.exp(log_t4 * (-0.7131 - 0.0115 * log_t4))


def collisional_coefficient(temperature: Array) -> Array:
    """Ionization of hydrogen by electron impact, in cm³/s."""
    root = np.sqrt(temperature)
    return 5.85e-11 * root * np.exp(-157_809 / temperature) / (1 + root / np.sqrt(1e5))


def equilibrium_neutral_fraction(density: Array, temperature: Array, rate: Array) -> Array:
    """Hydrogen's neutral fraction under `rate` photoionizations per second, helium alongside."""
    electrons = density * (1 + cosmology.HELIUM_PER_HYDROGEN)
    recombine = electrons * recombination_coefficient(temperature)
    collide = electrons * collisional_coefficient(temperature)
    # The smaller root of recombine (1 - x)² = rate x + collide x (1 - x).
    middle = 2 * recombine + collide + rate
    return 2 * recombine / (middle + np.sqrt((collide + rate) ** 2 + 4 * recombine * rate))


def shielded_rate(density: Array, temperature: Array, rate: Array) -> Array:
    """What is left of the background inside dense gas: the fit of Rahmati et al. (2013)."""
    ratio = density / (6.73e-3 * (rate / 1e-12) ** (2 / 3) * (temperature / 1e4) ** 0.17)
    return rate * (0.98 * (1 + ratio**1.64) ** -2.28 + 0.02 * (1 + ratio) ** -0.84)


def photon_yields(photons: source.Photons) -> tuple[Array, Array]:
    """Cross-sections (energy, 3), and what unit flux yields per atom (energy, 9): see RATES."""
    sigma = source.cross_sections(photons.energy_ev)
    electron_ev = photons.energy_ev - source.THRESHOLDS_EV[:, None]
    ionizations = sigma * photons.share
    heat = ionizations * electron_ev * KELVIN_PER_EV
    fast = heat * (electron_ev > source.FAST_ELECTRON_EV)
    return sigma.T, np.concatenate([ionizations, heat, fast]).T


def shell_area(edges_cm: Array) -> Array:
    """Each shell's volume over its thickness."""
    inner, outer = edges_cm[..., :-1], edges_cm[..., 1:]
    return 4 * np.pi / 3 * (inner**2 + inner * outer + outer**2)


def _kernel_cells(medium: Medium, photon_rate: Array) -> Array:
    """The medium as `kernel.sweep` takes it: (cell, kernel.CELL_ROWS, sightline)."""
    stretch = 1 + medium.z[:, None]
    rows = {
        kernel.DENSITY: medium.density,
        kernel.COLUMN: medium.column,
        kernel.FLUX: photon_rate[:, None] / shell_area(medium.edges_cm) * _SIGMA_UNIT,
        kernel.BACKGROUND: medium.background,
        kernel.EXPANSION: 2 * cosmology.hubble_per_second(stretch - 1),
        kernel.COMPTON: 4.07e-20 * stretch**4,
        kernel.CMB: 2.7255 * stretch,
        kernel.START + kernel.HI: medium.neutral,
        kernel.START + kernel.HEI: medium.neutral,
        kernel.START + kernel.TEMPERATURE: medium.temperature,
    }
    cells = np.zeros((medium.density.shape[1], kernel.CELL_ROWS, len(medium.z)), np.float32)
    for row, values in rows.items():
        cells[:, row] = values.T
    return cells


def shine(
    medium: Medium,
    photon_rate: Array,
    steps: Steps,
    photons: source.Photons,
    *,
    slope: Array | float = source.IONIZING_SLOPE,
    isothermal: bool = False,
    keep: tuple[str, ...] = ("h1", "temperature"),
) -> Array:
    """The gas at the end of each of the `steps` that is kept: (len(keep), sightline, cell, time).

    `photon_rate` (sightline,) is each quasar's output today, and `slope` that of its ionizing
    spectrum. `keep` chooses among the fractions h1, he1 and he3, and temperature. Time is counted
    as the observer sees it, along the light cone, which makes an infinite speed of light exact.
    """
    cells = _kernel_cells(medium, photon_rate)
    count = len(medium.z)
    sigma, yields = photon_yields(photons)
    spectrum = photons.tilted(np.broadcast_to(slope, count))
    blocks = []
    for first in range(0, count, kernel.LANES):
        lanes = np.minimum(first + np.arange(kernel.LANES), count - 1)
        shape = (len(keep), min(kernel.LANES, count - first), len(cells), steps.outputs)
        light = steps.brightness[lanes].T[:, None] * spectrum[lanes].T
        blocks.append(np.empty(shape, np.float32))
        kernel.sweep(
            np.ascontiguousarray(cells[..., lanes]),
            np.ascontiguousarray(steps.seconds[lanes].T, np.float32),
            steps.slots,
            np.ascontiguousarray(light, np.float32),
            np.ascontiguousarray(sigma, np.float32),
            np.ascontiguousarray(yields / _SIGMA_UNIT, np.float32),
            np.float32(medium.helium),
            np.float32(not isothermal),
            np.array([_QUANTITIES[name] for name in keep]),
            blocks[-1],
        )
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)


def evolve(
    medium: Medium,
    photon_rate: Array,
    log_t: Array,
    photons: source.Photons,
    *,
    substeps: int = 1,
    **options: Any,
) -> Array:
    """The gas, as `shine` gives it, after steady light for each of 10**log_t years (time,)."""
    steps = steady_steps(np.tile(log_t, (len(medium.z), 1))).divided(substeps)
    return shine(medium, photon_rate, steps, photons, **options)
