"""One survey through spectrographs from a prism to an echelle: the same quasars and noise."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from recording import Record, markdown
from validation.pooling import resampled_medians, verdict
from validation.surveys.one_x_hi import DEPENDS_ON, Sample, fitted

RESOLUTIONS = (8000, 3000, 1300, 700, 500, 250, 100)
COUNT, SEED, Z, X_HI = 400, 42_000, 7.5, 0.5


def measure(
    count: int = COUNT,
    seed: int = SEED,
    split: str = "test",
    resolutions: Sequence[int] = RESOLUTIONS,
    **fitting: Any,
) -> dict[str, Any]:
    sample, reads, resampled = Sample(count, seed, Z, X_HI, split=split), {}, {}
    for power in resolutions:
        observing = {"resolution": power, "telescope": "space"}
        each = fitted(sample, observing, **fitting).each["steady"]
        reads[power], resampled[power] = verdict(each.sum(axis=0)), resampled_medians(each)
    return {
        "quasars": count,
        "surveys": [{"resolution": power, **read} for power, read in reads.items()],
        "pairs": [
            {
                "resolutions": (one, other),
                "difference": reads[other]["median"] - reads[one]["median"],
                "error": np.std(resampled[other] - resampled[one]),
            }
            for one, other in combinations(resolutions, 2)
        ],
    }


def table(found: dict[str, Any]) -> str:
    sharpest = found["surveys"][0]["resolution"]
    against = {
        pair["resolutions"][1]: "{difference:+.3f} ± {error:.3f}".format(**pair)
        for pair in found["pairs"]
        if pair["resolutions"][0] == sharpest
    }
    rows = [
        (
            row["resolution"],
            "{median:.3f} ± {half_width:.3f}".format(**row),
            against.get(row["resolution"], ""),
        )
        for row in found["surveys"]
    ]
    return markdown(("R", f"{found['quasars']} quasars read", f"less R = {sharpest}"), rows)


RECORD = Record(measure, DEPENDS_ON, table)
