"""What stays uncertain in a spectrum's calibration, as a few modes that a fit marginalises."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.binning.rebin import weight_in
from dampwing.spectra.pixels import Pixels
from dampwing.spectra.segment import Segment
from dampwing.units import Array

MOST_MODES = 16
NEGLIGIBLE = 0.003  # a mode's largest fractional effect


@dataclass(frozen=True, eq=False)
class CalibrationError:
    """A 1σ error of ln(flux) that some segments share, as a curve that is level beyond its ends."""

    segments: Sequence[Segment]
    velocity: Array  # (points,), km/s from Lyα
    size: Array  # (points,)

    @classmethod
    def of_scale(cls, segments: Sequence[Segment], error: float) -> "CalibrationError":
        """An error in the segments' flux scale, the same at every wavelength."""
        return cls(segments, np.zeros(1), np.full(1, error))


def calibration_modes(
    errors: Sequence[CalibrationError],
    parts: Sequence[Pixels],
    segments: Sequence[Segment],
    grid: Grid,
) -> Array | None:
    """(modes, grid pixels): independent 1σ errors of the binned ln(flux); None if there are none.

    A segment's error counts in each pixel as far as that segment sets the pixel's flux.
    """
    if not errors:
        return None
    weights = np.array([weight_in(part, grid.edges) for part in parts])
    shares = weights / weights.sum(axis=0).clip(1e-300)
    rows = np.array(
        [
            shares[[any(one is own for own in error.segments) for one in segments]].sum(axis=0)
            * np.interp(grid.sample_points, error.velocity, error.size).mean(axis=1)
            for error in errors
        ]
    )
    rows = (np.linalg.eigh(rows @ rows.T)[1].T[::-1] @ rows)[:MOST_MODES]
    rows = rows[np.abs(rows).max(axis=1) > NEGLIGIBLE]
    # Across a gap, where no datum constrains them, they should not break the continuum.
    seen = weights.any(axis=0)
    bridged = [np.interp(grid.velocity, grid.velocity[seen], row[seen]) for row in rows]
    return np.array(bridged) if bridged else None
