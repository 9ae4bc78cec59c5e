"""The small networks that give the mixture's weights. Written once, for NumPy and JAX alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dampwing.models.universe import BACKGROUND_SIGMA, TEMPERATURE_SIGMA
from dampwing.units import Array

Layers = Sequence[tuple[Array, Array]]
Range = tuple[float, float]

LEAST_LOGIT = -35.0  # products of odds must not be denormal, which is very slow
# The error in the transmission of 500 km/s of forest that training has at depths 0 and 1.
SHALLOW_NOISE, DEEP_NOISE = 0.15, 0.003


def depth_of(noise: float) -> float:
    """The depth whose weights suit a forest with this noise."""
    ends = -np.log([SHALLOW_NOISE, DEEP_NOISE])
    return float(np.interp(-np.log(noise), ends, (0, 1)))


def x_hi_features(x_hi: Array) -> Array:
    """Stand-ins for the local quantities, where a simulation does not record them."""
    # A wholly ionized IGM is unlike a nearly ionized one.
    return np.column_stack([4 * x_hi - 2, 2 * np.exp(-20 * x_hi)])


@dataclass(frozen=True)
class Scaling:
    """Brings the parameters to about ±2."""

    z_range: Range
    abs_mag_range: Range

    def inputs(self, features: Array, log_tq: Array, z: ArrayLike, abs_mag: ArrayLike) -> Array:
        """(..., inputs): what the main network takes. The last axis of `features` is a cell's."""
        lifetime = 0.8 * (log_tq - 5.5)
        return _stacked(*np.moveaxis(features, -1, 0), lifetime, *self._quasar(z, abs_mag))

    def shared_inputs(self, shared: Array, z: ArrayLike, abs_mag: ArrayLike) -> Array:
        """(..., 4): what the tilting network takes, for (..., 2) backgrounds and temperatures."""
        scaled = shared / np.array([BACKGROUND_SIGMA, TEMPERATURE_SIGMA])
        return _stacked(*np.moveaxis(scaled, -1, 0), *self._quasar(z, abs_mag))

    def _quasar(self, z: ArrayLike, abs_mag: ArrayLike) -> tuple[Array, Array]:
        def scaled(value: ArrayLike, limits: Range, least_width: float) -> Array:
            width = max(limits[1] - limits[0], least_width)
            return 4 * (np.asarray(value) - np.mean(limits)) / width

        return scaled(z, self.z_range, 1.0), scaled(abs_mag, self.abs_mag_range, 2.0)


def with_light_curve(inputs: Array, place: ArrayLike, count: int) -> Array:
    """(rows, inputs), with a column for each of `count` light curves but the first.

    `place` says which light curve each row has.
    """
    return _stacked(*inputs.T, *(2.0 * (np.asarray(place) == n) for n in range(1, count)))


def with_depth(inputs: Array, depth: float) -> Array:
    """(rows, inputs), with a last column for the depth of the spectrum."""
    return _stacked(*inputs.T, 2 * np.asarray(depth))


def _stacked(*columns: Array) -> Array:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(np.float32)


def hidden(layers: Layers, values: Any, xp: Any = np) -> Any:
    """The activations that feed the last layer."""
    for matrix, bias in layers[:-1]:
        half = values @ (0.5 * matrix) + 0.5 * bias
        values = half + half * xp.tanh(half)  # SiLU
    return values


def logits(layers: Layers, values: Array) -> Array:
    """(rows, components): the network's log odds, for (rows, inputs) `values`."""
    matrix, bias = layers[-1]
    return hidden(layers, values) @ matrix + bias


def odds_in_place(values: Array) -> Array:
    """From logits to odds whose largest, along the last axis, is 1."""
    values -= values.max(axis=-1, keepdims=True)
    np.maximum(values, LEAST_LOGIT, out=values)
    return np.exp(values, out=values)
