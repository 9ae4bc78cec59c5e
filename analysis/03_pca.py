"""§3.5, Figures 5 to 8: the paper's linear continuum model, and its errors on held-out continua."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import kurtosis, norm

from analysis.methods.pseudo_transmission import best_fit
from analysis.support import drawing
from analysis.support.bootstrap import estimate
from analysis.support.drawing import BLUE, GREEN, RED, mark_lines, plot_across, split_panels
from analysis.support.output import FIGURES, Output
from analysis.support.sizes import FULL, Sizes
from dampwing.forward.mock import Curve
from dampwing.models.continuum import paper_continuum_model
from dampwing.models.continuum_folds import paper_folds
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array, to_wavelength
from recording import Record, science

GRID = Grid.uniform()
SOURCES = {"autofit": ("autofit", RED), "paris": ("Pâris et al.", BLUE)}
HISTOGRAMS = (1217.9, 1230.35)  # Å
MODES = 20  # so few continua fix only the leading eigenvectors of their covariance


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    output.figure("fig05_pca_vectors", vectors())
    continua, delta, sources = [], [], []
    for fold in paper_folds():
        model = fold.model.on_grid(GRID)
        for fine, source in zip(fold.continua, fold.source, strict=True):
            continua.append(Curve(fold.model.velocity, fine).between(GRID.edges))
            delta.append(1 - best_fit(model, continua[-1], GRID.width)[1] / continua[-1])
            sources.append(source)
    mean, delta, wavelength = np.mean(continua, axis=0), np.array(delta), GRID.wavelength

    figure, rows = split_panels([1.5, 3.0])
    plot_across(rows[0], wavelength, mean, color="k")
    for source, (name, colour) in SOURCES.items():
        members = delta[np.array(sources) == source]
        drawing.plot_moments(rows[1], wavelength, members, f"{len(members)} {name}", colour)
    rows[0, 0].set_ylabel("⟨s⟩")
    rows[1, 1].legend(frameon=False, ncols=2)
    mark_lines(rows)
    output.figure("fig06_residual_moments", figure)

    figure, top = drawing.correlation_figure(wavelength, np.corrcoef(delta.T))
    top.plot(wavelength, mean, "k", lw=1)
    top.set_ylabel("⟨s⟩")
    mark_lines(np.array([[top]]), ("Lyα", "Si IV", "C IV", "He II", "C III]"))
    output.figure("fig07_residual_correlation", figure)

    chi = np.linalg.svd(delta - delta.mean(axis=0), full_matrices=False)[0][:, :MODES]
    chi *= np.sqrt(len(delta))
    output.figure("fig08_residual_histograms", histograms(delta, chi))

    def sigma(part: Array) -> dict[str, float]:
        return estimate(lambda rows: 100 * rows.std(axis=0).mean(), range(len(part)), part)

    blue, by_hand = wavelength < 1260, np.array(sources) == "paris"
    return {
        "continua": len(delta),
        "components": paper_continuum_model().n_latent,
        "sigma_blue": sigma(delta[:, blue]),
        "sigma_blue_hand_fitted": sigma(delta[by_hand][:, blue]),
        "sigma_red": sigma(delta[:, ~blue]),
        "excess_kurtosis": estimate(lambda c: kurtosis(c, axis=None), range(len(chi)), chi),
    }


def vectors() -> Figure:
    model = paper_continuum_model()
    wavelength, curves = to_wavelength(model.velocity), [model.mean, *model.basis]
    figure, rows = split_panels([1.1] * len(curves), wavelength[[0, -1]])
    for number, (row, curve) in enumerate(zip(rows, curves, strict=True)):
        plot_across(row, wavelength, curve, color=BLUE if number else "k")
        plot_across(row, wavelength, 0 * curve, color="0.6", lw=0.5)
        row[0].set_ylabel(f"$A_{{{number}}}$" if number else "⟨s⟩")
    mark_lines(rows)
    return figure


def histograms(delta: Array, chi: Array) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    *singles, whole = figure.subplots(1, 3)
    steps = np.linspace(-5, 5, 200)
    for axes, at in zip(singles, HISTOGRAMS, strict=True):
        pixel = np.abs(GRID.wavelength - at).argmin()
        values = delta[:, pixel]
        centre, sigma = values.mean(), values.std()
        axes.hist(values, centre + sigma * np.linspace(-5, 5, 21), density=True, color="0.7")
        axes.plot(centre + sigma * steps, norm.pdf(steps) / sigma, color=RED)
        axes.set(xlabel=f"δ at {GRID.wavelength[pixel]:.1f} Å", ylabel="density")
        axes.set_title(f"{len(values)} continua: mean {centre:+.3f}, σ {sigma:.3f}", size="medium")
    whole.hist(chi.ravel(), 36, (-6, 6), density=True, color="0.7", log=True)
    whole.plot(steps, norm.pdf(steps), color=GREEN)
    whole.set(xlabel="χ", ylim=(5e-4, 1))
    whole.set_title(f"along the {chi.shape[1]} leading eigenvectors", size="medium")
    return figure


RECORD = Record(measure, (science.PAPER_CONTINUUM, science.PAPER_FOLDS))
