"""P(t | x_HI, log t_Q) for one quasar, as a mixture of Gaussians."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dampwing.models.profiles import count_near, wing_extension
from dampwing.models.weights import Weights
from dampwing.spectra.binning.grid import Grid, averaging_matrix
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class Gaussians:
    """The components. Every quasar's mixture shares them, so what they cache is made once."""

    means: Array  # (components, coordinates)
    factors: Array  # (components, coordinates, coordinates), lower triangular, float32

    @cached_property
    def means_and_variances(self) -> Array:
        """(2, coordinates, components): their means and variances, in single precision."""
        variances = np.einsum("kij,kij->ki", self.factors, self.factors)
        return np.ascontiguousarray([self.means.T, variances.T], np.float32)

    @cached_property
    def typical(self) -> Array:
        """(2, coordinates): the median of the means, and the mean of the variances."""
        means, variances = self.means_and_variances
        return np.array([np.median(means, axis=1), variances.mean(axis=1)], float)


@dataclass(frozen=True, eq=False)
class Mixture:
    """t = 1 - bases[j] @ v, with v ~ N(means[k], factors[k] @ factors[k].T).

    Component k has probability weights[node, k] at a node of the (x_hi, log_tq) grid, and the
    distribution is bilinear between nodes. Basis j, with probability offset_weights[j], is the
    profile displaced by offsets[j] km/s, through an error in the redshift. A small share of
    quasars, the `tail`, take their component without regard to any parameter.
    """

    grid: Grid
    x_hi: Array
    log_tq: Array
    bases: Array  # (offsets, pixels, coordinates)
    offsets: Array
    offset_weights: Array
    gaussians: Gaussians
    weighting: Weights
    tail: Array
    by_light_curve: dict[str, Weights] = field(default_factory=dict)  # `weighting` is one of them

    @property
    def means(self) -> Array:
        """(components, coordinates): the mean of each Gaussian."""
        return self.gaussians.means

    @property
    def factors(self) -> Array:
        """(components, coordinates, coordinates): each Gaussian's lower Cholesky factor."""
        return self.gaussians.factors

    @cached_property
    def weights(self) -> Array:
        """The whole table, without the tail: (x_hi nodes × log_tq nodes, components)."""
        return self.weighting.of(np.arange(len(self.means)))

    @cached_property
    def log_marginal(self) -> Array:
        """ln of each component's probability, with every parameter marginalised."""
        return np.log((1 - self.tail.sum()) * self.weighting.marginal + self.tail + 1e-30)

    @cached_property
    def log_usage(self) -> Array:
        """`log_marginal`, averaged over the light curves, so that one solution serves them all."""
        each = [one.marginal for one in self.by_light_curve.values() or [self.weighting]]
        return np.log((1 - self.tail.sum()) * np.mean(each, axis=0) + self.tail + 1e-30)

    def under(self, light_curve: str) -> "Mixture":
        """The same components, with the weights of another of `by_light_curve`."""
        return replace(self, weighting=self.by_light_curve[light_curve])

    def weights_of(self, components: Array) -> Array:
        """(nodes, listed components): their weights, with the tail's share included."""
        weights = self.weighting.of(components)
        return float(1 - self.tail.sum()) * weights + self.tail[components].astype(weights.dtype)

    def mix_locally(self, likelihoods: Array) -> Array:
        """The likelihood against all that the weights depend on, from (components,) `likelihoods`.

        For `LocalWeights` it is (cells, lifetimes, backgrounds × temperatures).
        """
        mixed = self.weighting.mix_locally(likelihoods).astype(float)
        return (1 - self.tail.sum()) * mixed + self.tail @ likelihoods

    def on_grid(self, local: Array) -> Array:
        """(x_HI, log t_Q): the likelihood at each node, from the `local` one of `mix_locally`."""
        return self.weighting.at_nodes(local).reshape(len(self.x_hi), len(self.log_tq))

    def displaced(self, offsets: Array, weights: Array) -> "Mixture":
        """The mixture moved redward by any of (offsets,) km/s, with the probabilities `weights`."""
        near = np.stack([self._displaced_basis(offset) for offset in offsets])
        bases = wing_extension(self.grid) @ near
        return replace(self, bases=bases, offsets=offsets, offset_weights=weights)

    def _displaced_basis(self, velocity: float) -> Array:
        """(near pixels + 1, coordinates): the basis, moved redward by `velocity` km/s."""
        target, source = self.grid.edges[: count_near(self.grid) + 2], self.grid.edges + velocity
        source[0] = min(source[0], target[0])  # the bluest pixel fills what is uncovered
        reach = np.searchsorted(source, target[-1])
        return averaging_matrix(source[: reach + 1], target) @ self.bases[0, :reach]

    def draw(self, nodes: Array, rng: np.random.Generator) -> Array:
        """(draws, pixels): a transmission profile at each of `nodes`, with no outliers."""
        distinct, which = np.unique(nodes, return_inverse=True)
        cumulative = np.cumsum([self.weighting.at(node) for node in distinct], axis=1, dtype=float)
        cumulative = cumulative[which] / cumulative[which, -1:]
        k = (cumulative < rng.random((len(nodes), 1))).sum(axis=1)
        scatter = self.factors[k] @ rng.standard_normal((len(k), self.means.shape[1], 1))
        return 1 - (self.means[k] + scatter[..., 0]) @ self.bases[0].T
