"""Surveys of steady and of episodic quasars, each fitted under both light curves."""

from dataclasses import replace
from typing import Any

from recording import Record, markdown
from validation.pooling import verdict
from validation.surveys.mock_null import neutral_sample
from validation.surveys.one_x_hi import DEPENDS_ON, fitted

LIGHT_CURVES = ("steady", "episodic")
EPISODIC = 900  # quasars, on the first of the steady ones' sightlines
PLACES = ((7.5, 0.5), (6.0, 0.1))  # z and x_HI; the steady fits there are `mock_null`'s


def measure(**changes: Any) -> dict[str, Any]:
    """`changes` go to each `Sample`, such as a smaller `count`."""
    rows = []
    for z, x_hi in PLACES:
        for truth in LIGHT_CURVES:
            size = {"count": EPISODIC} if truth == "episodic" else {}
            sample = replace(neutral_sample(z, x_hi), light_curve=truth, **size | changes)
            each = fitted(sample, {"snr": 10}).each
            reads = {assumed: verdict(each[assumed].sum(axis=0)) for assumed in LIGHT_CURVES}
            rows.append({"z": z, "x_hi": x_hi, "truth": truth, "quasars": sample.count} | reads)
    return {"rows": rows}


def table(found: dict[str, Any]) -> str:
    rows = [
        (
            f"{row['quasars']} {row['truth']}",
            f"{row['z']:g}, {row['x_hi']:g}",
            *("{median:.3f} ± {half_width:.3f}".format(**row[name]) for name in LIGHT_CURVES),
        )
        for row in found["rows"]
    ]
    return markdown(("quasars", "z, true x_HI", "read as `steady`", "as `episodic`"), rows)


RECORD = Record(measure, DEPENDS_ON, table)
