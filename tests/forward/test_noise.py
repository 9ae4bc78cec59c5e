import numpy as np
import pytest

from dampwing.forward.instrument import white_noise
from dampwing.forward.noise import noise_sigma
from dampwing.spectra.binning.grid import Grid
from dampwing.units import to_wavelength


def observe(z=7.54, grid=None, **options):
    grid = grid or Grid.uniform()
    flux = (grid.wavelength / 1285) ** -1.6 * np.where(grid.velocity < -3000, 0, 1)
    edges = to_wavelength(grid.edges) * (1 + z)
    options = {"abs_mag": -26.76} | options
    return grid.wavelength * (1 + z), flux, noise_sigma(edges, flux, z=z, **options)


@pytest.mark.parametrize("telescope", ["ground", "space"])
@pytest.mark.parametrize("snr", [3, 10, 50])
def test_the_exposure_gives_the_papers_signal_to_noise(snr, telescope):
    wave, flux, sigma = observe(snr=snr, telescope=telescope)
    window = (wave > 11_750) & (wave < 13_300)
    assert np.median((flux / sigma)[window]) / np.sqrt(5) == pytest.approx(snr, rel=0.01)


@pytest.mark.parametrize("z", [5.7, 6.0, 6.5, 7.0, 8.0, 8.5])
def test_the_noise_near_lyman_alpha_is_alike_at_every_redshift(z):
    wave, _, sigma = observe(z)
    assert np.all(np.isfinite(sigma) & (sigma > 0))
    assert 0.01 < np.median(sigma[wave / (1 + z) < 1290]) < 0.07


def test_only_the_ground_has_a_water_band_and_sky_lines(monkeypatch):
    wave, _, ground = observe()
    _, _, space = observe(telescope="space")
    water, clear = (wave > 13_600) & (wave < 14_000), (wave > 11_750) & (wave < 13_300)
    monkeypatch.setattr(
        "dampwing.forward.noise.atmospheric_transmission", lambda e: np.ones(len(e) - 1)
    )
    # The band transmits a little under half, and the sky outshines the quasar there.
    assert np.median((ground / observe()[2])[water]) == pytest.approx(2.1, abs=0.4)
    np.testing.assert_array_equal(space, observe(telescope="space")[2])
    assert np.std(np.diff(np.log(ground[clear]))) > 0.2
    assert np.std(np.diff(np.log(space[clear]))) < 0.01


def test_finer_pixels_are_noisier_by_the_square_root():
    _, _, coarse = observe(telescope="space")
    _, _, fine = observe(grid=Grid.hybrid(125), telescope="space")
    assert fine[0] / coarse[0] == pytest.approx(2, rel=0.02)


def test_a_faint_quasars_noise_is_the_skys_and_a_bright_ones_is_its_own():
    def dark_over_lit(abs_mag):
        _, flux, sigma = observe(abs_mag=abs_mag, telescope="space", snr=50)
        edge = np.argmax(flux > 0)
        return sigma[edge - 1] / sigma[edge]

    assert dark_over_lit(-19.0) > 0.95
    assert dark_over_lit(-29.0) < 0.3


def test_any_pixels_get_white_noise_and_share_it_on_large_scales():
    fine, coarse = np.arange(0.0, 100_001, 20), np.arange(0.0, 100_001, 500)
    one, other = (white_noise(pixels, np.random.default_rng(0)) for pixels in (fine, coarse))
    assert one.std() == pytest.approx(1, abs=0.04)
    assert abs(np.corrcoef(one[1:], one[:-1])[0, 1]) < 0.04
    np.testing.assert_allclose(one.reshape(-1, 25).sum(axis=1) / 5, other, atol=1e-9)
