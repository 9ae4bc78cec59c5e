"""Lyα's red flank in real z ≈ 5 quasars, predicted from redward of 1267 Å by four models."""

import numpy as np

from dampwing.forward.mock import Curve
from dampwing.models.continuum import load_continuum_model, paper_continuum_model
from dampwing.models.continuum_folds import held_out_folds, paper_folds
from dampwing.models.profiles import FAR_WING_START
from dampwing.spectra.binning.grid import averaging_matrix
from dampwing.training.continuum.public_continua import QFA_FILE, read_qfa
from dampwing.training.continuum.scoring import GRID, score
from dampwing.units import to_velocity
from data_manifest.datasets import fetch
from recording import Record, markdown, science
from validation.continuum.joined_spectra import FOREST_ENDS, IONIZED, halves, ionized_spectra

FLANK_END = 1260.0  # Å
FOLD_ERROR = 0.03  # given to each pixel of a fitted continuum
QFA_PIXEL = 69.0  # km/s
SHIFTS = np.arange(-4_000.0, 2_001.0, 100.0)


def by_qfa(qfa, flux, ivar):
    """QFA's conditional mean. Like ours, it gets a free scale and a shift of prior 1000 km/s."""
    wavelength, mean, factors, variance = qfa
    velocity, fits = to_velocity(wavelength), []
    used = (ivar > 0) & (GRID.velocity < velocity[-1] + SHIFTS[0])
    for shift in SHIFTS:
        curves = [mean, variance, 3 * mean, *factors]
        rows = np.array([np.interp(GRID.velocity - shift, velocity, curve) for curve in curves])
        weight = 1 / (1 / ivar[used] + rows[1, used] * QFA_PIXEL / GRID.width[used])
        design, data = rows[2:, used], (flux - rows[0])[used]
        precision = np.eye(len(design)) + design * weight @ design.T
        best = np.linalg.solve(precision, design @ (weight * data))
        cost = weight @ (data - best @ design) ** 2 + best @ best + (shift / 1000) ** 2
        cost += np.linalg.slogdet(precision)[1] - np.log(weight).sum()
        fits.append((cost, rows[0] + best @ rows[2:]))
    return min(fits, key=lambda fit: fit[0])[1]


def real_errors(spectrum, qfa):
    average = averaging_matrix(spectrum.grid.edges, GRID.edges)
    flux, sigma = np.where(spectrum.good, [spectrum.flux, spectrum.sigma], 0.0)
    good, flux = average @ ~spectrum.good == 0, average @ flux
    level = np.median(flux[good & (np.abs(GRID.wavelength - 1285) < 10)])
    ivar = good / np.where(good, average**2 @ (sigma / level) ** 2, 1.0)
    models = load_continuum_model(), paper_continuum_model()
    return errors_of(flux / level, ivar, *models, qfa)


def fold_errors(qfa):
    """The same for the held-out continua at z < 4, which QFA may have been trained on."""
    for fold, linear in zip(held_out_folds(), paper_folds(), strict=True):
        for continuum in fold.continua:
            flux = Curve(fold.model.velocity, continuum).between(GRID.edges)
            yield errors_of(flux, np.full(len(GRID), FOLD_ERROR**-2), fold.model, linear.model, qfa)


def errors_of(flux, ivar, positive, linear, qfa):
    """For each model, the mean and the mean square of ln(flux / prediction) over the flank."""
    good, ivar = ivar > 0, ivar * (GRID.velocity > FAR_WING_START)
    predictions = {
        "positive": score(positive, flux, ivar).continuum,
        "linear": score(linear, flux, ivar).continuum,
        "QFA": by_qfa(qfa, flux, ivar),
    }
    predictions["mean of linear and QFA"] = (predictions["linear"] + predictions["QFA"]) / 2
    flank = good & (GRID.velocity > FOREST_ENDS) & (GRID.wavelength < FLANK_END)
    misses = {name: np.log(flux[flank] / one[flank]) for name, one in predictions.items()}
    return {name: (miss.mean(), np.mean(miss**2)) for name, miss in misses.items()}


def summary(rows, name):
    mean, square = np.transpose([row[name] for row in rows])
    rms, worse = np.sqrt(square.mean()), square - [row["positive"][1] for row in rows]
    return {
        "quasars": len(rows),
        "mean": mean.mean(),
        "rms": rms,
        "error_of_excess": worse.std(ddof=1) / np.sqrt(len(rows)) / (2 * rms),
    }


def measure():
    qfa = read_qfa(fetch(f"continua/{QFA_FILE}"))
    rows = [real_errors(spectrum, qfa) for spectrum in ionized_spectra()]
    samples = halves(rows) | {"at z < 4": list(fold_errors(qfa))}
    return {
        sample: {name: summary(some, name) for name in rows[0]} for sample, some in samples.items()
    }


def table(found):
    def cell(row):
        error = f" ± {100 * row['error_of_excess']:.1f}" if row["error_of_excess"] else ""
        return f"{100 * row['rms']:.1f}{error} ({100 * row['mean']:+.1f})"

    labels = {"positive": "our default", "linear": "linear", "QFA": "QFA"}
    columns = [f"{half} ({models['positive']['quasars']})" for half, models in found.items()]
    rows = [
        (label, *(cell(models[name]) for models in found.values()))
        for name, label in labels.items()
    ]
    return markdown(("model", *columns), rows)


RECORD = Record(
    measure,
    (science.CONTINUUM, science.PAPER_CONTINUUM, science.FOLDS, science.PAPER_FOLDS, IONIZED),
    table,
)
