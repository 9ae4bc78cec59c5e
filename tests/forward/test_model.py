"""The public `Model`: its draws, its mocks and its refusals."""

import pickle

import numpy as np
import pytest
from astropy.table import Table

import dampwing
from dampwing.cli.main import main
from dampwing.inference.absorbers import INCIDENCE
from dampwing.units import C_KMS, LYA

QUASAR = {"z": 7.0, "abs_mag": -26.5}
WHERE = QUASAR | {"x_hi": 0.5, "log_tq": 6.0}
MODEL, NO_DLA = dampwing.Model(), dampwing.Model(absorber="none")
FLAT = np.array([1100.0, 2100.0]), np.ones(2)


def at(rest, curves, wave):
    return np.array([np.interp(wave, rest, curve) for curve in curves])


def test_draws_of_the_transmission_follow_the_neutral_fraction_and_the_lifetime():
    def mean(wave, **changes):
        rest, t = NO_DLA.draw_transmission(**WHERE | changes, size=200)
        assert t.shape == (200, len(rest)) and t.min() >= 0 and t.max() <= 1
        return at(rest, t, wave).mean()

    assert mean(1222, x_hi=0) > 0.95 > mean(1222) > mean(1222, x_hi=1)
    assert mean(1210, log_tq=3) < 0.3 * mean(1210, log_tq=7)


def test_the_absorber_is_drawn_at_its_incidence():
    def share_with_a_dla(model):
        t, without = (one.draw_transmission(**WHERE, size=600)[1] for one in (model, NO_DLA))
        return np.mean((t < without).any(axis=1))

    assert share_with_a_dla(MODEL) == pytest.approx(INCIDENCE, abs=0.04)
    assert share_with_a_dla(dampwing.Model(absorber=6.99)) == 1


def test_a_seed_fixes_each_draw_and_mock():
    for make in (
        lambda seed: MODEL.draw_transmission(**WHERE, size=2, seed=seed)[1],
        lambda seed: MODEL.draw_continuum(size=2, seed=seed)[1],
        lambda seed: MODEL.mock(**WHERE, seed=seed).flux[:3000],
    ):
        np.testing.assert_array_equal(make(1), make(1))
        assert not np.array_equal(make(1), make(2))


@pytest.mark.parametrize("resolution", [100, 1000, 8000])
def test_a_mock_has_the_blur_the_pixels_and_the_noise_that_were_asked_for(resolution):
    rest = np.linspace(1100, 1300, 40_001)
    step = {"transmission": (rest, 1.0 * (rest > LYA)), "continuum": FLAT}
    deep, noisy = (
        MODEL.mock(**QUASAR, **step, resolution=resolution, snr=snr, telescope="space")
        for snr in (1e6, 10)
    )
    velocity, fwhm = C_KMS * np.log(deep.wave / 8 / LYA), C_KMS / resolution
    assert np.diff(velocity) == pytest.approx(fwhm / 2)
    slope, middles = np.diff(deep.flux), velocity[1:] - fwhm / 4
    near = np.abs(middles) < 2.5 * fwhm
    variance = slope[near] @ middles[near] ** 2 - 2 * (fwhm / 2) ** 2 / 12
    assert np.sqrt(variance) * 2.355 == pytest.approx(fwhm, rel=0.05)
    assert np.std((noisy.flux - deep.flux) / noisy.sigma) == pytest.approx(1, abs=0.2)
    window = (noisy.wave > 8 * 1376) & (noisy.wave < 8 * 1557)
    assert np.median(1 / noisy.sigma[window]) == pytest.approx(10 * (fwhm / 200) ** 0.5, rel=0.02)


def test_the_sky_is_in_a_ground_mocks_noise():
    def unevenness(telescope):
        sigma = MODEL.mock(**WHERE, telescope=telescope).sigma[1200:2400]
        return np.quantile(sigma, 0.9) / np.quantile(sigma, 0.1)

    assert unevenness("space") < 1.6 < unevenness("ground")


def test_a_mock_keeps_the_scale_of_a_continuum_and_carries_a_short_wing_on():
    rest, t = NO_DLA.draw_transmission(**WHERE | {"x_hi": 1, "log_tq": 3}, size=1)
    faint = {"continuum": (FLAT[0], 3e-18 * FLAT[1]), "snr": 1e5, "telescope": "space"}
    whole, short = (
        MODEL.mock(**QUASAR, transmission=(rest[kept], t[0, kept]), **faint)
        for kept in (rest > 0, rest < 1250)
    )
    assert whole.flux[-100] == pytest.approx(3e-18, rel=0.01, abs=0)
    np.testing.assert_allclose(short.flux / 3e-18, whole.flux / 3e-18, atol=0.01)


def test_mocks_are_covered_when_fitted():
    rng, levels = np.random.default_rng(0), []
    for seed in range(80):
        truth = {"x_hi": rng.uniform(0, 1), "log_tq": rng.uniform(3, 8)}
        mock = MODEL.mock(**QUASAR, **truth, resolution=(3000, 1000)[seed % 2], seed=seed)
        found = MODEL.fit(mock, **QUASAR).summary()
        levels += [
            [found[name][f"lo{mass}"] < value < found[name][f"hi{mass}"] for mass in (68, 95)]
            for name, value in truth.items()
        ]
    c68, c95 = np.mean(levels, axis=0)
    assert c68 == pytest.approx(0.68, abs=0.1) and c95 > 0.9


def test_a_drawn_dla_has_metal_lines_that_the_fit_finds():
    mocks = [dampwing.Model(absorber=6.97).mock(**WHERE, snr=40, seed=seed) for seed in range(5)]
    found = [MODEL.fit(mock, **QUASAR).summary()["metal_systems"] for mock in mocks]
    assert sum(any(abs(one["z"] - 6.97) < 0.003 for one in each) for each in found) >= 3


def test_ones_own_continua_serve_as_the_prior():
    rest, s = MODEL.draw_continuum(size=1, seed=3)
    rng, lya = np.random.default_rng(0), np.exp(-0.5 * ((rest - LYA) / 8) ** 2)
    family = s * (1 + 0.02 * rng.standard_normal((40, 1)) * lya) * rng.uniform(1, 5, (40, 1))
    own = dampwing.Model(continuum_model=(rest[rest < 1700], family[:, rest < 1700]))
    wave, drawn = own.draw_continuum(size=200)
    peak = at(wave, drawn, LYA) / at(wave, drawn, 1285)
    assert peak.mean() == pytest.approx((at(rest, s, LYA) / at(rest, s, 1285))[0], rel=0.04)
    assert peak.std() < 0.05 * peak.mean()
    mock = NO_DLA.mock(**WHERE, continuum=(rest, s[0]), snr=30)
    sharp, broad = (model.fit(mock, **QUASAR, z_err=0.002) for model in (own, MODEL))
    widths = [
        np.ptp(np.quantile(fit.draws.continuum[:, 30], [0.16, 0.84])) for fit in (sharp, broad)
    ]
    assert widths[0] < 0.5 * widths[1] and not sharp.poor_fit


def test_fit_is_the_models_fit_and_a_model_pickles():
    mock = MODEL.mock(**WHERE)
    direct = dampwing.fit(mock, **QUASAR, absorber="none").summary()
    assert direct == pickle.loads(pickle.dumps(NO_DLA)).fit(mock, **QUASAR).summary()


def test_python_takes_what_the_command_takes(tmp_path):
    mock, path = MODEL.mock(**WHERE), tmp_path / "two.csv"
    columns = {"wave": mock.wave / 1.000274, "flux": mock.flux, "sigma": mock.sigma}
    both = {name: np.tile(values, 2) for name, values in columns.items()}
    Table(both | {"id": np.repeat(["a", "b"], len(mock.wave))}).write(path)
    given = {"air": True, "target": "b", "resolution": 3000}
    fit = dampwing.fit(path, z=7.0, apparent_mag=20.45, band="1450", **given)
    assert fit.abs_mag == pytest.approx(-26.5, abs=0.05)
    expected = MODEL.fit(mock, z=7.0, abs_mag=fit.abs_mag).summary()["x_hi"]
    assert fit.summary()["x_hi"] == pytest.approx(expected, abs=0.01)


def test_the_demo_takes_the_mocks_parameters(tmp_path, capsys):
    flags = "--z 6.5 --abs-mag -27 --x-hi 0.1 --log-tq 4 --snr 30 --resolution 500"
    assert main(["demo", "--out", str(tmp_path), *flags.split()]) == 0
    assert "x_HI = 0.1, log t_Q = 4" in capsys.readouterr().out
    summary = dampwing.Fit.load(tmp_path / "fit.h5").summary()
    assert (summary["z"], summary["abs_mag"]) == (6.5, -27) and summary["x_hi"]["lo95"] < 0.1
    assert any("R = 500" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("physics", lambda: dampwing.Model(physics=["sky"])),
        ("light_curve", lambda: dampwing.Model(light_curve="flaring")),
        ("absorber", lambda: dampwing.Model(absorber="some")),
        ("continuum_model", lambda: dampwing.Model(continuum_model=3)),
        ("continuum_model", lambda: dampwing.Model(continuum_model=(FLAT[0], np.ones((2, 2))))),
        ("continuum_model", lambda: dampwing.Model(continuum_model=(FLAT[0], -np.ones((9, 2))))),
        ("transmission_model", lambda: dampwing.Model(transmission_model=3)),
        ("x_hi", lambda: MODEL.draw_transmission(**WHERE | {"x_hi": 1.2})),
        ("log_tq", lambda: MODEL.mock(**QUASAR, x_hi=0.5)),
        ("z", lambda: MODEL.mock(**WHERE | {"z": 3})),
        ("size", lambda: MODEL.draw_continuum(size=0)),
        ("seed", lambda: MODEL.draw_continuum(seed=-1)),
        ("snr", lambda: MODEL.mock(**WHERE, snr=0)),
        ("resolution", lambda: MODEL.mock(**WHERE, resolution=-5)),
        ("pixel", lambda: MODEL.mock(**WHERE, pixel=1e-4)),
        ("telescope", lambda: MODEL.mock(**WHERE, telescope="moon")),
        ("transmission", lambda: MODEL.mock(**WHERE, transmission=FLAT)),
        ("transmission", lambda: MODEL.mock(**QUASAR, transmission=(FLAT[0], np.ones((3, 2))))),
        ("transmission", lambda: MODEL.mock(**QUASAR, transmission=(FLAT[0], [0, 7]))),
        ("continuum", lambda: MODEL.mock(**WHERE, continuum=(8 * FLAT[0], FLAT[1]))),
        ("continuum", lambda: MODEL.mock(**WHERE, continuum=(FLAT[0], [1, np.nan]))),
        ("abs_mag", lambda: MODEL.fit("quasar.txt", z=7.0)),
        ("band", lambda: MODEL.fit("quasar.txt", z=7.0, apparent_mag=20)),
        ("x_hi_prior", lambda: MODEL.fit("quasar.txt", **QUASAR, x_hi_prior=2)),
        ("colour", lambda: dampwing.fit("quasar.txt", **QUASAR, colour=True)),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, call):
    with pytest.raises(dampwing.DampwingError, match=name):
        call()
