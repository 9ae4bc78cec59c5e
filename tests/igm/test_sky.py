"""What `sky` draws, and that each draw reaches the spectrum."""

from dataclasses import replace

import numpy as np
import pytest

from dampwing.igm import cosmology, physics
from dampwing.igm.medium import absorbers
from dampwing.igm.settings import Settings
from dampwing.igm.sightlines import Tracer
from dampwing.igm.transfer import radiation, source
from dampwing.igm.transfer.steps import steady_steps

EDGES = np.arange(-4000.0, 2001.0, 500.0)
SEEDS = np.random.SeedSequence(1).spawn(8)
MYR = np.array([6.0])


@pytest.fixture(scope="module")
def tracer():
    return Tracer(EDGES, Settings(cell_kms=25))


def drawn(tracer, **shared):
    return tracer.draw(np.full(8, 6.0), np.full(8, -26.0), SEEDS, **shared)[0]


def light(tracer, lines, log_tq=MYR):
    return tracer.transmission(lines, np.zeros_like(lines.overdensity), log_tq)


def test_the_draws_have_their_stated_scatter_and_keep_the_mean_background():
    z = np.repeat([4.8, 7.0], 3000)
    draws = physics.draw(physics.SKY, z, np.random.default_rng(0).spawn(len(z)))
    assert not draws.local_background[:3000].any()
    assert np.mean(10 ** draws.local_background[3000:]) == pytest.approx(1, abs=0.03)
    assert draws.local_background[3000:].std() == pytest.approx(0.25, rel=0.05)
    assert np.log10(draws.photon_rate(np.full(len(z), -27))).std() == pytest.approx(0.2, rel=0.05)
    assert 10 ** np.median(draws.log_halo_mass[3000:]) == pytest.approx(8e11, rel=0.05)


def test_the_papers_universe_draws_nothing():
    lines = drawn(Tracer(EDGES, Settings(physics="paper", cell_kms=50)))
    np.testing.assert_allclose(lines.photon_rate, source.photon_rate(-26.0))
    np.testing.assert_allclose(lines.background, 2.8e-13)
    assert (lines.filling == 1).all()


@pytest.mark.parametrize("shared", [{"background": 0.5}, {"temperature": 0.15}])
def test_a_stronger_background_or_hotter_gas_transmits_more(tracer, shared):
    before, after = (light(tracer, drawn(tracer, **s))[..., :4].mean() for s in ({}, shared))
    assert after > 1.05 * before


def test_a_harder_spectrum_heats_the_gas_more(tracer):
    lines = drawn(tracer)
    medium = lines.medium(np.ones_like(lines.overdensity))
    soft, hard = (
        radiation.evolve(medium, lines.photon_rate, MYR, tracer.photons, slope=slope)[1, :, 10]
        for slope in (2.3, 1.1)
    )
    assert np.all(hard > soft)


def test_a_tilted_spectrum_has_the_shares_of_its_own_slope():
    photons = source.quasar_photons(12)
    share = photons.share * photons.tilted(np.array([1.2]))[0]
    assert share[photons.energy_ev > 54.4].sum() == pytest.approx(4.0017**-1.2, rel=0.02)


@pytest.mark.parametrize(("excess", "factor"), [(0.0, 1.0), (-0.45, 2.0)])
def test_absorbers_are_as_many_as_measured_and_more_under_a_weak_background(excess, factor):
    z, mass_kms = 5.0, np.repeat([1.0, 3.0], 500) * 3e4  # a path of 200 c, or Δz = 1200
    rng = np.random.default_rng(0)
    cell, density, cloud = absorbers.draw_absorbers(rng, z, mass_kms, 5e-13, excess)
    kelvin = np.full_like(density, absorbers.KELVIN)
    rate = radiation.shielded_rate(density, kelvin, np.array(5e-13))
    hydrogen = cloud * cosmology.hydrogen_density(z) * cosmology.MPC_CM / cosmology.hubble(z)
    log_n = np.log10(hydrogen * radiation.equilibrium_neutral_fraction(density, kelvin, rate))
    # Crighton et al. (2019) find 2.9 for a unit of redshift, some of them DLAs.
    assert (log_n > 17.5).sum() / 1200 == pytest.approx(factor * 0.75 * 2.9 * 0.72, rel=0.07)
    assert 17.15 < log_n.min() < log_n.max() < 20.35
    assert np.mean(cell >= 500) == pytest.approx(0.75, abs=0.03)


def clouded(tracer, kms):
    """Uniform gas, with a cloud of 1e20 cm⁻² of H I this far in front of each quasar."""
    lines = drawn(tracer)
    overdensity, filling = np.ones((2, *lines.overdensity.shape))
    density = absorbers.density_of(np.array(20.0), 2e-13)
    cell, length = int(kms / 25), 25 * cosmology.MPC_CM / cosmology.hubble(6.0)
    filling[:, cell] = absorbers.JEANS_COLUMN / np.sqrt(density) / length
    overdensity[:, cell] = density * filling[0, cell] / cosmology.hydrogen_density(6.0)
    rates = {"photon_rate": np.geomspace(1e54, 1e59, 8), "background": np.full(8, 2e-13)}
    still = {"velocity": 0 * filling, "temperature": np.full_like(filling, absorbers.KELVIN)}
    return replace(lines, overdensity=overdensity, filling=filling, **still, **rates)


def test_an_absorber_has_its_own_wing_until_the_quasar_ionizes_it(tracer):
    lines = clouded(tracer, 1000)
    depth = -np.log(light(tracer, lines, np.linspace(3, 6, 31))[..., -1])
    faint, bright = depth[0, 0], depth[-1, -1]
    # A Lorentzian of 1e20 cm⁻², at 2800 km/s from the cloud.
    assert faint == pytest.approx(1e20 * 2.59e-15 / 2800**2, rel=0.1)
    assert bright < 0.02 * faint
    assert list(tracer.proximate_dla(lines)[[0, -1]]) == [True, False]
    assert not tracer.proximate_dla(clouded(tracer, 3500)).any()


def test_a_few_lifetimes_match_those_of_the_whole_run(tracer):
    lines, axis = drawn(tracer), np.linspace(3, 8, 51)
    index = np.arange(8)[:, None] + np.array([0, 8, 17, 25, 34, 42])
    whole = np.take_along_axis(light(tracer, lines, axis), index[..., None], axis=1)
    difference = light(tracer, lines, axis[index]) - whole
    assert whole.std() > 0.3
    assert np.abs(difference.mean(axis=(0, 1))).max() < 0.003
    assert difference.std() < 0.005


def test_a_quasar_that_goes_dark_lets_its_zone_fade(tracer):
    lines = drawn(tracer)
    medium = lines.medium(np.zeros_like(lines.overdensity))
    steps = steady_steps(np.tile(np.linspace(5, 7, 21), (len(lines.z), 1)))
    is_on = np.cumsum(steps.seconds, axis=1) < 1.01e6 * cosmology.YEAR_S
    steps = replace(steps, brightness=1.0 * is_on)
    state = radiation.shine(medium, lines.photon_rate, steps, tracer.photons)
    lit, dark = np.median(state[0, :, 10:30, [10, 20]] / medium.neutral[:, 10:30], axis=(1, 2))
    assert lit < 0.1 < 0.5 < dark


def test_dlas_are_as_many_and_as_thick_as_measured():
    z, mass_kms = 5.0, np.full(1000, 6e5)  # Δz = 12,000
    _, density, _ = absorbers.draw_dlas(np.random.default_rng(0), z, mass_kms, 5e-13)
    kelvin = np.full_like(density, absorbers.KELVIN)
    rate = radiation.shielded_rate(density, kelvin, np.array(5e-13))
    neutral = radiation.equilibrium_neutral_fraction(density, kelvin, rate)
    log_n = np.log10(absorbers.JEANS_COLUMN * np.sqrt(density) * neutral)
    assert len(log_n) / 12_000 == pytest.approx(0.426, rel=0.05)
    assert np.mean(log_n > 21) == pytest.approx(0.16, abs=0.02)
    assert 20.28 < log_n.min() < 21.6 < log_n.max() < 22.02


def test_sightlines_have_dlas_in_the_fitted_range_and_beyond_it(tracer):
    count = 400
    seeds = np.random.SeedSequence(1).spawn(count)
    lines = tracer.draw(np.full(count, 5.0), np.full(count, -27.0), seeds)[0]
    medium = lines.medium(np.zeros_like(lines.overdensity))
    kms = lines.edges_kms[:, 1:][medium.neutral * medium.column > 2e20]
    bluest = -tracer.absorption.samples[0]
    assert np.sum(kms > bluest) == pytest.approx(count * 0.426 * 6 * 7500 / 3e5, rel=0.5)
    assert np.sum(kms < bluest) >= 5
