"""The stored transmission model: one mixture whose weights follow a quasar's surroundings."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import h5py
import numpy as np

from dampwing import storage
from dampwing.errors import DampwingError, shown
from dampwing.models import network
from dampwing.models.mixture import Gaussians, Mixture
from dampwing.models.nodes import hat_weights, node_prior
from dampwing.models.universe import Universes
from dampwing.models.weights import LocalWeights, Weights
from dampwing.spectra.binning.grid import HYBRID_BREAK, PAPER_BLUR, Grid, averaging_matrix
from dampwing.units import Array

KIND = "transmission model"
FORMAT_VERSION = 3
SHIPPED_MODELS = {"sky": "transmission.h5", "paper": "transmission_paper.h5"}
STEADY = "steady"  # the light curve of a quasar that has always been as bright as today
ARRAYS = ("x_hi", "log_tq", "z_range", "abs_mag_range", "basis", "means", "lifetimes", "tail")

# A model trained at a single z and M1450 still serves values rounded from them.
Z_TOLERANCE = 0.01
ABS_MAG_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class TransmissionModel:
    """The distribution of the Lyα transmission, for any quasar within its ranges of z and M1450."""

    grid: Grid
    x_hi: Array
    log_tq: Array
    z_range: network.Range
    abs_mag_range: network.Range
    basis: Array  # (pixels, coordinates); t = 1 - basis @ v
    means: Array  # (components, coordinates)
    factors: Array  # lower Cholesky factors of the components' covariances
    layers: network.Layers  # from a cell, lifetime, z, M1450, light curve and depth to log odds
    tilt_layers: network.Layers  # from the background and temperature to a change in those
    lifetimes: Array  # where the network is evaluated; weights are linear between them
    universes: Universes
    tail: Array  # each component's weight in the share of quasars that follow no parameter
    pixel_floor: float  # an error in a 500 km/s pixel's transmission that every fit allows for
    forest_error: float = 0.0  # and one in proportion to the light: see `forest_variance`
    jitter: float = 0.0  # km/s; the σ of the error in z that the profiles already have
    light_curves: tuple[str, ...] = (STEADY,)  # the kinds that it was trained on
    provenance: dict[str, Any] = field(default_factory=dict)

    def require_covers(self, z: float, abs_mag: float) -> None:
        """Refuse a quasar that lies outside the model's ranges."""
        for name, value, (low, high), tolerance in (
            ("z", z, self.z_range, Z_TOLERANCE),
            ("M1450", abs_mag, self.abs_mag_range, ABS_MAG_TOLERANCE),
        ):
            if low - tolerance <= value <= high + tolerance:
                continue
            remedy = (
                "that looks like an apparent magnitude: give it with --apparent-mag and --band"
                if name == "M1450" and value > 0
                else "to build a model for it, run `dampwing simulate` and "
                "`dampwing train transmission`, then fit with --transmission-model"
            )
            raise DampwingError(
                f"{name} = {value:g} is outside the transmission model's range, "
                f"{low:g} to {high:g}; {remedy}"
            )

    def require_light_curve(self, name: object) -> None:
        """Refuse a light curve that the model was not trained on."""
        if not isinstance(name, str) or name not in self.light_curves:
            raise DampwingError(
                f"light_curve must be {' or '.join(map(repr, self.light_curves))} with this "
                f"transmission model, not {shown(name)}"
            )

    @lru_cache(maxsize=1)  # noqa: B019 (mocks of one quasar share its weights and their moments)
    def at(
        self, z: float, abs_mag: float, depth: float = 0.0, light_curve: str | None = None
    ) -> Mixture:
        """The mixture for one quasar, as a spectrum of that `network.depth_of` sees it.

        It assumes `light_curve`, by default the model's first, and holds the others' weights too.
        """
        self.require_covers(z, abs_mag)
        scaling, universes = network.Scaling(self.z_range, self.abs_mag_range), self.universes
        cells = universes.cells
        features = network.x_hi_features(self.x_hi) if cells is None else cells.features
        inputs = scaling.inputs(features[:, None], self.lifetimes, z, abs_mag)
        inputs = inputs.reshape(-1, inputs.shape[-1])
        tilt = np.ones((len(self.means), 1), np.float32)
        if self.tilt_layers:
            shared = scaling.shared_inputs(universes.nodes, z, abs_mag)
            tilt = network.odds_in_place(network.logits(self.tilt_layers, shared)).T
        weights: dict[str, Weights] = {
            name: LocalWeights(
                universes,
                hat_weights(self.lifetimes, self.log_tq),
                node_prior(self.x_hi, self.log_tq),
                self._hidden(inputs, place, depth),
                self._last_layer,
                tilt,
            )
            for place, name in enumerate(self.light_curves)
        }
        return Mixture(
            self.grid,
            self.x_hi,
            self.log_tq,
            self.basis[None],
            np.zeros(1),
            np.ones(1),
            self._gaussians,
            weights[light_curve or self.light_curves[0]],
            self.tail,
            weights,
        )

    def _hidden(self, inputs: Array, light_curve: int, depth: float) -> Array:
        """(features, settings): what the last layer takes, ending in a row of ones for its bias."""
        inputs = network.with_light_curve(inputs, light_curve, len(self.light_curves))
        if len(self.layers[0][0]) > inputs.shape[1]:  # older models take no depth
            inputs = network.with_depth(inputs, depth)
        hidden = network.hidden(self.layers, inputs)
        return np.vstack([hidden.T, np.ones_like(hidden[:, 0])])

    def in_universe(
        self, background: float | None, temperature: float | None, topology: str | None
    ) -> "TransmissionModel":
        """The same model, with each of the shared parameters that is given known."""
        return replace(self, universes=self.universes.fixed(background, temperature, topology))

    @property
    def physics(self) -> str | None:
        """The named set of physics that its sightlines were simulated with, if any."""
        return self.provenance.get("physics")

    @cached_property
    def coarsened(self) -> "TransmissionModel":
        """The same distribution in the paper's 500 km/s pixels, which this grid's must divide."""
        grid = Grid.uniform(blur=self.grid.blur)
        fine, coarse = (int(np.searchsorted(g.velocity, HYBRID_BREAK)) for g in (self.grid, grid))
        averaged = averaging_matrix(self.grid.edges, grid.edges) @ self.basis
        # Each pixel of the proximity zone becomes a coordinate; those of the wing stay.
        reduce = np.vstack([averaged[:coarse], np.eye(averaged.shape[1])[fine:]])
        factors = reduce @ self.factors
        return replace(
            self,
            grid=grid,
            basis=np.column_stack([np.eye(len(grid), coarse), averaged[:, fine:]]),
            means=self.means @ reduce.T,
            factors=np.linalg.cholesky(factors @ factors.mT).astype(np.float32),
        )

    @cached_property
    def _gaussians(self) -> Gaussians:
        return Gaussians(self.means.astype(float), np.ascontiguousarray(self.factors, np.float32))

    @cached_property
    def _last_layer(self) -> Array:
        return np.ascontiguousarray(np.vstack(self.layers[-1]).T)

    def save(self, path: storage.PathLike) -> None:
        """Write the model to an HDF5 file, atomically, with its factors in half precision."""
        rows, columns = np.tril_indices(self.means.shape[1])
        with storage.create_hdf5(path, KIND, FORMAT_VERSION, self.provenance) as file:
            file["velocity_edges"] = self.grid.edges
            file.attrs["zero_level"] = self.pixel_floor
            file.attrs.update(blur=self.grid.blur, forest_error=self.forest_error)
            file.attrs.update(jitter=self.jitter, light_curves=list(self.light_curves))
            for name in ARRAYS:
                file[name] = getattr(self, name)
            file["packed_factors"] = self.factors[:, rows, columns].astype(np.float16)
            for name in ("layers", "tilt_layers"):
                group = file.create_group(name)
                for index, (matrix, bias) in enumerate(getattr(self, name)):
                    group[f"{index}/matrix"], group[f"{index}/bias"] = matrix, bias
            self.universes.write(file.create_group("universes"))


def load_transmission_model(
    path: storage.PathLike | None = None, *, physics: str = "sky"
) -> TransmissionModel:
    """A user's model, or the one shipped for `physics`."""
    if not isinstance(physics, str) or physics not in SHIPPED_MODELS:
        raise DampwingError(f"physics must be 'sky' or 'paper', not {physics!r}")
    if path is None:
        return _shipped(physics)
    with storage.open_hdf5(path, KIND, FORMAT_VERSION) as file:
        arrays = {name: file[name][()] for name in ARRAYS if name in file}
        count, size = arrays["means"].shape
        factors = np.zeros((count, size, size), np.float32)
        factors[:, np.tri(size, dtype=bool)] = file["packed_factors"][()]
        if "universes" in file:
            universes = Universes.read(file["universes"])
        else:  # format 1: one universe, and a network that takes x_HI itself
            universes = Universes.single(arrays["x_hi"])
            arrays |= {"lifetimes": arrays["log_tq"], "tail": np.zeros(count)}
        for name in ("z_range", "abs_mag_range"):
            arrays[name] = tuple(arrays[name].tolist())
        return TransmissionModel(
            grid=Grid(file["velocity_edges"][()], float(file.attrs.get("blur", PAPER_BLUR))),
            factors=factors,
            layers=_read_layers(file["layers"]),
            tilt_layers=_read_layers(file.get("tilt_layers", {})),
            universes=universes,
            pixel_floor=float(file.attrs.get("zero_level", 0.0)),
            forest_error=float(file.attrs.get("forest_error", 0.0)),
            jitter=float(file.attrs.get("jitter", 0.0)),
            light_curves=tuple(map(str, file.attrs.get("light_curves", [STEADY]))),
            provenance=storage.read_provenance(file),
            **arrays,
        )


def _read_layers(group: h5py.Group) -> network.Layers:
    return [(group[f"{n}/matrix"][()], group[f"{n}/bias"][()]) for n in range(len(group))]


@cache
def _shipped(physics: str) -> TransmissionModel:
    return load_transmission_model(storage.SHIPPED / SHIPPED_MODELS[physics])
