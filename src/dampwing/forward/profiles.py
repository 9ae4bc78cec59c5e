"""Transmission profiles drawn from a trained model, in pixels fine enough for any instrument."""

from functools import lru_cache

import numpy as np

from dampwing.models.mixture import Mixture
from dampwing.models.nodes import draw_neighbour
from dampwing.models.transmission import TransmissionModel
from dampwing.spectra.binning.grid import HYBRID_BREAK, Grid, averaging_matrix
from dampwing.units import Array

DRAW_DEPTH = 0.0  # the weights for the shallowest spectra give the simulator's mean profile
SHARPENED_PIXEL = 50.0  # km/s
SHARPENING_STEPS = 60  # by then a draw's own pixels are reproduced to about 1%
DARKEST = 1e-6  # multiplicative steps cannot start from zero


def draw_profiles(
    model: TransmissionModel,
    z: float,
    abs_mag: float,
    x_hi: Array,
    log_tq: Array,
    rng: np.random.Generator,
    light_curve: str | None = None,
) -> Array:
    """(draws, pixels): the transmission on the model's grid for each x_HI and log t_Q, (draws,).

    Between the nodes, a draw comes from a neighbouring node with its bilinear weight.
    """
    mixture = _mixture_at(model, z, abs_mag, light_curve)
    nodes = draw_neighbour(mixture.x_hi, x_hi, rng) * len(mixture.log_tq)
    return mixture.draw(nodes + draw_neighbour(mixture.log_tq, log_tq, rng), rng)


@lru_cache(maxsize=1)  # mocks come many to a quasar
def _mixture_at(
    model: TransmissionModel, z: float, abs_mag: float, light_curve: str | None
) -> Mixture:
    return model.at(z, abs_mag, DRAW_DEPTH, light_curve)


def sharpened(model: TransmissionModel, profiles: Array) -> tuple[Array, Array]:
    """Velocities, (fine pixels,), and the `profiles` there as they were before blur and binning.

    The model describes the forest as a spectrograph blurs it, and a mock must not be blurred twice.
    Richardson-Lucy steps find a forest between 0 and 1 that the model's pixels would show as drawn.
    It has no structure that they cannot see.
    """
    velocity, seen = _fine_forest(model.grid)
    forest = len(seen)
    profiles = profiles.clip(DARKEST, 1.0)
    fine = np.array([np.interp(velocity, model.grid.velocity, one) for one in profiles])
    free = velocity[: seen.shape[1]] < HYBRID_BREAK
    near = fine[:, : seen.shape[1]]
    for _ in range(SHARPENING_STEPS):
        change = (
            (profiles[:, :forest] / (near @ seen.T)) @ seen[:, free] / seen[:, free].sum(axis=0)
        )
        near[:, free] = np.minimum(near[:, free] * change, 1.0)
    return velocity, fine


@lru_cache(maxsize=4)
def _fine_forest(grid: Grid) -> tuple[Array, Array]:
    """The fine pixels' velocities, and how the forest's pixels see the first of them."""
    forest = int(np.searchsorted(grid.velocity, HYBRID_BREAK))
    edges = np.arange(grid.edges[0], 2 * HYBRID_BREAK + 1, SHARPENED_PIXEL)
    seen = averaging_matrix(edges, grid.edges[: forest + 1], grid.blur)
    velocity = np.append(edges[:-1] + SHARPENED_PIXEL / 2, grid.velocity[grid.velocity > edges[-1]])
    return velocity, seen / seen.sum(axis=1, keepdims=True)
