from dataclasses import replace

import numpy as np
import pytest

import dampwing
from dampwing.inference.absorbers import INCIDENCE, choose_absorbers, dla_transmission
from dampwing.spectra.metals.systems import LINES, search_low_ions
from dampwing.spectra.pixels import Pixels
from dampwing.units import C_KMS, to_velocity, to_wavelength
from tests.quasars import QUASAR, make_mock

VELOCITY, LOG_COLUMN = -1100.0, 20.8


def unabsorbed(seed=0):
    """So luminous that its zone shows beyond a DLA, which a young quasar's then cannot mimic."""
    return make_mock(seed, 0.0, 7.5, snr=30, fine=True, telescope="space", abs_mag=-28.0)


def behind_a_dla(mock):
    absorber = dla_transmission(mock.binned.grid, VELOCITY, LOG_COLUMN)
    flux = mock.binned.flux - (1 - absorber) * mock.continuum * mock.transmission
    return replace(mock, binned=replace(mock.binned, flux=flux))


@pytest.fixture(scope="module")
def clear():
    return unabsorbed()


@pytest.fixture(scope="module")
def shaded(clear):
    return behind_a_dla(clear)


def test_the_prior_is_the_measured_incidence():
    absorbers = choose_absorbers("marginalise", 7.0)
    assert absorbers.prior.sum() == pytest.approx(1)
    assert absorbers.summary(absorbers.prior)["probability"] == pytest.approx(INCIDENCE)
    assert absorbers.log_odds(absorbers.prior) == pytest.approx(0)


def test_an_absorber_is_found_with_its_column(clear):
    fits = [behind_a_dla(unabsorbed(seed)).fit() for seed in range(6)]
    found = [fit.summary()["absorber"] for fit in fits]
    assert all(one["probability"] > 0.9 for one in found)
    assert sum(one["log_n_hi"]["lo95"] < LOG_COLUMN < one["log_n_hi"]["hi95"] for one in found) >= 5
    assert all("proximate_dla" in fit.flags for fit in fits)
    assert clear.fit().summary()["absorber"]["probability"] < INCIDENCE


def test_allowing_for_it_keeps_the_gas_from_reading_as_neutral():
    def odds_of_ionized(absorber):
        """Behind a DLA that ends a young quasar's zone, which is when it mimics the IGM."""
        total = 0.0
        for seed in range(4):
            mock = make_mock(seed, x_hi=0.0, log_tq=3.5, snr=30, fine=True, telescope="space")
            behind = dla_transmission(mock.binned.grid, -400.0, LOG_COLUMN)
            flux = mock.binned.flux - (1 - behind) * mock.continuum * mock.transmission
            fit = replace(mock, binned=replace(mock.binned, flux=flux)).fit(absorber=absorber)
            total += np.log(fit.posterior[0].sum() / fit.posterior[-1].sum())
        return total, fit.summary()["absorber"]

    (allowed, _), (denied, found) = odds_of_ionized("marginalise"), odds_of_ionized("none")
    assert found == {"probability": 0.0}
    assert allowed > denied + 2


def test_a_known_absorber_has_only_its_column_fitted(shaded):
    fit = shaded.fit(absorber=(1 + shaded.binned.z) * np.exp(VELOCITY / C_KMS) - 1)
    found = fit.summary()["absorber"]
    assert found["probability"] == 1
    assert found["log_n_hi"]["lo95"] < LOG_COLUMN < found["log_n_hi"]["hi95"]
    core = np.abs(shaded.binned.velocity - VELOCITY) < 300
    assert (fit.draws.model / fit.draws.continuum)[:, core].max() < 0.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"absorber": "maybe"}, "'marginalise', 'none' or a redshift"),
        ({"absorber": [7.5]}, "'marginalise', 'none' or a redshift"),
        ({"absorber": 3.1}, "not near the quasar"),
        ({"absorber": float("nan")}, "not near the quasar"),
        ({"absorber": 7.5, "likelihood": "gaussian"}, "has no absorber"),
        ({"physics": "nyx"}, "physics must be"),
        ({"physics": "sky", "transmission_model": "mine.h5"}, "cannot go with"),
    ],
)
def test_bad_choices_are_refused(clear, options, cause):
    with pytest.raises(dampwing.DampwingError, match=cause):
        dampwing.fit(clear.as_spectrum(), **QUASAR | options)


def with_metals(mock, velocity=None, snr=15.0, nudge=0.0):
    """The mock, with what a search finds in a flat spectrum of that S/N in 25 km/s pixels."""
    at, rng = np.arange(2_000.0, 75_000.0, 25.0), np.random.default_rng(0)
    flux = 1 + rng.standard_normal(len(at)) / snr + nudge * rng.standard_normal(len(at)) / snr
    for rest, strength in LINES.values() if velocity is not None else ():
        shape = np.exp(-0.5 * ((at - to_velocity(rest) - velocity) / 30) ** 2)
        flux -= 0.6 * np.sqrt(strength) * shape
    z = mock.binned.z
    spectrum = dampwing.Spectrum(to_wavelength(at) * (1 + z), flux, np.full(len(at), 1 / snr))
    metals = search_low_ions([Pixels.of(spectrum.segments[0], z, (), 1.0)], z, None)
    return replace(mock, binned=replace(mock.binned, metals=metals))


def prior_of(mock, offset=0.0):
    """The probability of an absorber, and its median velocity."""
    absorbers = choose_absorbers("marginalise", 7.5, mock.binned.metals).for_quasar_at(offset)
    weights = absorbers.prior * absorbers.present
    place = np.quantile(absorbers.velocity, 0.5, weights=weights, method="inverted_cdf")
    return weights.sum() / absorbers.prior.sum(), place


def test_the_lack_of_metal_lines_lowers_the_prior_only_in_a_deep_spectrum(clear):
    assert prior_of(with_metals(clear, snr=0.05))[0] == pytest.approx(INCIDENCE, abs=0.01)
    assert prior_of(with_metals(clear, snr=30.0))[0] < INCIDENCE / 5


@pytest.mark.parametrize("velocity", [-8000.0, -3000.0, VELOCITY, 0.0, 600.0])
@pytest.mark.parametrize("offset", [-1000.0, 0.0, 1000.0])
def test_a_system_holds_its_absorber_wherever_the_quasar_is(clear, velocity, offset):
    probability, place = prior_of(with_metals(clear, velocity), offset)
    assert 0.7 < probability < 0.99
    assert place == pytest.approx(velocity, abs=40)


def test_without_metal_lines_the_absorbers_follow_the_quasar(clear):
    assert prior_of(clear, 1000.0) == pytest.approx(np.add(prior_of(clear), (0, 1000)))


def test_an_absorber_with_lines_too_weak_to_list_is_a_note_too(shaded):
    metals = replace(with_metals(shaded, VELOCITY).binned.metals, systems=())
    fit = replace(shaded, binned=replace(shaded.binned, metals=metals)).fit()
    assert "proximate_dla" not in fit.flags
    assert any("weak metal lines" in note for note in fit.summary()["notes"])


@pytest.mark.parametrize("z_err", [0.0, 0.01])
def test_an_absorber_with_metal_lines_is_a_note(shaded, z_err):
    summary = with_metals(shaded, VELOCITY).fit(z_err=z_err).summary()
    (system,) = summary["metal_systems"]
    assert system["velocity_kms"] == pytest.approx(VELOCITY, abs=25)
    assert summary["absorber"]["probability"] > 0.99
    column = summary["absorber"]["log_n_hi"]
    assert column["lo95"] < LOG_COLUMN < column["hi95"]
    assert "proximate_dla" not in summary["flags"]
    assert f"metal lines are at z = {system['z']:.4f}" in summary["notes"][-1]


def test_the_user_overrides_the_metal_lines(shaded):
    for absorber in ("none", 7.5):
        read, blind = (m.fit(absorber=absorber) for m in (with_metals(shaded, VELOCITY), shaded))
        assert np.array_equal(read.log_likelihood, blind.log_likelihood)
        assert len(read.summary()["metal_systems"]) == 1
        assert blind.summary()["metal_systems"] == []


@pytest.mark.parametrize("snr", [2.0, 3.0, 5.0])
def test_a_marginal_system_moves_x_hi_smoothly(snr):
    mock = make_mock(1, x_hi=0.7, log_tq=3.5, fine=True)
    fits = (with_metals(mock, -1400.0, snr, nudge).fit() for nudge in (0.0, 0.01))
    before, after = (fit.summary()["x_hi"]["median"] for fit in fits)
    assert abs(after - before) < 0.005
