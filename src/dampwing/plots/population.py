"""The pictures and files of a population: x_HI(z), the optical depth, lifetimes, leave-one-out."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.errors import printable
from dampwing.plots.fit import CONTINUUM as BLUE
from dampwing.plots.fit import LOG_TQ_LABEL, X_HI_LABEL
from dampwing.plots.fit import MODEL as RED
from dampwing.plots.saving import save_figure
from dampwing.population import model
from dampwing.population.combine import Population
from dampwing.population.published import PLANCK_TAU, PUBLISHED
from dampwing.storage import PathLike, atomic_path, write_json
from dampwing.units import Array

MOST_INFLUENTIAL = 12
MOVED = {"x_hi": X_HI_LABEL, "z_mid": "midpoint", "log_tq_mean": r"mean $\log t_\mathrm{Q}$"}


def plot_history(population: Population) -> Figure:
    figure = Figure(figsize=(10.5, 5.2), layout="constrained")
    history, depth = figure.subplots(1, 2, width_ratios=(3, 1))
    draw_published(history)
    draw_history(history, population)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    draw_optical_depth(depth, population)
    return figure


def draw_history(axes: Axes, population: Population) -> None:
    observed = population.survey.z
    z = np.linspace(min(5.6, observed.min() - 0.2), max(8.2, observed.max() + 0.2), 120)
    _draw_bands(axes, z, population.x_hi_at(z), "smooth history, 68% and 95%")
    for index, row in enumerate(population.bins()):
        ends, members = row["x_hi"], observed[population.bin_of == index]
        span = np.abs([[members.min() - row["z"]], [members.max() - row["z"]]])
        errors = [[ends["median"] - ends["lo68"]], [ends["hi68"] - ends["median"]]]
        label = None if index else f"redshift bins, 68% ({len(observed)} quasars)"
        axes.errorbar(row["z"], ends["median"], errors, span, "o", color=RED, zorder=5, label=label)
    axes.plot(observed, np.full(len(observed), 1.025), "|", color=RED, ms=6, alpha=0.6)
    axes.set(xlim=(z[0], z[-1]), ylim=(-0.02, 1.05), xlabel="redshift", ylabel=X_HI_LABEL)


def draw_published(axes: Axes) -> None:
    for paper, marker in zip(PUBLISHED, "sD^pPh", strict=True):
        style = {"fmt": marker, "color": "0.4", "mfc": "white", "ms": 5, "lw": 0.8, "zorder": 3}
        for z, x_hi, minus, plus in paper.measurements:
            axes.errorbar(z, x_hi, [[minus], [plus]], **style)  # type: ignore[arg-type]
        for z, x_hi in paper.upper_limits:
            axes.errorbar(z, x_hi, 0.04, uplims=True, capsize=2, **style)  # type: ignore[arg-type]
        label = f"{paper.credit} ({paper.method})"
        axes.plot([], [], marker, color="0.4", mfc="white", ms=5, label=label)


def draw_optical_depth(axes: Axes, population: Population) -> None:
    value, error = PLANCK_TAU["value"], PLANCK_TAU["error"]
    tau = population.draws("history")["tau"].ravel()
    axes.hist(tau, 30, density=True, color=BLUE, alpha=0.6, label="smooth history")
    axes.axvspan(value - error, value + error, color="0.85", zorder=0, label="Planck 2018, 68%")
    axes.axvline(value, color="0.4", lw=0.8)
    axes.set_xlim(min(tau.min(), value - 3 * error), max(tau.max(), value + 3 * error))
    axes.margins(y=0.2)
    axes.set(xlabel=r"electron-scattering depth $\tau$", yticks=[])
    axes.legend(loc="upper right", fontsize="small")


def plot_lifetimes(population: Population) -> Figure:
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    draw_lifetimes(figure.subplots(), population)
    return figure


def draw_lifetimes(axes: Axes, population: Population) -> None:
    log_tq, draws = population.survey.log_tq, population.draws("bins")
    mean, width = (draws[name].ravel() for name in model.LIFETIME)
    _draw_bands(axes, log_tq, model.lifetime_density(log_tq, mean, width), "median, 68% and 95%")
    axes.set(xlim=log_tq[[0, -1]], xlabel=LOG_TQ_LABEL, ylabel="fraction of quasars per dex")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize="small")


def plot_influence(population: Population) -> Figure:
    rows = population.influence[:MOST_INFLUENTIAL][::-1]
    figure = Figure(figsize=(7, 1 + 0.28 * len(rows)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(rows)), [row["influence"] for row in rows], color=BLUE, alpha=0.6)
    moves = [f"{MOVED[row['moves']]} {row['shift'][row['moves']]:+.2f}" for row in rows]
    axes.bar_label(bars, moves, padding=3, fontsize="small")
    names = [f"{printable(row['name'])[:28]}  (z = {row['z']:.2f})" for row in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False, fontsize="small")
    axes.margins(x=0.35)
    axes.set_xlabel("largest shift without the quasar, in 68% half-widths")
    return figure


def write_population(population: Population, folder: PathLike, arviz: bool = False) -> None:
    folder = Path(folder)
    write_json(folder / "population.json", population.summary())
    population.save(folder / "population.h5")
    plots = {"history": plot_history, "lifetimes": plot_lifetimes, "leave_one_out": plot_influence}
    for name, plot in plots.items():
        save_figure(plot(population), folder / f"{name}.png", dpi=120)
    for which in population.chains:
        path = folder / f"{which}.nc"
        if arviz:
            with atomic_path(path) as scratch:
                population.to_arviz(which).to_netcdf(str(scratch))
        else:
            path.unlink(missing_ok=True)  # an earlier run's draws must not pass for these


def _draw_bands(axes: Axes, x: Array, curves: Array, label: str) -> None:
    lo95, lo68, median, hi68, hi95 = np.quantile(curves, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    axes.fill_between(x, lo95, hi95, color=BLUE, alpha=0.13, lw=0)
    axes.fill_between(x, lo68, hi68, color=BLUE, alpha=0.25, lw=0)
    axes.plot(x, median, color=BLUE, label=label)
