"""A simulation file that is filled batch by batch, and survives being killed at any moment.

All its space is laid out before the first batch, so that filling it never touches HDF5's own
bookkeeping, and a batch is marked done only once its data are on disk.
"""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from dampwing._version import __version__
from dampwing.damage import append_checksum
from dampwing.errors import DampwingError, writing
from dampwing.igm.simulation_file import FORMAT, KIND, LOG_TQ, unfinished_path
from dampwing.storage import PathLike, lay_out_hdf5, open_hdf5, read_provenance
from dampwing.units import Array

BOOKKEEPING_BYTES = 1 << 17  # far more than HDF5's own records and the axes take


class Checkpoint:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.done: Array = file["done"][()].astype(bool)  # for each run

    def write(self, runs: slice, results: Mapping[str, Array]) -> None:
        for name, values in results.items():
            self._file[name][runs] = values
        self._file.flush()
        os.fsync(self._file.id.get_vfd_handle())
        self._file["done"][runs] = self.done[runs] = True
        self._file.flush()


def _check_same_request(working: PathLike, provenance: Mapping[str, Any]) -> None:
    try:
        with open_hdf5(working, KIND, FORMAT) as file:
            begun = read_provenance(file) | {"version": file.attrs["dampwing_version"]}
    except DampwingError as error:
        if isinstance(error.__cause__, BlockingIOError):
            raise DampwingError(f"{working}: another process is writing it") from error
        raise
    wanted = json.loads(json.dumps(provenance)) | {"version": __version__}
    if changed := [name for name in wanted if wanted[name] != begun.get(name)]:
        raise DampwingError(
            f"{working}: was begun with a different {', '.join(changed)}; "
            "repeat its command to resume it, or delete it"
        )


@contextmanager
def open_checkpoint(
    path: PathLike,
    columns: Mapping[str, Array],
    results: Sequence[str],
    velocity_edges: Array,
    provenance: Mapping[str, Any],
) -> Iterator[Checkpoint]:
    """Begin or resume a simulation. It takes the name `path` when the block ends without error.

    `columns` are known already; `results` names those that the batches fill.
    """
    if os.path.isdir(path):  # noqa: PTH112 (pathlib raises on a name that is too long)
        raise DampwingError(f"{path}: is a folder; name the file to write")
    working = unfinished_path(path)
    if os.path.exists(working):  # noqa: PTH110
        _check_same_request(working, provenance)
    else:
        runs, lifetimes = len(columns["z"]), columns.get("lifetime_index", LOG_TQ).shape[-1]
        shape = (runs, lifetimes, len(velocity_edges) - 1)
        size = 2 * math.prod(shape) + (2 + 4 * len(results)) * runs + BOOKKEEPING_BYTES
        size += sum(column.nbytes for column in columns.values())
        with lay_out_hdf5(working, KIND, FORMAT, provenance, size) as file:
            file.update(columns, log_tq=LOG_TQ, velocity_edges=velocity_edges)
            file.attrs["light_curve"] = provenance["light_curve"]["name"]
            for name in ("proximate_dla", "done"):
                file[name] = np.zeros(runs, np.uint8)
            for name in results:
                file[name] = np.zeros(runs, np.float32)
            # The first write reserves the whole of a contiguous dataset.
            file.create_dataset("transmission", shape, np.uint16)[-1] = 0
    with writing(working):
        with h5py.File(working, "r+") as file:
            checkpoint = Checkpoint(file)
            try:
                yield checkpoint
            finally:
                if not checkpoint.done.any():
                    working.unlink()  # nothing to resume, so leave nothing in the way
        append_checksum(working)
        working.replace(path)
