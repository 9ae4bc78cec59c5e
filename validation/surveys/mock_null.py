"""Surveys of mocks at one x_HI. A survey multiplies errors that one quasar's coverage hides."""

from itertools import product
from typing import Any

import numpy as np

from recording import Record, markdown
from validation.pooling import verdict
from validation.surveys.one_x_hi import DEPENDS_ON, SMALL, Sample, fitted

SIZE, SEED = 150, 41_000
# z, S/N and the physics that made them. All are fitted with `sky`.
NULLS = [*product((5.0, 6.0, 7.0), (10, 50), ["sky"]), (6.0, 10, "paper")]
NULL_SURVEYS = 2
NEUTRAL = list(product((6.0, 7.5), (0.1, 0.5, 0.9)))
NEUTRAL_SURVEYS = {0.1: 10, 0.5: 8, 0.9: 4}  # by x_HI; each bias then errs by about half the target


def nulls(
    size: int = SIZE,
    surveys: int = NULL_SURVEYS,
    seed: int = SEED,
    split: str = "test",
    **fitting: Any,
) -> dict[str, Any]:
    """The ionized surveys, each row on sightlines of its own, and all those of `sky` pooled."""
    rows, pooled = [], []
    for number, (z, snr, physics) in enumerate(NULLS):
        sample = Sample(surveys * size, seed + number, z, 0.0, physics=physics, split=split)
        each = fitted(sample, {"snr": snr}, **fitting).each["steady"]
        totals = each.reshape(surveys, size, -1).sum(axis=1)
        rows.append({"z": z, "snr": snr, "physics": physics, "surveys": list(map(verdict, totals))})
        pooled += list(each) if physics == "sky" else []
    return {"nulls": rows, "pooled": verdict(np.sum(pooled, axis=0)) | {"quasars": len(pooled)}}


def neutral_sample(z: float, x_hi: float) -> Sample:
    return Sample(NEUTRAL_SURVEYS[x_hi] * SIZE, SEED + 100 + NEUTRAL.index((z, x_hi)), z, x_hi)


def neutral(z: float, x_hi: float) -> dict[str, Any]:
    found = fitted(neutral_sample(z, x_hi), {"snr": 10})
    totals = found.each["steady"].reshape(NEUTRAL_SURVEYS[x_hi], SIZE, -1).sum(axis=1)
    return {
        "z": z,
        "x_hi": x_hi,
        "bias": np.mean([verdict(survey)["peak"] for survey in totals]) - x_hi,
        "bias_error": verdict(totals.sum(axis=0))["half_width"],
        "small_half_width": found.small_half_width,
    }


def measure() -> dict[str, Any]:
    return nulls() | {"neutral": [neutral(z, x_hi) for z, x_hi in NEUTRAL]}


def null_table(found: dict[str, Any]) -> str:
    def cells(surveys: list[dict[str, float]]) -> list[str]:
        columns = (("peak", 2), ("zero_below_peak", 1), ("upper95", 2))
        return [", ".join(f"{one[key]:.{digits}f}" for one in surveys) for key, digits in columns]

    rows = [
        (
            f"{row['z']:g}, {row['snr']}" + ", `paper` mocks" * (row["physics"] == "paper"),
            *cells(row["surveys"]),
        )
        for row in found["nulls"]
    ]
    rows.append((f"all {found['pooled']['quasars']} of `sky`, pooled", *cells([found["pooled"]])))
    return markdown(("z, S/N", "likeliest x_HI", "its ln L over that of 0", "95% limit"), rows)


def table(found: dict[str, Any]) -> str:
    biases: dict[float, list[str]] = {}
    for row in found["neutral"]:
        biases.setdefault(row["z"], []).append(f"{row['bias']:+.3f} ± {row['bias_error']:.3f}")
    first, *others = sorted({row["x_hi"] for row in found["neutral"]})
    widths = [row["small_half_width"] for row in found["neutral"]]
    return (
        f"Each row has {NULL_SURVEYS} surveys of {SIZE} quasars, at a true x_HI of 0:\n\n"
        + null_table(found)
        + f"\nWith neutral gas, at S/N 10, the likeliest x_HI has this mean bias in "
        f"{min(NEUTRAL_SURVEYS.values())} to {max(NEUTRAL_SURVEYS.values())} surveys:\n\n"
        + markdown(
            ("z", f"x_HI = {first}", *map(str, others)),
            [(f"{z:g}", *cells) for z, cells in biases.items()],
        )
        + f"\nFrom {SMALL} such quasars in one unknown IGM, the error in x_HI is "
        f"{min(widths):.2f} to {max(widths):.2f}.\n"
    )


RECORD = Record(measure, DEPENDS_ON, table)
