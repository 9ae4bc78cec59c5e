"""An observed spectrum, from arrays or from the objects of other packages."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dampwing.errors import Caution, DampwingError, blaming
from dampwing.float_errors import default_float_errors
from dampwing.spectra.arguments import as_number
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.formats.in_memory import array_table
from dampwing.spectra.reading.frame import to_observed
from dampwing.spectra.reading.gather import as_sources, gather
from dampwing.spectra.segment import Segment, merge_repeats
from dampwing.units import Array


@default_float_errors
class Spectrum:
    """The spectrum of one quasar: one or more exposures, orders or arms.

    Bare arrays are observed vacuum wavelengths (Å, nm, µm or log10 Å: the unit is inferred),
    f_λ on any scale, and its 1σ error. Masked arrays and astropy quantities work too.
    `mask` is true where a pixel is bad, as in NumPy. The keywords are those of `read_spectrum`.

    `wave`, `flux`, `sigma` and `mask` give every pixel in rising order. A masked pixel has
    flux 0 and infinite sigma. Each segment keeps its own flux scale until the fit joins them.
    """

    segments: tuple[Segment, ...]
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    def __init__(
        self,
        wave: ArrayLike,
        flux: ArrayLike,
        sigma: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        wave_unit: str | None = None,
        flux_unit: str | None = None,
        errors: str | None = None,
        air: bool = False,
        rest_frame: bool = False,
    ) -> None:
        keywords = {"wave_unit": wave_unit, "flux_unit": flux_unit, "errors": errors}
        options = ReadOptions.of(keywords | {"air": air, "rest_frame": rest_frame})
        with blaming("spectrum"):
            table = array_table(wave, flux, sigma, mask, options)
        segments, notes, warnings = gather([table], options)
        self.segments, self.notes, self.warnings = tuple(segments), tuple(notes), tuple(warnings)

    @classmethod
    def _from_segments(
        cls,
        segments: Iterable[Segment],
        notes: Iterable[str] = (),
        warnings: Iterable[Caution] = (),
    ) -> Self:
        spectrum = cls.__new__(cls)
        spectrum.segments = tuple(segments)
        spectrum.notes, spectrum.warnings = tuple(notes), tuple(warnings)
        return spectrum

    def observed(self, z: float) -> "Spectrum":
        """The same in observed vacuum Å, for an axis that was in nm or the rest frame."""
        z = as_number(z, "z")
        if not 0 < z < 100:
            raise DampwingError(f"z = {z:g} is not a quasar's redshift")
        segments, notes = to_observed(self.segments, z)
        return Spectrum._from_segments(segments, (*self.notes, *notes), self.warnings)

    @property
    def name(self) -> str:
        sources = list(dict.fromkeys(segment.source for segment in self.segments))
        return sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")

    @cached_property
    def _merged(self) -> tuple[Array, Array, Array]:
        return merge_repeats(*np.hstack([(s.wave, s.flux, s.sigma) for s in self.segments]))

    @property
    def wave(self) -> Array:
        return self._merged[0]

    @property
    def flux(self) -> Array:
        return self._merged[1]

    @property
    def sigma(self) -> Array:
        return self._merged[2]

    @property
    def mask(self) -> Array:
        return np.isinf(self.sigma)

    def _digests(self) -> list[str]:
        """A hash of each file's pixels: of their S/N, which no unit or choice of axis changes."""
        hashes = {segment.source: hashlib.sha256() for segment in self.segments}
        for segment in self.segments:
            hashes[segment.source].update((segment.flux / segment.sigma).astype("<f4").tobytes())
        return [one.hexdigest() for one in hashes.values()]

    def __repr__(self) -> str:
        return f"<Spectrum {'; '.join(self.notes)}>"


@default_float_errors
def read_spectrum(*paths: Any, **options: Any) -> Spectrum:
    """Read one quasar's exposures, arms, or flux and error pairs, as a pipeline wrote them.

    Each may be a path, an open file, an HDU or a list of HDUs, or a table in memory.

    Keywords say what a file does not: `wave_unit`, `flux_unit`, `air` or `vacuum`, `rest_frame`,
    `errors` ("sigma", "variance" or "ivar"), `mask_polarity` (non-zero is "good" or "bad",
    or "ignore"), `target` (which object of several) and `columns` (wave, flux, error, mask).
    One that can have no effect is refused.
    """
    return as_spectrum(paths[0] if len(paths) == 1 else paths, **options)


def as_spectrum(data: Any, **options: Any) -> Spectrum:
    """A `Spectrum` from one, from anything that `read_spectrum` takes, or from a list of them."""
    parts = as_sources(data)
    if not any(isinstance(part, Spectrum) for part in parts):
        return Spectrum._from_segments(*gather(parts, ReadOptions.of(options)))
    if given := [name for name, value in options.items() if value is not None]:
        raise DampwingError(f"a Spectrum is already read, so {given[0]} can no longer apply")
    return parts[0] if len(parts) == 1 else _from_parts([as_spectrum(part) for part in parts])


def _from_parts(parts: list[Spectrum]) -> Spectrum:
    segments = [
        replace(segment, source=f"{segment.source} #{number}")
        for number, part in enumerate(parts, 1)
        for segment in part.segments
    ]
    notes = [note for part in parts for note in part.notes]
    return Spectrum._from_segments(segments, notes, [w for part in parts for w in part.warnings])
