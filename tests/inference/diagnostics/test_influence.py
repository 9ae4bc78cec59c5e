from dataclasses import replace

import numpy as np
import pytest

import dampwing
from dampwing.cli.main import main
from dampwing.inference.result import contents_of
from tests.quasars import FLAGS, QUASAR, make_mock, write_text_spectrum


def median(fit):
    return fit.summary()["x_hi"]["median"]


def without(mock, pixel):
    good = mock.binned.good & (np.arange(len(mock.binned.good)) != pixel)
    return replace(mock, binned=replace(mock.binned, good=good))


def test_each_pull_is_what_a_fit_without_that_pixel_gives():
    pairs = []
    for seed in range(3):
        mock = make_mock(seed, x_hi=0.6, log_tq=5.0, snr=15, fine=True)
        fit = mock.fit()
        strongest = [
            *np.argsort(-np.abs(contents_of(fit).pulls))[:4],
            60 + np.abs(contents_of(fit).pulls[60:]).argmax(),
        ]
        pairs += [
            (contents_of(fit).pulls[n], median(fit) - median(without(mock, n).fit()))
            for n in strongest
        ]
    found, refitted = np.transpose(pairs)
    assert np.abs(refitted).max() > 0.03
    assert np.std(found - refitted) < 0.25 * np.std(refitted)


@pytest.mark.parametrize("height", [0.25, 0.3, 0.4])
def test_a_pixel_that_decides_the_answer_is_named(height):
    mock = make_mock(x_hi=1.0, log_tq=5.0, snr=20, fine=True)
    flux = mock.binned.flux + height * (np.arange(len(mock.binned.flux)) == 8)
    spoilt = replace(mock, binned=replace(mock.binned, flux=flux)).fit()
    clean = mock.fit()
    assert abs(median(spoilt) - median(clean)) > 0.15
    assert contents_of(spoilt).pulls[8] == pytest.approx(median(spoilt) - median(clean), abs=0.02)
    assert "one_pixel" not in clean.flags
    assert "(-5375 km/s)" in spoilt.warnings[spoilt.flags.index("one_pixel")]


def exposures(folder, odd_one=None):
    """Three of one quasar in neutral gas. The last may be of the same quasar in ionized gas."""
    mock, rng = make_mock(x_hi=1.0, log_tq=4.5, snr=20), np.random.default_rng(0)
    paths = []
    for n in range(3):
        light = mock.transmission
        if n == 2 and odd_one:
            light = np.where(mock.binned.velocity > -1500, 1.0, light)
        sigma = mock.binned.sigma * (1 if n == 2 else 2.5)
        wave = mock.binned.grid.wavelength * (1 + QUASAR["z"])
        spectrum = dampwing.Spectrum(wave, rng.normal(mock.continuum * light, sigma), sigma)
        paths.append(write_text_spectrum(folder / f"exposure{n}.txt", spectrum))
    return paths


@pytest.mark.parametrize("odd_one", [False, True])
def test_a_file_that_decides_the_answer_is_named(tmp_path, odd_one):
    fit = dampwing.fit(dampwing.read_spectrum(*exposures(tmp_path, odd_one)), **QUASAR)
    named = [warning for warning in fit.warnings if warning.code == "one_file"]
    assert ["exposure2.txt" in warning for warning in named] == [True] * odd_one


def test_each_check_is_the_fit_that_it_names(tmp_path):
    paths = exposures(tmp_path)
    spectrum, options = dampwing.read_spectrum(*paths), QUASAR | {"z_err": 0.004}
    fit = dampwing.fit(spectrum, checks=True, **options)
    checks = {check["name"]: check for check in fit.summary()["checks"]}
    lya = 1215.67 * (1 + QUASAR["z"])
    others = {
        "as fitted": fit,
        "without the outer forest": dampwing.fit(spectrum, masks=[(1, 0.99004 * lya)], **options),
        "red side alone": dampwing.fit(spectrum, masks=[(1, 1.00167 * lya)], **options),
        "without exposure1.txt": dampwing.fit(dampwing.read_spectrum(*paths[::2]), **options),
        "without an absorber": dampwing.fit(spectrum, absorber="none", **options),
        "episodic light curve": dampwing.fit(spectrum, light_curve="episodic", **options),
        "at z = 7.5453": dampwing.fit(spectrum, **QUASAR | {"z": 7.5453}),
    }
    for name, other in others.items():
        assert checks[name]["x_hi"]["median"] == pytest.approx(median(other), abs=0.02), name
    assert set(checks) - {"without a narrow core"} == {
        *others,
        *(f"without exposure{n}.txt" for n in (0, 2)),
        *(f"{name} topology" for name in ("faint", "fiducial", "bright")),
        "with an absorber",
        "at z = 7.5373",
    }
    assert checks["with an absorber"]["x_hi"]["median"] < median(others["without an absorber"])
    assert median(fit) == pytest.approx(
        np.mean([checks[f"{name} topology"]["x_hi"]["median"] for name in ("faint", "bright")]),
        abs=0.03,
    )
    assert "checks" not in others["at z = 7.5453"].summary()


def test_the_command_prints_the_checks_and_says_that_z_is_exact(tmp_path, capsys):
    assert (
        main(["fit", write_text_spectrum(tmp_path / "q.txt", make_mock()), *FLAGS, "--checks"]) == 0
    )
    printed = capsys.readouterr().out
    assert "z is taken as exact" in printed
    assert "red side alone" in printed


def test_a_spectrum_that_says_nothing_says_so_and_gives_no_limit():
    mock = make_mock()
    for sigma, silent in ((mock.binned.sigma, False), (np.full(313, 30.0), True)):
        summary = replace(mock, binned=replace(mock.binned, sigma=sigma)).fit().summary()
        assert any("almost nothing" in note for note in summary["notes"]) == silent
    assert not {"upper95", "lower95"} & {*summary["x_hi"], *summary["log_tq"]}


def test_a_file_that_decides_only_the_lifetime_is_named(tmp_path):
    """In ionized gas, the deepest of three exposures has a large zone, and the others a small."""
    quasar, paths = {"z": 6.0, "abs_mag": -26.5}, []
    rest = np.linspace(1185.0, 1300.0, 2000)
    for n, (reach, snr) in enumerate([(2.0, 4), (2.0, 4), (12.0, 12)]):
        zone = np.exp(-((np.maximum(1215.67 - rest, 0) / reach) ** 2))
        parts = {"transmission": (rest, zone), "continuum": dampwing.Model().draw_continuum(size=1)}
        mock = dampwing.Model().mock(**quasar, **parts, snr=snr, telescope="space", seed=n)
        paths.append(tmp_path / f"exposure{n}.txt")
        np.savetxt(paths[-1], np.c_[mock.wave, mock.flux, mock.sigma], header="wave flux sigma")
    fit = dampwing.fit(paths, **quasar, absorber="none")
    warning = fit.warnings[fit.flags.index("one_file")]
    assert "exposure2.txt" in warning and "log t_Q is" in warning
