"""A continuum model made from a user's own set of continua, to serve as the prior."""

import hashlib
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.models.continuum import WHITE_PIXEL, ContinuumModel, load_continuum_model
from dampwing.spectra.arguments import as_curves
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array, to_velocity

NAME = "continuum_model"
NEEDED = (1212.0, 1300.0)  # rest Å: Lyα, its wing, and where continua are normalised
FEWEST = 5  # so that each of the `FOLDS` holds one out
FOLDS = 5
PIXEL = 250.0  # km/s
LATENT, RANK = 5, 72  # modes of ξ and of δ, as in the shipped model
CORRELATION = 2_000.0  # km/s; what the set's modes miss is taken as smooth over a broad line's σ
LEAST_WHITE = 0.005  # per 500 km/s; no real spectrum is smoother than this


def model_from_continua(given: Any) -> ContinuumModel:
    """The log-normal model with the mean and covariance of a user's (wavelength, draws).

    Each draw is divided by its flux at 1285 Å. The covariance also holds what a finite set must
    miss, and the shipped model's scatter beyond the ends of the set's wavelengths.
    """
    wave, draws = as_curves(given, NAME, NEEDED)
    if len(draws) < FEWEST:
        raise DampwingError(f"{NAME} needs at least {FEWEST} continua, not {len(draws)}")
    shipped = load_continuum_model()
    grid = Grid(np.arange(shipped.velocity[0], shipped.velocity[-1], PIXEL))
    velocity = to_velocity(wave)
    covered = (grid.velocity >= velocity[0]) & (grid.velocity <= velocity[-1])
    binned = np.array([np.interp(grid.sample_points, velocity, one).mean(axis=1) for one in draws])
    if binned[:, covered].min() <= 0:
        raise DampwingError(f"{NAME}: every continuum must be positive at every wavelength")
    # Beyond its ends, each continuum keeps its last ratio to the shipped mean.
    nearest = np.clip(np.arange(len(grid)), *np.flatnonzero(covered)[[0, -1]])
    usual = np.log(shipped.on_grid(grid).mean)
    logs = np.log(binned[:, nearest]) + usual - usual[nearest]
    logs -= logs[:, np.abs(grid.velocity - to_velocity(1285.0)) < 2 * PIXEL].mean(axis=1)[:, None]
    deviations = logs - logs.mean(axis=0)
    covariance = deviations.T @ deviations * (len(logs) + 1) / (len(logs) * (len(logs) - 1))
    covariance += _unspanned(logs, grid.velocity) + _beyond(shipped, grid, nearest)

    variances, modes = np.linalg.eigh(covariance)
    variances, modes = variances[::-1].clip(1e-12), modes.T[::-1]
    kept = slice(LATENT, LATENT + RANK)
    white = variances[kept.stop :] @ modes[kept.stop :] ** 2 * PIXEL / WHITE_PIXEL
    return ContinuumModel(
        velocity=grid.velocity,
        mean=np.exp(logs.mean(axis=0)),
        basis=modes[:LATENT],
        coefficient_covariance=np.diag(variances[:LATENT]),
        residual_mean=np.zeros(len(grid)),
        residual_factor=np.sqrt(variances[kept, None]) * modes[kept],
        residual_white=white + LEAST_WHITE**2,
        shift_sigma=0.0,  # the set holds its own lines' shifts
        provenance={
            "own_continua": len(logs),
            "sha256": hashlib.sha256(logs.tobytes()).hexdigest(),
        },
        floor=np.zeros(len(grid)),
        broad_band=np.zeros((0, len(grid))),
    )


def _unspanned(logs: Array, velocity: Array) -> Array:
    """(pixels, pixels): a smooth covariance, as large as what the set misses of its own members."""
    missed = []
    for fold in range(FOLDS):
        held_out = np.arange(len(logs)) % FOLDS == fold
        mean = logs[~held_out].mean(axis=0)
        rest = logs[~held_out] - mean
        variances, modes = np.linalg.eigh(rest.T @ rest)
        span = modes[:, variances > 1e-9 * variances.max()][:, -(LATENT + RANK) :]
        missed.append(logs[held_out] - mean - (logs[held_out] - mean) @ span @ span.T)
    correlation = np.exp(-0.5 * ((velocity[:, None] - velocity) / CORRELATION) ** 2)
    sigma = np.sqrt(correlation @ (np.vstack(missed) ** 2).mean(axis=0) / correlation.sum(axis=1))
    return sigma[:, None] * correlation * sigma


def _beyond(shipped: ContinuumModel, grid: Grid, nearest: Array) -> Array:
    """(pixels, pixels): the shipped model's covariance of ln s, from each pixel's `nearest`."""
    binned = shipped.on_grid(grid)
    assert binned.floor is not None
    emission = np.linalg.cholesky(shipped.coefficient_covariance).T @ binned.basis
    emission = np.vstack([emission, binned.residual_factor]) * (1 - binned.floor / binned.mean)
    modes = np.vstack([emission, binned.broad_band])
    modes = modes - modes[:, nearest]
    return modes.T @ modes
