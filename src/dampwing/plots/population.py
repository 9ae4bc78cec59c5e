"""The pictures and files of a population: x_HI(z), the stack, lifetimes, leave-one-out."""

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.destinations import check_room
from dampwing.errors import printable
from dampwing.models.nodes import node_widths
from dampwing.plots.history import plot_history
from dampwing.plots.intervals import draw_bands
from dampwing.plots.outputs import dispensable
from dampwing.plots.saving import save_figure
from dampwing.plots.style import (
    LOG_TQ_LABEL,
    VERBATIM,
    X_HI_LABEL,
    Picture,
    drawing_on,
    figure_of,
    is_narrow,
    label,
    legend_above_data,
    line_width,
    marker_size,
    one_panel,
    palette,
    size_in_ems,
)
from dampwing.population import model
from dampwing.population.result import MODELS, Population
from dampwing.population.stack import Stack
from dampwing.storage import PathLike, atomic_path, write_json

MOST_INFLUENTIAL = 12
MOVED = {"x_hi": X_HI_LABEL, "z_mid": r"$z_\mathrm{mid}$", "log_tq_mean": r"$\log t_\mathrm{Q}$"}
STACK_LABELS = {"xlabel": r"velocity from Ly$\alpha$ (km/s)", "ylabel": "mean transmission"}


def plot_stack(population: Population, ax: Any = None) -> Figure:
    """Each bin's mean transmission, against that of fresh sightlines from the fitted population.

    Each bin gets a panel, unless there is only one panel, which then holds them all.
    """
    stacks, bins = population._stacks, population.summary()["bins"]
    count = max(len(stacks), 1)

    def own_panels() -> Any:
        rows, columns = -(-count // 3), min(count, 3)
        figure = Picture(figsize=(1.5 + 3.3 * columns, 0.9 + 2.6 * rows), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
        for spare in grid[count:]:
            spare.set_axis_off()
        return grid[:count]

    with drawing_on(ax, (1, count), own_panels) as panels:
        colours, shared = palette(), len(panels) < len(stacks)
        for axes, stack, colour in zip(cycle(panels), stacks, cycle(colours[:-1])):
            title = f"$z$ = {bins[stack.bin]['z']:.2f}, {stack.count} stacked"
            if shared:
                _draw_stack(axes, stack, (colour, colour), ("", title))
            else:
                _draw_stack(axes, stack, (colours.blue, colours.ink), ("model", "data"))
                axes.set_title(title, fontsize="medium")
        for axes in panels:
            axes.set(ylim=(-0.1, 1.2), xticks=(-5000, 0, 5000))
            _label_outer(axes, panels)
        if shared:
            legend_above_data(panels[0])
        elif stacks:
            panels[0].legend(loc="lower right", fontsize="small", frameon=False, handlelength=1.2)
        else:
            panels[0].text(0, 0.5, "No spectrum could be stacked.", ha="center")
        return figure_of(panels[0])


def _draw_stack(axes: Axes, stack: Stack, colours: tuple[str, str], texts: tuple[str, str]) -> None:
    """`colours` and `texts` are for the model, and then for the data."""
    draw_bands(axes, stack.velocity, stack.replicas, colours[0], texts[0])
    style: dict[str, Any] = {"color": colours[1], "lw": line_width(0.5), "ms": marker_size(0.8)}
    axes.plot(stack.velocity, stack.observed, ".-", label=texts[1], **style)
    axes.axvline(0, color="0.5", lw=line_width(0.45), ls=":")
    axes.axhline(1, color="0.6", lw=line_width(0.35))


def _label_outer(axes: Axes, panels: list[Axes]) -> None:
    """Name the axes only of a panel that has no other below it, or to its left."""
    own, others = axes.bbox, [one.bbox for one in panels]
    if not any(box.y1 <= own.y0 and box.x0 < own.x1 and box.x1 > own.x0 for box in others):
        axes.set_xlabel(STACK_LABELS["xlabel"] if size_in_ems(axes)[0] > 14 else "$v$ (km/s)")
    if not any(box.x1 <= own.x0 and box.y0 < own.y1 and box.y1 > own.y0 for box in others):
        axes.set_ylabel(STACK_LABELS["ylabel"] if size_in_ems(axes)[1] > 10 else "transmission")


def plot_lifetimes(population: Population, ax: Any = None) -> Figure:
    """The distribution of log t_Q."""
    log_tq, draws = np.linspace(*model.PRIORS["log_tq_mean"], 51), population.draws("bins")
    mean, width = (draws[name].ravel() for name in model.LIFETIME)
    density = model.lifetime_weights(log_tq, mean, width) / node_widths(log_tq)
    with drawing_on(ax, (1,), one_panel(5.5, 3.8)) as (axes,):
        draw_bands(axes, log_tq, density, palette().blue, "median, 68% and 95%")
        axes.set(xlim=log_tq[[0, -1]], xlabel=LOG_TQ_LABEL, ylabel="fraction of quasars per dex")
        axes.set_ylim(bottom=0)
        legend_above_data(axes)
        return figure_of(axes)


def plot_influence(population: Population, ax: Any = None) -> Figure:
    """The quasars without which the result moves most; as many as the panel has room for."""
    rows = population.summary()["leave_one_out"][:MOST_INFLUENTIAL]
    with drawing_on(ax, (1,), one_panel(7, 1 + 0.33 * len(rows))) as (axes,):
        short = is_narrow(axes)
        font = "x-small" if short else "small"
        rows = rows[: max(int(size_in_ems(axes, font)[1] / 1.3), 1)][::-1]
        sizes = [row["influence"] for row in rows]
        bars = axes.barh(range(len(rows)), sizes, color=palette().blue, alpha=0.6)
        moves = [f"{MOVED[row['moves']]} ${row['shift'][row['moves']]:+.2f}$" for row in rows]
        axes.bar_label(bars, moves, padding=3, fontsize=font)
        form = "{:.18}" if short else "{:.28}  (z = {:.2f})"
        names = [form.format(printable(row["name"]), row["z"]) for row in rows]
        axes.set_yticks(range(len(rows)), names, fontsize=font, **VERBATIM)
        axes.margins(x=0.6 if short else 0.35)
        text = "largest shift without the quasar, in 68% half-widths"
        axes.set_xlabel(r"shift without it, in $\sigma$" if short else label(text))
        return figure_of(axes)


PICTURES: dict[str, Callable[..., Figure]] = {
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
