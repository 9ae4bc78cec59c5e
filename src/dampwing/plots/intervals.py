"""How an interval, a limit and a band of curves are drawn."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dampwing.plots.style import label
from dampwing.units import Array

ARROW = 0.05  # the length of a limit's arrow, as a share of the parameter's range


def draw_interval(
    axes: Axes, at: float, ends: dict[str, float], span: tuple[float, float] = (0, 1), **style: Any
) -> None:
    """An arrow from the limit, if there is one; else the median and the 68% interval.

    `span` is the range that the parameter can take.
    """
    length = ARROW * (span[1] - span[0])
    if "upper95" in ends:
        limit = ends["upper95"]
        axes.errorbar(at, limit, min(length, (limit - span[0]) / 2), fmt="_", uplims=True, **style)
    elif "lower95" in ends:
        limit = ends["lower95"]
        axes.errorbar(at, limit, min(length, (span[1] - limit) / 2), fmt="_", lolims=True, **style)
    else:
        errors = [[ends["median"] - ends["lo68"]], [ends["hi68"] - ends["median"]]]
        axes.errorbar(at, ends["median"], errors, fmt="o", **style)


def draw_bands(axes: Axes, x: Array, curves: Array, colour: str, text: str) -> None:
    """The median of (draws, x) curves, with their 68% and 95% bands."""
    lo95, lo68, median, hi68, hi95 = np.quantile(curves, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    axes.fill_between(x, lo95, hi95, color=colour, alpha=0.13, lw=0)
    axes.fill_between(x, lo68, hi68, color=colour, alpha=0.25, lw=0)
    axes.plot(x, median, "-", color=colour, label=label(text))
