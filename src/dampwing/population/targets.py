"""A quasar that a survey plans to observe, and fitted mocks of it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, shown
from dampwing.forward.held_out import draw_held_out
from dampwing.forward.model import Model
from dampwing.forward.noise import TELESCOPES
from dampwing.igm.medium.topology import FIDUCIAL
from dampwing.inference.redshift import Redshift, systemic
from dampwing.inference.result import Fit
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.dispersers import Disperser, disperser_named
from dampwing.spectra.options import check_resolution
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import C_KMS, LYA

SNR_RANGE = (0.5, 300.0)
WING = (1205.0, 1290.0)  # rest Å that a disperser must cover: the wing, and the continuum past it


def require_within(name: str, value: float, ends: tuple[float, float]) -> None:
    if not ends[0] <= value <= ends[1]:
        raise DampwingError(f"{name} = {value:g} is outside {ends[0]:g} to {ends[1]:g}")


@cache
def fiducial_sky() -> Model:
    """The shipped model with one background, temperature and topology, as a real survey has."""
    return Model(transmission_model=load_transmission_model().in_universe(0.0, 0.0, FIDUCIAL))


@dataclass(frozen=True)
class Target:
    """A quasar to be observed, with the spectrograph and the redshift that it will have."""

    z: float
    abs_mag: float
    snr: float = 10.0
    telescope: str = "ground"
    resolution: float | str | None = None  # a resolving power, or a disperser's name
    z_from: str | None = None
    z_err: float = 0.0

    def __post_init__(self) -> None:
        require_within("snr", self.snr, SNR_RANGE)
        if str(self.telescope) not in TELESCOPES:
            raise DampwingError(f"telescope must be ground or space, not {shown(self.telescope)}")
        load_transmission_model().require_covers(self.z, self.abs_mag)
        Redshift(self.z, self.redshift_error, self.z)  # refuses an error that is out of range
        if not isinstance(self.resolution, str):
            check_resolution(self.resolution)
            return
        disperser = disperser_named(self.resolution)
        if not disperser.covers(np.multiply(WING, 1 + self.z)).all():
            raise DampwingError(
                "{} covers {:g} to {:g} µm, so it misses the damping wing at z = {:g}".format(
                    disperser.name, *disperser.coverage, self.z
                )
            )
        # Every known disperser is in space.
        vars(self).update(resolution=disperser.name, telescope="space")

    @cached_property
    def redshift_error(self) -> float:
        """`z_err` with the scatter of the line `z_from`, whose usual offset is taken as removed."""
        return systemic(self.z, self.z_err, self.z_from)[1]

    def fitted_mock(self, x_hi: float, log_tq: float, rng: np.random.Generator) -> Fit:
        """The fit to one mock, on a real continuum that the fit's model never saw."""
        held_out, seed = draw_held_out(rng), int(rng.integers(2**32))
        transmission: dict[str, Any] = {
            "z": self.z,
            "abs_mag": self.abs_mag,
            "x_hi": x_hi,
            "log_tq": log_tq,
        }
        disperser = disperser_named(self.resolution) if isinstance(self.resolution, str) else None
        spectrum = fiducial_sky().mock(
            **transmission,
            **self._spectrograph(disperser),
            snr=self.snr,
            telescope=self.telescope,
            continuum=held_out.continuum,
            seed=seed,
        )
        spectrum = self._with_errors(spectrum, disperser, rng)
        model = Model(continuum_model=held_out.model)
        return model.fit(spectrum, z=self.z, abs_mag=self.abs_mag, z_err=self.redshift_error)

    def _spectrograph(self, disperser: Disperser | None) -> dict[str, Any]:
        """The keywords of a mock. A disperser has its resolution and pixels at Lyα throughout."""
        if disperser is None:
            return {"resolution": None if self.resolution is None else float(self.resolution)}
        lya = LYA * (1 + self.z)
        pixel = C_KMS * float(disperser.pixel(lya)) / lya
        return {"resolution": float(disperser.resolving_power(lya)), "pixel": pixel}

    def _with_errors(
        self, spectrum: Spectrum, disperser: Disperser | None, rng: np.random.Generator
    ) -> Spectrum:
        """Moved by a draw of the errors in redshift and wavelength, and cut to what is covered."""
        (segment,), (in_z, in_wavelength) = spectrum.segments, rng.standard_normal(2)
        wave = segment.wave * (1 + in_z * self.redshift_error / (1 + self.z))
        if disperser is not None:
            wave = wave + in_wavelength * disperser.wavelength_error * np.gradient(wave)
            covered = disperser.covers(wave)
            segment = replace(
                segment,
                flux=np.where(covered, segment.flux, 0.0),
                sigma=np.where(covered, segment.sigma, np.inf),
                wavelength_error=disperser.wavelength_error,
            )
        return Spectrum._from_segments([replace(segment, wave=wave)], [])
