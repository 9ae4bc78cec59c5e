"""The HDF5 layout of finished transmission skewers, ours or another code's.

A run is one sightline at one (z, M1450, x_HI), through all lifetimes or a few of them.
docs/simulation-files.md describes the layout.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.igm.medium.topology import X_HI_NODES, nearest_node
from dampwing.storage import PathLike, create_hdf5, open_hdf5, read_provenance
from dampwing.units import Array

KIND, FORMAT = "simulation", 3
LOG_TQ = np.linspace(3, 8, 51)
FULL_SCALE = np.iinfo(np.uint16).max  # the stored integer that means a transmission of 1
RUN_COLUMNS = ("z", "abs_mag", "x_hi", "skewer")
OPTIONAL_COLUMNS = ("log_n_hi", "r_patch", "background", "temperature", "topology")


def default_edges(pixel: float = 125.0) -> Array:
    """Pixels of `pixel` km/s that cover -8000 to +2000 km/s, then of 500 km/s to +13,500."""
    if not 4 <= pixel <= 2000:
        raise DampwingError(f"the pixel must be between 4 and 2000 km/s, not {pixel:g}")
    blue = 2000 - pixel * np.arange(np.ceil(10_000 / pixel - 1e-9), 0, -1)
    return np.concatenate([blue, np.arange(2000.0, 13_501.0, 500.0)])


def quantise(transmission: Array) -> Array:
    return np.rint(np.clip(transmission, 0, 1) * np.float32(FULL_SCALE)).astype(np.uint16)


@dataclass(frozen=True, eq=False)
class Simulations:
    """The runs of a file, less those with a proximate DLA. Transmission is read on demand."""

    path: Path
    z: Array
    abs_mag: Array
    x_hi: Array
    skewer: Array
    log_tq: Array  # the axis of lifetimes, of which each run holds all or a few
    lifetime_index: Array  # (runs, lifetimes) where each stored profile lies on that axis
    log_n_hi: Array | None  # the local quantities, if the file has them: see igm.local
    r_patch: Array | None
    background: Array  # dex above the fiducial means; 0 if the file does not say
    temperature: Array
    topology: Array  # index into topology_names
    topology_names: tuple[str, ...]
    light_curve: str  # steady, episodic, random_walk or own: see igm.light_curves
    draws: Mapping[str, Array]  # what each sightline drew: see igm.physics and igm.light_curves
    velocity_edges: Array
    provenance: Mapping[str, Any]
    rows: Array  # where each run lies in the file
    dropped: int  # runs left out for a proximate DLA

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lifetimes(self) -> Array:
        """(runs, lifetimes): log t_Q of each stored profile."""
        return self.log_tq[self.lifetime_index]

    def transmission(self, runs: slice | ArrayLike = slice(None)) -> Array:
        """Pixel-averaged transmission, float32 of shape (runs, lifetimes, pixels)."""
        wanted = self.rows[runs if isinstance(runs, slice) else np.atleast_1d(runs)]
        rows, order = np.unique(wanted, return_inverse=True)
        with open_hdf5(self.path, KIND, FORMAT, verify=False) as file:
            stored = file["transmission"]
            values = np.empty((len(rows), *stored.shape[1:]), np.float32)
            # HDF5 reads slices far faster than lists of rows.
            starts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
                values[start:stop] = stored[rows[start] : rows[stop - 1] + 1]
            if stored.dtype == np.uint16:
                values /= np.float32(FULL_SCALE)
            elif not np.all((values >= 0) & (values <= 1.001)):
                raise DampwingError(f"{self.path}: transmission must be finite and within 0 to 1")
        return values if np.array_equal(rows, wanted) else values[order]


def rises(values: Array) -> bool:
    """Whether this is an axis: two or more finite values in rising order."""
    is_list = values.ndim == 1 and len(values) > 1
    return bool(is_list and np.isfinite(values).all() and (np.diff(values) > 0).all())


def _topology_names(file: h5py.File) -> tuple[str, ...]:
    return tuple(read_provenance(file).get("topology_names", ["unnamed"]))


def _draw_paths(file: h5py.File) -> list[str]:
    return [f"draws/{name}" for name in file.get("draws", ())]


def _check_layout(file: h5py.File, path: PathLike) -> None:
    def require(condition: Any, cause: str) -> None:
        if not condition:
            raise DampwingError(f"{path}: {cause}")

    for name in (*RUN_COLUMNS, "log_tq", "velocity_edges", "transmission"):
        require(isinstance(file.get(name), h5py.Dataset), f"has no dataset '{name}'")
    if "done" in file:
        done = file["done"][()]
        require(
            done.all(),
            f"unfinished ({done.mean():.0%} done); repeat the command that made it to resume",
        )
    for name in ("log_tq", "velocity_edges"):
        require(rises(file[name][()]), f"{name} must be a rising list of finite values")
    stored = file["transmission"]
    runs, lifetimes = file["z"].size, file["log_tq"].size
    if "lifetime_index" in file:
        index = file["lifetime_index"][()]
        require(
            index.dtype.kind in "iu"
            and index.shape[:-1] == (runs,)
            and ((index >= 0) & (index < lifetimes)).all(),
            "lifetime_index must hold a row of indices into log_tq for each run",
        )
        lifetimes = index.shape[1]
    shape = (runs, lifetimes, file["velocity_edges"].size - 1)
    require(
        stored.shape == shape,
        f"transmission has shape {stored.shape}, but (runs, lifetimes, pixels) is {shape}",
    )
    require(
        stored.dtype == np.uint16 or stored.dtype.kind == "f",
        f"transmission must be floating point or uint16, not {stored.dtype}",
    )
    for name in (*RUN_COLUMNS, *OPTIONAL_COLUMNS, "proximate_dla", *_draw_paths(file)):
        if name in file:
            column = file[name][()]
            require(
                column.shape == shape[:1] and np.isfinite(column).all(),
                f"{name} must hold one finite value for each of the {shape[0]} runs",
            )
    require(("log_n_hi" in file) == ("r_patch" in file), "needs both log_n_hi and r_patch, or none")
    if "topology" in file:
        names = len(_topology_names(file))
        known = np.isin(file["topology"][()], range(names)).all()
        require(known, f"topology must index the {names} topology_names of its provenance")
    off_node = np.abs(file["x_hi"][()] - X_HI_NODES[nearest_node(file["x_hi"][()])])
    require(np.all(off_node < 1e-4), "x_hi must lie on the nodes 0, 0.05, ... 1")


def unfinished_path(path: PathLike) -> Path:
    """Where a simulation grows until its last run is written."""
    return Path(f"{path}.unfinished")


def read_simulations(path: PathLike) -> Simulations:
    if not Path(path).exists() and unfinished_path(path).exists():
        raise DampwingError(f"{path}: unfinished; repeat the command that began it to resume")
    with open_hdf5(path, KIND, FORMAT) as file:
        _check_layout(file, path)
        total = len(file["z"])
        dla = file["proximate_dla"][()] if "proximate_dla" in file else np.zeros(total)
        rows = np.flatnonzero(dla == 0)
        if len(rows) == 0:
            raise DampwingError(f"{path}: holds no run without a proximate DLA")

        def column(name: str, kind: type = float) -> Array:
            return file[name][()][rows].astype(kind) if name in file else np.zeros(len(rows), kind)

        if "lifetime_index" in file:
            lifetime_index = file["lifetime_index"][()][rows]
        else:
            lifetimes = len(file["log_tq"])
            lifetime_index = np.broadcast_to(np.arange(lifetimes), (len(rows), lifetimes))
        return Simulations(
            path=Path(path).resolve(),
            z=column("z"),
            abs_mag=column("abs_mag"),
            x_hi=X_HI_NODES[nearest_node(column("x_hi"))],
            skewer=column("skewer", int),
            lifetime_index=lifetime_index,
            log_n_hi=column("log_n_hi") if "log_n_hi" in file else None,
            r_patch=column("r_patch") if "r_patch" in file else None,
            background=column("background"),
            temperature=column("temperature"),
            topology=column("topology", int),
            topology_names=_topology_names(file),
            light_curve=str(file.attrs.get("light_curve", "steady")),
            draws={Path(name).name: column(name, np.float32) for name in _draw_paths(file)},
            log_tq=file["log_tq"][()].astype(float),
            velocity_edges=file["velocity_edges"][()].astype(float),
            provenance=read_provenance(file),
            rows=rows,
            dropped=total - len(rows),
        )


@default_float_errors
def write_simulations(
    path: PathLike,
    *,
    z: ArrayLike,
    abs_mag: ArrayLike,
    x_hi: ArrayLike,
    skewer: ArrayLike,
    velocity_edges: ArrayLike,
    transmission: ArrayLike,
    log_tq: ArrayLike = LOG_TQ,
    log_n_hi: ArrayLike | None = None,
    r_patch: ArrayLike | None = None,
    provenance: Mapping[str, Any] | None = None,
) -> None:
    """Store transmission (runs, lifetimes, pixels) from any code. A scalar serves all runs.

    It is floating point from 0 to 1, or uint16 with 65535 for 1.
    """
    values = np.asarray(transmission)
    if values.dtype.newbyteorder("=") != np.uint16:
        values = values.astype(np.float32)
        if not np.all((values >= 0) & (values <= 1.001)):
            raise DampwingError(
                f"{path}: transmission must be within 0 to 1, or uint16 with {FULL_SCALE} for 1"
            )
        values = quantise(values)
    if values.ndim != 3:
        raise DampwingError(f"{path}: transmission must be (runs, lifetimes, pixels)")
    with create_hdf5(path, KIND, FORMAT, provenance or {}) as file:
        columns = dict(zip(RUN_COLUMNS, (z, abs_mag, x_hi, skewer), strict=True))
        for name, column in (columns | {"log_n_hi": log_n_hi, "r_patch": r_patch}).items():
            if column is not None:
                file[name] = np.full(len(values), column) if np.ndim(column) == 0 else column
        file["log_tq"] = log_tq
        file["velocity_edges"] = velocity_edges
        file["transmission"] = values.astype(np.uint16, copy=False)
        _check_layout(file, path)
