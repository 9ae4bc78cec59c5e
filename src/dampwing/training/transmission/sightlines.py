"""Simulated sightlines, from one file or several, as points in the mixture's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dampwing.errors import DampwingError, blaming
from dampwing.igm.simulation_file import Simulations
from dampwing.models.profiles import absorption_matrix, wing_extension
from dampwing.models.transmission import STEADY
from dampwing.spectra.binning.grid import HYBRID_BREAK, PIXEL, Grid
from dampwing.units import Array

WING_MODES = 4
SHIFTS = 7  # quantiles of the jitter, which the runs take in turn
PROFILES_PER_READ = 100_000
COLUMNS = ("z", "abs_mag", "x_hi", "skewer", "background", "temperature", "topology", "lifetimes")


@dataclass(frozen=True, eq=False)
class Sightlines:
    """Simulated sightlines and their parameters, with one row in each array for each run."""

    z: Array
    abs_mag: Array
    x_hi: Array
    skewer: Array
    background: Array
    temperature: Array
    topology: Array
    lifetimes: Array  # (runs, profiles)
    light_curve: Array  # as a place in `light_curve_names`
    light_curve_names: tuple[str, ...]
    local: Array | None  # (runs, 2): log_n_hi and r_patch
    topology_names: tuple[str, ...]
    points: Array  # (runs, profiles, coordinates)
    basis: Array  # absorption = basis @ a point

    @classmethod
    def of(cls, files: Sequence[Simulations], grid: Grid, jitter: float) -> "Sightlines":
        """The files' runs on the grid, each displaced by an error in z of σ = `jitter` km/s."""
        first = files[0]
        for other in files[1:]:
            _require_alike(first, other)
        with blaming(first.path):
            basis, encode = _coordinates(first, grid)
        shifts = np.array([NormalDist().inv_cdf((n + 0.5) / SHIFTS) for n in range(SHIFTS)])
        projections = [
            (encode @ absorption_matrix(first.velocity_edges, grid, shift)).T.astype(np.float32)
            for shift in jitter * shifts / shifts.std()
        ]
        step = max(1, PROFILES_PER_READ // first.lifetimes.shape[1])
        points = [
            _projected(1 - file.transmission(slice(start, start + step)), projections)
            for file in files
            for start in range(0, len(file), step)
        ]
        pairs = [(f.log_n_hi, f.r_patch) for f in files]
        local = [np.column_stack([n, r]) for n, r in pairs if n is not None and r is not None]
        names = tuple(sorted({f.light_curve for f in files}, key=lambda n: (n != STEADY, n)))
        return cls(
            light_curve=np.concatenate(
                [np.full(len(f), names.index(f.light_curve)) for f in files]
            ),
            light_curve_names=names,
            **{name: np.concatenate([getattr(f, name) for f in files]) for name in COLUMNS},
            local=np.concatenate(local) if len(local) == len(files) else None,
            topology_names=first.topology_names,
            points=np.concatenate(points),
            basis=basis,
        )


def _projected(absorption: Array, projections: Sequence[Array]) -> Array:
    """(runs, profiles, coordinates), from (runs, profiles, pixels); runs take each one in turn."""
    points = np.empty((*absorption.shape[:2], projections[0].shape[1]), np.float32)
    for turn, projection in enumerate(projections):
        points[turn :: len(projections)] = absorption[turn :: len(projections)] @ projection
    return points


def _require_alike(first: Simulations, other: Simulations) -> None:
    alike = {
        "pixels": np.array_equal(first.velocity_edges, other.velocity_edges),
        "lifetimes": np.array_equal(first.log_tq, other.log_tq)
        and first.lifetimes.shape[1] == other.lifetimes.shape[1],
        "topologies": first.topology_names == other.topology_names,
        "physics": first.provenance.get("physics") == other.provenance.get("physics"),
    }
    for what, same in alike.items():
        if not same:
            raise DampwingError(f"{other.path}: its {what} differ from those of {first.path}")


def _coordinates(simulations: Simulations, grid: Grid) -> tuple[Array, Array]:
    """A basis for absorption on the grid, and the matrix from its near pixels to coordinates.

    Each pixel of the proximity zone is a coordinate. The smooth wing takes the far wing's
    amplitude and a few principal components of what that leaves.
    """
    to_grid = absorption_matrix(simulations.velocity_edges, grid)
    resolved = int(np.searchsorted(grid.velocity, HYBRID_BREAK))
    stride = max(1, simulations.lifetimes.size // PROFILES_PER_READ)
    sample = 1 - simulations.transmission(np.arange(0, len(simulations), stride))
    wing = sample.reshape(-1, sample.shape[-1]) @ to_grid[resolved:].T
    amplitude = wing[:, -1]
    typical = amplitude @ wing / (amplitude @ amplitude)
    remainder = wing - np.outer(amplitude, typical)
    modes = np.linalg.eigh(remainder.T @ remainder)[1][:, -WING_MODES:]

    size = resolved + WING_MODES + 1
    encode, decode = np.zeros((size, len(to_grid))), np.zeros((len(to_grid), size))
    # Scaled so that one noise level suits every coordinate.
    scale = np.sqrt(grid.width[:resolved] / PIXEL)
    encode[:resolved, :resolved], decode[:resolved, :resolved] = np.diag(scale), np.diag(1 / scale)
    encode[resolved:-1, resolved:], decode[resolved:, resolved:-1] = modes.T, modes
    encode[resolved:-1, -1] -= typical @ modes
    encode[-1, -1] = np.linalg.norm(typical)
    decode[resolved:, -1] = typical / encode[-1, -1]

    return wing_extension(grid) @ decode, encode
