"""The pictures and files of a population: x_HI(z), the stack, lifetimes, leave-one-out."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.destinations import check_room
from dampwing.errors import printable
from dampwing.models.nodes import node_widths
from dampwing.plots.fit import CONTINUUM as BLUE
from dampwing.plots.fit import LOG_TQ_LABEL, X_HI_LABEL
from dampwing.plots.fit import MODEL as RED
from dampwing.plots.fit import TRUTH as GREEN
from dampwing.plots.outputs import dispensable
from dampwing.plots.saving import save_figure
from dampwing.plots.style import Picture, house_style
from dampwing.population import model
from dampwing.population.published import PLANCK_TAU, PUBLISHED
from dampwing.population.result import MODELS, Population
from dampwing.storage import PathLike, atomic_path, write_json
from dampwing.units import Array

MOST_INFLUENTIAL = 12
MOVED = {"x_hi": X_HI_LABEL, "z_mid": "midpoint", "log_tq_mean": r"mean $\log t_\mathrm{Q}$"}


@house_style
def plot_history(population: Population) -> Figure:
    figure = Picture(figsize=(10.5, 5.2), layout="constrained")
    history, depth = figure.subplots(1, 2, width_ratios=(3, 1))
    draw_published(history)
    draw_history(history, population)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    draw_optical_depth(depth, population)
    return figure


def draw_history(axes: Axes, population: Population) -> None:
    summary, observed = population.summary(), population._z
    edges = population._bin_edges
    z = np.linspace(min(5.6, edges.min()), max(8.2, edges.max()), 120)
    draw_bands(axes, z, population.x_hi_at(z), "tanh history, 68% and 95%")
    if steps := summary["monotonic"]:
        low, high = ([step["x_hi"][end] for step in steps] for end in ("lo68", "hi68"))
        at = [step["z"] for step in steps]
        axes.plot(at, low, at, high, color=GREEN, lw=1.1, marker=".", ms=3)
        axes.plot([], [], color=GREEN, lw=1.1, label="free monotonic history, 68%")
    for row, (first, last) in zip(summary["bins"], edges, strict=True):
        members = observed[(observed >= first) & (observed <= last)]
        span = [
            [row["z"] - members.min(initial=row["z"])],
            [members.max(initial=row["z"]) - row["z"]],
        ]
        draw_x_hi(axes, row["z"], row["x_hi"], xerr=span, color=RED, zorder=5)
    label = f"bins, 68% or a 95% limit ({summary['n']} quasars)"
    axes.plot([], [], "o", color=RED, label=label)
    axes.plot(observed, np.full(len(observed), 1.025), "|", color=RED, ms=6, alpha=0.6)
    axes.set(xlim=(z[0], z[-1]), ylim=(-0.02, 1.05), xlabel="redshift", ylabel=X_HI_LABEL)


def draw_x_hi(axes: Axes, z: float, ends: dict[str, float], **style: Any) -> None:
    """A limit where there is one; else the median and the 68% interval."""
    if "upper95" in ends:
        axes.errorbar(z, ends["upper95"], min(0.05, ends["upper95"] / 2), uplims=True, **style)
    elif "lower95" in ends:
        axes.errorbar(
            z, ends["lower95"], min(0.05, (1 - ends["lower95"]) / 2), lolims=True, **style
        )
    else:
        errors = [[ends["median"] - ends["lo68"]], [ends["hi68"] - ends["median"]]]
        axes.errorbar(z, ends["median"], errors, fmt="o", **style)


@house_style
def plot_stack(population: Population) -> Figure:
    """Each bin's mean transmission, against that of fresh sightlines from the fitted population."""
    stacks, bins = population._stacks, population.summary()["bins"]
    columns = min(max(len(stacks), 1), 3)
    rows = max(-(-len(stacks) // columns), 1)
    figure = Picture(figsize=(1.5 + 3.3 * columns, 0.9 + 2.6 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    for axes, stack in zip(panels, stacks, strict=False):
        draw_bands(axes, stack.velocity, stack.replicas, "model with noise, 68% and 95%")
        axes.plot(stack.velocity, stack.observed, "k.-", lw=0.8, label="data / continuum")
        axes.axvline(0, color="0.4", lw=0.7, ls=":")
        axes.axhline(1, color="0.6", lw=0.5)
        axes.set_title(f"z = {bins[stack.bin]['z']:.2f}, {stack.count} stacked", fontsize="medium")
        axes.set(ylim=(-0.1, 1.2), xticks=(-5000, 0, 5000))
    for axes in panels[len(stacks) :]:
        axes.set_axis_off()
    if stacks:
        panels[0].legend(loc="lower right", fontsize="x-small", frameon=False)
    else:
        panels[0].text(0.5, 0.5, "No spectrum could be stacked.", ha="center")
    figure.supxlabel("velocity from Lyα (km/s)", fontsize="medium")
    figure.supylabel("mean transmission", fontsize="medium")
    return figure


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
    axes.hist(tau, 30, density=True, color=BLUE, alpha=0.6, label="tanh history")
    axes.axvspan(value - error, value + error, color="0.85", zorder=0, label="Planck 2018, 68%")
    axes.axvline(value, color="0.4", lw=0.8)
    axes.set_xlim(min(tau.min(), value - 3 * error), max(tau.max(), value + 3 * error))
    axes.margins(y=0.2)
    axes.set(xlabel=r"electron-scattering depth $\tau$", yticks=[])
    axes.legend(loc="upper right", fontsize="small")


@house_style
def plot_lifetimes(population: Population) -> Figure:
    figure = Picture(figsize=(5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    log_tq, draws = np.linspace(*model.PRIORS["log_tq_mean"], 51), population.draws("bins")
    mean, width = (draws[name].ravel() for name in model.LIFETIME)
    density = model.lifetime_weights(log_tq, mean, width) / node_widths(log_tq)
    draw_bands(axes, log_tq, density, "median, 68% and 95%")
    axes.set(xlim=log_tq[[0, -1]], xlabel=LOG_TQ_LABEL, ylabel="fraction of quasars per dex")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize="small")
    return figure


@house_style
def plot_influence(population: Population) -> Figure:
    rows = population.summary()["leave_one_out"][:MOST_INFLUENTIAL][::-1]
    figure = Picture(figsize=(7, 1 + 0.28 * len(rows)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(rows)), [row["influence"] for row in rows], color=BLUE, alpha=0.6)
    moves = [f"{MOVED[row['moves']]} {row['shift'][row['moves']]:+.2f}" for row in rows]
    axes.bar_label(bars, moves, padding=3, fontsize="small")
    names = [f"{printable(row['name'])[:28]}  (z = {row['z']:.2f})" for row in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False, fontsize="small")
    axes.margins(x=0.35)
    axes.set_xlabel("largest shift without the quasar, in 68% half-widths")
    return figure


PICTURES = {
    "history": plot_history,
    "stack": plot_stack,
    "lifetimes": plot_lifetimes,
    "leave_one_out": plot_influence,
}


def write_population(population: Population, folder: PathLike, arviz: bool = False) -> None:
    folder = Path(folder)
    population.save(folder / "population.h5")
    write_json(folder / "population.json", population.summary())
    for name, plot in PICTURES.items():
        with dispensable(folder / f"{name}.png") as path:
            save_figure(plot(population), path, dpi=120)
    for which in MODELS:
        path = folder / f"{which}.nc"
        if arviz:
            with atomic_path(path) as scratch:
                # Its writer crashes on a full disk. The stored result holds the same draws.
                check_room(scratch, (folder / "population.h5").stat().st_size)
                population.to_arviz(which).to_netcdf(str(scratch))
        else:
            path.unlink(missing_ok=True)  # an earlier run's draws must not pass for these


def draw_bands(axes: Axes, x: Array, curves: Array, label: str) -> None:
    lo95, lo68, median, hi68, hi95 = np.quantile(curves, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    axes.fill_between(x, lo95, hi95, color=BLUE, alpha=0.13, lw=0)
    axes.fill_between(x, lo68, hi68, color=BLUE, alpha=0.25, lw=0)
    axes.plot(x, median, color=BLUE, label=label)
