"""Mocks from sky to file: a simulated sightline, a real continuum, and a real instrument.

`Model.mock` makes each spectrum, and `dampwing.fit` fits it with a continuum model that never saw
its continuum. So nothing of the fit's own pixels, blur or components is in them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dampwing
from dampwing.forward.absorber import Dla, draw_dla
from dampwing.forward.held_out import HeldOut, draw_held_out
from dampwing.models.continuum_folds import Fold
from dampwing.units import Array, to_velocity, to_wavelength
from validation.sightlines import Sightline

# About the resolving power and the pixel, in km/s, that each has at 1 µm.
INSTRUMENTS: dict[str, dict[str, Any]] = {
    "X-shooter": {"resolution": 8000, "pixel": 20, "telescope": "ground"},
    "NIRES": {"resolution": 2700, "pixel": 40, "telescope": "ground"},
    "G140H": {"resolution": 1900, "pixel": 70, "telescope": "space"},
    "GNIRS": {"resolution": 1100, "pixel": 90, "telescope": "ground"},
    "G140M": {"resolution": 700, "pixel": 190, "telescope": "space"},
}
METAL_STEP = 10.0  # km/s; half the width of a metal line


@dataclass(frozen=True, eq=False)
class Mock:
    """A spectrum, and all that went into it."""

    spectrum: dampwing.Spectrum
    sightline: Sightline
    quasar: HeldOut
    dla: Dla | None

    def fit(self, spectrum: Any = None, **options: Any) -> dampwing.Fit:
        """The public fit of this mock, or of a changed copy of its `spectrum`."""
        known = {"z": self.sightline.z, "abs_mag": self.sightline.abs_mag}
        options = known | {"continuum_model": self.quasar.model} | options
        return dampwing.fit(self.spectrum if spectrum is None else spectrum, **options)


def observe(
    sightline: Sightline,
    seed: int | Sequence[int],
    *,
    absorber: str = "marginalise",
    quasar: HeldOut | None = None,
    folds: Sequence[Fold] | None = None,
    **instrument: Any,
) -> Mock:
    """One mock. A seed gives the same continuum, DLA and noise to every instrument.

    `absorber` is "marginalise" for a proximate DLA at the sky's incidence, "always" or "none". The
    continuum is `quasar`, or one of the `folds`. `instrument` holds keywords of `Model.mock`.
    """
    rng = np.random.default_rng(seed)
    noise_seed, drawn = int(rng.integers(2**32)), draw_held_out(rng, folds)
    quasar, dla = quasar or drawn, None
    if absorber != "none":
        dla = draw_dla("marginalise", sightline.z, rng)
    while absorber == "always" and dla is None:
        dla = draw_dla("marginalise", sightline.z, rng)
    spectrum = dampwing.Model().mock(
        z=sightline.z,
        abs_mag=sightline.abs_mag,
        transmission=sightline.transmission,
        continuum=quasar.continuum if dla is None else behind(dla, *quasar.continuum),
        seed=noise_seed,
        **instrument,
    )
    return Mock(spectrum, sightline, quasar, dla)


def mocks(sightlines: Iterable[Sightline], seed: int, **options: Any) -> Iterator[Mock]:
    """A mock of each sightline, with the `INSTRUMENTS` in turn unless `resolution` is given.

    `options` go to `observe`, such as `snr`, `telescope` and `absorber`.
    """
    instruments = [{}] if "resolution" in options else list(INSTRUMENTS.values())
    for number, sightline in enumerate(sightlines):
        instrument = instruments[number % len(instruments)]
        yield observe(sightline, [seed, 1, number], **instrument | options)


def behind(dla: Dla, rest: Array, continuum: Array) -> tuple[Array, Array]:
    """A continuum times a DLA's wing and metal lines, which lie past a simulated profile's end."""
    velocity = np.arange(*to_velocity(rest[[0, -1]]), METAL_STEP)
    fine = to_wavelength(velocity)
    return fine, np.interp(fine, rest, continuum) * dla.wing(velocity) * dla.metal_lines(velocity)


def with_flux(spectrum: dampwing.Spectrum, flux: Array) -> dampwing.Spectrum:
    """A mock's spectrum with other flux, (pixels,), and the same errors and instrument."""
    (segment,) = spectrum.segments
    changed = replace(segment, flux=np.where(spectrum.mask, 0.0, flux))
    return dampwing.Spectrum._from_segments([changed], spectrum.notes)


def absorbed(
    spectrum: dampwing.Spectrum, transmission: Array, rng: np.random.Generator
) -> dampwing.Spectrum:
    """A spectrum behind a smooth absorber, (pixels,), with new noise for that which it dims."""
    lacking = np.where(spectrum.mask, 0.0, spectrum.sigma) * np.sqrt(1 - transmission**2)
    return with_flux(spectrum, rng.normal(spectrum.flux * transmission, lacking))
