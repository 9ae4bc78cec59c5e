"""Mock surveys: do a population's intervals hold plausible truths, for all that it prints?"""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from dampwing.calibration.coverage import Coverage
from dampwing.plots.coverage import draw_coverage
from dampwing.plots.history import draw_history
from dampwing.plots.population import plot_stack
from dampwing.plots.saving import save_figure
from dampwing.population import model
from dampwing.population.combine import combine
from dampwing.population.survey import Axes, Offset, Quasar, Survey
from recording import ROOT, Behaviour, Record, markdown, science
from validation.surveys.mock_surveys import BINS, Z, design, fitted

SURVEYS, QUASARS, SEED = 100, 40, 2507
RANGES = {
    "z_mid": (6.4, 7.6),
    "duration": (1.0, 3.0),
    "log_tq_mean": (5.0, 7.0),
    "log_tq_width": (0.5, 1.5),
}
MASSES = {"c68": 0.68, "c95": 0.95}
OUTSIDE_BAND = 0.0027  # 3σ
IMAGES = ROOT / "docs" / "images"
LABELS = {
    "z_mid": "midpoint",
    "duration": "duration",
    "tau": "optical depth",
    "log_tq_mean": "mean of log t_Q",
    "log_tq_width": "width of log t_Q",
    "background": "background, dex",
    "temperature": "temperature, dex",
}


def plausible():
    rng = np.random.default_rng(SEED)
    truths = {name: rng.uniform(*ends, SURVEYS) for name, ends in RANGES.items()}
    truths["tau"] = model.optical_depth(truths["z_mid"], truths["duration"])
    z = rng.uniform(*Z, (SURVEYS, QUASARS))
    return design(SEED, truths, z, model.history(z, *(truths[n][:, None] for n in model.HISTORY)))


def compare(draws, truth, summary=None):
    """How the truth lies in one posterior. Where a limit is given, that is what is quoted."""
    rank, (low, median, high) = np.mean(draws < truth), np.quantile(draws, (0.16, 0.5, 0.84))
    row = {"central": abs(2 * rank - 1), "error": median - truth, "half_width": (high - low) / 2}
    one_sided = {"upper95": rank, "lower95": 1 - rank}
    limits = [mass for name, mass in one_sided.items() if name in (summary or {})]
    return row | {"quoted": limits[0] if limits else row["central"], "limit": bool(limits)}


def analyse(survey, truth):
    population = combine(survey, bins=BINS)
    summary, rows = population.summary(), {}
    for name, label in LABELS.items():
        draws = population.draws("history" if name in (*model.HISTORY, "tau") else "bins")
        rows[label] = compare(draws[name], truth[name])
    history = [truth[name] for name in model.HISTORY]
    true_x_hi, steps = model.history(survey.z, *history), summary["monotonic"]
    for index, one in enumerate(summary["bins"]):
        low, high = one["z_range"]
        mean = true_x_hi[(survey.z >= low) & (survey.z < high)].mean()
        draws = population.draws("bins")["x_hi"][..., index]
        rows[f"x_HI, bin z = {low:g}-{high:g}"] = compare(draws, mean, one["x_hi"])
        step = int(np.argmin([abs(step["z"] - one["z"]) for step in steps]))
        draws = population.draws("monotonic")["x_hi"][..., step]
        true = model.history(steps[step]["z"], *history)
        label = f"x_HI, free history near z = {(low + high) / 2:g}"
        rows[label] = compare(draws, true, steps[step]["x_hi"])
    return population, rows


def band(count, mass):
    """The shares of `count` intervals of that mass that chance alone may leave covered."""
    return np.divide(binom.interval(1 - OUTSIDE_BAND, count, mass), count)


def covered(scores):
    bands = ((scores[name], *band(scores["surveys"], mass)) for name, mass in MASSES.items())
    return all(low - 1e-6 <= share <= high + 1e-6 for share, low, high in bands)


def score(rows):
    column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    found = {"surveys": len(rows), "limits": column["limit"].mean()}
    for name, mass in MASSES.items():
        found[name] = np.mean(column["quoted"] <= mass)
        found[f"central_{name}"] = np.mean(column["central"] <= mass)
    return found | {
        "bias": column["error"].mean(),
        "bias_error": column["error"].std() / np.sqrt(len(rows)),
        "half_width": np.median(column["half_width"]),
    }


def draw_example(population, truth, rows):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    draw_history(left, population)
    z = np.linspace(*left.get_xlim())
    left.plot(z, model.history(z, truth["z_mid"], truth["duration"]), "k--", label="truth")
    left.legend(fontsize="small", loc="upper left", bbox_to_anchor=(0, 0.95), frameon=False)
    groups = {"midpoint": "midpoint", "duration": "duration", "all bins": "x_HI, bin"}
    curves = {
        label: Coverage(
            [r["quoted"] for name in rows if name.startswith(start) for r in rows[name]]
        )
        for label, start in groups.items()
    }
    draw_coverage(right, curves, "surveys")
    save_figure(figure, IMAGES / "survey_history.png", dpi=100)
    save_figure(plot_stack(population), IMAGES / "survey_stack.png", dpi=80)


def measure():
    wanted, rows, sizes, diagnostics = plausible(), {}, [], []
    for index in range(SURVEYS):
        (survey, poor), truth = fitted(wanted, index), wanted.truth(index)
        population, found = analyse(survey, truth)
        for name, row in found.items():
            rows.setdefault(name, []).append(row)
        sizes.append((len(survey), poor))
        diagnostics += population.summary()["diagnostics"].values()
        if index == 0:
            example = population, truth
    draw_example(*example, rows)
    used, poor = np.sum(sizes, axis=0)
    in_order = sorted(rows, key=lambda name: name if name.startswith("x_HI") else "")
    return {
        "surveys": SURVEYS,
        "quasars": used / SURVEYS,
        "poor_fit": poor / (used + poor),
        "worst_r_hat": max(one["r_hat"] for one in diagnostics),
        "fewest_effective_draws": min(one["effective_draws"] for one in diagnostics),
        "parameters": {name: score(rows[name]) for name in in_order},
    }


def table(found):
    groups = {}
    for name, one in found["parameters"].items():
        # The x_HI of a model at several redshifts share a row.
        groups.setdefault(name.partition(" z = ")[0].removesuffix(" near"), []).append(
            one | {key: one[key] / one["half_width"] for key in ("bias", "bias_error")}
        )

    def span(group, key, form):
        ends = (f"{end(one[key] for one in group):{form}}" for end in (min, max))
        return " to ".join(dict.fromkeys(ends))

    columns = dict.fromkeys(MASSES, ".2f") | {"half_width": ".2g", "bias": "+.2f"}
    rows = [
        (name, *(span(group, key, form) for key, form in columns.items()))
        for name, group in groups.items()
    ]
    bands = " and ".join(
        "{:.2f}–{:.2f}".format(*band(found["surveys"], m)) for m in MASSES.values()
    )
    every = [one for group in groups.values() for one in group]
    return markdown(("", "68% coverage", "95%", "error", "bias/error"), rows) + (
        f"\nWith {found['surveys']} surveys, chance allows a coverage of {bands} (3σ), and the "
        f"last column is uncertain by {span(every, 'bias_error', '.2f')}. Poor fits and "
        f"refusals, {found['poor_fit']:.1%} of all, are left out. The worst R-hat is "
        f"{found['worst_r_hat']:.3f}.\n"
    )


def _combined():
    """Four quasars with Gaussian likelihoods, which rest on no model."""
    nodes, offset = np.linspace(0, 1, 21), Offset((-0.6, 0.0, 0.6), (0.125, 0.75, 0.125))
    axes = Axes(tuple(nodes), (3.0, 5.5, 8.0), background=offset)
    seen = nodes[:, None] - 0.2 * np.reshape(offset.nodes, (3, 1, 1))
    quasars = (
        Quasar.of(str(z), z, axes, np.exp(-0.5 * ((seen - x_hi) / 0.15) ** 2) * (1, 3, 2))
        for z, x_hi in ((6.0, 0.0), (6.5, 0.2), (7.0, 0.5), (7.5, 0.7))
    )
    summary = combine(Survey(tuple(quasars)), draws=200).summary()
    # Scaled down, so that other random numbers alone do not count as a change.
    x_hi = [row["x_hi"]["median"] for row in (*summary["bins"], *summary["monotonic"])]
    return [0.1 * value for value in x_hi] + [0.01 * summary["history"]["duration"]["median"]]


POPULATION = Behaviour("the population", _combined)
RECORD = Record(measure, (science.FIT, science.MOCKS, POPULATION), table)
