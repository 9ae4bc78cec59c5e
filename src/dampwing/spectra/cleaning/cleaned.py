"""The result of cleaning: the pixels that are kept, and the reason for each that is not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dampwing.errors import Caution
from dampwing.spectra.cleaning.calibration import CalibrationError
from dampwing.spectra.dropped import DroppedRange
from dampwing.spectra.pixels import Pixels, runs
from dampwing.spectra.segment import Segment
from dampwing.units import Array, to_wavelength

MOST_NAMED = 6  # places in one note, which must fit a line or two


@dataclass
class CleanedSpectrum:
    """A spectrum's usable pixels, on one flux scale, in the rest frame of redshift `z`.

    `parts`, `forest` and `segments` have one item for each order, arm or exposure that has any
    pixel left. The steps of `clean` fill it in; later stages only read it.
    """

    name: str
    z: float
    unit: float  # the input's flux is this many times that of the pixels here
    masks: Sequence[tuple[float, float]]  # the user's, in observed Å
    resolution: float | None  # λ/FWHM, as the user gave it
    segments: list[Segment]  # what each part was read from; its arrays are not cleaned
    parts: list[Pixels]  # the pixels that are kept, in the fitted range
    forest: list[Pixels] = field(default_factory=list)  # those blueward, for the zero level
    dropped: list[DroppedRange] = field(default_factory=list)
    telluric: list[Pixels] = field(default_factory=list)  # dropped or down-weighted by the air
    clipped: list[Pixels] = field(default_factory=list)  # dropped from the red side as absorbed
    zone: list[Pixels] = field(default_factory=list)  # near Lyα, with any metal lines, for R_p
    calibration_errors: list[CalibrationError] = field(default_factory=list)
    error_factors: dict[Segment, float] = field(default_factory=dict)  # those that are over 1
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # notes on pixels that cannot be the sky
    warnings: list[Caution] = field(default_factory=list)

    @property
    def errors_rescaled(self) -> bool:
        """Whether the quoted errors of any segment were too small."""
        return bool(self.error_factors)

    def files(self) -> dict[str, list[int]]:
        """The indices of each file's parts, by the file's name."""
        found: dict[str, list[int]] = {}
        for i, segment in enumerate(self.segments):
            found.setdefault(segment.source, []).append(i)
        return found

    def drop(self, flags: Sequence[Array], reason: str) -> None:
        """Leave out each part's flagged pixels, and record where they were."""
        self.record(flags, reason)
        self.parts = [
            part[~bad] if bad.any() else part for part, bad in zip(self.parts, flags, strict=True)
        ]

    def fade(self, weights: Sequence[Array], reason: str) -> None:
        """Leave out each part's pixels as surely as their weights, from 0 to 1, say."""
        self.record([weight > 0.5 for weight in weights], reason)
        self.parts = [part.faded(weight) for part, weight in zip(self.parts, weights, strict=True)]

    def record(self, flags: Sequence[Array], reason: str) -> None:
        """Add each part's runs of flagged pixels to the dropped ranges."""
        for part, bad in zip(self.parts, flags, strict=True):
            if bad.any():
                first, after = runs(bad).T
                ends = self.observed(np.column_stack([part.low[first], part.high[after - 1]]))
                self.dropped += [DroppedRange(a, b, str(reason)) for a, b in ends.tolist()]

    def forget_empty_parts(self) -> None:
        """Remove the segments that have no pixel left in the fitted range."""
        left = [i for i, part in enumerate(self.parts) if len(part)]
        self.segments, self.parts = [self.segments[i] for i in left], [self.parts[i] for i in left]
        self.forest = [self.forest[i] for i in left] if self.forest else []

    def observed(self, velocity: Array) -> Array:
        """The observed vacuum wavelength, in Å, of each velocity from Lyα."""
        return to_wavelength(velocity) * (1 + self.z)

    def places(self, flags: Sequence[Array]) -> str:
        """The wavelengths of the first few runs of flagged pixels, and their files if several."""
        places, several = [], len(self.files()) > 1
        for part, segment, bad in zip(self.parts, self.segments, flags, strict=True):
            file = f" in {Path(segment.source).name}" if several else ""
            for ends in self.observed(part.velocity[runs(bad) - np.array([0, 1])]):
                places.append(f"{range_in_words(ends, '.0f')} Å{file}")
        more = f", and {len(places) - MOST_NAMED} more" if len(places) > MOST_NAMED else ""
        return ", ".join(places[:MOST_NAMED]) + more


def range_in_words(values: Sequence[float], form: str = ".2f") -> str:
    """The least and greatest of the values, or just one if they print alike."""
    low, high = f"{min(values):{form}}", f"{max(values):{form}}"
    return low if low == high else f"{low} to {high}"
