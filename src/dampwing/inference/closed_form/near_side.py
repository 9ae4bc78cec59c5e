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
    """The near data as rows, and the continuum's distribution in the pixels that they see."""

    flux: Array  # (rows,)
    variance: Array
    broad_variance: Array  # see `Rows`
    noise_covariance: Array  # (rows, rows), with `variance` on its diagonal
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
        """The problem's near data, with the continuum that its `red` side predicts for them."""
        near, response = problem.near, problem.near.response
        if response is not None:
            response = np.pad(response, (0, 1))
            response[-1, -1] = 1
        modes = np.column_stack([red.modes[:, near.pixels], np.eye(len(red.modes))[-1]])
        gain = red.covariance @ modes
        noise = np.diag(near.variance) + (0 if near.coupling is None else near.coupling)
        return cls(
            flux=np.append(near.flux, 0.0),
            variance=np.append(near.variance, 0.0),
            broad_variance=np.append(near.broad_variance, 0.0),
            noise_covariance=np.pad(noise, (0, 1)),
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
        """Map the last axis from rows to pixels, by the transpose of the response."""
        return values if self.response is None else values @ self.response

    def observe_scaled(self, factor: Array, matrix: Array) -> Array:
        """(..., rows, columns): a matrix over pixels, with each scaled by `factor` and observed."""
        if self.response is None:
            return factor[..., None] * matrix
        return (self.response * factor[..., None, :]) @ matrix

    def white_in_rows(self, sensitivity: Array) -> Array:
        """(..., rows): the variance from the continuum's independent errors.

        They are scaled by the `sensitivity`, (..., pixels).
        """
        variance = sensitivity**2 * self.white
        return variance if self.response is None else variance @ self.response.T**2

    def draw_noise(self, sensitivity: Array, rng: np.random.Generator) -> Array:
        """(pairs, rows): a draw of the data's noise plus the continuum's independent errors.

        Those errors are scaled by each pair's `sensitivity`, (pairs, pixels).
        """
        white = self.white_in_rows(sensitivity)
        normal = rng.standard_normal((2, *white.shape))
        root = np.pad(np.linalg.cholesky(self.noise_covariance[:-1, :-1]), (0, 1))
        return np.sqrt(white) * normal[0] + normal[1] @ root.T
