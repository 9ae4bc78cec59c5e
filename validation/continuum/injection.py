"""The continuum's score: simulated damping wings on real z ≈ 5 spectra, with their own noise.

Only pixels redward of the real forest are fitted, so the wing alone has to give x_HI.
"""

from dataclasses import replace
from itertools import count, repeat
from types import SimpleNamespace

import numpy as np

from dampwing.calibration.mocks import average_continuum, fit_binned
from dampwing.models.continuum import load_continuum_model
from dampwing.models.nodes import node_prior
from recording import Record, markdown, science
from validation.continuum.joined_spectra import FOREST_ENDS, IONIZED, halves, ionized_spectra
from validation.held_out import J1342, simulated
from validation.scoring import FinePosterior
from validation.skewers import SimulatedSkewers

WINGS = 16  # on each quasar, evenly over the prior of x_HI
SURVEYS, SURVEY_X_HI = 4, (0.0, 0.25, 0.5, 0.75)
STRATUM = 10  # wings drawn for each that a survey uses
SEED = 301


def injected(spectrum, transmission, rng):
    """Behind a wing, with noise added to make up for what the wing takes from the real noise."""
    t = transmission.clip(0, 1)
    noise = np.where(spectrum.good, spectrum.sigma, 0) * np.sqrt(1 - t**2)
    return replace(
        spectrum,
        z=J1342["z"],
        flux=spectrum.flux * t + noise * rng.standard_normal(len(t)),
        good=spectrum.good & (spectrum.velocity > FOREST_ENDS),
    )


def drawn_like(spectrum, model, rng):
    """The control: the model's own continua with this spectrum's noise, in mirrored pairs."""
    level = np.median(spectrum.flux[spectrum.good & (np.abs(spectrum.grid.wavelength - 1285) < 10)])
    for seed in count(rng.integers(2**32)):
        for sign in (1, -1):
            normal = np.random.default_rng(seed).standard_normal
            mirror = SimpleNamespace(standard_normal=lambda n, f=normal, s=sign: s * f(n))
            velocity = model.velocity + model.shift_sigma * sign * normal()
            flux = level * average_continuum(velocity, model.draw(mirror), spectrum.grid)
            noise = np.where(spectrum.good, spectrum.sigma, 0) * sign * normal(len(flux))
            yield replace(spectrum, flux=flux + noise)


def stratified_wings(skewers, x_hi, number, rng):
    """One from each of `number` equal ranges of depth, shuffled.

    Wings at one x_HI differ so much that a hundred, drawn freely, would move a survey by 0.02.
    """
    wings = np.array(
        [skewers.draw(rng, x_hi, rng.uniform(3, 8)).transmission for _ in range(STRATUM * number)]
    )
    order = np.argsort(wings[:, skewers.grid.velocity > FOREST_ENDS].mean(axis=1))
    return wings[rng.permutation(order[rng.integers(STRATUM) :: STRATUM])]


def fit_of(spectrum, wing, model, rng):
    options = {"abs_mag": J1342["abs_mag"], "absorber": "none", "continuum_model": model}
    return fit_binned(injected(spectrum, wing, rng), **options)


def one_quasar(spectra, model, skewers, survey_wings, rng):
    """Its mean coverage and gain, and ln L(x_HI) for each survey that it joins."""
    rows = []
    for x_hi in (np.arange(WINGS) + rng.random(WINGS)) / WINGS:
        truth = x_hi, rng.uniform(3, 8)
        fit = fit_of(next(spectra), skewers.draw(rng, *truth).transmission, model, rng)
        posterior = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood)
        below = posterior.quantiles("x_hi", (0.025, 0.16, 0.84, 0.975)) < np.array(truth[0])
        rows.append((below[1] != below[2], below[0] != below[3], posterior.log_gain(*truth)))
    curves = []
    for wing in np.concatenate(survey_wings):
        fit = fit_of(next(spectra), wing, model, rng)
        likelihood = np.exp(fit.log_likelihood - fit.log_likelihood.max())
        curves.append(np.log(likelihood @ node_prior(fit.x_hi, fit.log_tq).sum(axis=0)))
    return np.mean(rows, axis=0), np.reshape(curves, (len(SURVEY_X_HI), SURVEYS, -1)), fit.x_hi


def survey_bias(curves, nodes):
    """The median of x_HI from all the quasars, less the truth, averaged over the surveys."""
    fine = np.linspace(0, 1, 501)
    total = np.apply_along_axis(lambda row: np.interp(fine, nodes, row), -1, curves.sum(axis=0))
    mass = np.cumsum(np.exp(total - total.max(axis=-1, keepdims=True)), axis=-1)
    return fine[np.argmax(mass >= mass[..., -1:] / 2, axis=-1)].mean(axis=1) - SURVEY_X_HI


def summary(quasars):
    """Errors are from the scatter between quasars, since one's wings share its continuum."""
    scores, curves, nodes = (np.array(part) for part in zip(*quasars, strict=True))
    errors = scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
    pairs = np.transpose([scores.mean(axis=0), errors])
    samples = np.random.default_rng(0).integers(len(curves), size=(200, len(curves)))
    return dict(zip(("c68", "c95", "gain"), pairs, strict=True)) | {
        "quasars": len(scores),
        "bias": survey_bias(curves, nodes[0]),
        "bias_error": np.std([survey_bias(curves[one], nodes[0]) for one in samples], axis=0),
    }


def wings_of_surveys(quasars):
    """(quasars, x_HI, surveys, pixels), stratified within each half of the quasars."""
    # The usual simulation has too few runs at one x_HI: their mean is uncertain by 0.03 in x_HI.
    skewers = SimulatedSkewers(simulated(2100, x_hi=(*SURVEY_X_HI, 1.0), **J1342))
    rng = np.random.default_rng(SEED)
    wings = np.empty((quasars, len(SURVEY_X_HI), SURVEYS, len(skewers.grid)))
    for half in (wings[::2], wings[1::2]):
        for place, x_hi in enumerate(SURVEY_X_HI):
            drawn = stratified_wings(skewers, x_hi, len(half) * SURVEYS, rng)
            half[:, place] = drawn.reshape(len(half), SURVEYS, -1)
    return wings


def scores(model, skewers, wings, control=False):
    quasars = []
    for number, spectrum in enumerate(ionized_spectra()):
        rng = np.random.default_rng([SEED, number])
        spectra = drawn_like(spectrum, model, rng) if control else repeat(spectrum)
        quasars.append(one_quasar(spectra, model, skewers, wings[number], rng))
    return {half: summary(some) for half, some in halves(quasars).items()}


def measure():
    skewers = SimulatedSkewers(simulated(2100, **J1342))
    wings = wings_of_surveys(len(ionized_spectra()))
    real = scores(load_continuum_model(), skewers, wings)
    control = scores(load_continuum_model(), skewers, wings, control=True)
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


RECORD = Record(measure, (science.FIT, science.SIMULATOR, IONIZED), table)
