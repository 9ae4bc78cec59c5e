"""Every picture on the user's own axes: in their style, and within a journal's column or page."""

from functools import cache, partial
from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import dampwing

STORED = Path(__file__).parent.parent / "stored"
STYLE = {"font.size": 9, "font.family": "serif", "axes.prop_cycle": "cycler(color=['#123456'])"}


@cache
def history():
    return dampwing.History.load(STORED / "population_4.h5")


def of_a_fit(plot, ax):
    return plot(dampwing.Fit.load(STORED / "fit_3.h5"), ax=ax)


PICTURES = {
    "spectrum": partial(of_a_fit, dampwing.plot_spectrum),
    "posterior": partial(of_a_fit, dampwing.plot_posterior),
    "catalogue": lambda ax: dampwing.CatalogFits.load(STORED / "catalog_3").plot(ax=ax),
    "forecast": lambda ax: dampwing.Forecast.load(STORED / "forecast_1.json").plot(ax=ax),
} | {
    name: lambda ax, name=name: history().plot(name, ax=ax)
    for name in ("history", "stack", "lifetimes", "leave_one_out")
}
GRIDS = [(name, width, (1, 1)) for name in PICTURES for width in (3.4, 7)]
GRIDS += [("spectrum", 7, (2, 2)), ("posterior", 3.4, (2, 2)), ("posterior", 7, (4, 4))]
GRIDS += [("history", 7, (1, 2)), ("catalogue", 3.4, (2, 1)), ("stack", 7, (1, 2))]


@pytest.mark.parametrize(("name", "width", "grid"), GRIDS)
def test_a_picture_takes_the_users_style_and_its_labels_fit(name, width, grid):
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, 0.8 * width), layout="constrained")
        panels = figure.subplots(*grid)
        assert PICTURES[name](panels) is figure and len(figure.axes) == np.prod(grid)
        FigureCanvasAgg(figure).draw()
    drawn = [axes for axes in figure.axes if axes.axison]
    assert all(axes.has_data() for axes in drawn)
    labels = [t for axes in drawn for t in (axes.xaxis.label, axes.yaxis.label) if t.get_text()]
    assert labels and {(t.get_fontsize(), *t.get_fontfamily()) for t in labels} == {(9, "serif")}
    colours = {to_hex(line.get_color()) for axes in drawn for line in axes.lines}
    assert not colours & {"#0072b2", "#d62728"}
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    assert all(text.get_fontsize() >= 6 for legend in legends for text in legend.get_texts())
    boxes = [one.get_window_extent() for one in (*labels, *legends)]
    assert all(figure.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("ax", ["left", Figure(), [], list(Figure().subplots(7)), [[1], [2, 3]]])
def test_what_is_not_the_right_number_of_axes_is_refused(name, ax):
    with pytest.raises(dampwing.DampwingError, match="ax must be 1 "):
        PICTURES[name](ax)


def published_on(published):
    """The legend's entries after dampwing's own three, and the axes."""
    axes = Figure(figsize=(7, 5)).subplots()
    history().plot(ax=axes, published=published)
    FigureCanvasAgg(axes.figure).draw()
    return [text.get_text() for text in axes.get_legend().get_texts()][3:], axes


def test_the_user_chooses_the_published_points():
    assert len(published_on("all")[0]) == 6 and published_on(None)[0] == published_on([])[0] == []
    chosen = published_on(["greig et al. 2022", "dark pixels"])[0]
    assert chosen == ["Greig et al. 2022", "Jin et al. 2022"]


def test_the_user_adds_points_whose_labels_stay_text():
    one = {"label": r"$\x$ 5%", "z": 10.0, "x_hi": 0.8, "minus": 0.2, "plus": 0.1}
    table = Table(
        {"label": ["_a", "b"], "z": [6.1, 6.2], "x_hi": [0.3, 0.4], "limit": ["upper", ""]}
    )
    labels, axes = published_on([one, table])
    assert [label.strip() for label in labels] == [one["label"], "_a", "b"]
    bars = [segment.tolist() for lines in axes.collections[2:] for segment in lines.get_segments()]
    assert any(np.allclose(bar, [[10, 0.6], [10, 0.9]]) for bar in bars) and axes.get_xlim()[1] > 10


@pytest.mark.parametrize(
    "published",
    [
        "Nobody 1999",
        3,
        {"z": 7, "x_hi": 0.5},
        {"label": "a", "z": 7, "x_hi": 50},
        {"label": "a", "z": [7, 8], "x_hi": [0.1, 0.2, 0.3]},
        {"label": "a", "z": 7, "x_hi": 0.5, "limit": "sideways"},
        {"label": "a", "z": 7, "x_hi": 0.5, "error": 0.1},
    ],
)
def test_points_that_cannot_be_drawn_are_refused(published):
    with pytest.raises(dampwing.DampwingError, match=r"^published"):
        history().plot(published=published)
