"""The continuum models that a fit uses.

The paper's is linear: s = s_norm (mean + ξ·basis) ∘ (1 + δ). The default is positive: emission
that is log-linear stands on a power law, s = s_norm (floor + (mean - floor) exp(ξ·basis + δ)),
and the whole may tilt and bend.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import h5py
import numpy as np

from dampwing.errors import DampwingError, blaming
from dampwing.spectra.binning.grid import Grid
from dampwing.storage import SHIPPED, PathLike, create_hdf5, open_hdf5, read_provenance
from dampwing.units import Array

KIND = "continuum model"
LINEAR_FORMAT, FORMAT = 1, 2
WHITE_PIXEL = 500.0  # km/s; the pixel that `residual_white` is quoted for
TAIL_DOF = 8.0  # quasars scatter as a Student-t, so that an odd one does not set the covariance
ARRAYS = (
    "velocity",
    "mean",
    "basis",
    "coefficient_covariance",
    "residual_mean",
    "residual_factor",
    "residual_white",
)
POSITIVE_ARRAYS = ("floor", "broad_band")


@dataclass(frozen=True, eq=False)
class BinnedContinuum:
    """A continuum model averaged into the pixels of a grid; Δ = factorᵀ factor + diag(white)."""

    mean: Array
    basis: Array
    residual_mean: Array
    residual_factor: Array
    residual_white: Array
    floor: Array | None
    broad_band: Array


@dataclass(frozen=True, eq=False)
class ContinuumModel:
    """ξ ~ N(0, coefficient_covariance) and δ ~ N(residual_mean, factorᵀ factor + diag(white))."""

    velocity: Array  # (n,) uniform pixel centres, km/s from Lyα
    mean: Array  # (n,) about 1 at 1285 Å
    basis: Array  # (n_latent, n)
    coefficient_covariance: Array  # (n_latent, n_latent)
    residual_mean: Array  # (n,)
    residual_factor: Array  # (rank, n)
    residual_white: Array  # (n,) variance of the independent part of δ in a 500 km/s pixel
    shift_sigma: float = 1000.0  # km/s; prior on the continuum's offset from the user's redshift
    provenance: dict[str, Any] = field(default_factory=dict)
    # Only a positive model has these. Its independent errors are fractions of the whole of s.
    floor: Array | None = None  # (n,)
    broad_band: Array | None = None  # (terms, n) 1σ modes of ln s

    def __post_init__(self) -> None:
        n, n_latent = self.velocity.size, len(self.basis)
        shapes = {
            "basis": (n_latent, n),
            "coefficient_covariance": (n_latent, n_latent),
            "residual_factor": (len(self.residual_factor), n),
        }
        if (self.floor is None) != (self.broad_band is None):
            raise DampwingError("floor and broad_band go together")
        if self.broad_band is not None:
            shapes["broad_band"] = (len(self.broad_band), n)
        for name in self._arrays:
            array, expected = getattr(self, name), shapes.get(name, (n,))
            if array.shape != expected:
                raise DampwingError(f"{name} has shape {array.shape}, not {expected}")
            if not np.isfinite(array).all():
                raise DampwingError(f"{name} holds values that are not finite")
        steps = np.diff(self.velocity)
        if n < 2 or steps.min() <= 0 or np.ptp(steps) > 1e-3 * steps[0]:
            raise DampwingError("velocity must rise in equal steps")
        if self.mean.min() <= 0 or self.residual_white.min() < 0:
            raise DampwingError("mean must be positive, and residual_white not negative")
        if self.floor is not None and not ((self.floor >= 0) & (self.floor < self.mean)).all():
            raise DampwingError("floor must lie between zero and the mean")
        if not 0 <= self.shift_sigma < np.inf:
            raise DampwingError("shift_sigma must be finite and not negative")
        prior = self.coefficient_covariance
        if not np.allclose(prior, prior.T) or (np.linalg.eigvalsh(prior) <= 0).any():
            raise DampwingError("coefficient_covariance is not symmetric and positive definite")

    @property
    def positive(self) -> bool:
        """Whether this is a positive model, and not the paper's linear one."""
        return self.floor is not None

    @property
    def format_version(self) -> int:
        """The oldest format that can hold it."""
        return FORMAT if self.positive else LINEAR_FORMAT

    @property
    def _arrays(self) -> tuple[str, ...]:
        return ARRAYS + POSITIVE_ARRAYS if self.positive else ARRAYS

    @property
    def n_latent(self) -> int:
        """The number of coefficients ξ."""
        return len(self.basis)

    @property
    def pixel(self) -> float:
        """The width of the model's own pixels, in km/s."""
        return float(self.velocity[-1] - self.velocity[0]) / (len(self.velocity) - 1)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """Every curve as a column, and its running sum up to each pixel's blue edge."""
        curves = [self.mean, self.residual_mean, self.residual_white]
        curves += [self.basis, self.residual_factor]
        if self.floor is not None and self.broad_band is not None:
            curves += [self.floor, self.broad_band]
        values = np.ascontiguousarray(np.vstack(curves).T)
        return values, np.cumsum(values, axis=0) - values

    def on_grid(self, grid: Grid, shift: float = 0.0) -> BinnedContinuum:
        """Move the continuum redward by `shift` km/s and average it into `grid`'s pixels.

        Beyond its ends the model is held flat.
        """
        values, sums = self._tables
        position = (grid.edges - shift - self.velocity[0]) / self.pixel + 0.5
        index = np.clip(position.astype(int), 0, len(values) - 1)
        integral = values.take(index, axis=0)
        integral *= (position - index)[:, None]
        integral += sums.take(index, axis=0)
        rows = np.multiply(np.diff(integral, axis=0).T, 1 / np.diff(position), order="C")
        end = 3 + self.n_latent + len(self.residual_factor)
        return BinnedContinuum(
            mean=rows[0],
            basis=rows[3 : 3 + self.n_latent],
            residual_mean=rows[1],
            residual_factor=rows[3 + self.n_latent : end],
            residual_white=rows[2] * WHITE_PIXEL / grid.width,
            floor=rows[end] if self.positive else None,
            broad_band=rows[end + 1 :],
        )

    def curve(self, xi: Array, delta: Array | float = 0.0) -> Array:
        """The continuum on `velocity`, for s_norm = 1 and the smooth residual δ - ⟨δ⟩."""
        if self.floor is None:
            return (self.mean + xi @ self.basis) * (1 + self.residual_mean + delta)
        return self.floor + (self.mean - self.floor) * np.exp(xi @ self.basis + delta)

    def draw(self, rng: np.random.Generator) -> Array:
        """A random continuum on `velocity`, with s_norm = 1 and no shift."""
        root = np.linalg.cholesky(self.coefficient_covariance)
        xi = root @ rng.standard_normal(self.n_latent)
        delta = rng.standard_normal(len(self.residual_factor)) @ self.residual_factor
        white = np.sqrt(self.residual_white * WHITE_PIXEL / self.pixel)
        white *= rng.standard_normal(len(white))
        if self.broad_band is None:
            return self.curve(xi, delta + white)
        broad = rng.standard_normal(len(self.broad_band)) @ self.broad_band
        return self.curve(xi, delta) * np.exp(broad + white)

    def write(self, group: h5py.Group, **dataset_options: Any) -> None:
        """Store the arrays in an open HDF5 group."""
        for name in self._arrays:
            dtype = "f8" if name in ("velocity", "coefficient_covariance") else "f4"
            group.create_dataset(name, data=getattr(self, name), dtype=dtype, **dataset_options)
        group.attrs["shift_sigma"] = self.shift_sigma

    @classmethod
    def read(cls, group: h5py.Group, provenance: dict[str, Any]) -> "ContinuumModel":
        """The model that `write` stored in an HDF5 group."""
        names = ARRAYS + POSITIVE_ARRAYS if "floor" in group else ARRAYS
        arrays = {name: np.asarray(group[name][()], dtype=float) for name in names}
        shift_sigma = float(group.attrs["shift_sigma"])
        with blaming(group.file.filename):
            return cls(**arrays, shift_sigma=shift_sigma, provenance=provenance)

    def save(self, path: PathLike) -> None:
        """Write the model to an HDF5 file, atomically."""
        with create_hdf5(path, KIND, self.format_version, self.provenance) as file:
            self.write(file)


def load_continuum_model(path: PathLike | None = None) -> ContinuumModel:
    """Read a model that `dampwing train continuum` wrote; by default, the shipped one."""
    if path is None:
        return _shipped_model()
    with open_hdf5(path, KIND, FORMAT) as file:
        return ContinuumModel.read(file, read_provenance(file))


@cache
def paper_continuum_model() -> ContinuumModel:
    """The shipped linear model, for the audit and the Gaussian likelihood."""
    return load_continuum_model(SHIPPED / "continuum.h5")


@cache
def _shipped_model() -> ContinuumModel:
    return load_continuum_model(SHIPPED / "continuum_positive.h5")
