"""Warnings about a spectrum that can be fitted, but perhaps should not be trusted."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from dampwing.errors import Caution, Remark, listed
from dampwing.spectra.binning.rebin import covered
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Cells, Pixels, median
from dampwing.spectra.segment import Segment
from dampwing.units import C_KMS, Array, to_velocity, to_wavelength

BLUEST_MASK = 3_000.0  # Å; nm, µm and rest-frame Å all give smaller numbers
REDDEST_MASK = 60_000.0  # Å
LEAST_SCATTER = 0.5  # of the errors; resampling alone does not smooth 500 km/s cells so far
CALIBRATION = 0.1  # two reductions of one quasar may differ by this fraction of its flux
# Rest wavelength and height relative to C IV: Si IV, C IV, He II with O III], C III].
LINES = ((1398.0, 0.35), (1549.0, 1.0), (1650.0, 0.12), (1905.0, 0.4))
LINE_WIDTH = 2_200.0  # km/s, Gaussian σ
USUAL_SHIFTS = (-5_500.0, 1_000.0)  # km/s; winds move these lines far to the blue, never to the red
LARGEST_SHIFT = 20_000.0  # km/s


def data_warnings(cleaned: CleanedSpectrum, bins: Pixels) -> list[Caution]:
    """What the cleaned pixels, and the usable `bins` made of them, say against trusting a fit."""
    return [
        *_poor_coverage(bins, cleaned.z),
        *_oversized_errors(cleaned.parts, cleaned.segments),
        *_disagreement(cleaned.parts, cleaned.segments),
        *_misplaced_lines(bins, cleaned.z),
        *_unused_masks(cleaned.masks),
    ]


def _oversized_errors(parts: Sequence[Pixels], segments: Sequence[Segment]) -> list[Caution]:
    """Warn of files whose red side scatters by far less than their errors say."""
    pulls: dict[str, list[Array]] = {}
    for part, segment in zip(parts, segments, strict=True):
        red = part[part.low > 4_000]
        if len(red) >= 3:
            mean, weight = Cells([red], max(500.0, red.width)).mean(red)
            mean, variance = mean[weight > 0], 1 / weight[weight > 0]
            spread = np.sqrt(variance[:-2] + 4 * variance[1:-1] + variance[2:])
            pulls.setdefault(segment.source, []).append(np.diff(mean, 2) / spread)
    ratios = {}
    for source, found in pulls.items():
        pull = np.abs(np.concatenate(found))
        if len(pull) >= 20:
            ratio = median(pull) / 0.6745  # real lines can only raise it
            if ratio < LEAST_SCATTER * np.exp(-2 / np.sqrt(len(pull))):
                ratios[source] = ratio
    if not ratios:
        return []
    ratio = max(ratios.values())
    times = f"{1 / ratio:.0f}" if ratio > 1e-3 else "over 1000"
    text = (
        f"{listed(ratios, 3)}: the errors are {times} times the scatter of the flux; unless it was "
        "smoothed, they are not its 1σ errors (see --columns and --errors)"
    )
    return [Caution("errors_too_large", text)]


def _disagreement(parts: Sequence[Pixels], segments: Sequence[Segment]) -> list[Caution]:
    """Warn of parts that differ from the best one beside Lyα, in cells too wide for any blur."""
    near = [
        (cut, segment.source)
        for part, segment in zip(parts, segments, strict=True)
        if len(cut := part[(part.low > -5_000) & (part.high < 7_000)]) >= 3
    ]
    if len(near) < 2:
        return []
    cuts = [cut for cut, _ in near]
    cells = Cells(cuts, max(1_000.0, *(3 * cut.width for cut in cuts)))
    means = [cells.mean(cut) for cut in cuts]
    whole = [covered(cut, cells.edges) > 0.8 for cut in cuts]
    best = int(
        np.argmax([np.sqrt(w[full]).sum() for (_, w), full in zip(means, whole, strict=True)])
    )
    odd = []
    for i, (_, source) in enumerate(near):
        both = whole[i] & whole[best] & (means[i][1] > 0) & (means[best][1] > 0)
        (a, weight_a), (b, weight_b) = ((x[both] for x in means[k]) for k in (i, best))
        variance = 1 / weight_a + 1 / weight_b + (CALIBRATION * np.maximum(a, b)) ** 2
        if np.sum((a - b) ** 2 / variance) > both.sum() + 6 * np.sqrt(2 * both.sum()):
            odd.append(source)
    if not odd:
        return []
    names = list(dict.fromkeys([near[best][1], *odd]))
    who = f"{names[0]} and {listed(names[1:], 3)}" if names[1:] else f"the spectra in {names[0]}"
    text = f"{who} disagree next to Lyα: are they of one quasar, and on one wavelength scale?"
    return [Caution("files_disagree", text)]


def _misplaced_lines(bins: Pixels, z: float) -> list[Caution]:
    """Warn if a pattern of emission lines, slid along the spectrum, fits best at another z."""
    bins = bins[bins.low > LARGEST_SHIFT + 8_000]  # clear of Lyα and N V at any shift
    if len(bins) < 20 or (level := median(bins.flux)) <= 0:
        return []
    weight = 1 / np.hypot(bins.sigma, 0.08 * level)
    shifts = np.arange(-LARGEST_SHIFT, LARGEST_SHIFT + 1, 500.0)
    offset = bins.velocity - shifts[:, None]
    patterns = weight * np.interp(offset, *_line_pattern())
    smooth = np.linalg.qr(weight[:, None] * np.vander(bins.velocity / 1e5, 3))[0]
    patterns -= patterns @ smooth @ smooth.T
    residual = weight * bins.flux - smooth @ (smooth.T @ (weight * bins.flux))
    gain = (patterns @ residual).clip(0) ** 2 / (np.sum(patterns**2, axis=1) + 1e-300)
    usual = (shifts >= USUAL_SHIFTS[0]) & (shifts <= USUAL_SHIFTS[1])
    best = int(np.argmax(gain))
    unexplained = max(1.0, (residual @ residual - gain[best]) / len(bins))
    sees_carbon = np.mean(np.abs(offset[best] - to_velocity(1549.0)) < 3_000) * len(bins) >= 4
    if not sees_carbon or gain[best] < 1.25 * gain[usual].max() + 40 * unexplained:
        return []
    suggested = (1 + z) * np.exp(shifts[best] / C_KMS) - 1
    text = (
        f"the emission lines contradict z = {z:g}: C IV and its neighbours lie at z = "
        f"{suggested:.2f} ({shifts[best]:+.0f} km/s); check the redshift"
    )
    return [Caution("lines_contradict_z", text)]


@cache
def _line_pattern() -> tuple[Array, Array]:
    """Velocities from Lyα, and the summed profile of LINES at each."""
    velocity = np.arange(0.0, 180_000.0, 250.0)
    waves, heights = np.transpose(LINES)
    offsets = (velocity[:, None] - to_velocity(waves)) / LINE_WIDTH
    return velocity, np.exp(-0.5 * offsets.clip(-9, 9) ** 2) @ heights


def _unused_masks(masks: Sequence[tuple[float, float]]) -> list[Caution]:
    """Warn of masks that cannot be in observed Å."""
    reason = "masks are in observed Å, not nm, µm or rest Å"
    return [
        Caution("mask_unused", f"the mask {low:g}:{high:g} hides nothing: {reason}")
        for low, high in masks
        if high < BLUEST_MASK or low > REDDEST_MASK
    ]


def _poor_coverage(bins: Pixels, z: float) -> list[Caution]:
    """Warn if the spectrum is dark, goes dark, or misses C IV."""
    if np.sum(bins.flux / bins.sigma) < 5 * np.sqrt(len(bins)):
        return [Caution("no_flux", "no flux is detected redward of Lyα: is this the right object?")]
    # Pixels ten times noisier than most, as at a CCD's red limit, cover nothing.
    bins = bins[bins.sigma < 10 * median(bins.sigma)]
    if (dark := _dark_end(bins[bins.low > 8_000])) is not None:
        text = f"no flux is detected beyond {to_wavelength(dark) * (1 + z):.0f} Å: --mask that part"
        return [Caution("no_flux", text)]
    end = float(to_wavelength(bins.high[-1]))
    if end < 1560:
        where = f"the spectrum stops short of C IV, at rest {end:.0f} Å"
        where += f" ({end * (1 + z):.0f} Å observed)"
    elif covered(bins, to_velocity([1510, 1570]))[0] < 0.3:
        where = "C IV is masked or in a gap"
    else:
        return []
    text = f"{where}, so a BAL could go unseen, and the continuum at Lyα is less certain"
    return [Caution("no_civ", text)]


def _dark_end(bins: Pixels) -> float | None:
    """The velocity from which the flux stays far below any quasar's, to the spectrum's end."""
    if len(bins) < 20:
        return None
    pulls = (0.15 * median(bins.flux[:10]) - bins.flux) / bins.sigma
    significance = np.cumsum(pulls.clip(-5, 5)[::-1]) / np.sqrt(np.arange(len(bins)) + 1)
    return float(bins.low[-1 - significance.argmax()]) if significance.max() > 10 else None


def coverage_notes(bins: Pixels) -> list[str]:
    """A remark, if much of the proximity zone has no usable bins."""
    (zone,) = covered(bins, to_velocity([1202, 1222]))
    text = f"only {zone:.0%} of the proximity zone (rest 1202-1222 Å) is usable"
    return [Remark(text)] if zone < 0.6 else []
