"""A fit's summary as text, and as HTML for a notebook. Neither needs matplotlib."""

from html import escape
from typing import Any

import numpy as np

from dampwing.units import Array

LABELS = {
    "x_hi": "x<sub>HI</sub>",
    "log_tq": "log t<sub>Q</sub> / yr",
    "log_n_hi": "log N<sub>HI</sub> / cm<sup>-2</sup>",
    "r_patch": "r<sub>patch</sub> / cMpc",
    "r_p": "R<sub>p</sub> / pMpc",
    "z_fit": "z",
    "zero_level": "zero level",
}
DIGITS = {"r_patch": 0, "z_fit": 3, "zero_level": 3}
WIDTH, HEIGHT = 120, 26


def interval_text(interval: dict[str, float], digits: int = 2) -> str:
    median = interval["median"]
    above, below = interval["hi68"] - median, median - interval["lo68"]
    return f"{median:.{digits}f} +{above:.{digits}f}/-{below:.{digits}f}"


def as_html(summary: dict[str, Any], marginals: dict[str, tuple[Array, Array]]) -> str:
    rows = []
    for name, label in LABELS.items():
        if name in summary:
            interval, digits = summary[name], DIGITS.get(name, 2)
            curve = _curve(*marginals[name]) if name in marginals else ""
            cells = interval_text(interval, digits), _range_text(interval, digits), curve
            rows.append(f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>")
    caption = f"z = {summary['z']:g}, M<sub>1450</sub> = {summary['abs_mag']:g}"
    if "absorber" in summary:
        caption += f", P(proximate DLA) = {summary['absorber']['probability']:.2f}"
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in summary["warnings"])
    return (
        f"<table><caption>{caption}</caption>"
        "<tr><th></th><th>median, 68%</th><th>95%</th><th>posterior</th></tr>"
        f"{''.join(rows)}</table>" + (f"<b>Warnings</b><ul>{warnings}</ul>" if warnings else "")
    )


def _range_text(interval: dict[str, float], digits: int) -> str:
    for key, sign in (("upper95", "&lt;"), ("lower95", "&gt;")):
        if key in interval:
            return f"{sign} {interval[key]:.{digits}f}"
    return f"{interval['lo95']:.{digits}f} to {interval['hi95']:.{digits}f}"


def _curve(nodes: Array, density: Array) -> str:
    across, down = (
        WIDTH * (nodes - nodes[0]) / np.ptp(nodes),
        HEIGHT * (1 - density / density.max()),
    )
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT}" role="img"><title>from {nodes[0]:g} to '
        f'{nodes[-1]:g}</title><polygon points="0,{HEIGHT} {points} {WIDTH},{HEIGHT}" '
        'fill="#559FCB"/></svg>'
    )
