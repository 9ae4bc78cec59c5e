"""§5.4 and §5.7: reweighting, scored on fresh mocks, and the precision that is left after it."""

from matplotlib.figure import Figure

from analysis.support.drawing import BLUE, GREEN
from analysis.support.ensembles import AUDIT, Ensemble, scored
from analysis.support.output import FIGURES, Output
from analysis.support.reweighted import reweighted
from analysis.support.score_numbers import score_numbers
from analysis.support.sizes import FULL, Sizes
from dampwing.calibration.coverage import Coverage
from dampwing.plots.coverage import draw_coverage
from dampwing.plots.style import LOG_TQ_LABEL, X_HI_LABEL
from recording import Record


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    ensembles = {
        "fitted": Ensemble.of(sizes),
        "known": Ensemble.of(sizes, continua="known", count=sizes.side_mocks),
    }
    figure, numbers = Figure(figsize=(12, 4), layout="constrained"), {}
    coverage, *widths = figure.subplots(1, 3)
    for (name, ensemble), colour in zip(ensembles.items(), (BLUE, GREEN), strict=True):
        before, after = scored(ensemble, "gaussian"), reweighted(ensemble)
        numbers[name] = {
            "before": score_numbers(*before),
            "after": score_numbers(*after, reweighted=True),
        }
        for axes, values, most in zip(widths, after[0].half_width.T, (0.5, 2.5), strict=True):
            style = {"histtype": "step", "density": True, "color": colour}
            axes.hist(values, 25, (0, most), label=f"{name} continuum", **style)
        if name == "fitted":
            curves = {"reweighted, on fresh mocks": after, "Gaussian": before}
            draw_coverage(coverage, {k: Coverage(v[0].credibility) for k, v in curves.items()})
    for axes, label in zip(widths, (X_HI_LABEL, LOG_TQ_LABEL), strict=True):
        axes.set(xlabel=f"68% half-width in {label}, reweighted", yticks=[])
    widths[1].legend(frameon=False)
    output.figure("reweighting", figure)
    return numbers


RECORD = Record(measure, AUDIT)
