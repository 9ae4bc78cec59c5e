"""Low-ionization systems near the quasar, and what they or their absence say of a DLA."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.metals.narrow import WIDTHS, cells_in_continuum, filter_lines
from dampwing.spectra.pixels import Pixels, outresolved, running_sum, sharpest
from dampwing.units import C_KMS, Array, to_velocity

SEARCHED = (-10_000.0, 2_000.0)  # km/s from the quasar
# Vacuum Å, and the optical depth over that of O I in metal-poor gas.
LINES = {
    "Si II 1260": (1260.422, 1.3),
    "O I 1302": (1302.168, 1.0),
    "Si II 1304": (1304.370, 0.1),
    "C II 1334": (1334.532, 1.0),
    "Si II 1526": (1526.707, 0.2),
}
# C IV, Mg II, N V and Si IV: km/s between the two lines, and the share of all lines that each is.
DOUBLETS = {498.0: 0.2, 769.0: 0.15, 962.0: 0.05, 1933.0: 0.05}
UNRELATED = 0.05  # the chance of some other line at a given place
SPOILED = 0.002  # the chance that a flaw hides a line
MARGIN, FINEST_STEP = 2_200.0, 25.0  # km/s; the margin holds every doublet's partner
FEWEST_PIXELS = 30
NOMINAL_PIXELS = 2.5  # in the line spread function, where the resolution is not given
WIDEST_FWHM = 500.0  # km/s; beyond it O I blends with Si II, and lines with the continuum
SATURATION = 16.0  # km/s; the equivalent width at which the curve of growth bends
THIN_WIDTH = 8.1e-17  # km/s of optically thin O I for each H I atom per cm², at solar abundance
METALLICITY, METALLICITY_SIGMA, METAL_FREE = -2.1, 0.6, 0.02  # [O/H] of DLAs at z > 5
# Systems too thin to have a damping wing, and all systems, per km/s.
THIN_INCIDENCE, INCIDENCE = 1.5e-5, 4e-5
EXTENT = 200.0  # km/s from a system's middle to its ends
LISTED_ODDS, LISTED_SNR = 3.0, 2.5


@dataclass(frozen=True, eq=False)
class MetalLines:
    """What a spectrum shows of low-ionization systems, at velocities in its own frame."""

    velocity: Array
    likelihood: Array  # (O I's WIDTHS, velocity): of such a system, over that of no DLA there
    systems: tuple[dict[str, Any], ...]  # z, lines and significance

    def listed(self, z: float) -> list[dict[str, Any]]:
        """The systems, with their velocities from a quasar at `z`: negative in front of it."""
        return [
            system | {"velocity_kms": C_KMS * math.log((1 + system["z"]) / (1 + z))}
            for system in self.systems
        ]

    def ratio(self, log_columns: Array, velocity: Array) -> Array:
        """(columns, velocity): p(the data | an absorber of that H I column) / p(data | none)."""
        steps = np.linspace(-2.5, 2.5, 11)
        thin = THIN_WIDTH * 10 ** (log_columns[:, None] + METALLICITY + METALLICITY_SIGMA * steps)
        share = np.exp(-0.5 * steps**2)
        widths = share @ _scattered(_saturated(thin), 0.25) / share.sum()
        likelihood = [np.interp(velocity, self.velocity, row, 1, 1) for row in self.likelihood]
        return METAL_FREE + (1 - METAL_FREE) * widths @ likelihood


def find_metals(cleaned: CleanedSpectrum) -> MetalLines | None:
    """Search the kept pixels, and those dropped as absorbers, for low-ionization systems."""
    segment = cleaned.segments[outresolved(cleaned.parts).index(False)]
    resolution = cleaned.resolution or segment.resolution
    return search_low_ions(sharpest(cleaned.parts) + cleaned.clipped, cleaned.z, resolution)


def search_low_ions(
    parts: Sequence[Pixels], z: float, resolution: float | None
) -> MetalLines | None:
    """What unclipped pixels show of O I, C II and Si II; None if too few or too coarse to tell."""
    offsets = to_velocity([wave for wave, _ in LINES.values()])
    low, high = offsets[[0, -1]] + SEARCHED + (-MARGIN, MARGIN)
    pixels = Pixels.pool(part[(part.low > HYBRID_BREAK) & (part.high < high)] for part in parts)
    if len(pixels) < FEWEST_PIXELS:
        return None
    fwhm = max(C_KMS / resolution, pixels.width) if resolution else NOMINAL_PIXELS * pixels.width
    if fwhm > WIDEST_FWHM:
        return None
    step = max(FINEST_STEP, round(fwhm / 4))
    # Both grids are fixed in observed wavelength, or the odds would jump with the redshift given.
    low -= (low + pixels.frame) % (step * cells_in_continuum(fwhm, step))
    log_ratio, snr = filter_lines(pixels, np.arange(low, high + step, step), fwhm)
    velocity = np.arange(*SEARCHED, step) - (SEARCHED[0] + pixels.frame) % step
    places = [slice(i := round((v + velocity[0] - low) / step), i + len(velocity)) for v in offsets]
    likelihood = _likelihood(log_ratio, places, step)

    def odds(incidence: float, typical_width: float) -> Array:
        each = incidence * step * _scattered(typical_width, 0.45) @ likelihood
        return running_sum(each, round(EXTENT / step))

    likely = odds(INCIDENCE, 20.0) > LISTED_ODDS
    systems = (
        _listed(velocity, likely, [snr[:, at] for at in places], z, fwhm) if likely.any() else ()
    )
    return MetalLines(velocity, likelihood / (1 + odds(THIN_INCIDENCE, 9.0)), systems)


def _likelihood(log_ratio: Array, places: Sequence[slice], step: float) -> Array:
    """(O I's WIDTHS, velocity): of a system whose lines fall in `places`, over that of none.

    Any line may instead be unrelated, and the more probably if it has a doublet's partner. So one
    line, however strong, proves little.
    """
    # Both likelihoods, of a line of each width and of none, over the greatest in that place.
    top = log_ratio.max(axis=0).clip(0)
    line, blank = np.exp(np.maximum(log_ratio - top, -50)), np.exp(-np.minimum(top, 50))
    unrelated, partner_widths, own_widths = _width_priors()
    partner = partner_widths @ line / (unrelated @ line + blank)
    shifts = [
        (sign * round(gap / step), share) for gap, share in DOUBLETS.items() for sign in (-1, 1)
    ]
    likelihood = np.ones_like(line[:, places[0]])
    for own, at in zip(own_widths, places, strict=True):
        others = unrelated[:, None] + sum(
            share * partner[:, at.start + shift : at.stop + shift] for shift, share in shifts
        )
        # Of two lines in one place, the stronger is what is seen.
        weaker, blend = np.tri(len(WIDTHS), k=-1) @ others, line[:, at] * others
        seen = own @ (line[:, at] * (1 + weaker)) + own.cumsum(axis=1) @ blend
        likelihood *= SPOILED + (1 - SPOILED) * seen / (blank[at] + blend.sum(axis=0))
    return likelihood


@cache
def _width_priors() -> tuple[Array, Array, list[Array]]:
    """The prior of a line's equivalent width, along the last axis, if it is of three kinds.

    An unrelated line: (WIDTHS,). A doublet's partner, for each width of the other line; and each of
    LINES, for each width of O I: (WIDTHS, WIDTHS).
    """
    unrelated = UNRELATED * _scattered(5.0, 0.7)
    thin = SATURATION * np.expm1(WIDTHS / SATURATION)
    own = [
        _scattered(_saturated(strength * thin), 0.1 if name == "O I 1302" else 0.2)
        for name, (_, strength) in LINES.items()
    ]
    return unrelated, unrelated * _scattered(WIDTHS, 0.2).T, own


def _listed(
    velocity: Array, likely: Array, line_snr: Sequence[Array], z: float, fwhm: float
) -> tuple[dict[str, Any], ...]:
    """A system at each likely peak of its lines' S/N, which is (WIDTHS, velocity) for each."""
    snr = np.stack(line_snr)
    # Roots, since the strongest line may be a blend.
    joint = np.sqrt(snr[:, 4].clip(0)).sum(axis=0)
    systems = []
    for i in np.flatnonzero(likely):
        if joint[i] < joint[np.abs(velocity - velocity[i]) < max(0.75 * EXTENT, fwhm)].max():
            continue
        each = snr[:, snr[..., i].sum(axis=0).argmax(), i].clip(0)
        lines = [name for name, value in zip(LINES, each, strict=True) if value > LISTED_SNR]
        if len(lines) > 1:
            redshift = float((1 + z) * np.exp(velocity[i] / C_KMS) - 1)
            systems.append({"z": redshift, "lines": lines, "significance": math.hypot(*each)})
    return tuple(systems)


def _saturated(thin_width: Array) -> Array:
    """The curve of growth: the equivalent width of a line that would have this one if thin."""
    return SATURATION * np.log1p(thin_width / SATURATION)


def _scattered(width: Array | float, dex: float) -> Array:
    """(..., WIDTHS): a log-normal distribution of equivalent widths, of `dex`, about each one."""
    centre = np.clip(width, WIDTHS[0], WIDTHS[-1])[..., None]
    density = np.exp(-0.5 * (np.log10(WIDTHS / centre) / dex) ** 2)
    return density / density.sum(axis=-1, keepdims=True)
