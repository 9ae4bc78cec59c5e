"""Freshly simulated skewers of ULAS J1342+0928 under the paper's physics."""

import numpy as np

from dampwing.forward.instrument import blurred
from dampwing.forward.mock import Curve, continued
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array, to_velocity
from validation.sightlines import Sightline, Spread, sightlines

SEED = 2027  # used nowhere else, so nothing was tuned on these skewers' gas
FWHM = 100.0  # km/s; the paper's spectrograph
FINE_EDGES = np.arange(-9_000.0, 150_000.0, 25.0)


def skewers(count: int, split: str = "test", **truths: Spread) -> list[Sightline]:
    """From a split that trained no model. `x_hi` and `log_tq` follow their priors unless given."""
    return sightlines(count, SEED, physics="paper", split=split, **truths)


def as_seen(skewer: Sightline, grid: Grid) -> Array:
    """(pixels,): a skewer's transmission through the paper's spectrograph, in a grid's pixels."""
    rest, values = skewer.transmission
    fine = continued(Curve(to_velocity(rest), values), FINE_EDGES)
    return blurred(FINE_EDGES, fine, grid.edges, FWHM)


def profiles(count: int, x_hi: float, log_tq: float, grid: Grid) -> Array:
    """(count, pixels): skewers of one x_HI and log t_Q, as seen."""
    return np.array([as_seen(one, grid) for one in skewers(count, x_hi=x_hi, log_tq=log_tq)])
