"""`Model`: all that dampwing assumes, as one object that draws, makes mocks and fits."""

import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.float_errors import default_float_errors
from dampwing.forward.absorber import draw_dla
from dampwing.forward.instrument import USUAL_RESOLUTION, Instrument
from dampwing.forward.mock import Curve, make_mock, own_continuum, own_transmission
from dampwing.forward.profiles import draw_profiles, sharpened
from dampwing.inference.absorbers import as_absorber
from dampwing.inference.fitting import Observation, choose_likelihood, fit_observation
from dampwing.inference.inputs import Assumptions, Sampling
from dampwing.inference.likelihoods.mixture import assumed_absorber
from dampwing.inference.magnitudes import given_magnitude
from dampwing.inference.priors import PriorLike, Priors
from dampwing.inference.result import Fit
from dampwing.models.continuum import ContinuumModel, load_continuum_model
from dampwing.models.own_continua import model_from_continua
from dampwing.models.transmission import TransmissionModel, load_transmission_model
from dampwing.spectra.arguments import as_number, as_seed, as_whole_number, wavelength_ranges
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.spectrum import Spectrum, as_spectrum
from dampwing.units import Array, to_wavelength

MOST_DRAWS = 100_000  # a gigabyte of continua
# Each part has its own stream, so that one seed gives the same quasar to every instrument.
IGM, CONTINUUM, NOISE = range(3)


@default_float_errors
class Model:
    """What is assumed of quasars and of the gas in front of them. It holds no data.

    :param physics: the shipped transmission model to use: "sky", which allows for what the real
        sky varies, or "paper", the paper's one fixed universe.
    :param light_curve: "steady", for a quasar that has always been as bright as today, or
        "episodic", for one that has shone before; log t_Q is then the present episode's age.
    :param absorber: a proximate DLA: "marginalise", with a prior from its measured incidence and
        the spectrum's metal lines; "none"; or its redshift. The default is "marginalise", but
        "none" with the paper's physics or likelihood.
    :param continuum_model: in place of the shipped one, a file from `dampwing train continuum`, or
        a set of continua to serve as the prior, as (rest wavelength in Å, (draws, pixels)).
    :param transmission_model: in place of `physics`, a file from `dampwing train transmission`.
    :raises DampwingError: here and in every method, for an argument that cannot be used.
    """

    def __init__(
        self,
        physics: str = "sky",
        light_curve: str = "steady",
        absorber: str | float | None = None,
        continuum_model: Any = None,
        transmission_model: Any = None,
    ) -> None:
        transmission = _transmission_model(transmission_model, physics)
        transmission.require_light_curve(light_curve)
        self._assumptions = Assumptions(
            transmission=transmission,
            shipped=transmission_model is None,
            continuum=_continuum_model(continuum_model),
            absorber=None if absorber is None else as_absorber(absorber),
            light_curve=light_curve,
        )

    def __repr__(self) -> str:
        assumed = self._assumptions
        physics = assumed.transmission.physics if assumed.shipped else "your own"
        continuum = "shipped" if assumed.continuum is None else "your own"
        return (
            f"<Model physics: {physics}, light curve: {assumed.light_curve}, "
            f"absorber: {assumed_absorber(assumed)}, continuum: {continuum}>"
        )

    def draw_transmission(
        self,
        *,
        z: float,
        abs_mag: float,
        x_hi: float,
        log_tq: float,
        size: int = 100,
        seed: int = 0,
    ) -> tuple[Array, Array]:
        """Rest wavelengths in Å, (pixels,), and draws of the Lyα transmission, (size, pixels).

        They come from the trained model that a fit uses, and include the model's absorber: by
        default, 14% have a proximate DLA. They are unblurred, but hold no structure finer than
        the model's 250 km/s; `dampwing.simulate` gives that.
        """
        z, rng = as_number(z, "z"), _generator(seed, IGM)
        velocity, profiles = self._draw_igm(z, abs_mag, x_hi, log_tq, _size(size), rng)
        for profile in profiles:
            if dla := draw_dla(assumed_absorber(self._assumptions), z, rng):
                profile *= dla.wing(velocity)
        return to_wavelength(velocity), profiles

    def draw_continuum(self, *, size: int = 100, seed: int = 0) -> tuple[Array, Array]:
        """Rest wavelengths in Å, (pixels,), and draws of the continuum's f_λ, (size, pixels).

        Each is about 1 at 1285 Å, and its lines are shifted from the systemic redshift by a draw
        from the prior that a fit has for that.
        """
        velocity, continua = self._draw_continua(_size(size), _generator(seed, CONTINUUM))
        return to_wavelength(velocity), continua

    def mock(
        self,
        *,
        z: float,
        abs_mag: float,
        x_hi: float | None = None,
        log_tq: float | None = None,
        snr: float = 10.0,
        resolution: float | None = None,
        pixel: float | None = None,
        telescope: str = "ground",
        seed: int = 0,
        transmission: Any = None,
        continuum: Any = None,
    ) -> Spectrum:
        """A mock spectrum, as an instrument would write it. It knows its own resolution.

        One seed gives every instrument the same quasar, and the same noise on scales over 100 km/s.

        :param x_hi: with `log_tq`, where to draw the transmission. A DLA that is drawn with it has
            metal lines.
        :param snr: the median S/N per 100 km/s over rest 1376 to 1557 Å.
        :param resolution: the resolving power λ/FWHM; by default 3000.
        :param pixel: the pixels' width in km/s; by default half the FWHM.
        :param telescope: "ground", with the sky's lines and bands in the noise, or "space".
        :param transmission: in place of `x_hi` and `log_tq`, one profile as (rest wavelength in Å,
            values). No absorber is added. Its forest and its wing are carried past its ends.
        :param continuum: in place of a draw, one continuum as (rest wavelength in Å, f_λ).
        """
        z, abs_mag = as_number(z, "z"), as_number(abs_mag, "abs_mag", unit="mag")
        instrument = Instrument(
            snr=as_number(snr, "snr"),
            resolution=_optional(resolution, "resolution", USUAL_RESOLUTION),
            pixel=_optional(pixel, "pixel", None),
            telescope=telescope,
        )
        if transmission is None:
            for_igm = _generator(seed, IGM)
            velocity, (profile,) = self._draw_igm(z, abs_mag, x_hi, log_tq, 1, for_igm)
            igm, dla = (
                Curve(velocity, profile),
                draw_dla(assumed_absorber(self._assumptions), z, for_igm),
            )
        elif x_hi is None and log_tq is None:
            _require_quasar(z, abs_mag)
            igm, dla = own_transmission(transmission), None
        else:
            raise DampwingError("give either transmission, or x_hi and log_tq")
        if continuum is None:
            velocity, (drawn,) = self._draw_continua(1, _generator(seed, CONTINUUM))
            light = Curve(velocity, drawn)
        else:
            light = own_continuum(continuum)
        return make_mock(light, igm, dla, z, abs_mag, instrument, _generator(seed, NOISE))

    def fit(
        self,
        spectrum: Any,
        *,
        z: float,
        abs_mag: float | None = None,
        z_err: float = 0.0,
        z_from: str | None = None,
        apparent_mag: float | None = None,
        band: str | None = None,
        masks: Iterable[tuple[float, float]] = (),
        resolution: float | None = None,
        x_hi_prior: PriorLike | None = None,
        log_tq_prior: PriorLike | None = None,
        checks: bool = False,
        likelihood: str = "mixture",
        sampler: str = "grid",
        draws: int | None = None,
        seed: int = 0,
        progress: Callable[[float], None] | None = None,
        **reading: Any,
    ) -> Fit:
        """Measure x_HI and log t_Q from one quasar.

        :param spectrum: a `Spectrum`, or anything that `read_spectrum` takes, or a list of those.
        :param z: the quasar's systemic redshift, and `z_err` its Gaussian error.
        :param z_from: the line that `z` was measured on: "cii", "co", "mgii", "civ" or "lya". Its
            offset from the systemic redshift is applied, and its scatter is added to `z_err`.
        :param abs_mag: its absolute AB magnitude at 1450 Å; or give `apparent_mag` and `band`.
        :param masks: ranges of observed wavelength, in Å, to leave out.
        :param resolution: the resolving power at Lyα, if the file does not give it.
        :param x_hi_prior: with `log_tq_prior`, as `Fit.with_prior` takes them; by default flat.
        :param checks: also fit in other ways, and list the results in the summary's "checks".
        :param likelihood: "mixture", or the paper's overconfident "gaussian".
        :param sampler: "grid" (closed form), "nuts", or "nuts-dense" (Gaussian, full matrices).
        :param draws: how many draws to make: 400 for the grid; 1000 a chain for NUTS, after as
            many of warm-up.
        :param progress: called with the fraction done, while NUTS runs.
        :param reading: the keywords of `read_spectrum`, such as `air` and `target`.
        """
        if unknown := reading.keys() - {item.name for item in fields(ReadOptions)}:
            raise DampwingError(f"this fit takes no keyword {min(unknown)}")
        z, transmission = as_number(z, "z"), self._assumptions.transmission
        draws = None if draws is None else as_whole_number(draws, "draws")
        sampling = Sampling(sampler, draws, as_seed(seed), progress)
        chosen = choose_likelihood(likelihood, sampling)
        priors = Priors.flat(transmission.x_hi, transmission.log_tq)
        priors = priors.changed(x_hi_prior, log_tq_prior, suffix="_prior")
        observation = Observation(
            z=z,
            abs_mag=given_magnitude(abs_mag, apparent_mag, band, z),
            z_err=_optional(z_err, "z_err", 0.0),
            z_from=z_from,
            masks=wavelength_ranges(masks),
            resolution=_optional(resolution, "resolution", None),
            spectrum=as_spectrum(spectrum, **reading),
        )
        contents = fit_observation(observation, self._assumptions, chosen, sampling, checks)
        return Fit(contents if priors.is_flat else contents.with_priors(priors))

    def _draw_igm(
        self, z: float, abs_mag: Any, x_hi: Any, log_tq: Any, size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Velocities, (pixels,), and profiles with no proximate absorber, (size, pixels)."""
        model, abs_mag = self._assumptions.transmission, as_number(abs_mag, "abs_mag", unit="mag")
        x_hi = np.full(size, _within(x_hi, "x_hi", model.x_hi))
        log_tq = np.full(size, _within(log_tq, "log_tq", model.log_tq))
        curve = self._assumptions.light_curve
        return sharpened(model, draw_profiles(model, z, abs_mag, x_hi, log_tq, rng, curve))

    def _draw_continua(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Velocities, (pixels,), and continua with their lines shifted, (size, pixels)."""
        model = self._assumptions.continuum or load_continuum_model()
        shifts = model.shift_sigma * rng.standard_normal(size)
        velocity = model.velocity
        return velocity, np.array(
            [np.interp(velocity - v, velocity, model.draw(rng)) for v in shifts]
        )


def fit(
    spectrum: Any,
    *,
    z: float,
    abs_mag: float | None = None,
    z_err: float = 0.0,
    masks: Iterable[tuple[float, float]] = (),
    resolution: float | None = None,
    likelihood: str = "mixture",
    sampler: str = "grid",
    draws: int | None = None,
    seed: int = 0,
    continuum_model: Any = None,
    transmission_model: Any = None,
    progress: Callable[[float], None] | None = None,
    physics: str | None = None,
    absorber: str | float | None = None,
    z_from: str | None = None,
    checks: bool = False,
    light_curve: str = "steady",
    x_hi_prior: PriorLike | None = None,
    log_tq_prior: PriorLike | None = None,
    apparent_mag: float | None = None,
    band: str | None = None,
    **reading: Any,
) -> Fit:
    """Measure x_HI and log t_Q from one quasar: `Model.fit`, on a `Model` made from the keywords.

    `physics`, `light_curve`, `absorber`, `continuum_model` and `transmission_model` go to `Model`.

    :raises DampwingError: for input that cannot be fitted; the message names the cause.
    """
    model = model_from_keywords(physics, light_curve, absorber, continuum_model, transmission_model)
    return model.fit(
        spectrum,
        z=z,
        abs_mag=abs_mag,
        z_err=z_err,
        z_from=z_from,
        apparent_mag=apparent_mag,
        band=band,
        masks=masks,
        resolution=resolution,
        x_hi_prior=x_hi_prior,
        log_tq_prior=log_tq_prior,
        checks=checks,
        likelihood=likelihood,
        sampler=sampler,
        draws=draws,
        seed=seed,
        progress=progress,
        **reading,
    )


def model_from_keywords(
    physics: str | None,
    light_curve: str,
    absorber: str | float | None,
    continuum_model: Any,
    transmission_model: Any,
) -> Model:
    """The model of `fit`'s keywords, among which None is `physics` that was not given."""
    if physics is not None and transmission_model is not None:
        raise _both_given(transmission_model)
    physics = "sky" if physics is None else physics
    return Model(physics, light_curve, absorber, continuum_model, transmission_model)


def _both_given(transmission_model: Any) -> DampwingError:
    return DampwingError(
        "physics chooses among the shipped models, so it cannot go with the model "
        f"{transmission_model}"
    )


def _transmission_model(given: Any, physics: str) -> TransmissionModel:
    if given is not None and physics != "sky":
        raise _both_given(given)
    if isinstance(given, TransmissionModel):
        return given
    if given is not None and not isinstance(given, str | os.PathLike):
        raise DampwingError(f"transmission_model must be a file, not {shown(given)}")
    return load_transmission_model(given, physics=physics)


def _continuum_model(given: Any) -> ContinuumModel | None:
    if given is None or isinstance(given, ContinuumModel):
        return given
    if isinstance(given, str | os.PathLike):
        return load_continuum_model(given)
    return model_from_continua(given)


def _optional(value: Any, name: str, default: Any) -> Any:
    return default if value is None else as_number(value, name)


def _within(value: Any, name: str, nodes: Array) -> float:
    number = as_number(value, name)
    if not nodes[0] <= number <= nodes[-1]:
        raise DampwingError(f"{name} = {number:g} is outside {nodes[0]:g} to {nodes[-1]:g}")
    return number


def _require_quasar(z: float, abs_mag: float) -> None:
    """A mock on a user's own transmission may lie outside the model's range, within reason."""
    _within(z, "z", np.array([2.0, 15.0]))
    _within(abs_mag, "abs_mag", np.array([-35.0, -15.0]))


def _size(size: Any) -> int:
    return int(_within(as_whole_number(size, "size"), "size", np.array([1, MOST_DRAWS])))


def _generator(seed: Any, stream: int) -> np.random.Generator:
    """The random numbers that one seed gives to one part of a mock."""
    return np.random.default_rng([as_seed(seed), stream])
