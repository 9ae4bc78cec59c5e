"""The pictures of a fitted catalogue and of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.plots.intervals import draw_interval
from dampwing.plots.style import (
    LOG_TQ_LABEL,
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
)
from dampwing.population import model
from dampwing.population.catalog.table import says_little

# The label and the range of each panel of a catalogue.
PANELS = {"x_hi": (X_HI_LABEL, (0.0, 1.0)), "log_tq": (LOG_TQ_LABEL, model.PRIORS["log_tq_mean"])}


def plot_catalog(records: Sequence[dict[str, Any]], ax: Any = None) -> Figure:
    """Each quasar's x_HI against its redshift; a second panel gets its log t_Q."""

    def own_panels() -> Any:
        return Picture(figsize=(7.5, 6), layout="constrained").subplots(2, sharex=True)

    with drawing_on(ax, (1, 2), own_panels) as panels:
        for axes, parameter in zip(panels, PANELS, strict=False):
            _draw_quasars(axes, records, parameter)
        panels[-1].set_xlabel("redshift")
        if records:
            legend_above_data(panels[0])
        return figure_of(panels[0])


def _draw_quasars(axes: Axes, records: Sequence[dict[str, Any]], parameter: str) -> None:
    """68% intervals or 95% limits. A fit that says almost nothing is only a cross at the foot."""
    colours, (text, span) = palette(), PANELS[parameter]
    style: dict[str, Any] = {"ms": marker_size(0.65), "lw": line_width(0.45)}
    silent = [record["z"] for record in records if says_little(record, parameter)]
    for status, colour in (("ok", colours.blue), ("poor fit", colours.red)):
        own = [
            one for one in records if one["status"] == status and not says_little(one, parameter)
        ]
        for record in own:
            draw_interval(axes, record["z"], record[parameter], span, color=colour, **style)
        if own:
            axes.plot([], [], "o", color=colour, label=f"{status} ({len(own)})", **style)
    if silent:
        name = f"uninformative ({len(silent)})"
        axes.plot(silent, np.full(len(silent), span[0]), "x", color="0.5", label=name, **style)
    margin = 0.04 * (span[1] - span[0])
    axes.set(ylim=(span[0] - margin, span[1] + margin), ylabel=text)


def plot_forecast(summary: dict[str, Any], ax: Any = None) -> Figure:
    """The error on x_HI against the survey's size, or the error bars on an assumed history."""
    rows = sorted(summary["half_widths"], key=lambda row: row["n"])
    with drawing_on(ax, (1,), one_panel(6, 4)) as (axes,):
        if "bins" in rows[0]:
            _draw_expected_bins(axes, rows[0]["bins"], summary["assumed"])
        else:
            _draw_half_widths(axes, [row["n"] for row in rows], [row["x_hi"] for row in rows])
        legend_above_data(axes)
        return figure_of(axes)


def _draw_half_widths(axes: Axes, counts: list[int], widths: list[dict[str, float]]) -> None:
    median, low, high = (np.array([one[k] for one in widths]) for k in ("median", "lo68", "hi68"))
    text = "total" if is_narrow(axes) else label("total, and its 68% range over surveys")
    errors = [median - low, high - median]
    axes.errorbar(counts, median, errors, fmt="o-", color=palette().blue, label=text)
    for part, style in (("statistical", "s--"), ("model", "^:")):
        axes.plot(counts, [width[part] for width in widths], style, color="0.5", label=part)
    axes.set(xscale="log", xlabel="quasars", ylabel=label(f"68% half-width of {X_HI_LABEL}"))
    axes.set_xticks(counts, list(map(str, counts)))
    axes.set_xticks([], minor=True)
    axes.set_ylim(bottom=0)


def _draw_expected_bins(axes: Axes, bins: list[dict[str, Any]], assumed: dict[str, Any]) -> None:
    observed, colours = [target["z"] for target in assumed["sample"]], palette()
    z = np.linspace(min(observed) - 0.3, max(observed) + 0.3)
    curve = model.history(z, assumed["z_mid"], assumed["duration"])
    axes.plot(z, curve, "--", color=colours.ink, lw=line_width(0.7), label="assumed history")
    at, truth = ([row[key] for row in bins] for key in ("z", "truth"))
    for part, share, text in (("median", 0.8, "68% half-width"), ("model", 3, "the model's part")):
        errors, width = [row["x_hi"][part] for row in bins], line_width(share)
        axes.errorbar(at, truth, errors, fmt="none", color=colours.red, lw=width, label=label(text))
    axes.plot(observed, np.full(len(observed), 1.025), "|", color=colours.red, alpha=0.6)
    axes.set(xlim=z[[0, -1]], ylim=(-0.02, 1.05), xlabel="redshift", ylabel=X_HI_LABEL)
