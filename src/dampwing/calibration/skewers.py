"""A mock's transmission, drawn from the trained model itself."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from dampwing.models.nodes import draw_neighbour
from dampwing.models.transmission import TransmissionModel, load_transmission_model
from dampwing.units import Array

J1342_Z, J1342_ABS_MAG = 7.5413, -26.76
USUAL_DEPTH = 0.6  # of a spectrum of S/N 10, for which draws from a model are made


@dataclass(frozen=True, eq=False)
class Sightline:
    transmission: Array
    z: float
    abs_mag: float
    local: tuple[float, float] = (np.nan, np.nan)  # log_n_hi and r_patch


class ModelSkewers:
    """Draws from a transmission model, by default for J1342. They need no simulation.

    Between the nodes of θ, a draw comes from a neighbouring node with its bilinear weight.
    """

    def __init__(
        self,
        model: TransmissionModel | None = None,
        *,
        background: float | None = None,
        temperature: float | None = None,
        topology: str | None = None,
    ) -> None:
        model = model or load_transmission_model()
        if (background, temperature, topology) != (None, None, None):
            universes = model.universes.fixed(background, temperature, topology)
            model = replace(model, universes=universes)
        self.grid = model.grid
        self._mixture_at = lru_cache(maxsize=1)(partial(model.at, depth=USUAL_DEPTH))

    def draw(
        self,
        rng: np.random.Generator,
        x_hi: float,
        log_tq: float,
        z: float | None = None,
        abs_mag: float | None = None,
    ) -> Sightline:
        z = J1342_Z if z is None else z
        abs_mag = J1342_ABS_MAG if abs_mag is None else abs_mag
        mixture = self._mixture_at(z, abs_mag)
        row = draw_neighbour(mixture.x_hi, x_hi, rng)
        column = draw_neighbour(mixture.log_tq, log_tq, rng)
        weights = mixture.weighting.at(int(row * len(mixture.log_tq) + column)).astype(float)
        k = rng.choice(len(weights), p=weights / weights.sum())
        rng.choice(1, p=mixture.offset_weights)
        v = mixture.means[k] + mixture.factors[k] @ rng.standard_normal(mixture.means.shape[1])
        return Sightline(1 - mixture.bases[0] @ v, z, abs_mag)
