"""The paper's whole method: the Gaussian likelihood, then weights from a coverage test."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from analysis.support.ensembles import AUDIT, Ensemble, scored
from analysis.support.paper_mocks import PaperMock
from dampwing.calibration.coverage import Coverage
from dampwing.calibration.reweighting import weighted_quantiles
from dampwing.inference.result import Fit
from dampwing.models.continuum_folds import paper_folds
from dampwing.models.transmission import load_transmission_model
from dampwing.units import Array
from recording import cached
from validation.scoring import FinePosterior, Scores


def corrections(ensemble: Ensemble) -> dict[str, Coverage]:
    """For each continuum, a coverage test that shares neither it nor any skewer with `ensemble`."""
    scores, continua = scored(replace(ensemble, split="calibration"), "gaussian")
    names = [name for fold in paper_folds() for name in fold.names]
    return {name: Coverage(scores.credibility[continua != name]) for name in names}


def cell_weights(log_likelihood: Array, correction: Coverage) -> tuple[Array, Array, Array]:
    """The centres of fine cells in x_HI and log t_Q, and each cell's mass after reweighting."""
    model = load_transmission_model(physics="paper")
    x_hi, log_tq, mass = FinePosterior(model.x_hi, model.log_tq, log_likelihood).refined()
    return x_hi, log_tq, correction.weights(mass, mass)


def fit_with_weights(mock: PaperMock, correction: Coverage, draws: int) -> tuple[Fit, Array]:
    """The Gaussian fit, and a weight for each of its draws."""
    fit = mock.fit(draws=draws)
    density = RegularGridInterpolator((fit.x_hi, fit.log_tq), fit.posterior)(fit.draws.theta)
    return fit, correction.weights(density)


@cached(AUDIT)
def reweighted(ensemble: Ensemble) -> tuple[Scores, Array]:
    """As `scored`, for the reweighted Gaussian."""
    (scores, continua), correction_for = scored(ensemble, "gaussian"), corrections(ensemble)
    ends, levels, gains = [], [], []
    for row, name in enumerate(continua):
        correction, level = correction_for[name], scores.credibility[row]
        x_hi, log_tq, mass = cell_weights(scores.log_likelihood[row], correction)
        marginals = (x_hi, mass.sum(axis=1)), (log_tq, mass.sum(axis=0))
        ends.append([weighted_quantiles(at, (0.16, 0.5, 0.84), held) for at, held in marginals])
        levels.append(correction.smoothed(level))
        gains.append(scores.gain[row] + correction.log_weight(level))
    low, median, high = np.moveaxis(ends, -1, 0)
    changes = {"credibility": np.array(levels), "gain": np.array(gains)}
    return replace(scores, median=median, half_width=0.5 * (high - low), **changes), continua
