"""Posterior samples that any sampler wrote to a NumPy .npz or an HDF5 file."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from dampwing.calibration.coverage import Coverage
from dampwing.errors import DampwingError, blaming
from dampwing.storage import PathLike
from dampwing.units import Array

KEYS = ("samples", "truths", "log_prob", "log_prob_truths", "names")


class SampleFile:
    """The arrays named in `KEYS`, each optional until it is used."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise DampwingError(f"{path}: no such file")
        try:
            with h5py.File(path) if h5py.is_hdf5(path) else np.load(path) as file:
                self.arrays = {key: np.asarray(file[key]) for key in KEYS if key in file}
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise DampwingError(f"{path}: not an .npz or HDF5 file of plain arrays") from error

    def __getitem__(self, key: str) -> Array:
        if key not in self.arrays:
            raise DampwingError(f"no array named '{key}'")
        return self.arrays[key]

    def names(self, sample_axes: int) -> list[str]:
        """Each parameter's name, or its index. `sample_axes` axes come before the parameters'."""
        samples = self["samples"]
        count = samples.shape[-1] if samples.ndim > sample_axes else 1
        given = np.ravel(self.arrays.get("names", np.arange(count)))
        if len(given) != count:
            raise DampwingError(f"{len(given)} names for {count} parameters")
        return [name.decode() if isinstance(name, bytes) else str(name) for name in given]

    def has_log_prob(self) -> bool:
        return "log_prob" in self.arrays and "log_prob_truths" in self.arrays

    def coverage(self, parameters: Sequence[str] | None) -> Coverage:
        with blaming(self.path):
            if not parameters and self.has_log_prob():
                return Coverage.from_log_prob(self["log_prob"], self["log_prob_truths"])
            chosen = self._indices(parameters, 2)
            return Coverage.from_samples(self["samples"], self["truths"], parameters=chosen)

    def reweighted(
        self, coverage: Coverage, mocks: "SampleFile", parameters: Sequence[str] | None
    ) -> tuple[Array, dict[str, Array]]:
        """The weights of one posterior's draws, and the draws of each parameter."""
        with blaming(self.path):
            samples = self["samples"]
            if samples.ndim not in (1, 2) or samples.dtype.kind not in "fiu" or not samples.size:
                raise DampwingError("expected numbers of shape (draws, parameters) in 'samples'")
            if not parameters and "samples" in mocks.arrays:
                ours, theirs = len(self.names(1)), len(mocks.names(2))
                if ours != theirs:
                    raise DampwingError(
                        f"has {ours} parameters, but the mocks have {theirs}; "
                        "name those they share with --parameter"
                    )
            if parameters or not mocks.has_log_prob():
                chosen = self._indices(parameters, 1)
                weights = coverage.weights_from_samples(samples, parameters=chosen)
            elif self["log_prob"].shape == samples.shape[:1]:
                weights = coverage.weights(self["log_prob"])
            else:
                raise DampwingError("'log_prob' must hold one value for each draw")
            columns = samples.reshape(len(samples), -1).T
            return weights, dict(zip(self.names(1), columns, strict=True))

    def _indices(self, parameters: Sequence[str] | None, sample_axes: int) -> list[int] | None:
        if not parameters:
            return None
        names = self.names(sample_axes)
        if unknown := [name for name in parameters if name not in names]:
            raise DampwingError(f"no parameter {unknown[0]!r}; there are {', '.join(names)}")
        return [names.index(name) for name in parameters]
