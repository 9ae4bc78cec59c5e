"""The continuum's score: simulated damping wings on real z ≈ 5 spectra, with their own noise.

Only pixels redward of the real forest are fitted, so the wing alone has to give x_HI.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count, repeat
from types import SimpleNamespace

import numpy as np

import dampwing
from dampwing.forward.mock import Curve, continued
from dampwing.models.continuum import load_continuum_model
from dampwing.units import Array, to_velocity, to_wavelength
from data_manifest.datasets import ionized_quasars
from recording import Record, markdown, science
from validation import pooling
from validation.continuum.joined_spectra import FOREST_ENDS, IONIZED, halves, spectrum_of, systemic
from validation.mocks import absorbed, with_flux
from validation.moving import moved
from validation.scoring import FinePosterior
from validation.sightlines import J1342, Sightline, sightlines

WINGS = 16  # on each quasar, over the priors
SURVEYS, SURVEY_X_HI = 4, (0.0, 0.25, 0.5, 0.75)
STRATUM = 10  # wings drawn for each that a survey uses
SEED = 48_000
EDGES = np.arange(0.0, 200_000.0, 50.0)  # km/s; a wing is worked out between these
FOREST = (1.0, float(to_wavelength(FOREST_ENDS)) * (1 + J1342["z"]))  # the range to mask, Å


@cache
def real_spectra() -> list[dampwing.Spectrum]:
    """The clean XQz5 quasars, moved to the redshift of J1342."""
    spectra = []
    for row in ionized_quasars():
        spectrum = spectrum_of(row)
        fit = dampwing.fit(spectrum, z=systemic(row), abs_mag=float(row["abs_mag"]))
        spectra.append(moved(spectrum, fit, J1342["z"]))
    return spectra


def velocity_of(spectrum: dampwing.Spectrum) -> Array:
    return to_velocity(spectrum.wave / (1 + J1342["z"]))


def drawn_like(
    spectrum: dampwing.Spectrum, rng: np.random.Generator
) -> Iterator[dampwing.Spectrum]:
    """The control: the model's own continua with this spectrum's noise, in mirrored pairs."""
    model, velocity = load_continuum_model(), velocity_of(spectrum)
    sigma = np.where(spectrum.mask, 0.0, spectrum.sigma)
    level = np.median(spectrum.flux[~spectrum.mask & (np.abs(to_wavelength(velocity) - 1285) < 10)])
    for seed in count(rng.integers(2**32)):
        for sign in (1, -1):
            normal = np.random.default_rng(seed).standard_normal
            mirror = SimpleNamespace(standard_normal=lambda n, f=normal, s=sign: s * f(n))
            shifted = model.velocity + model.shift_sigma * sign * normal()
            flux = level * np.interp(velocity, shifted, model.draw(mirror))
            yield with_flux(spectrum, flux + sigma * sign * normal(len(flux)))


def stratified(many: list[Sightline], rng: np.random.Generator) -> list[Sightline]:
    """One of every STRATUM sightlines in order of their wings' depth, shuffled.

    Wings at one x_HI differ so much that a hundred, drawn freely, would move a survey by 0.02.
    """
    wing = many[0].transmission[0] > to_wavelength(FOREST_ENDS)
    order = np.argsort([one.transmission[1][wing].mean() for one in many])
    return [many[n] for n in rng.permutation(order[rng.integers(STRATUM) :: STRATUM])]


def fit_of(
    spectrum: dampwing.Spectrum, sightline: Sightline, rng: np.random.Generator
) -> dampwing.Fit:
    """The fit of a spectrum behind a sightline's wing."""
    rest, values = sightline.transmission
    wing = continued(Curve(to_velocity(rest), values), EDGES)
    wing = np.interp(velocity_of(spectrum), 0.5 * (EDGES[1:] + EDGES[:-1]), wing)
    return dampwing.fit(absorbed(spectrum, wing, rng), **J1342, masks=[FOREST], absorber="none")


def one_quasar(spectra, from_priors, survey_wings, rng):
    """Its mean coverage and gain, and ln L(x_HI) for each survey that it joins."""
    rows = []
    for sightline in from_priors:
        fit, truth = fit_of(next(spectra), sightline, rng), (sightline.x_hi, sightline.log_tq)
        posterior = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood)
        below = posterior.quantiles("x_hi", (0.025, 0.16, 0.84, 0.975)) < np.array(truth[0])
        rows.append((below[1] != below[2], below[0] != below[3], posterior.log_gain(*truth)))
    fits = (fit_of(next(spectra), wing, rng) for wing in survey_wings.ravel())
    curves = [pooling.log_likelihood_of_x_hi(fit) for fit in fits]
    return np.mean(rows, axis=0), np.reshape(curves, (*survey_wings.shape, -1))


def survey_bias(curves):
    """The median of x_HI from all the quasars, less the truth, averaged over the surveys."""
    mass = np.cumsum(np.exp((total := curves.sum(axis=0)) - total.max(-1, keepdims=True)), axis=-1)
    return pooling.FINE[np.argmax(mass >= mass[..., -1:] / 2, axis=-1)].mean(axis=1) - SURVEY_X_HI


def summary(quasars):
    """Errors are from the scatter between quasars, since one's wings share its continuum."""
    scores, curves = (np.array(part) for part in zip(*quasars, strict=True))
    errors = scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
    pairs = np.transpose([scores.mean(axis=0), errors])
    samples = np.random.default_rng(0).integers(len(curves), size=(200, len(curves)))
    return dict(zip(("c68", "c95", "gain"), pairs, strict=True)) | {
        "quasars": len(scores),
        "bias": survey_bias(curves),
        "bias_error": np.std([survey_bias(curves[one]) for one in samples], axis=0),
    }


def wings_of_surveys(quasars):
    """(quasars, x_HI, surveys) sightlines, stratified within each half of the quasars."""
    wings, rng = np.empty((quasars, len(SURVEY_X_HI), SURVEYS), object), np.random.default_rng(SEED)
    for first, half in enumerate((wings[::2], wings[1::2])):
        for place, x_hi in enumerate(SURVEY_X_HI):
            many = sightlines(STRATUM * len(half) * SURVEYS, SEED + 10 * place + first, x_hi=x_hi)
            half[:, place] = np.reshape(stratified(many, rng), (len(half), SURVEYS))
    return wings


def scores(control):
    real, quasars = real_spectra(), []
    from_priors = np.reshape(sightlines(len(real) * WINGS, SEED + 100), (len(real), WINGS))
    for number, (spectrum, wings) in enumerate(zip(real, wings_of_surveys(len(real)), strict=True)):
        rng = np.random.default_rng([SEED, number])
        spectra = drawn_like(spectrum, rng) if control else repeat(spectrum)
        try:
            quasars.append(one_quasar(spectra, from_priors[number], wings, rng))
        except dampwing.DampwingError:  # with the forest masked, metal lines left too little of Lyα
            quasars.append(None)
    return {half: summary(list(filter(None, some))) for half, some in halves(quasars).items()}


def measure():
    real, control = scores(control=False), scores(control=True)
    return {"real": real, "drawn from the model": {"all": control["all"]}}


def table(found):
    rows = [
        (
            f"{name}, {row['quasars']} {half}".removesuffix(" all"),
            f"{row['c68'][0]:.2f}, {row['c95'][0]:.2f}",
            *(f"{b:+.2f} ± {e:.2f}" for b, e in zip(row["bias"], row["bias_error"], strict=True)),
        )
        for name, samples in found.items()
        for half, row in samples.items()
    ]
    first, *others = (f"{x_hi:g}" for x_hi in SURVEY_X_HI)
    return markdown(("continua", "coverage", f"a survey's bias at x_HI = {first}", *others), rows)


RECORD = Record(measure, (science.FIT, science.PROFILES, IONIZED), table)
