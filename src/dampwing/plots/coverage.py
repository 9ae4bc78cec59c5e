"""The coverage curve C(α) and its binomial bands."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dampwing.calibration.coverage import ALPHA, Coverage
from dampwing.plots.style import drawing_on, figure_of, label, one_panel


def draw_coverage(axes: Axes, curves: Mapping[str, Coverage], trials: str = "mocks") -> None:
    """Draw labelled curves over the bands of the first, whose number of mocks they should share."""
    first = next(iter(curves.values()))
    for sigma, shade in ((3, "0.9"), (1, "0.75")):
        text = rf"{sigma}$\sigma$ binomial band, {len(first)} {trials}"
        axes.fill_between(ALPHA, *first.band(ALPHA, sigma), color=shade, lw=0, label=text)
    axes.plot([0, 1], [0, 1], "--", color="0.3", lw=0.8)
    for name, coverage in curves.items():
        axes.plot(ALPHA, coverage(ALPHA), lw=1.4, label=label(name))
    axes.set(
        xlim=(0, 1), ylim=(0, 1), xlabel=r"credibility $\alpha$", ylabel=r"coverage $C(\alpha)$"
    )
    axes.legend(loc="upper left", frameon=False, fontsize="small")


def plot_coverage(curves: Mapping[str, Coverage], ax: Any = None) -> Figure:
    with drawing_on(ax, (1,), one_panel(4.6, 4.4)) as (axes,):
        draw_coverage(axes, curves)
        return figure_of(axes)
