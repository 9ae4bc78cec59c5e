"""Bad pixels, narrow absorbers and emission unlike the model's, put into a spectrum at random."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import dampwing
from dampwing import Spectrum
from dampwing.forward.instrument import blurred
from dampwing.spectra.segment import Segment
from dampwing.units import C_KMS, LYA, Array, to_velocity

TOLERANCE = 0.03  # in the median of x_HI
KINDS = ("hot", "warm", "cold", "fill", "dimmed")
# Of a bad pixel, in continua; and at least 8σ. A warm one is no higher than a real spike can be.
HEIGHTS = {"hot": (2.0, 100.0), "warm": (0.7, 2.0), "cold": (0.7, 100.0)}
GAP = (200.0, 3_000.0)  # km/s; and at least 4 pixels, or 12 for a straight line
# Where a fault lies, in km/s from Lyα, and how often: mostly where it matters most.
PLACES = {(-7_000.0, 1_500.0): 0.6, (1_500.0, 10_000.0): 0.25, (10_000.0, 140_000.0): 0.15}
DIMMING = (0.001, 0.5)  # the factor on a stretch's flux and errors
# Each kind of absorber: the rest wavelength of each line, and its optical depth over the first's.
ABSORBERS = {
    "line": {1215.67: 1.0},
    "N V with C IV": {1238.821: 1.0, 1242.804: 0.5, 1548.204: 1.5, 1550.781: 0.75},
    "C IV": {1548.204: 1.0, 1550.781: 0.5},
    "Mg II": {2796.354: 1.0, 2803.532: 0.5},
}
LINE_PLACES = (-3_000.0, 5_000.0)  # km/s from Lyα, of the first line
LINE_DEPTHS, LINE_SIGMAS = (0.2, 5.0), (30.0, 170.0)  # optical depth, and km/s; both log-uniform
LINE_STEP, LINE_REACH = 5.0, 2_500.0  # km/s: a line's sampling, and how far it is followed
EMISSION_KINDS = ("narrow core", "lineless", "normalised")
CORE_WIDTHS, CORE_FWHMS = (10.0, 40.0), (600.0, 2_000.0)  # rest Å, and km/s


class Spoiled(NamedTuple):
    spectrum: Spectrum
    without: Spectrum  # with the spoiled pixels masked instead, or with no absorber
    story: str
    place: float  # km/s from Lyα


def spoil(spectrum: Spectrum, z: float, kind: str, rng: np.random.Generator) -> Spoiled:
    """One to three bad pixels, or a filled or dimmed stretch; in one segment."""
    segments = list(spectrum.observed(z).segments)
    velocities = [to_velocity(segment.wave / (1 + z)) for segment in segments]
    covering: list[int] = []
    while not covering:
        place = rng.uniform(*list(PLACES)[rng.choice(len(PLACES), p=list(PLACES.values()))])
        covering = [i for i, v in enumerate(velocities) if v[0] < place < v[-1]]
    chosen = rng.choice(covering)
    segment, velocity = segments[chosen], velocities[chosen]
    flux, start = segment.flux.copy(), int(np.searchsorted(velocity, place))
    usable = np.isfinite(segment.sigma)
    level = np.median(
        flux[usable][np.argsort(np.abs(velocity[usable] - 16_000))[: len(flux) // 15]]
    )

    sigma = segment.sigma.copy()
    if kind == "dimmed":
        end = np.searchsorted(velocity, place + np.exp(rng.uniform(*np.log(GAP))))
        bad = np.arange(start, min(max(end, start + 4), len(flux)))
        factor = np.exp(rng.uniform(*np.log(DIMMING)))
        flux[bad] *= factor
        sigma[bad] *= factor
        story = f"{len(bad)} pixels dimmed to {factor:.3f}"
    elif kind == "fill":
        fill = rng.choice(["0", "constant", "line"])
        end = np.searchsorted(velocity, place + np.exp(rng.uniform(*np.log(GAP))))
        bad = np.arange(start, min(max(end, start + (12 if fill == "line" else 4)), len(flux)))
        line = np.linspace(flux[start], flux[bad[-1]], len(bad))
        flux[bad] = {"0": 0.0, "constant": level * rng.uniform(-1, 3), "line": line}[fill]
        story = f"{len(bad)} pixels filled ({fill})"
    else:
        steps = np.arange(rng.integers(1, 4)) * rng.choice([1, rng.integers(2, 12)])
        bad = np.unique(np.minimum(start + steps, len(flux) - 1))
        bad = bad[usable[bad]]
        height = np.exp(rng.uniform(*np.log(HEIGHTS[kind])))
        size = np.maximum(height * level, 8 * segment.sigma[bad]) * rng.uniform(1, 1.5, len(bad))
        flux[bad] = -size if kind == "cold" else flux[bad] + size
        story = f"{kind} pixels {bad - start} of {height:.1f} continua"

    def changed(**arrays: np.ndarray) -> Spectrum:
        parts = [replace(one, **arrays) if one is segment else one for one in segments]
        return Spectrum._from_segments(parts)

    masked = np.isin(np.arange(len(flux)), bad)
    without = changed(
        flux=np.where(masked, 0.0, segment.flux), sigma=np.where(masked, np.inf, segment.sigma)
    )
    spoiled = changed(flux=flux * usable, sigma=sigma)
    return Spoiled(spoiled, without, f"{story} at {place:.0f} km/s", place)


def absorb(
    spectrum: Spectrum,
    z: float,
    kind: str,
    rng: np.random.Generator,
    places: tuple[float, float] = LINE_PLACES,
) -> Spoiled:
    """One of ABSORBERS, of any depth and width, in every segment. The sky's noise stays."""
    spectrum, place = spectrum.observed(z), rng.uniform(*places)
    depth, width = (np.exp(rng.uniform(*np.log(ends))) for ends in (LINE_DEPTHS, LINE_SIGMAS))
    waves, strengths = np.transpose(list(ABSORBERS[kind].items()))
    centres = place + C_KMS * np.log(waves / waves[0])
    segments = []
    for segment in spectrum.segments:
        left = _seen_by(segment, z, centres, depth * strengths, width)
        noise = np.nan_to_num(segment.sigma, posinf=0.0) * rng.standard_normal(len(left))
        segments.append(replace(segment, flux=segment.flux * left + noise * np.sqrt(1 - left**2)))
    story = f"{kind} of depth {depth:.2f} and σ {width:.0f} km/s at {place:.0f} km/s"
    return Spoiled(Spectrum._from_segments(segments), spectrum, story, place)


def change_emission(
    spectrum: Spectrum, clean: dampwing.Fit, kind: str, rng: np.random.Generator
) -> Spoiled:
    """The spectrum with the continuum of its `clean` fit replaced as one of EMISSION_KINDS says.

    The gas in front and the S/N of each pixel stay as they are.
    """
    spectrum, rest = spectrum.observed(clean.z), clean.wavelength
    continuum = clean.draws.continuum.mean(axis=0)
    level = np.interp(1285.0, rest, continuum)
    width, fwhm, slope = (rng.uniform(*ends) for ends in (CORE_WIDTHS, CORE_FWHMS, (-2.5, 0.0)))
    sigma = LYA * fwhm / C_KMS / np.sqrt(8 * np.log(2))
    segments = []
    for segment in spectrum.segments:
        wave = segment.wave / (1 + clean.z)
        old = np.interp(wave, rest, continuum)
        core = np.exp(-0.5 * ((wave - LYA) / sigma).clip(-9, 9) ** 2) / sigma / np.sqrt(2 * np.pi)
        new = {
            "narrow core": old + level * width * core,
            "lineless": level * (wave / 1285.0) ** slope,
            "normalised": 1.0,
        }[kind]
        segments.append(
            replace(segment, flux=segment.flux * new / old, sigma=segment.sigma * new / old)
        )
    details = {
        "narrow core": f" of {width:.0f} Å and {fwhm:.0f} km/s",
        "lineless": f" of slope {slope:.1f}",
    }
    return Spoiled(Spectrum._from_segments(segments), spectrum, kind + details.get(kind, ""), 0.0)


def _seen_by(segment: Segment, z: float, centres: Array, depths: Array, width: float) -> Array:
    """(pixels,): the transmission of Gaussian lines, under the segment's blur and in its pixels."""
    velocity = to_velocity(segment.wave / (1 + z))
    steps = np.gradient(velocity)
    pixels = np.append(velocity - steps / 2, velocity[-1] + steps[-1] / 2)
    power = segment.resolving_power(np.array(LYA * (1 + z)))
    fwhm = C_KMS / float(power) if power else 2 * np.median(steps)
    edges = np.arange(centres.min() - LINE_REACH, centres.max() + LINE_REACH, LINE_STEP)
    shapes = np.exp(-0.5 * ((edges[1:, None] - centres) / width).clip(-9, 9) ** 2)
    return 1 - blurred(edges, 1 - np.exp(-shapes @ depths), pixels, fwhm).clip(0, 1)


def as_exposures(spectrum: Spectrum, count: int, rng: np.random.Generator) -> Spectrum:
    """Exposures with independent noise, whose mean is the spectrum."""
    (segment,) = spectrum.segments
    sigma = np.sqrt(count) * segment.sigma
    noise = rng.standard_normal((count, len(sigma))) * np.where(np.isfinite(sigma), sigma, 0.0)
    return Spectrum._from_segments(
        replace(segment, flux=segment.flux + own, sigma=sigma, source=f"exposure {number}")
        for number, own in enumerate(noise - noise.mean(axis=0))
    )


def outcome(spoiled: Spoiled, **quasar: Any) -> tuple[float, bool] | None:
    """How far the fault moves the median of x_HI, and whether it adds a warning.

    A refusal counts as a warned move of 1. None if even the masked spectrum is refused.
    """
    try:
        expected = dampwing.fit(spoiled.without, draws=10, **quasar)
    except dampwing.DampwingError:
        return None
    change = change_from(expected, spoiled.spectrum, **quasar)
    return change.moved, change.warned


class Change(NamedTuple):
    moved: float  # the median of x_HI
    warned: bool  # by a new flag, or a refusal
    named: bool  # by a new line of the output that names the metal system which was masked


def change_from(expected: dampwing.Fit, spectrum: Spectrum, **quasar: Any) -> Change:
    """How the spectrum's fit differs from the one expected."""
    try:
        found = dampwing.fit(spectrum, draws=10, **quasar)
    except dampwing.DampwingError:
        return Change(1.0, warned=True, named=False)
    before, after = expected.summary(), found.summary()
    new_notes = set(after["notes"]) - set(before["notes"])
    return Change(
        abs(after["x_hi"]["median"] - before["x_hi"]["median"]),
        warned=not set(found.flags) <= set(expected.flags),
        named=any(note.startswith("metal lines masked") for note in new_notes),
    )


def tally(outcomes: Iterable[tuple[float, bool] | None]) -> dict[str, float]:
    moved, warned = np.array([one for one in outcomes if one is not None]).T
    return {
        "trials": len(moved),
        "moved": int(np.sum(moved > TOLERANCE)),
        "silent": int(np.sum((moved > TOLERANCE) & (warned == 0))),
        "largest": float(moved.max()),
    }


def table(tallies: dict[str, dict[str, float]]) -> str:
    """The total, and each kind of fault that moved x_HI."""
    trials, moved = (sum(one[key] for one in tallies.values()) for key in ("trials", "moved"))
    cases = "".join(
        f" Of the {one['trials']} that are “{name}”, {one['moved']} moved, by up to "
        f"{one['largest']:.2f}, and {one['silent'] or 'none'} did so without a warning."
        for name, one in tallies.items()
        if one["moved"]
    )
    count = f"{moved or 'none'} of {trials} trials"
    return f"The fault moves x_HI by over {TOLERANCE} in {count}.{cases}"


def has_dropped(notes: Iterable[str]) -> bool:
    return any("dropped as" in note for note in notes)
