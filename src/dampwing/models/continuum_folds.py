"""Real continua, each with a model that never saw its quasar: the truth for honest mocks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import h5py
import numpy as np

from dampwing.errors import DampwingError
from dampwing.models.continuum import FORMAT, ContinuumModel
from dampwing.storage import SHIPPED, PathLike, create_hdf5, open_hdf5, read_provenance
from dampwing.units import Array

KIND = "continuum folds"
COMPRESSED = {"compression": "gzip", "shuffle": True}


@dataclass(frozen=True, eq=False)
class Fold:
    """Some quasars' continua, and a continuum model that was trained without them."""

    model: ContinuumModel  # trained, Δ included, without these quasars
    continua: Array  # (m, n) on model.velocity, 1 at 1285 Å
    names: tuple[str, ...]
    source: tuple[str, ...]  # for each continuum, "autofit" or "paris"
    snr: tuple[float, ...] = ()  # of the spectrum behind each; infinite for a hand fit


@cache
def held_out_folds(path: PathLike = SHIPPED / "continuum_positive_folds.h5") -> Sequence[Fold]:
    """The folds of the shipped model, or those stored at `path`."""
    with open_hdf5(path, KIND, FORMAT) as file:
        if not len(file):
            raise DampwingError(f"{path}: holds no folds")
        provenance = read_provenance(file)
        return [
            Fold(
                model=ContinuumModel.read(group, provenance | read_provenance(group)),
                continua=np.asarray(group["continua"][()], dtype=float),
                names=tuple(group["names"].asstr()[()]),
                source=tuple(group["source"].asstr()[()]),
                snr=tuple(group["snr"][()].tolist()) if "snr" in group else (),
            )
            for group in file.values()
        ]


def paper_folds() -> Sequence[Fold]:
    """The folds of the shipped linear model. They hold the same quasars."""
    return held_out_folds(SHIPPED / "continuum_folds.h5")


def save_folds(path: PathLike, folds: Sequence[Fold], provenance: Mapping[str, Any]) -> None:
    """Write the folds to one compressed HDF5 file, atomically."""
    version = max((fold.model.format_version for fold in folds), default=FORMAT)
    with create_hdf5(path, KIND, version, provenance) as file:
        for number, fold in enumerate(folds):
            group = file.create_group(f"{number:03d}")
            model = fold.model
            replace(model, residual_factor=_coarse(model.residual_factor)).write(
                group, **COMPRESSED
            )
            group.create_dataset("continua", data=_coarse(fold.continua), dtype="f4", **COMPRESSED)
            group.create_dataset("names", data=fold.names, dtype=h5py.string_dtype())
            group.create_dataset("source", data=fold.source, dtype=h5py.string_dtype())
            group.create_dataset("snr", data=fold.snr, dtype="f4")
            group.attrs["provenance"] = json.dumps(model.provenance)


def _coarse(values: Array) -> Array:
    """Round to a multiple of 2⁻¹⁶, far below any continuum error, so that the file compresses."""
    return np.round(values * 2.0**16) / 2.0**16
