"""§5.2-5.4, Figure 11: the coverage test of the Gaussian likelihood, on the grid."""

import numpy as np
from matplotlib.figure import Figure

from analysis.support.bootstrap import estimate
from analysis.support.ensembles import AUDIT, Ensemble, scored
from analysis.support.output import FIGURES, Output
from analysis.support.score_numbers import coverage_numbers
from analysis.support.sizes import FULL, Sizes
from dampwing.calibration.coverage import Coverage
from dampwing.plots.coverage import draw_coverage
from recording import Record

PAPER_MOCKS = 100


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    scores, continua = scored(Ensemble.of(sizes), "gaussian")
    levels = scores.credibility
    first = Coverage(levels[:PAPER_MOCKS])
    corrected = first.smoothed(first.levels)

    figure = Figure(figsize=(9.4, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.errorbar((0.68, 0.95), (0.48, 0.79), (0.05, 0.04), fmt="ks", ms=4, label="the paper")
    draw_coverage(left, {f"{len(first)} mocks": first, f"{len(levels)} mocks": Coverage(levels)})
    draw_coverage(right, {f"the same {len(first)} mocks": Coverage(corrected)})
    left.set_title("Gaussian likelihood")
    right.set_title("after reweighting")
    output.figure("fig11_coverage", figure)
    return {
        "all": coverage_numbers(levels, continua),
        "first": coverage_numbers(first.levels, continua[:PAPER_MOCKS]),
        "first_reweighted": coverage_numbers(corrected, continua[:PAPER_MOCKS]),
        "contour_that_covers_68": estimate(lambda x: np.quantile(x, 0.68), continua, levels),
    }


RECORD = Record(measure, AUDIT)
