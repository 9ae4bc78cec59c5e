"""All that a fit holds, and its file. `Fit` shows these to users; the package reads them here."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from dampwing import storage
from dampwing.errors import Caution
from dampwing.inference.continuum_offset import ContinuumOffset
from dampwing.inference.draws import Drawer, Draws, FromStored, read_draws, write_draws
from dampwing.inference.local import LocalLikelihood
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.priors import Priors
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.dropped import DroppedRange
from dampwing.units import Array

KIND = "fit"
FORMAT_VERSION = 4
UNCODED = "uncoded"  # the flag of a warning that was stored before format 3
SPECTRUM_ARRAYS = ("velocity", "flux", "sigma", "good", "response", "correlation", "telluric")


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """One quasar's likelihood and the priors on it, with the data and what was found in them."""

    z: float
    abs_mag: float
    spectrum: BinnedSpectrum
    posterior: GridPosterior  # the likelihood on the grid, with the priors
    warnings: tuple[str, ...]
    poor_fit: bool
    details: dict[str, Any]  # entries of the summary that no prior changes
    drawer: Drawer
    provenance: dict[str, Any] = field(default_factory=dict)
    local: LocalLikelihood | None = None  # format 1 and the Gaussian likelihood have none
    pulls: Array | None = None  # (values,) of each on the median of x_HI; since format 3
    offset: ContinuumOffset | None = None  # with `local`, since format 4
    checks: dict[str, GridPosterior] = field(default_factory=dict)  # other fits; since format 4
    stored_draws: Draws | None = None  # under these priors, if they were read from a file

    @cached_property
    def draws(self) -> Draws:
        """Draws that follow the priors."""
        return self.stored_draws or self.drawer(self.posterior)

    @cached_property
    def flat_draws(self) -> Draws:
        """Draws under the flat priors, which is how a population sees every fit."""
        if self.posterior.priors.is_flat:
            return self.draws
        return self.drawer(replace(self.posterior, given_priors=None))

    def with_priors(self, priors: Priors) -> "Contents":
        """The same likelihood under other priors."""
        posterior = replace(self.posterior, given_priors=priors)
        return replace(self, posterior=posterior, stored_draws=None)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the draws, and not the models that would make them."""
        draws = {"drawer": FromStored(self.flat_draws), "stored_draws": self.draws}
        return vars(self) | draws

    def save(self, path: storage.PathLike) -> None:
        """Write everything as HDF5, atomically."""
        spectrum, posterior = self.spectrum, self.posterior
        text = {
            "details": self.details,
            "warnings": self.warnings,
            "flags": flags_of(self.warnings),
            "notes": spectrum.notes,
            "spectrum_warnings": spectrum.warnings,
            "dropped": spectrum.dropped,
            "checks": list(self.checks),
        }
        with storage.create_hdf5(path, KIND, FORMAT_VERSION, self.provenance) as file:
            file.attrs.update(z=self.z, abs_mag=self.abs_mag, poor_fit=self.poor_fit)
            file["text"] = json.dumps(text)
            _write_likelihood(file, posterior)
            for number, check in enumerate(self.checks.values()):
                _write_likelihood(file.create_group(f"checks/{number}"), check)
            if self.local is not None:
                self.local.write(file.create_group("local"))
            if self.offset is not None:
                self.offset.write(file.create_group("offset"))
            if self.pulls is not None:
                file["pulls"] = self.pulls
            _write_spectrum(file.create_group("spectrum"), spectrum)
            write_draws(file.create_group("draws"), self.flat_draws)
            if not posterior.priors.is_flat:
                posterior.priors.write(file.create_group("priors"))
                write_draws(file.create_group("priors/draws"), self.draws)

    @classmethod
    def load(cls, path: storage.PathLike) -> "Contents":
        """Read a file of any format. What an older one lacks is left at its default."""
        with storage.open_hdf5(path, KIND, FORMAT_VERSION) as file:
            text, z = json.loads(file["text"][()]), float(file.attrs["z"])
            posterior, draws = _read_likelihood(file), None
            if "priors" in file:
                priors = Priors.read(file["priors"], posterior.x_hi, posterior.log_tq)
                posterior = replace(posterior, given_priors=priors)
                draws = read_draws(file["priors/draws"])
            flags = text.get("flags", [UNCODED] * len(text["warnings"]))
            return cls(
                z=z,
                abs_mag=float(file.attrs["abs_mag"]),
                spectrum=_read_spectrum(file["spectrum"], z, text),
                posterior=posterior,
                warnings=tuple(map(Caution, flags, text["warnings"])),
                poor_fit=bool(file.attrs["poor_fit"]),
                details=text["details"],
                drawer=FromStored(read_draws(file["draws"])),
                provenance=storage.read_provenance(file),
                local=LocalLikelihood.read(file["local"]) if "local" in file else None,
                pulls=file["pulls"][()] if "pulls" in file else None,
                offset=ContinuumOffset.read(file["offset"]) if "offset" in file else None,
                checks={
                    name: _read_likelihood(file[f"checks/{number}"])
                    for number, name in enumerate(text.get("checks", ()))
                },
                stored_draws=draws,
            )


def flags_of(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """The code of each warning."""
    return tuple(getattr(warning, "code", UNCODED) for warning in warnings)


def _write_likelihood(group: h5py.Group, posterior: GridPosterior) -> None:
    group["x_hi"], group["log_tq"] = posterior.x_hi, posterior.log_tq
    group["log_likelihood"] = posterior.log_density


def _read_likelihood(group: h5py.Group) -> GridPosterior:
    return GridPosterior(group["x_hi"][()], group["log_tq"][()], group["log_likelihood"][()])


def _write_spectrum(group: h5py.Group, spectrum: BinnedSpectrum) -> None:
    group["velocity_edges"] = spectrum.grid.edges
    group.attrs["z"] = spectrum.z
    for name in SPECTRUM_ARRAYS:
        if getattr(spectrum, name) is not None:
            group[name] = getattr(spectrum, name)


def _read_spectrum(group: h5py.Group, z: float, text: dict[str, Any]) -> BinnedSpectrum:
    return BinnedSpectrum(
        Grid(np.asarray(group["velocity_edges"])),
        float(group.attrs.get("z", z)),
        notes=tuple(text["notes"]),
        warnings=tuple(text["spectrum_warnings"]),
        dropped=tuple(DroppedRange(*row) for row in text.get("dropped", ())),
        **{name: group[name][()] for name in SPECTRUM_ARRAYS if name in group},
    )
