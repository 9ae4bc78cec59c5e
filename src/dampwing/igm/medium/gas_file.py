"""The HDF5 layout of a user's own gas skewers; docs/simulation-files.md describes it."""

import h5py
import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.igm.medium.gas import Gas
from dampwing.igm.medium.topology import SPLITS
from dampwing.storage import PathLike, create_hdf5, open_hdf5
from dampwing.units import Array

KIND, FORMAT = "gas", 1
SHORTEST_MPC = 20.0

# Wide enough for any simulation, narrow enough to catch logarithms, δ for Δ, and cgs units.
_LIMITS = {
    "overdensity": (1e-4, 1e9, "density over the mean"),
    "temperature": (20.0, 1e9, "in K"),
    "velocity": (-5000.0, 5000.0, "in km/s"),
}


def _check_layout(file: h5py.File, path: PathLike) -> None:
    for name in ("step_mpc", *_LIMITS):
        if not isinstance(file.get(name), h5py.Dataset):
            raise DampwingError(f"{path}: has no dataset '{name}'")
    shape = file["overdensity"].shape
    if len(shape) != 2 or any(file[name].shape != shape for name in _LIMITS):
        raise DampwingError(f"{path}: {', '.join(_LIMITS)} must share one shape (skewers, samples)")
    step = float(file["step_mpc"][()])
    if not (0 < step <= 1 and step * shape[1] >= SHORTEST_MPC):
        raise DampwingError(
            f"{path}: needs step_mpc of at most 1 and skewers at least {SHORTEST_MPC:g} comoving "
            f"Mpc long, not {shape[1]} samples of {step:g}"
        )
    if "split" in file:
        split = file["split"][()]
        if split.shape != shape[:1] or not np.isin(split, range(len(SPLITS))).all():
            raise DampwingError(f"{path}: split must hold 0, 1 or 2 for each skewer")


def _check_values(gas: Gas, rows: Array, path: PathLike) -> None:
    for name, (low, high, meaning) in _LIMITS.items():
        values = getattr(gas, name)
        bad = ~((values >= low) & (values <= high)).all(axis=1)
        if bad.any():
            raise DampwingError(
                f"{path}: {name} of skewer {rows[bad][0]} is not within {low:g} to {high:g} "
                f"({meaning})"
            )


def read_gas(path: PathLike, rows: Array) -> Gas:
    with open_hdf5(path, KIND, FORMAT) as file:
        fields = {name: np.array([file[name][row] for row in rows], float) for name in _LIMITS}
        gas = Gas(step_mpc=float(file["step_mpc"][()]), **fields)
    _check_values(gas, rows, path)
    return gas


def gas_pool(path: PathLike, split: str) -> Array:
    """The rows of one split, all checked, so that a bad skewer cannot stop a run part way."""
    with open_hdf5(path, KIND, FORMAT) as file:
        _check_layout(file, path)
        splits = file["split"][()] if "split" in file else np.zeros(len(file["overdensity"]))
    rows = np.flatnonzero(splits == SPLITS.index(split))
    if len(rows) == 0:
        raise DampwingError(f"{path}: has no skewer in the {split} split")
    for first in range(0, len(rows), 256):
        read_gas(path, rows[first : first + 256])
    return rows


@default_float_errors
def write_gas(
    path: PathLike,
    *,
    step_mpc: float,
    overdensity: ArrayLike,
    temperature: ArrayLike,
    velocity: ArrayLike,
    split: ArrayLike | None = None,
) -> None:
    """Store skewers (skewer, sample) for `dampwing simulate --gas`; see `Gas` for their units."""
    arrays = [np.asarray(values, np.float32) for values in (overdensity, temperature, velocity)]
    with create_hdf5(path, KIND, FORMAT, {}) as file:
        file["step_mpc"] = step_mpc
        file.update(zip(_LIMITS, arrays, strict=True))
        if split is not None:
            file["split"] = split
        _check_layout(file, path)
        _check_values(Gas(step_mpc, *arrays), np.arange(len(arrays[0])), path)
