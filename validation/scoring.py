"""How well the fits to many mocks did."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dampwing import Fit
from dampwing.inference.posterior import GridPosterior, fine_edges
from dampwing.models.nodes import hat_weights
from dampwing.units import Array


class FinePosterior(GridPosterior):
    """A posterior between its nodes, where a mock's truth lies."""

    def _interpolate(self, x_hi: ArrayLike, log_tq: ArrayLike) -> Array:
        return hat_weights(self.x_hi, x_hi) @ self.over_prior @ hat_weights(self.log_tq, log_tq).T

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array, Array]:
        edges = fine_edges(self.x_hi), fine_edges(self.log_tq)
        x_hi, log_tq = (0.5 * (edge[1:] + edge[:-1]) for edge in edges)
        density = self._interpolate(x_hi, log_tq)
        mass = density * np.outer(np.diff(edges[0]), np.diff(edges[1]))
        return x_hi, log_tq, mass / mass.sum(), density

    def refined(self) -> tuple[Array, Array, Array]:
        """The centres of fine cells along each axis, and the mass of each cell."""
        return self._cells[:3]

    def credibility(self, x_hi: float, log_tq: float) -> float:
        """The mass inside the contour that passes through a point."""
        _, _, mass, density = self._cells
        return float(mass[density > self._interpolate(x_hi, log_tq).item()].sum())

    def log_gain(self, x_hi: float, log_tq: float) -> float:
        """ln posterior - ln prior at a point."""
        return float(np.log(max(self._interpolate(x_hi, log_tq).item(), 1e-300)))


@dataclass(frozen=True, eq=False)
class Scores:
    """One row for each mock. Where there are two columns, they are x_HI and log t_Q."""

    truth: Array
    median: Array
    half_width: Array  # of the central 68% interval
    credibility: Array  # the mass inside the joint contour through the truth
    gain: (
        Array  # ln posterior - ln prior at the truth: neither overconfidence nor padding raises it
    )
    poor_fit: Array
    log_likelihood: Array


def score(fits: Iterable[tuple[Fit, float, float]]) -> Scores:
    """The scores of fits, each given with its mock's true x_HI and log t_Q."""
    rows = []
    for fit, *truth in fits:
        posterior = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood)
        low, median, high = np.transpose(
            [posterior.quantiles(name, (0.16, 0.5, 0.84)) for name in ("x_hi", "log_tq")]
        )
        rows.append(
            (
                truth,
                median,
                0.5 * (high - low),
                posterior.credibility(*truth),
                posterior.log_gain(*truth),
                fit.poor_fit,
                fit.log_likelihood,
            )
        )
    return Scores(*(np.array(column) for column in zip(*rows, strict=True)))
