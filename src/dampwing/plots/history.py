"""The picture of x_HI(z), beside published points and the CMB's optical depth."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.errors import printable
from dampwing.plots.intervals import ARROW, draw_bands, draw_interval
from dampwing.plots.style import (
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
    palette,
    size_in_ems,
)
from dampwing.population.published import ALL, PLANCK_TAU, Constraints, chosen_constraints
from dampwing.population.result import Population

MARKERS = "sD^pPhX*<>d8"
USUAL_Z = (5.6, 8.2)  # the least range that is shown
LONGEST_CREDIT = 40  # characters


def plot_history(population: Population, ax: Any = None, published: Any = ALL) -> Figure:
    """x_HI(z) on one panel; a second gets the optical depth."""
    papers = chosen_constraints(published)

    def own_panels() -> Any:
        figure = Picture(figsize=(10.5, 5.2), layout="constrained")
        return figure.subplots(1, 2, width_ratios=(3, 1))

    with drawing_on(ax, (1, 2), own_panels) as (history, *depth):
        draw_history(history, population)
        draw_published(history, papers, with_methods=ax is None)
        if ax is None:
            options: dict[str, Any] = {"ncols": 3, "fontsize": "small", "frameon": False}
            legend = figure_of(history).legend(loc="outside lower center", **options)
        else:
            legend_above_data(history)
            legend = history.get_legend()  # type: ignore[assignment]
        own = {_credit(paper, history, False) for paper in papers if not paper.source}
        for text in legend.get_texts():
            text.set(**VERBATIM if text.get_text() in own else {})
        for axes in depth:
            draw_optical_depth(axes, population)
        return figure_of(history)


def draw_history(axes: Axes, population: Population) -> None:
    """The three models of x_HI(z), under a tick for each quasar's redshift."""
    summary, observed, edges = population.summary(), population._z, population._bin_edges
    colours, short = palette(), is_narrow(axes)
    z = np.linspace(min(USUAL_Z[0], edges.min()), max(USUAL_Z[1], edges.max()), 120)
    text = "tanh" if short else "tanh history, 68% and 95%"
    draw_bands(axes, z, population.x_hi_at(z), colours.blue, text)
    if steps := summary["monotonic"]:
        low, high = ([step["x_hi"][end] for step in steps] for end in ("lo68", "hi68"))
        at, line = [step["z"] for step in steps], {"color": colours.green, "lw": line_width(0.7)}
        axes.plot(at, low, ".-", at, high, ".-", ms=marker_size(0.5), **line)  # type: ignore[arg-type]
        text = "monotonic" if short else "free monotonic history, 68%"
        axes.plot([], [], "-", label=label(text), **line)  # type: ignore[arg-type]
    ours: dict[str, Any] = {"color": colours.red, "ms": marker_size(0.8 if short else 1)}
    for row, (first, last) in zip(summary["bins"], edges, strict=True):
        members = observed[(observed >= first) & (observed <= last)] - row["z"]
        span = [[-members.min(initial=0)], [members.max(initial=0)]]
        draw_interval(axes, row["z"], row["x_hi"], xerr=span, zorder=5, **ours)
    text = "bins" if short else f"bins, 68% or a 95% limit ({summary['n']} quasars)"
    axes.plot([], [], "o", label=label(text), **ours)
    axes.plot(observed, np.full(len(observed), 1.025), "|", alpha=0.6, **ours)
    axes.set(xlim=(z[0], z[-1]), ylim=(-0.02, 1.05), xlabel="redshift", ylabel=X_HI_LABEL)


def draw_published(axes: Axes, papers: Sequence[Constraints], with_methods: bool) -> None:
    """Open symbols, one for each paper. The range of redshift grows to hold them."""
    style: dict[str, Any] = {"color": "0.5", "mfc": axes.get_facecolor(), "lw": line_width(0.5)}
    style |= {"ms": marker_size(0.6 if is_narrow(axes) else 0.85), "zorder": 3}
    low, high = axes.get_xlim()
    for paper, marker in zip(papers, cycle(MARKERS)):
        for z, x_hi, minus, plus in paper.measurements:
            axes.errorbar(z, x_hi, [[minus], [plus]], fmt=marker, **style)
        for limits, side in ((paper.upper_limits, "uplims"), (paper.lower_limits, "lolims")):
            for z, x_hi in limits:
                arrow: dict[str, Any] = {side: True, "capsize": 2}
                axes.errorbar(z, x_hi, ARROW, fmt=marker, **style, **arrow)
        axes.plot([], [], marker, label=_credit(paper, axes, with_methods), **style)
        for z, *_ in (*paper.measurements, *paper.upper_limits, *paper.lower_limits):
            low, high = min(low, z - 0.1), max(high, z + 0.1)
    axes.set_xlim(low, high)


def _credit(paper: Constraints, axes: Axes, with_method: bool) -> str:
    if not paper.source:  # the user's; a legend would skip a label that starts with _
        return printable(paper.credit)[:LONGEST_CREDIT].replace("_", " _", paper.credit[:1] == "_")
    if is_narrow(axes):
        return paper.credit.replace(" et al. 20", "+")
    return f"{paper.credit} ({paper.method})" if with_method else paper.credit


def draw_optical_depth(axes: Axes, population: Population) -> None:
    """The tanh history's optical depth to the CMB, beside Planck's."""
    value, error, short = PLANCK_TAU["value"], PLANCK_TAU["error"], size_in_ems(axes)[0] < 14
    tau, colours = population.draws("history")["tau"].ravel(), palette()
    axes.hist(tau, 30, density=True, color=colours.blue, alpha=0.6, label="tanh")
    planck = label("Planck" if short else "Planck 2018, 68%")
    axes.axvspan(value - error, value + error, color="0.5", alpha=0.3, lw=0, zorder=0, label=planck)
    axes.axvline(value, color="0.5", lw=line_width(0.5))
    axes.set_xlim(min(tau.min(), value - 3 * error), max(tau.max(), value + 3 * error))
    axes.set(xlabel=r"$\tau$" if short else r"electron-scattering depth $\tau$", yticks=[])
    legend_above_data(axes)
