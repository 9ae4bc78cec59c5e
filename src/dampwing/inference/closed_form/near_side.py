"""The data near Lyα, and what the red side says of the continuum there.

The data gain one last row, a constraint with no noise: the far wing's amplitude in a component
equals the one that the red side measured.
"""

from dataclasses import dataclass

import numpy as np

from dampwing.inference.closed_form.red_side import RedSide
from dampwing.inference.problem import Problem
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class NearSide:
    flux: Array  # (rows,)
    variance: Array
    response: Array | None  # (rows, pixels); None where each row is one pixel
    white: Array  # (pixels,) the variance of the continuum's independent errors
    level: Array  # the continuum that scales the transmission's scatter
    expected: Array  # the continuum's mean, given the red side
    modes: Array  # (unknowns, pixels): how it follows the red side's unknowns
    gain: Array  # its covariance with them
    covariance: Array  # (pixels, pixels)
    zero: Array  # (2, rows): what each term of the zero level adds to the flux
    zero_in_continuum: Array  # (2, pixels): how much of it the red side takes for continuum

    @classmethod
    def of(cls, problem: Problem, red: RedSide) -> "NearSide":
        near, response = problem.near, problem.near.response
        if response is not None:
            response = np.pad(response, (0, 1))
            response[-1, -1] = 1
        modes = np.column_stack([red.modes[:, near.pixels], np.eye(len(red.modes))[-1]])
        gain = red.covariance @ modes
        return cls(
            flux=np.append(near.flux, 0.0),
            variance=np.append(near.variance, 0.0),
            response=response,
            white=np.append(red.white[near.pixels], 0.0),
            level=np.append(red.continuum[near.pixels], 1.0),
            expected=np.append(red.offset[near.pixels], 0.0) + red.mean @ modes,
            modes=modes,
            gain=gain,
            covariance=modes.T @ gain,
            zero=np.pad(near.zero, ((0, 0), (0, 1))),
            zero_in_continuum=red.zero_in_mean @ modes,
        )

    def observe(self, values: Array) -> Array:
        """Map the last axis from pixels to rows."""
        return values if self.response is None else values @ self.response.T

    def to_pixels(self, values: Array) -> Array:
        """The transpose of that, from rows to pixels."""
        return values if self.response is None else values @ self.response

    def observe_scaled(self, factor: Array, matrix: Array) -> Array:
        """(..., rows, columns): a matrix over pixels, with each scaled by `factor` and observed."""
        if self.response is None:
            return factor[..., None] * matrix
        return (self.response * factor[..., None, :]) @ matrix

    def noise(self, sensitivity: Array) -> Array:
        """The variance that is independent from row to row."""
        noise = sensitivity**2 * self.white
        return self.variance + (noise if self.response is None else noise @ self.response.T**2)
