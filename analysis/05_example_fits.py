"""§4.2 and §5.5, Figures 10, 12 and 13: three mocks, fitted the paper's way."""

from dataclasses import replace

import corner
import numpy as np
from matplotlib.figure import Figure

from analysis.methods.pseudo_transmission import best_fit
from analysis.support.drawing import GREEN, RED, WAVELENGTH, joint_panels
from analysis.support.ensembles import AUDIT, Ensemble
from analysis.support.output import FIGURES, Output
from analysis.support.paper_mocks import GRID, PaperMock
from analysis.support.reweighted import cell_weights, corrections, fit_with_weights
from analysis.support.sizes import FULL, Sizes
from analysis.support.skewers import skewers
from dampwing.calibration.coverage import Coverage
from dampwing.calibration.reweighting import effective_samples, weighted_summary
from dampwing.inference.display import interval_text
from dampwing.inference.draws import Draws
from dampwing.inference.result import Fit, contents_of
from dampwing.plots.fit import Truth, draw_spectrum
from dampwing.plots.style import LOG_TQ_LABEL, X_HI_LABEL
from dampwing.units import Array
from recording import Record
from validation.scoring import FinePosterior

EXAMPLES = ((0.96, 5.88), (0.5, 4.5), (0.1, 7.0))  # x_HI and log t_Q; the first is the paper's


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    ensemble, rng = Ensemble.of(sizes), np.random.default_rng(0)
    correction_for, (x_hi, log_tq) = corrections(ensemble), np.transpose(EXAMPLES)
    mocks = [ensemble.mock(one, rng) for one in skewers(len(EXAMPLES), x_hi=x_hi, log_tq=log_tq)]
    figure, examples = Figure(figsize=(11, 8.5), layout="constrained"), []
    panels = figure.subplots(len(mocks), 2, width_ratios=(2, 3))
    for mock, (blue, red) in zip(mocks, panels, strict=True):
        correction = correction_for[mock.quasar.name]
        fit, weights = fit_with_weights(mock, correction, sizes.draws)
        truth = Truth(mock.x_hi, mock.log_tq, mock.continuum, mock.transmission)
        draw_spectrum(blue, red, resampled(fit, weights, rng), truth)
        x_hi, log_tq = (weighted_summary(values, weights) for values in fit.draws.theta.T)
        blue.set_title(f"true: {_pair(mock.x_hi, mock.log_tq)}", loc="left", color=GREEN)
        red.set_title(_pair(interval_text(x_hi), interval_text(log_tq)), loc="right", color=RED)
        numbers = {"truth": [mock.x_hi, mock.log_tq], "x_hi": x_hi, "log_tq": log_tq}
        examples.append(numbers | {"effective_draws": effective_samples(weights)})
        if mock is mocks[0]:
            output.figure("fig12_corner", full_corner(mock, fit, weights), dpi=75)
            output.figure("fig13_reweighted_posterior", before_and_after(mock, fit, correction))
    figure.legend(*red.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.supxlabel(WAVELENGTH, fontsize="medium")
    output.figure("fig10_example_fits", figure, dpi=90)
    return {"examples": examples}


def _pair(x_hi: object, log_tq: object) -> str:
    return f"{X_HI_LABEL} = {x_hi},  log $t_\\mathrm{{Q}}$ = {log_tq}"


def resampled(fit: Fit, weights: Array, rng: np.random.Generator, count: int = 1000) -> Fit:
    """The fit with equally weighted draws, which its plot expects."""
    rows, old = rng.choice(len(weights), count, p=weights), fit.draws
    new = Draws(
        old.theta[rows], old.eta[rows], old.continuum[rows], old.model[rows], np.arange(count)
    )
    return Fit(replace(contents_of(fit), stored_draws=new))


def full_corner(mock: PaperMock, fit: Fit, weights: Array) -> Figure:
    eta = best_fit(mock.quasar.model.on_grid(GRID), mock.continuum, GRID.width)[0][:6]
    labels = [X_HI_LABEL, LOG_TQ_LABEL, r"$s_\mathrm{norm}$"]
    return corner.corner(
        np.column_stack([fit.draws.theta, fit.draws.eta[:, : len(eta)]]),
        weights=weights,
        labels=labels + [rf"$\xi_{n}$" for n in range(1, len(eta))],
        label_kwargs={"fontsize": "x-large"},
        truths=[mock.x_hi, mock.log_tq, *eta],
        truth_color=RED,
        range=[(0, 1), (3, 8), *[0.999] * len(eta)],
        levels=(0.68, 0.95),
        smooth=1.0,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        max_n_ticks=3,
        quiet=True,
        fig=Figure(figsize=(13, 13)),
    )


def before_and_after(mock: PaperMock, fit: Fit, correction: Coverage) -> Figure:
    figure = Figure(figsize=(5.6, 5.4), layout="constrained")
    joint, top, side = joint_panels(figure)
    x_hi, log_tq, before = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood).refined()
    after = cell_weights(fit.log_likelihood, correction)[2]
    # Reweighting relabels the old contours, so both sets are drawn on the old density.
    order = np.argsort(-before, axis=None)
    for mass, colour, label in ((before, GREEN, "Gaussian"), (after, "k", "reweighted")):
        heights = before.flat[order[np.searchsorted(np.cumsum(mass.flat[order]), (0.95, 0.68))]]
        joint.contour(x_hi, log_tq, before.T, heights, colors=colour, linewidths=(0.8, 1.6))
        joint.plot([], [], color=colour, label=f"{label}, 68% and 95%")
        top.plot(x_hi, mass.sum(axis=1), color=colour)
        side.plot(mass.sum(axis=0), log_tq, color=colour)
        for key in ("lo68", "median", "hi68"):
            top.axvline(weighted_summary(x_hi, mass.sum(axis=1))[key], color=colour, lw=0.7, ls=":")
            side.axhline(
                weighted_summary(log_tq, mass.sum(axis=0))[key], color=colour, lw=0.7, ls=":"
            )
    joint.plot(mock.x_hi, mock.log_tq, "s", color=RED, label="truth")
    joint.set(xlim=(0, 1), ylim=(3, 8), xlabel=X_HI_LABEL, ylabel=LOG_TQ_LABEL)
    joint.legend(fontsize="small")
    return figure


RECORD = Record(measure, AUDIT)
