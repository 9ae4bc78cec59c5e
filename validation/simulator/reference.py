"""The simulator's compiled kernels in plain double-precision NumPy, to test and time them by."""

import numpy as np
from scipy import special

from dampwing.igm import cosmology
from dampwing.igm.transfer import optical_depth, radiation
from dampwing.igm.transfer.kernel import BACKGROUND_HEAT, MAX_ITERATIONS
from dampwing.igm.transfer.steps import steady_steps
from dampwing.units import C_KMS

BOLTZMANN = 1.380649e-16  # erg/K


def mean_decay(depth):
    return special.exprel(-depth)


def relax(start, loss, gain, ceiling):
    rate = loss + gain + 1e-20
    settled = ceiling * gain / rate
    return [settled + (start - settled) * left for left in (mean_decay(rate), np.exp(-rate))]


def absorbers(state, helium):
    """H I, He I and He II per hydrogen nucleus, on the last axis."""
    h1, he1, he3, _ = state
    return np.stack([h1, helium * he1, helium * np.maximum(1 - he1 - he3, 0)], axis=-1)


def electrons(state, helium):
    return np.maximum(1 - state[0] + helium * (1 - state[1] + state[2]), 0)


def react(start, guess, rates, density, background, z, dt, helium):
    """The time-averaged and the final state of cells, under `rates` per atom (..., 9)."""
    ionizing, heating, fast = np.split(rates * dt[..., None], 3, axis=-1)
    kelvin, background = guess[3], background * dt
    collisions = electrons(guess, helium) * density * dt
    recombine_h = collisions * radiation.recombination_coefficient(kelvin)
    recombine_he2 = collisions * 3e-14 * (570_670 / kelvin) ** 0.654
    recombine_he3 = collisions * 2 * radiation.recombination_coefficient(kelvin / 4)
    knock_out = collisions * radiation.collisional_coefficient(kelvin)

    ionized = np.clip(1 - guess[0], 1e-4, 1)
    secondary = 0.3908 * (1 - ionized**0.4092) ** 1.7592 / 157_809 / np.maximum(guess[0], 1e-4)
    secondary *= (fast * absorbers(guess, helium)).sum(axis=-1)
    heating = heating - fast * (1 - ionized[..., None] ** 0.2663) ** 1.3163

    h1 = relax(start[0], ionizing[..., 0] + secondary + background + knock_out, recombine_h, 1)
    he1 = relax(start[1], ionizing[..., 1] + background, recombine_he2, 1 - guess[2])
    he3 = relax(start[2], recombine_he3, ionizing[..., 2], 1 - he1[0])
    mean, end = (np.array([h1[i], he1[i], he3[i], kelvin]) for i in (0, 1))
    atoms = absorbers(mean, helium)
    h2, he2, he3 = 1 - mean[0], atoms[..., 2], helium * mean[2]

    heat = (heating * atoms).sum(axis=-1) + background * BACKGROUND_HEAT * atoms[..., :2].sum(-1)
    impacts = collisions / (1 + np.sqrt(kelvin / 1e5)) / BOLTZMANN
    lines_h = mean[0] * (impacts * 7.5e-19 * np.exp(-118_348 / kelvin) + knock_out * 157_809)
    lines_he = he2 * impacts * 5.54e-17 * kelvin**-0.397 * np.exp(-473_638 / kelvin)
    free_free = collisions * 1.3 * 1.42e-27 / BOLTZMANN * np.sqrt(kelvin) * (h2 + he2 + 4 * he3)
    compton = 5.62e-36 / BOLTZMANN * (1 + z) ** 4 * dt * electrons(guess, helium)
    capacity = 1.5 * (1 + helium + electrons(end, helium))
    linear = 0.75 * (recombine_h * h2 + recombine_he2 * he2 + recombine_he3 * he3) + compton
    linear += 2 * cosmology.hubble_per_second(z) * dt * capacity
    cooling = lines_h + lines_he + free_free + linear * kelvin - compton * 2.7255 * (1 + z)
    slope = linear + (118_348 * lines_h + 473_638 * lines_he) / kelvin**2
    energy = 1.5 * (1 + helium + electrons(start, helium)) * start[3]
    change = (energy + heat - cooling - capacity * kelvin) / (capacity + slope)
    mean[3] = end[3] = np.maximum(kelvin + change, 0.3 * kelvin)
    return mean, end


def evolve(medium, photon_rate, log_t, photons, slope, tolerance=0.005):
    """Neutral fraction and temperature, each (sightline, cell, time), as `radiation.evolve`.

    Cell i at step n needs only cell i - 1 at n and itself at n - 1, so each diagonal i + n is
    solved at once.
    """
    schedule = steady_steps(log_t[None])
    steps, slots = schedule.seconds[0], schedule.slots
    sigma, yields = radiation.photon_yields(photons)
    column = medium.column
    flux = photon_rate[:, None] / radiation.shell_area(medium.edges_cm)
    state = np.array([medium.neutral, medium.neutral, 0 * medium.neutral, medium.temperature])
    count, cells = column.shape
    passed = np.repeat(photons.tilted(slope)[:, None], len(steps), axis=1)
    history = np.empty((2, count, cells, len(steps)))
    for diagonal in range(cells + len(steps) - 1):
        step = np.arange(max(0, diagonal - cells + 1), min(diagonal + 1, len(steps)))
        cell = diagonal - step
        gas = (medium.density[:, cell], medium.background[:, cell], medium.z[:, None])
        guess = start = state[:, :, cell]
        depth = column[:, cell, None] * absorbers(guess, medium.helium) @ sigma.T
        for _ in range(MAX_ITERATIONS):
            rates = flux[:, cell, None] * (passed[:, step] * mean_decay(depth)) @ yields
            mean, end = react(start, guess, rates, *gas, steps[step], medium.helium)
            revised = column[:, cell, None] * absorbers(mean, medium.helium) @ sigma.T
            error = max(
                np.abs((revised - depth) / (1 + revised)).max(),
                np.abs(mean[0] - guess[0]).max(),
                np.abs(mean[3] / guess[3] - 1).max(),
            )
            guess, depth = mean, revised
            if error < tolerance:
                break
        passed[:, step] *= np.exp(-depth)
        state[:, :, cell] = end
        history[:, :, cell, step] = end[[0, 3]]
    return history[..., slots >= 0]


def lya_depth(samples, position, width, strength, neutral, temperature, reach_kms=np.inf):
    """(sample, time): Voigt profiles summed over cells; past `reach_kms`, their Lorentzians."""
    offset = C_KMS * np.expm1((position - samples[:, None]) / C_KMS)
    near = np.abs(offset) < reach_kms
    amount = strength[:, None] * neutral
    gamma = optical_depth.DAMPING_KMS
    depth = np.where(near, 0, gamma / np.pi / (offset**2 + gamma**2)) @ amount
    sample, cell = np.nonzero(near)
    sigma = np.sqrt(optical_depth.THERMAL_B2 * temperature / 2 + width[:, None] ** 2 / 12)
    profile = special.voigt_profile(offset[sample, cell, None], sigma[cell], gamma)
    np.add.at(depth, sample, amount[cell] * profile)
    return depth


def transmission(tracer, lines, topology, log_t):
    """(sightline, time, pixel), as `Tracer.transmission`."""
    neutral, temperature = evolve(
        lines.medium(topology), lines.photon_rate, log_t, tracer.photons, lines.spectral_slope
    )
    absorption = tracer.absorption
    return np.array(
        [
            absorption.transmission(lya_depth(absorption.samples, *sightline, reach_kms=150))
            for sightline in zip(*lines.lines(), neutral, temperature, strict=True)
        ]
    )
