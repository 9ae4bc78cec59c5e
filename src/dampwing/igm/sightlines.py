"""From gas and topology to Lyα transmission at every lifetime, for a batch of sightlines."""

from dataclasses import dataclass, fields, replace

import numpy as np

from dampwing.igm import cosmology
from dampwing.igm.cells import widening
from dampwing.igm.medium import absorbers
from dampwing.igm.medium.gas import Gas, draw_gas
from dampwing.igm.physics import Draws, draw, physics_of
from dampwing.igm.settings import Settings
from dampwing.igm.simulation_file import LOG_TQ
from dampwing.igm.transfer import radiation, source
from dampwing.igm.transfer.optical_depth import Absorption, gunn_peterson_depth, wing_profile
from dampwing.igm.transfer.steps import Steps, lifetime_steps, steady_steps
from dampwing.units import C_KMS, Array

NEUTRAL_TEMPERATURE = 2000.0  # K
HOST_RADIUS_MPC = 0.035  # proper; gas nearer than this belongs to the host, and is left out
MARGIN_KMS = 300.0  # fine cells run this far past the bluest pixel, for peculiar velocities
DLA_MARGIN_KMS = 7_500.0  # DLAs are drawn this far past those, since their wings reach back

# The paper's test for a proximate DLA, made in a reionized IGM after 1e8 years.
DLA_VELOCITY_KMS, DLA_TRANSMISSION = 1000.0, 0.98
_DLA_LOG_T = np.array([6.0, 7.0, 8.0])
# The test of `sky`: one system this near and this thick, in a reionized IGM at this lifetime.
DLA_REACH_KMS, DLA_LOG_N, DLA_WIDTH_KMS, DLA_LOG_TQ = 3000.0, 19.5, 100.0, 6.0


@dataclass(frozen=True)
class Sightlines:
    """Quasars and their gas, in the cells of the transfer: (sightline, cell) unless marked."""

    z: Array  # (sightline,)
    photon_rate: Array  # (sightline,) ionizing photons per second
    spectral_slope: Array  # (sightline,)
    background: Array  # (sightline,) photoionizations per second in ionized regions
    edges_kms: Array  # (sightline, cell + 1) Hubble velocity from the quasar, positive
    overdensity: Array
    filling: Array  # the share of the cell that its gas takes up; 1 but for an absorber
    temperature: Array  # K, once reionized
    velocity: Array

    @property
    def edges_mpc(self) -> Array:
        """The cells' edges (sightline, cell + 1), in comoving Mpc from the quasar."""
        return self.edges_kms / cosmology.kms_per_comoving_mpc(self.z)[:, None]

    def take(self, rows: Array | slice) -> "Sightlines":
        return Sightlines(*(getattr(self, field.name)[rows] for field in fields(self)))

    def nearest(self, cells: int) -> "Sightlines":
        """The same sightlines, cut off after so many cells from the quasar."""
        names = ("overdensity", "filling", "temperature", "velocity")
        near = {name: getattr(self, name)[:, :cells] for name in names}
        return replace(self, edges_kms=self.edges_kms[:, : cells + 1], **near)

    def medium(self, topology: Array | float) -> radiation.Medium:
        """The gas before the quasar shone, given the neutral fraction `topology` (sightline, cell).

        Where that is 0, the gas is in equilibrium with the background. Wholly neutral gas has no
        background, so once the quasar has ionized it, it recombines freely in the dark.
        """
        density = self.overdensity / self.filling * cosmology.hydrogen_density(self.z)[:, None]
        temperature = topology * NEUTRAL_TEMPERATURE + (1 - topology) * self.temperature
        rate = radiation.shielded_rate(density, temperature, self.background[:, None])
        residual = radiation.equilibrium_neutral_fraction(density, temperature, rate)
        neutral = np.maximum(topology, residual)
        # Partly neutral gas gets just the background that keeps it so.
        electrons = density * (1 + cosmology.HELIUM_PER_HYDROGEN) * (1 - neutral)
        recombining = radiation.recombination_coefficient(temperature) * electrons * (1 - neutral)
        return radiation.Medium(
            z=self.z,
            edges_cm=self.edges_mpc / (1 + self.z[:, None]) * cosmology.MPC_CM,
            density=density,
            neutral=neutral,
            temperature=temperature,
            background=np.where(topology > residual, recombining / neutral, rate),
            filling=self.filling,
        )

    def lines(self) -> tuple[Array, Array, Array]:
        """Each cell's position, width, and Lyα strength if neutral: see optical_depth."""
        width = np.diff(self.edges_kms)
        centre = self.edges_kms[:, :-1] + width / 2
        # The Gunn-Peterson depth falls as (1 + z)^1.5 toward the observer.
        depth = gunn_peterson_depth(self.z)[:, None] * np.exp(-1.5 * centre / C_KMS)
        return -centre - self.velocity, width, depth * self.overdensity * width


class Tracer:
    """The physics of a simulation, set up once for given pixels."""

    def __init__(self, velocity_edges: Array, settings: Settings) -> None:
        self.settings, self.physics = settings, physics_of(settings)
        self.photons = source.quasar_photons(self.physics.frequencies)
        cell, farthest = settings.cell_kms, self.physics.igm_length_kms
        fine = np.arange(0, MARGIN_KMS - velocity_edges[0] + cell, cell)
        widest = np.inf if settings.is_sky else 60 * cell
        coarse = widening(fine[-1], farthest, cell, 1 + cell / 100, widest)
        self._fine_cells = len(fine) - 1
        self._edges_kms = np.concatenate([fine, coarse[:-1], [farthest]])
        step = min(1.25 * cell, np.diff(velocity_edges).min() / 2)
        self.absorption = Absorption(velocity_edges, farthest + MARGIN_KMS, step)

    def draw(
        self,
        z: Array,
        abs_mag: Array,
        seeds: list[np.random.SeedSequence],
        *,
        background: Array | float = 0.0,
        temperature: Array | float = 0.0,
        gas: Gas | None = None,
        in_halo: bool = True,
    ) -> tuple[Sightlines, Gas, Draws]:
        """One sightline for each seed, with the gas it was filled from and what else it drew.

        `background` and `temperature` are the dex that its redshift shares. `gas` is a user's own.
        """
        physics = self.physics
        # A stream of its own, so that both sets of physics see one gas field for one seed.
        children = (np.random.SeedSequence(s.entropy, spawn_key=(*s.spawn_key, 0)) for s in seeds)
        rngs = [np.random.default_rng(child) for child in children]
        draws = draw(physics, z, rngs)
        if gas is None:
            masses = 10**draws.log_halo_mass if in_halo else None
            gas = draw_gas(z, seeds, masses, physics.kelvin, draws.temperature_slope)
        edges_kms = self._edges_kms + HOST_RADIUS_MPC * cosmology.hubble(z)[:, None]
        edges_mpc = edges_kms / cosmology.kms_per_comoving_mpc(z)[:, None]
        overdensity, kelvin, velocity = gas.in_cells(edges_mpc, physics.kelvin)
        excess = background + draws.local_background
        sightlines = Sightlines(
            z=z,
            photon_rate=draws.photon_rate(abs_mag),
            spectral_slope=draws.spectral_slope,
            background=physics.mean_background(z) * 10**excess,
            edges_kms=edges_kms,
            overdensity=overdensity,
            filling=np.ones_like(overdensity),
            temperature=kelvin * 10 ** (temperature + draws.local_temperature)[:, None],
            velocity=velocity,
        )
        if physics.absorbers:
            self._add_absorbers(sightlines, rngs, excess)
        return sightlines, gas, draws

    def _add_absorbers(
        self, lines: Sightlines, rngs: list[np.random.Generator], excess: Array
    ) -> None:
        """Put self-shielded clouds into some of the cells of `lines`, in place.

        `excess` (sightline,) is the dex by which each background is above the fiducial mean.
        """
        reach = self._edges_kms[self._fine_cells] + DLA_MARGIN_KMS
        width = np.diff(self._edges_kms[self._edges_kms < reach])
        mean_density = cosmology.hydrogen_density(lines.z)
        for row, rng in enumerate(rngs):
            mass = lines.overdensity[row, : len(width)] * width
            z, rate = lines.z[row], lines.background[row]
            # DLAs first, so that one seed gives the same ones under any background.
            thick = absorbers.draw_dlas(rng, z, mass, rate)
            thin = absorbers.draw_absorbers(rng, z, mass[: self._fine_cells], rate, excess[row])
            cell, density, cloud = map(np.concatenate, zip(thin, thick, strict=True))
            # A cloud replaces its cell's gas only where it is the denser of the two.
            denser = density > lines.overdensity[row, cell] * mean_density[row]
            cell, density, cloud = cell[denser], density[denser], cloud[denser]
            lines.overdensity[row, cell] = cloud / width[cell]
            lines.filling[row, cell] = cloud / width[cell] * mean_density[row] / density
            lines.temperature[row, cell] = absorbers.KELVIN

    def transmission(self, lines: Sightlines, topology: Array, log_tq: Array = LOG_TQ) -> Array:
        """The transmission (sightline, lifetime, pixel) in front of steady quasars.

        `topology` (sightline, cell) is the neutral fraction before they shone. `log_tq` is
        (lifetime,) in steps of 0.1, or (sightline, lifetime) spread evenly over LOG_TQ.
        """
        if log_tq.ndim == 1:
            steps = steady_steps(np.tile(log_tq, (len(lines.z), 1)))
        else:
            steps = lifetime_steps(log_tq)
        return self.transmission_after(lines, topology, steps)

    def transmission_after(self, lines: Sightlines, topology: Array, steps: Steps) -> Array:
        """The transmission (sightline, time, pixel) after each of the `steps` that is kept."""
        steps = steps.divided(self.settings.substeps)
        return self.observe(lines, *self._shine(lines, lines.medium(topology), steps))

    def observe(self, lines: Sightlines, neutral: Array, temperature: Array) -> Array:
        """The transmission (sightline, time, pixel) of gas in a state (sightline, cell, time)."""
        sightlines = zip(*lines.lines(), neutral, temperature, strict=True)
        absorption = self.absorption
        return np.array([absorption.transmission(absorption.optical_depth(*s)) for s in sightlines])

    def proximate_dla(self, lines: Sightlines) -> Array:
        """Whether each sightline keeps a damping wing that the IGM cannot be blamed for."""
        if self.settings.is_sky:
            return self.proximate_column(lines) > 10**DLA_LOG_N
        steps = steady_steps(np.tile(_DLA_LOG_T, (len(lines.z), 1)))
        neutral = self._shine(lines, lines.medium(0.0), steps)[0, ..., -1]
        position, _, strength = lines.lines()
        depth = (strength * neutral * wing_profile(DLA_VELOCITY_KMS - position)).sum(axis=1)
        return np.exp(-depth) < DLA_TRANSMISSION

    def proximate_column(self, lines: Sightlines) -> Array:
        """H I per cm² in the thickest system that each quasar leaves within DLA_REACH_KMS."""
        cell = self.settings.cell_kms
        near = lines.nearest(min(round(DLA_REACH_KMS / cell), self._fine_cells))
        medium = near.medium(0.0)
        steps = steady_steps(np.full((len(lines.z), 1), DLA_LOG_TQ), approach=(0.45,))
        neutral = self._shine(near, medium, steps)[0, ..., -1]
        running = np.cumsum(np.pad(neutral * medium.column, ((0, 0), (1, 0))), axis=1)
        span = round(DLA_WIDTH_KMS / cell)
        return (running[:, span:] - running[:, :-span]).max(axis=1)

    def _shine(self, lines: Sightlines, medium: radiation.Medium, steps: Steps) -> Array:
        """The neutral fraction and the temperature after `steps`: (2, sightline, cell, time)."""
        rate, slope = lines.photon_rate, lines.spectral_slope
        return radiation.shine(medium, rate, steps, self.photons, slope=slope)
