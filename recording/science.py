"""The models and behaviour that results depend on. Combine them: `depends_on=(FIT, MOCKS)`."""

import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import dampwing
from dampwing.storage import SHIPPED
from dampwing.units import LYA, Array
from recording.dependencies import Behaviour, File
from recording.places import ROOT

_scratch = cache(tempfile.TemporaryDirectory)


def shipped(pattern: str) -> tuple[File, ...]:
    if not (paths := sorted(SHIPPED.glob(pattern))):
        raise FileNotFoundError(f"no shipped file is called {pattern}")
    return tuple(map(File, paths))


@cache
def _few_sightlines(physics: str) -> Path:
    from dampwing.igm.settings import Settings
    from dampwing.igm.simulate import simulate_range

    path = Path(_scratch().name) / f"{physics}.h5"
    quasars: dict[str, Any] = {"z": (5.7, 8.0), "abs_mag": (-28, -25), "runs": 21}
    simulate_range(path, split="test", workers=1, settings=Settings(physics=physics), **quasars)
    return path


def _means(values: Array, parts: int) -> list[float]:
    return [part.mean() for part in np.array_split(values, parts, axis=-1)]


def _simulated(physics: str) -> list[float]:
    from dampwing.igm.simulation_file import read_simulations

    transmission = read_simulations(_few_sightlines(physics)).transmission()
    return [mean for lifetime in (5, 25, 45) for mean in _means(transmission[:, lifetime], 6)]


def _mocked() -> list[float]:
    """Mocks on simulated sightlines, through a sharp and a coarse instrument."""
    place: dict[str, Any] = {"z": 7.0, "abs_mag": -26.5}
    rest, profiles = dampwing.simulate(**place, x_hi=0.5, log_tq=6.0, size=2)
    numbers = []
    for profile, resolution in zip(profiles, (3000, 300), strict=True):
        mock = dampwing.Model().mock(**place, transmission=(rest, profile), resolution=resolution)
        numbers += [*_means(mock.flux[: len(mock.flux) // 10], 4), np.median(mock.sigma)]
    return numbers


def _profiles(physics: str) -> list[float]:
    """The mean profiles that `dampwing.simulate` gives for each shipped light curve."""
    place: dict[str, Any] = {"z": 7.0, "abs_mag": -26.5, "x_hi": 0.5, "log_tq": 5.0, "size": 4}
    each = (
        dampwing.simulate(**place, physics=physics, light_curve=name)[1]
        for name in ("steady", "episodic")
    )
    return [mean for profiles in each for mean in _means(profiles, 6)]


def toy_spectrum(z: float, wing: float) -> dampwing.Spectrum:
    """A quasar in closed form, so that it rests on no model and no random numbers."""
    rest = np.geomspace(1170.0, 2050.0, 2400)
    lines = ((LYA, 2.0, 7), (1240, 0.6, 12), (1304, 0.1, 6), (1399, 0.25, 10), (1548, 0.8, 13))
    flux = 1 + sum(peak * np.exp(-0.5 * ((rest - at) / width) ** 2) for at, peak, width in lines)
    depth = wing / np.maximum(rest - 1203, 0.01) + (np.maximum(LYA - rest, 0) / 9) ** 2
    noise = 0.15 * np.sqrt(2) * np.sin(np.arange(len(rest)) ** 2.0)
    flux = flux * (rest / 1450) ** -1.5 * np.exp(-depth) + noise
    return dampwing.Spectrum(rest * (1 + z), flux, np.full_like(rest, 0.15))


def fitted(**options: Any) -> list[float]:
    numbers = []
    for z, wing in ((6.1, 0.0), (7.5, 5.0)):
        summary = dampwing.fit(toy_spectrum(z, wing), z=z, abs_mag=-26.5, **options).summary()
        for name, span in (("x_hi", 1), ("log_tq", 5)):
            numbers += [summary[name][end] / span for end in ("lo68", "median", "hi68")]
    return numbers


def _metal_lines() -> list[float]:
    from dampwing.spectra.prepare import prepare

    toy = toy_spectrum(7.5, 0.0).segments[0]
    lines = toy.wave[:, None] / 8.46 - [1260.42, 1302.17, 1334.53]
    flux = toy.flux * (1 - 0.5 * np.exp(-0.5 * (lines / 0.3) ** 2).sum(axis=1))
    metals = prepare(dampwing.Spectrum(toy.wave, flux, toy.sigma), 7.5).metals
    assert metals is not None
    return [
        len(metals.systems),
        *np.log(_means(metals.ratio(np.array([20.3]), metals.velocity), 4)),
    ]


def _narrow_lines() -> list[float]:
    """The bins' weights around a line on the wing, and under N V whose C IV is faint."""
    from dampwing.spectra.prepare import prepare

    toy = toy_spectrum(7.5, 0.0).segments[0]
    lines = (toy.wave[:, None] / 8.5 - [1219.5, 1515.0, 1517.5]) / 0.45
    flux = toy.flux * (1 - np.exp(-0.5 * lines.clip(-9, 9) ** 2) @ [0.2, 0.5, 0.35])
    binned = prepare(dampwing.Spectrum(toy.wave, flux, toy.sigma), 7.5)
    return _means(0.1 / binned.sigma[20:40], 10)


def _cleaned() -> list[float]:
    """The binned flux around spikes and dips of rising size, of which the larger are dropped."""
    from dampwing.spectra.prepare import prepare

    toy = toy_spectrum(7.5, 5.0).segments[0]
    flux, places = toy.flux.copy(), np.arange(70, 310, 15)
    flux[places] += np.geomspace(0.6, 4.0, len(places)) * (-1) ** np.arange(len(places))
    binned = prepare(dampwing.Spectrum(toy.wave, flux, toy.sigma), 7.5)
    return _means(binned.flux[:50], 10)


CONTINUUM = shipped("continuum_positive.h5")
FOLDS = shipped("continuum_positive_folds.h5")
TRANSMISSION = shipped("transmission.h5")
TOPOLOGY = shipped("topolog*.h5")
SKY = shipped("sky.h5")
QUASARS = (File(ROOT / "data_manifest" / "quasars.csv"),)
TRAINING_QUASARS = (File(ROOT / "data_manifest" / "training_quasars.csv"),)

SIMULATOR = (TOPOLOGY, Behaviour("the simulator", partial(_simulated, "sky")))
PROFILES = (
    TOPOLOGY,
    *(Behaviour(f"the profiles, {p}", partial(_profiles, p)) for p in ("sky", "paper")),
)
MOCKS = (PROFILES, FOLDS, SKY, Behaviour("the mocks", _mocked))
FIT = (CONTINUUM, TRANSMISSION, Behaviour("the fit", fitted))
CLEANING = Behaviour("the search for bad pixels", _cleaned)
NARROW_LINES = Behaviour("the search for narrow lines near Lyα", _narrow_lines)
METALS = Behaviour("the search for metal lines", _metal_lines)

PAPER_CONTINUUM = shipped("continuum.h5")
PAPER_FOLDS = shipped("continuum_folds.h5")
PAPER_TRANSMISSION = shipped("transmission_paper.h5")
PAPER_SIMULATOR = (Behaviour("the simulator, paper physics", partial(_simulated, "paper")),)
PAPER_MOCKS = (MOCKS, PAPER_FOLDS)
PAPER_FIT = (
    PAPER_CONTINUUM,
    PAPER_TRANSMISSION,
    Behaviour("the paper's fit", partial(fitted, physics="paper", likelihood="gaussian")),
)
PAPER_MIXTURE_FIT = Behaviour(
    "the mixture on the paper's models",
    partial(fitted, physics="paper", continuum_model=SHIPPED / "continuum.h5"),
)
