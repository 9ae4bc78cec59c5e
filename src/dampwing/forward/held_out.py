"""Real continua for honest mocks, each with a continuum model that never saw it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dampwing.models.continuum import ContinuumModel
from dampwing.models.continuum_folds import Fold, held_out_folds
from dampwing.units import Array, to_wavelength


class HeldOut(NamedTuple):
    """One real quasar's continuum, and the model to fit its mocks with."""

    name: str
    continuum: tuple[Array, Array]  # rest wavelength and f_λ, as `Model.mock` takes them
    model: ContinuumModel  # as `Model` takes it for `continuum_model`
    shift: float  # of the lines from the systemic redshift, km/s


def draw_held_out(rng: np.random.Generator, folds: Sequence[Fold] | None = None) -> HeldOut:
    """A random continuum of the `folds`, by default the shipped model's.

    It is moved by a draw from its model's prior on the lines' shift.
    """
    quasars = [(fold, n) for fold in folds or held_out_folds() for n in range(len(fold.names))]
    fold, row = quasars[rng.integers(len(quasars))]
    shift = fold.model.shift_sigma * rng.standard_normal()
    wave = to_wavelength(fold.model.velocity + shift)
    return HeldOut(fold.names[row], (wave, fold.continua[row]), fold.model, shift)
