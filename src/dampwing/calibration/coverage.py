"""Coverage tests (§5.2 and the appendix): do a posterior's contours hold the truth as they say?"""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dampwing.calibration.density import halves, kernel_log_density
from dampwing.calibration.reweighting import solve_weights
from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.units import Array

# The paper's 301 credibility levels, closer together near 1.
ALPHA = np.concatenate([np.linspace(0, 0.994, 200), np.linspace(0.995, 1, 101)])


@default_float_errors
class Coverage:
    """The result of a coverage test. Call it with α to get C(α).

    `levels` holds, for each mock, the posterior mass inside the contour that passes through
    the truth. They are uniform between 0 and 1 when the posteriors are right.
    """

    def __init__(self, levels: ArrayLike) -> None:
        values = _numbers(levels, "levels")
        if values.ndim != 1 or values.size == 0 or np.any(np.abs(values - 0.5) > 0.5 + 1e-9):
            raise DampwingError("levels must be one number between 0 and 1 for each mock")
        self.levels = np.clip(values, 0.0, 1.0)

    @classmethod
    def from_samples(
        cls,
        samples: ArrayLike,
        truths: ArrayLike,
        *,
        parameters: Sequence[int] | None = None,
        seed: int = 0,
    ) -> "Coverage":
        """Test (mocks, draws, parameters) `samples` against (mocks, parameters) `truths`.

        The density is estimated from the samples; `parameters` picks a marginal posterior.
        """
        draws, true = _numbers(samples, "samples"), _numbers(truths, "truths")
        if draws.ndim == 2 and true.ndim == 1:
            draws, true = draws[..., None], true[:, None]
        if draws.ndim != 3 or true.shape != (draws.shape[0], draws.shape[2]):
            raise DampwingError(
                "expected samples of shape (mocks, draws, parameters) and truths of shape "
                f"(mocks, parameters); found {draws.shape} and {true.shape}"
            )
        kept = _chosen(parameters, true.shape[1])
        scores = []
        for chain, truth in zip(draws[..., kept], true[:, kept], strict=True):
            first, second = halves(chain)
            scores.append(kernel_log_density(first, np.vstack([truth, second])))
        table = np.array(scores, ndmin=2)
        return cls.from_log_prob(table[:, 1:], table[:, :1].ravel(), seed=seed)

    @classmethod
    def from_log_prob(
        cls, log_prob: ArrayLike, log_prob_truths: ArrayLike, *, seed: int = 0
    ) -> "Coverage":
        """Test the full posterior from its (mocks, draws) log density, and that at each truth."""
        draws = _numbers(log_prob, "log_prob")
        true = _numbers(log_prob_truths, "log_prob_truths", allow_zero_density=True)
        if draws.ndim != 2 or draws.size == 0 or true.shape != draws.shape[:1]:
            raise DampwingError(
                "expected log_prob of shape (mocks, draws) and log_prob_truths of shape "
                f"(mocks,); found {draws.shape} and {true.shape}"
            )
        above = np.sum(draws > true[:, None], axis=1)
        tied = np.sum(draws == true[:, None], axis=1) + 1
        # A random place among its ties makes the truth's rank exactly uniform for any chain length.
        place = np.random.default_rng(seed).random(len(true))
        return cls((above + place * tied) / (draws.shape[1] + 1))

    @classmethod
    def from_grids(
        cls,
        axes: Sequence[ArrayLike],
        log_density: ArrayLike,
        truths: ArrayLike,
        *,
        parameters: Sequence[int] | None = None,
        seed: int = 0,
    ) -> "Coverage":
        """Test posteriors tabulated as (mocks, grid...), with the nodes of each axis in `axes`.

        A node stands for the cell of points nearest to it, so the grid must resolve the posterior.
        """
        nodes = [_numbers(axis, "axes") for axis in axes]
        grids = _numbers(log_density, "log_density", allow_zero_density=True)
        true = _numbers(truths, "truths")
        true = true[:, None] if true.ndim == 1 else true
        if any(axis.ndim != 1 or len(axis) < 2 or np.any(np.diff(axis) <= 0) for axis in nodes):
            raise DampwingError("each axis must hold two or more rising nodes")
        if grids.shape[1:] != tuple(map(len, nodes)) or true.shape != (len(grids), len(nodes)):
            raise DampwingError(
                f"axes of lengths {tuple(map(len, nodes))} do not match log_density of shape "
                f"{grids.shape} and truths of shape {true.shape}"
            )
        kept = sorted(_chosen(parameters, len(nodes)))
        dropped = tuple(k for k in range(len(nodes)) if k not in kept)
        edges = [np.concatenate([a[:1], 0.5 * (a[1:] + a[:-1]), a[-1:]]) for a in nodes]
        volume = reduce(np.multiply.outer, [np.diff(e) for e in edges])
        rng = np.random.default_rng(seed)
        levels = np.ones(len(grids))
        for mock, (grid, truth) in enumerate(zip(grids, true, strict=True)):
            if not np.isfinite(grid.max()):
                raise DampwingError(f"log_density of mock {mock} is zero density everywhere")
            if all(edges[k][0] <= truth[k] <= edges[k][-1] for k in kept):
                mass = np.sum(np.exp(grid - grid.max()) * volume, axis=dropped)
                density = mass / volume.sum(axis=dropped)
                here = density[tuple(np.searchsorted(edges[k][1:-1], truth[k]) for k in kept)]
                tied = np.isclose(density, here, rtol=1e-12, atol=0)
                inside = mass[(density > here) & ~tied].sum() + rng.random() * mass[tied].sum()
                levels[mock] = inside / mass.sum()
        return cls(levels)

    def __len__(self) -> int:
        return len(self.levels)

    def __call__(self, alpha: ArrayLike = ALPHA) -> Array:
        """The fraction of mocks whose truth lies inside the contour of mass `alpha`."""
        mass = np.asarray(alpha, dtype=float)
        inside = np.searchsorted(np.sort(self.levels), mass, side="right")
        return np.where(mass > 0, inside / len(self), 0.0)

    def band(self, alpha: ArrayLike = ALPHA, sigma: float = 1.0) -> tuple[Array, Array]:
        """The binomial range in which right posteriors would put C(`alpha`).

        For the error of the measured curve, as the paper draws it, pass C(α) in place of α.
        """
        from scipy.stats import binom, norm

        low, high = binom.interval(1 - 2 * norm.sf(sigma), len(self), alpha)
        return low / len(self), high / len(self)

    def passes(self, sigma: float = 3.0) -> bool:
        """Whether C(α) is inside the binomial band at each of the paper's 301 levels."""
        low, high = self.band(ALPHA, sigma)
        return bool(np.all((low <= self(ALPHA)) & (self(ALPHA) <= high)))

    def summary(self) -> dict[str, Any]:
        from scipy.stats import kstest

        return {
            "mocks": len(self),
            "c68": float(self(0.68)),
            "c95": float(self(0.95)),
            "band68": [float(end) for end in self.band(0.68, 3)],
            "band95": [float(end) for end in self.band(0.95, 3)],
            "passes": self.passes(),
            "ks_p_value": float(kstest(self.levels, "uniform").pvalue),
        }

    def weights(self, log_density: ArrayLike, mass: ArrayLike | None = None) -> Array:
        """Weights that correct a new posterior: for samples, or for cells of the given `mass`."""
        return solve_weights(log_density, self.smoothed, mass)

    def weights_from_samples(
        self, samples: ArrayLike, *, parameters: Sequence[int] | None = None
    ) -> Array:
        """`weights` for (draws, parameters) `samples` whose density has to be estimated."""
        draws = _numbers(samples, "samples")
        draws = draws[:, None] if draws.ndim == 1 else draws
        if draws.ndim != 2:
            raise DampwingError(f"expected (draws, parameters) samples; found shape {draws.shape}")
        first, second = halves(draws[:, _chosen(parameters, draws.shape[1])])
        crossed = kernel_log_density(second, first), kernel_log_density(first, second)
        return self.weights(np.concatenate(crossed))

    def smoothed(self, alpha: ArrayLike) -> Array:
        """C(α) as a broken line. After reweighting, this is the mass of the old contour α."""
        return np.asarray(np.interp(np.asarray(alpha, dtype=float), *self._knots))

    def log_weight(self, alpha: ArrayLike) -> Array:
        """ln dC/dα: what reweighting adds to the log density on the old contour α."""
        knots, covered = self._knots
        segment = np.searchsorted(knots[1:-1], np.asarray(alpha, dtype=float))
        return np.log(np.diff(covered) / np.diff(knots))[segment]

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        # Weights are the slope of C. Its raw staircase would give all the weight to a few
        # samples, so join quantiles that have about √N mocks between them.
        segments = round(np.sqrt(len(self)))
        # An overconfident C is steepest at its end: halve the last segment while mocks remain.
        tail = 1 - 0.5 ** np.arange(1, int(np.log2(segments))) / segments
        covered = np.concatenate([np.arange(1, segments) / segments, tail])
        knots = np.quantile(np.clip(self.levels, 1e-12, 1 - 1e-12), covered, method="weibull")
        knots, first = np.unique(knots, return_index=True)
        return np.concatenate([[0], knots, [1]]), np.concatenate([[0], covered[first], [1]])


def _numbers(values: ArrayLike, name: str, allow_zero_density: bool = False) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DampwingError(f"{name} is not a rectangular array of numbers") from error
    if not np.all(np.isfinite(array) | (allow_zero_density & np.isneginf(array))):
        raise DampwingError(f"{name} holds NaN or infinite values")
    return array


def _chosen(parameters: Sequence[int] | None, count: int) -> list[int]:
    kept = list(range(count) if parameters is None else parameters)
    if not kept or len(set(kept)) < len(kept) or not all(0 <= k < count for k in kept):
        raise DampwingError(f"parameters must be distinct indices from 0 to {count - 1}")
    return kept
