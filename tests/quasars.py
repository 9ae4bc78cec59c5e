"""Seeded mock quasars for tests, made by the public `Model`."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import dampwing
from dampwing.forward.mock import Curve
from dampwing.inference import fitting
from dampwing.inference.inputs import Assumptions, Sampling
from dampwing.inference.redshift import Redshift
from dampwing.inference.setting_up import set_up
from dampwing.models.continuum import ContinuumModel, load_continuum_model
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.prepare import prepare
from dampwing.units import to_velocity
from validation.mocks import with_flux

QUASAR = {"z": 7.5413, "abs_mag": -26.76}
FLAGS = ["--z", "7.5413", "--abs-mag", "-26.76"]


@dataclass(frozen=True, eq=False)
class Mock:
    """A spectrum, its truths, and its binned pixels for the tests of a fit's later steps."""

    spectrum: dampwing.Spectrum
    binned: BinnedSpectrum
    x_hi: float
    log_tq: float
    abs_mag: float
    continuum: np.ndarray  # in the pixels of `binned.grid`, as is the transmission
    transmission: np.ndarray
    continuum_model: ContinuumModel

    def fit(self, **options):
        """The steps of a fit after binning, on `binned`, which a test may have replaced."""
        sampling = {key: options.pop(key) for key in ("sampler", "draws", "seed") if key in options}
        sampling, checks = Sampling(**sampling), options.pop("checks", False)
        likelihood = fitting.choose_likelihood(options.get("likelihood", "mixture"), sampling)
        inputs = inputs_of(self, **options)
        return dampwing.Fit(fitting.fit_binned(inputs, likelihood, sampling, checks))

    def as_spectrum(self):
        return self.spectrum


def make_mock(
    seed=0, x_hi=0.6, log_tq=5.5, fine=False, continuum_model=None, background=0.0, **observing
):
    """A quasar like J1342 with no DLA, binned on the paper's 313 pixels unless `fine`.

    `observing` holds keywords of `Model.mock`. The sightline is simulated, so that a seed gives the
    same one whatever transmission model is shipped.
    """
    continuum_model = continuum_model or load_continuum_model()
    model = dampwing.Model(continuum_model=continuum_model)
    place = {name: observing.pop(name, usual) for name, usual in QUASAR.items()}
    gas = {"x_hi": x_hi, "log_tq": log_tq, "background": background, "temperature": 0.0}
    rest, (profile,) = dampwing.simulate(**place, **gas, size=1, seed=seed)
    wave, (light,) = model.draw_continuum(size=1, seed=seed)
    curves = {"continuum": (wave, light), "transmission": (rest, profile)}
    spectrum = model.mock(**place, **curves, seed=seed, **observing)
    grid = (load_transmission_model() if fine else load_transmission_model().coarsened).grid
    # Tests change the binned flux, so nothing is kept that was read from the finer pixels.
    unread = {"metals": None, "black": None, "telluric": None, "files": ()}
    binned = replace(prepare(spectrum, place["z"], grid), **unread)
    # The true transmission is what binning makes of the noiseless flux, over the continuum.
    deep = model.mock(**place, **curves, seed=seed, **observing | {"snr": 1e6})
    noiseless = prepare(with_flux(spectrum, deep.flux), place["z"], grid)
    good = noiseless.good
    flux = np.interp(grid.velocity, noiseless.velocity[good], noiseless.flux[good])
    continuum = Curve(to_velocity(wave), light).between(grid.edges)
    truths = x_hi, log_tq, place["abs_mag"], continuum, flux / continuum
    return Mock(spectrum, binned, *truths, continuum_model)


def seen_at(resolution, quasar=0, x_hi=0.6, log_tq=5.5, **observing):
    """One simulated quasar through any spectrograph, from space. Its `seed` is only the noise's."""
    observing = {"snr": 30, "telescope": "space"} | observing
    curves = _curves(quasar, x_hi, log_tq)
    return dampwing.Model().mock(**QUASAR, **curves, resolution=resolution, **observing)


@cache
def _curves(seed, x_hi, log_tq):
    rest, (profile,) = dampwing.simulate(**QUASAR, x_hi=x_hi, log_tq=log_tq, size=1, seed=seed)
    wave, (light,) = dampwing.Model().draw_continuum(size=1, seed=seed)
    return {"continuum": (wave, light), "transmission": (rest, profile)}


def inputs_of(mock, binned=None, *, likelihood="mixture", z=None, z_err=0.0, **assumed):
    """What the solution of a mock, or of other `binned` pixels, depends on."""
    binned, physics = binned or mock.binned, assumed.pop("physics", "sky")
    assumptions = Assumptions(
        transmission=assumed.pop("transmission_model", None)
        or load_transmission_model(physics=physics),
        continuum=assumed.pop("continuum_model", mock.continuum_model),
        **assumed,
    )
    redshift, chosen = Redshift(z or binned.z, z_err, binned.z), fitting.LIKELIHOODS[likelihood]
    return fitting.inputs_for(binned, mock.abs_mag, redshift, assumptions, chosen)


def problem_of(mock, binned=None):
    return set_up(inputs_of(mock, binned))


def write_text_spectrum(path, mock):
    """Write a mock's spectrum, or any other, as three columns; return the file's name."""
    spectrum = getattr(mock, "spectrum", mock)
    columns = spectrum.wave, spectrum.flux, spectrum.sigma
    np.savetxt(path, np.column_stack(columns), "%.8g", header="wave flux sigma")
    return str(path)
