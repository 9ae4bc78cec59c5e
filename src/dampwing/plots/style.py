"""The look of the pictures: dampwing's own, or the user's when they give the axes.

A public function that draws takes `ax`, and does its work inside `with drawing_on(ax, ...)`.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from dampwing.errors import DampwingError, shown

# These stay the user's: how a file is encoded (a journal may ask for its fonts), and the backend.
NOT_THE_LOOK = ("backend", "interactive", "pdf.", "pgf.", "ps.", "svg.", "savefig.")
LOOK: Any = {
    name: matplotlib.rcParamsDefault[name]
    for name in matplotlib.rcParamsDefault
    if name == "savefig.facecolor" or not name.startswith(NOT_THE_LOOK)
}
HOUSE_COLOURS = ("#0072B2", "#D62728", "#009E73", "#E69F00", "#7B3294")
NARROW = 30.0  # a panel of fewer ems, as in one column of a journal, gets shorter labels
X_HI_LABEL, LOG_TQ_LABEL = r"$x_\mathrm{HI}$", r"$\log_{10}\,t_\mathrm{Q}\,/\,\mathrm{yr}$"
# Keywords that keep a user's own text from being read as a formula, or by LaTeX.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}

house_style = matplotlib.rc_context(LOOK)  # a decorator, which enters the context at each call


class Picture(Figure):
    """A figure that keeps its look when it is drawn later, and shows itself in a notebook."""

    # Ticks, fonts and formulae read the settings only when they are drawn.
    draw = house_style(Figure.draw)
    savefig = house_style(Figure.savefig)

    def _repr_png_(self) -> bytes:
        """Jupyter has no way of its own to show a figure until pyplot has made one."""
        self.savefig(buffer := BytesIO(), format="png", dpi="figure", transparent=False)
        return buffer.getvalue()


@contextmanager
def drawing_on(
    ax: Any, counts: Collection[int], own_panels: Callable[[], Any]
) -> Iterator[list[Axes]]:
    """The user's axes, under their style; or if `ax` is None, `own_panels()` under the house's.

    `counts` are the numbers of axes that the picture can be drawn on.
    """
    if ax is None:
        with matplotlib.rc_context(LOOK):
            yield list(np.ravel(own_panels()))
        return
    try:
        panels = list(np.ravel(np.array(list(ax.values()) if isinstance(ax, dict) else ax, object)))
    except ValueError:
        panels = []
    if len(panels) not in counts or not all(isinstance(one, Axes) for one in panels):
        allowed = " or ".join(map(str, sorted(set(counts))))
        raise DampwingError(f"ax must be {allowed} matplotlib axes, not {shown(ax)}")
    yield panels


def one_panel(width: float, height: float) -> Callable[[], Axes]:
    """For `drawing_on`: what makes a picture of this size in inches, with a single panel."""
    return lambda: Picture(figsize=(width, height), layout="constrained").subplots()


def figure_of(axes: Axes) -> Figure:
    """The whole figure, even if the axes are in a subfigure."""
    figure: Any = axes.figure
    return figure.figure


class Palette(NamedTuple):
    """Colours by their names in the house style. `ink` is that of text."""

    blue: str
    red: str
    green: str
    orange: str
    purple: str
    ink: str


def palette() -> Palette:
    """The house's colours, unless the style in force has a cycle of its own."""
    cycle, cycled = matplotlib.rcParams["axes.prop_cycle"], list(HOUSE_COLOURS)
    if cycle != LOOK["axes.prop_cycle"] and (own := cycle.by_key().get("color")):
        cycled = [to_hex(own[index % len(own)]) for index in range(len(HOUSE_COLOURS))]
    return Palette._make([*cycled, to_hex(matplotlib.rcParams["text.color"])])


def line_width(share: float) -> float:
    """That share of the style's width of a line, in points."""
    return share * float(matplotlib.rcParams["lines.linewidth"])


def marker_size(share: float) -> float:
    """That share of the style's size of a marker, in points."""
    return share * float(matplotlib.rcParams["lines.markersize"])


def label(text: str) -> str:
    """One of our own labels, whose % would start a comment if the style has LaTeX set the text."""
    return text.replace("%", r"\%") if matplotlib.rcParams["text.usetex"] else text


def size_in_ems(axes: Axes, font: str = "medium") -> tuple[float, float]:
    """The panel's width and height, in units of a font's size."""
    em = FontProperties(size=font).get_size_in_points() * figure_of(axes).dpi / 72
    return float(axes.bbox.width / em), float(axes.bbox.height / em)


def is_narrow(axes: Axes) -> bool:
    return size_in_ems(axes)[0] < NARROW


def legend_above_data(axes: Axes, handles: list[Any] | None = None) -> None:
    """Put a legend inside the top of a panel, and raise its upper limit to make room."""
    handles = handles or axes.get_legend_handles_labels()[0]
    texts, font = (
        [str(one.get_label()) for one in handles],
        "x-small" if is_narrow(axes) else "small",
    )
    width, height = size_in_ems(axes, font)

    def fits(columns: int) -> bool:
        # A character is about 0.56 em wide, and each column's key and gaps take 2.4 em.
        longest = (max(part) for part in np.array_split([len(t) for t in texts], columns))
        return sum(0.56 * characters + 2.4 for characters in longest) < width

    columns = max(filter(fits, range(1, len(texts) + 1)), default=1)
    rows = -(-len(texts) // columns)
    spacing = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 0.8, "labelspacing": 0.2}
    options: dict[str, Any] = {"fontsize": font, "frameon": False, "borderaxespad": 0.3, **spacing}
    legend = axes.legend(
        handles=handles, loc="upper center", ncols=-(-len(texts) // rows), **options
    )
    legend.set_in_layout(False)
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    axes.set_ylim(low, low + (high - low) / (1 - min((1.25 * rows + 0.9) / height, 0.6)))
    axes.set_yticks(ticks)
