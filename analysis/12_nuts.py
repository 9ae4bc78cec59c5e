"""§5.3: does the grid, on which the audit runs, stand for the paper's own NUTS?"""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpyro.diagnostics import effective_sample_size

from analysis.support.bootstrap import estimate
from analysis.support.drawing import BLUE, ORANGE
from analysis.support.ensembles import AUDIT, Ensemble
from analysis.support.output import FIGURES, Output
from analysis.support.sizes import FULL, Sizes
from dampwing.inference.posterior import GridPosterior
from dampwing.plots.style import LOG_TQ_LABEL, X_HI_LABEL
from dampwing.units import Array
from recording import Record, cached

POINTS = (0.16, 0.5, 0.84)
LABELS = {"x_hi": X_HI_LABEL, "log_tq": LOG_TQ_LABEL}


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    runs = [compared(Ensemble.of(sizes), n, sizes.nuts_draws) for n in range(sizes.nuts_mocks)]
    numbers = {
        "mocks": len(runs),
        "draws": sizes.nuts_draws,
        "largest_r_hat": max(run["r_hat"] for run in runs),
    }
    figure = Figure(figsize=(9.4, 3.8), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, 2), LABELS.items(), strict=True):
        on_grid, by_nuts, error = np.moveaxis([run[name] for run in runs], 1, 0)
        difference = on_grid - by_nuts
        draw_differences(axes, by_nuts, difference, error)
        axes.set(xlabel=f"{label} by NUTS", ylabel="grid less NUTS")
        numbers[name] = estimate(np.mean, range(len(runs)), np.abs(difference)) | {
            "largest": np.abs(difference).max(),
            "grid_above_by": estimate(np.mean, range(len(runs)), difference),
            "monte_carlo": np.sqrt(np.mean(error**2)),
        }
    output.figure("nuts_against_grid", figure)
    return numbers


@cached(AUDIT)
def compared(ensemble: Ensemble, number: int, draws: int) -> dict:
    """For each parameter of one mock, its POINTS on the grid, by NUTS, and the latter's errors."""
    mock = replace(ensemble, count=number + 1).mocks()[-1]
    closed, sampled = mock.fit(), mock.fit(sampler="nuts", draws=draws)
    posterior = GridPosterior(closed.x_hi, closed.log_tq, closed.log_likelihood)
    diagnostics = sampled.summary()["nuts"]
    found = {"r_hat": diagnostics["r_hat"]}
    for name, values in zip(LABELS, sampled.draws.theta.T, strict=True):
        errors = [quantile_error(values.reshape(diagnostics["chains"], -1), at) for at in POINTS]
        found[name] = [posterior.quantiles(name, POINTS), np.quantile(values, POINTS), errors]
    return found


def quantile_error(chains: Array, level: float) -> float:
    """The Monte Carlo error of a quantile, from the effective sample size of its indicator."""
    below = (chains <= np.quantile(chains, level)).astype(float)
    spread = np.sqrt(level * (1 - level) / np.clip(effective_sample_size(below), 1, chains.size))
    return 0.5 * np.ptp(np.quantile(chains, np.clip([level - spread, level + spread], 0, 1)))


def draw_differences(axes: Axes, by_nuts: Array, difference: Array, error: Array) -> None:
    axes.axhline(0, ls="--", color="0.3", lw=0.8)
    for n, (marker, colour) in enumerate((("v", BLUE), ("o", "k"), ("^", ORANGE))):
        style = {"fmt": marker, "color": colour, "ms": 4, "lw": 0.8, "label": f"{POINTS[n]:.0%}"}
        axes.errorbar(by_nuts[:, n], difference[:, n], error[:, n], **style)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


RECORD = Record(measure, AUDIT)
