"""§5.7, Figure 15: the joint fit's continuum against red-blue prediction."""

from dataclasses import replace
from itertools import product

import numpy as np

from analysis.methods.pseudo_transmission import best_fit
from analysis.methods.red_blue import train_red_blue
from analysis.support.bootstrap import estimate
from analysis.support.continua import AUTOFIT
from analysis.support.drawing import (
    BLUE,
    GREEN,
    RED,
    mark_lines,
    plot_across,
    plot_moments,
    split_panels,
)
from analysis.support.ensembles import AUDIT, Ensemble
from analysis.support.output import FIGURES, Output
from analysis.support.paper_mocks import GRID
from analysis.support.reweighted import corrections, fit_with_weights
from analysis.support.sizes import FULL, Sizes
from analysis.support.skewers import profiles
from dampwing.models.continuum_folds import paper_folds
from dampwing.spectra.prepare import prepare
from dampwing.units import Array
from recording import Record, cached, science
from validation.continuum.data import observations
from validation.sightlines import J1342

WING = (1216.0, 1240.0)  # Å
DRAWS = 200
TRAINING_SNR = (5, 10)


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    ensemble = Ensemble.of(sizes)
    errors = joint_errors(ensemble, sizes.continuum_mocks)
    names, joint, best, wavelength = (
        errors["names"],
        errors["joint"],
        errors["best"],
        GRID.wavelength,
    )

    def within(low: float, high: float) -> Array:
        return (wavelength > low) & (wavelength < high)

    wing = within(*WING)
    ways = red_blue_errors(ensemble, sizes.continuum_mocks)
    way = min(ways, key=lambda way: ways[way][:, wing].std(axis=0).mean())  # the baseline's best
    red_blue = ways[way]

    figure, rows = split_panels([1.5, 3.2])
    plot_across(rows[0], wavelength, errors["true"].mean(axis=0), color="k")
    plot_moments(rows[1, :1], wavelength, red_blue, "red-blue prediction", BLUE)
    plot_moments(rows[1, 1:], wavelength, red_blue, "its red-side fit", RED)
    plot_moments(rows[1], wavelength, best, "PCA fit to the truth", GREEN)
    plot_moments(rows[1], wavelength, joint, "joint fit", "k")
    rows[0, 0].set_ylabel("⟨s⟩")
    rows[1, 0].axvspan(*WING, color="#FFF3D6", zorder=0)
    rows[1, 1].set_ylabel("")
    for axes in rows[1]:
        axes.margins(y=0.25)
        axes.legend(frameon=False, loc="upper right", fontsize="small")
    mark_lines(rows)
    output.figure("fig15_continuum_recovery", figure)

    def ratio(over: Array, under: Array, pixels: Array, summary=np.mean) -> dict:
        columns = over[:, pixels], under[:, pixels]
        return estimate(lambda a, b: summary(a.std(axis=0) / b.std(axis=0)), names, *columns)

    depth = 1 - profiles(sizes.sightlines, 1.0, 6.0, GRID).mean(axis=0)[wing]
    deltas = {"joint": joint[:, wing], "red_blue": red_blue[:, wing], "best": best[:, wing]}
    return {
        "mocks": len(names),
        "red_blue_way": way,
        "sigma": {
            k: estimate(lambda d: 100 * d.std(axis=0).mean(), names, v) for k, v in deltas.items()
        },
        "joint_over_best": {
            "near": ratio(joint, best, within(1220, 1280)),
            "far": ratio(joint, best, within(1280, 2000)),
        },
        "red_blue_over_joint": {
            f.__name__: ratio(red_blue, joint, wing, f) for f in (np.min, np.mean, np.max)
        },
        "significance": {
            name: estimate(lambda d: np.mean(depth / d.std(axis=0)), names, delta)
            for name, delta in deltas.items()
        },
    }


@cached(AUDIT, AUTOFIT)
def joint_errors(ensemble: Ensemble, count: int) -> dict[str, Array]:
    """δ of the inferred s_DR, and of the best s_DR when there is no noise or absorption."""
    correction_for, rows = corrections(ensemble), []
    for mock in replace(ensemble, count=count).mocks():
        model = mock.quasar.model.on_grid(GRID)
        fit, weights = fit_with_weights(mock, correction_for[mock.quasar.name], DRAWS)
        eta = fit.draws.eta
        smooth = eta[:, :1] * (model.mean + eta[:, 1:-1] @ model.basis)
        inferred = np.quantile(smooth, 0.5, axis=0, weights=weights, method="inverted_cdf")
        best = best_fit(model, mock.continuum, GRID.width)[1]
        rows.append((mock.quasar.name, mock.continuum, inferred, best))
    names, true, inferred, best = map(np.array, zip(*rows, strict=True))
    return {"names": names, "true": true, "joint": 1 - inferred / true, "best": 1 - best / true}


@cached(AUDIT, AUTOFIT)
def red_blue_errors(ensemble: Ensemble, count: int) -> dict[str, Array]:
    """δ for each of several ways to run red-blue prediction, trained without the mock's fold."""
    mocks, errors = replace(ensemble, count=count).mocks(), {}
    binned = {mock: prepare(mock.spectrum, J1342["z"], GRID) for mock in mocks}
    for snr in TRAINING_SNR:
        predictor_for = {}
        for fold in paper_folds():
            others = [one for one in observations() if one.name not in fold.names and one.snr > snr]
            predictor = train_red_blue(np.array([one.continuum for one in others]))
            predictor_for |= dict.fromkeys(fold.names, predictor)
        for shift, mock in product((False, True), mocks):
            predicted = predictor_for[mock.quasar.name].predict(binned[mock], fit_shift=shift)
            way = f"trained above S/N {snr}, {'with' if shift else 'without'} a fitted shift"
            errors.setdefault(way, []).append(1 - predicted / mock.continuum)
    return {way: np.array(delta) for way, delta in errors.items()}


RECORD = Record(measure, (AUDIT, science.TRAINING_QUASARS, AUTOFIT))
