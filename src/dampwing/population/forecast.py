"""The precision that a survey will reach, from mock surveys analysed as real ones are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.inference.result import Fit
from dampwing.population import model
from dampwing.population.combine import assign_bins, bin_edges
from dampwing.population.hierarchy.histories import Bins, History, Slices, Tanh
from dampwing.population.hierarchy.sampling import Chains, sample
from dampwing.population.hierarchy.summaries import split_error
from dampwing.population.survey import Survey
from dampwing.population.targets import Target, require_within
from dampwing.units import Array

POOL = 400  # mocks, or twice the largest survey if that is more
SURVEYS = 40
DRAWS = 250  # for each survey; the median over surveys averages their noise
MOST_QUASARS = 1000  # systematic errors rule long before this

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Truth:
    """One x_HI for all, or with `z_mid` and `duration` a tanh history. The IGM is the fiducial."""

    x_hi: float | None = 0.5
    log_tq_mean: float = 6.0
    log_tq_width: float = 1.0
    z_mid: float | None = None
    duration: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            require_within(name, value, model.PRIORS[name])

    def given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def x_hi_at(self, z: float) -> float:
        if self.z_mid is None or self.duration is None:
            return self.given()["x_hi"]
        return float(model.history(z, self.z_mid, self.duration))


def forecast_alike(
    target: Target, truth: Truth, quasars: Sequence[int], seed: int, progress: Progress
) -> dict[str, Any]:
    """Fit a pool of mocks of one quasar, then analyse subsets of it at each size."""
    for count in quasars or [0]:
        require_within("the number of quasars", count, (1, MOST_QUASARS))
    rng, pool = np.random.default_rng(seed), max(POOL, 2 * max(quasars))
    mocks, rows = _fit_mocks([target], pool, truth, rng, progress), []
    for done, count in enumerate(quasars):
        progress(0.7 + 0.3 * done / len(quasars))
        # Without replacement: repeats would magnify the pool's own noise, and narrow the interval.
        subsets = (mocks.take(rng.choice(pool, count, replace=False)) for _ in range(SURVEYS))
        rows.append({"n": count} | _typical([_precision(one, None, rng) for one in subsets]))
    return _result(asdict(target) | truth.given(), pool, rows)


def forecast_mixed(
    targets: Sequence[Target], truth: Truth, bins: Any, seed: int, progress: Progress
) -> dict[str, Any]:
    """Fit several mocks of each quasar, then analyse many ways to take one of each."""
    require_within("the number of quasars", count := len(targets), (1, MOST_QUASARS))
    if bins is not None and truth.z_mid is None:
        raise DampwingError("bins go with a history; without one, all quasars share one x_HI")
    edges = None if truth.z_mid is None else bin_edges(np.array([t.z for t in targets]), bins)
    rng, copies = np.random.default_rng(seed), max(2, -(-POOL // count))
    mocks, results = _fit_mocks(targets, copies, truth, rng, progress), []
    for done in range(SURVEYS):
        progress(0.7 + 0.3 * done / SURVEYS)
        one_of_each = copies * np.arange(count) + rng.integers(copies, size=count)
        results.append(_precision(mocks.take(one_of_each), edges, rng))
    row = {"n": count} | _typical(results)
    if edges is not None:
        kept, ranges, bin_of = assign_bins(mocks.take(copies * np.arange(count)), edges)
        row["n"] = len(kept)
        for index, (one, ends) in enumerate(zip(row["bins"], ranges, strict=True)):
            z = kept.z[bin_of == index]
            true = float(np.mean([truth.x_hi_at(each) for each in z]))
            one |= {"z": float(z.mean()), "z_range": ends.tolist(), "n": len(z), "truth": true}
    assumed = {"sample": [asdict(target) for target in targets]} | truth.given()
    return _result(assumed, len(mocks), [row])


def _result(assumed: dict[str, Any], mocks: int, rows: list[Any]) -> dict[str, Any]:
    # The half-widths hold the shared errors; the key for one to add is part of the released format.
    method = {"mocks": mocks, "surveys": SURVEYS, "shared_x_hi_error": 0.0}
    return {"assumed": assumed, **method, "half_widths": rows}


def _fit_mocks(
    targets: Sequence[Target],
    copies: int,
    truth: Truth,
    rng: np.random.Generator,
    progress: Progress,
) -> Survey:

    def fits() -> Iterator[tuple[str, Fit]]:
        for index, target in enumerate(targets):
            lifetimes = model.draw_lifetimes(truth.log_tq_mean, truth.log_tq_width, copies, rng)
            for number, log_tq in enumerate(lifetimes, start=index * copies):
                progress(0.7 * number / (copies * len(targets)))
                yield str(number), target.fitted_mock(truth.x_hi_at(target.z), log_tq, rng)

    return Survey.from_fits(fits(), profiles=False)


def _precision(survey: Survey, edges: Array | None, rng: np.random.Generator) -> dict[str, Any]:
    """Of one x_HI for the whole survey; or, given `edges`, of those bins and of the tanh."""
    bin_of = np.zeros(len(survey), int)
    if edges is not None:
        survey, _, bin_of = assign_bins(survey, edges)
    slices = Slices(survey, bin_of)
    models: dict[str, History] = {"bins": Bins(slices)}
    if edges is not None:
        models["history"] = Tanh(slices)
    chains, _ = sample(slices, models, DRAWS, rng)
    binned = chains["bins"]
    x_hi = [_spread(values, binned) for values in np.moveaxis(binned.draws["x_hi"], -1, 0)]
    lifetimes = {name: _spread(binned.draws[name], binned) for name in model.LIFETIME}
    if edges is None:
        return {"x_hi": x_hi[0]} | lifetimes
    smooth = {name: chains["history"].draws[name] for name in model.HISTORY}
    smooth["tau"] = model.optical_depth(*smooth.values())
    history = {name: _spread(values, chains["history"]) for name, values in smooth.items()}
    return {"bins": [{"x_hi": one} for one in x_hi]} | history | lifetimes


def _spread(values: Array, chains: Chains) -> tuple[float, float]:
    """The 68% half-width, and the model's share of the variance."""
    error = split_error(values, chains)
    return 0.5 * np.ptp(np.quantile(values, (0.16, 0.84))), (error["model"] / error["total"]) ** 2


def _typical(results: Sequence[Any]) -> Any:
    """The surveys' results, with each `_spread` replaced by its median and range over them."""
    if isinstance(results[0], dict):
        return {name: _typical([one[name] for one in results]) for name in results[0]}
    if isinstance(results[0], list):
        return [_typical(column) for column in zip(*results, strict=True)]
    widths, shares = np.transpose(results)
    median, low, high = np.quantile(widths, (0.5, 0.16, 0.84)).tolist()
    parts = median * np.sqrt([1 - shares.mean(), shares.mean()])
    return {"median": median, "lo68": low, "hi68": high} | dict(
        zip(("statistical", "model"), parts.tolist(), strict=True)
    )
