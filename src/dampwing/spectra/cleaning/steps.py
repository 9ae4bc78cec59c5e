"""Cleaning: the steps from a spectrum to pixels that can be binned."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dampwing.errors import Caution, DampwingError, listed
from dampwing.spectra.binning.grid import BLUE_END, RED_END
from dampwing.spectra.binning.zone import ZONE
from dampwing.spectra.cleaning.black import FOREST
from dampwing.spectra.cleaning.calibration import CalibrationError
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum, range_in_words
from dampwing.spectra.cleaning.clip import find_dead_end, find_outliers, find_worthless
from dampwing.spectra.cleaning.dimmed import find_dimmed
from dampwing.spectra.cleaning.fills import find_fills
from dampwing.spectra.cleaning.join import Scale, find_outclassed_ends, find_scales
from dampwing.spectra.cleaning.near_lya import drop_unrelated_lines
from dampwing.spectra.cleaning.refusals import require_lya, require_positive, too_little_left
from dampwing.spectra.cleaning.repeats import find_repeat
from dampwing.spectra.cleaning.scatter import error_factors
from dampwing.spectra.cleaning.spikes import find_spikes
from dampwing.spectra.cleaning.telluric import (
    band_errors,
    clear_of_bands,
    find_atmosphere,
    remove_atmosphere,
)
from dampwing.spectra.dropped import Reason
from dampwing.spectra.pixels import Pixels, in_ranges, outresolved
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import C_KMS, LYA, Array

MARGIN = 3_000.0  # km/s kept beyond the fitted range, so that filters have room at its ends
TILT = 0.03  # the assumed 1σ tilt of one file against the others, from its middle to either end
WRONG_COLUMN = 4.0  # scatter over the errors; real reductions stay under 2


def clean(
    spectrum: Spectrum,
    z: float,
    *,
    masks: Sequence[tuple[float, float]] = (),
    resolution: float | None = None,
    fitted: tuple[float, float] = (BLUE_END, RED_END),
) -> CleanedSpectrum:
    """Keep each pixel or drop it for a reason, and bring all the segments onto one flux scale.

    `masks` are ranges in observed Å, `resolution` is λ/FWHM, and `fitted` is the range that will
    be binned, in km/s from Lyα.

    :raises DampwingError: if too little is left at Lyα, or just redward of it.
    """
    spectrum = spectrum.observed(z)
    blue_end, red_end = fitted[0] - MARGIN, fitted[1] + MARGIN
    cleaned = _read(spectrum, z, masks, resolution, (min(blue_end, FOREST[0]), red_end))
    require_lya(cleaned, spectrum)
    _drop_fills(cleaned)
    _drop_dimmed(cleaned)
    _set_forest_aside(cleaned, blue_end)
    require_positive(cleaned)
    for step in (
        _rescale_errors,
        _treat_atmosphere,
        _join,
        _drop_repeats,
        _drop_spikes,
        _clip,
        _set_zone_aside,
        _drop_metal_lines,
        _drop_worthless,
    ):
        if cleaned.parts:
            step(cleaned)
            cleaned.forget_empty_parts()
    require_lya(cleaned, spectrum)
    return cleaned


def _read(
    spectrum: Spectrum,
    z: float,
    masks: Sequence[tuple[float, float]],
    resolution: float | None,
    span: tuple[float, float],
) -> CleanedSpectrum:
    """The pixels within `span` km/s of Lyα that neither the file nor the user has masked."""
    # A power of two near the errors is exact to divide by, and keeps their squares in range.
    unit = float(2.0 ** np.round(np.log2(spectrum.segments[0].sigma.min())))
    parts, hidden = [], []
    for segment in spectrum.segments:
        pixels = Pixels.all_of(segment, z, unit)
        inside = (pixels.high > span[0]) & (pixels.low < span[1]) & (pixels.high > pixels.low)
        parts.append(pixels[inside])
        hidden.append(in_ranges(segment.wave[inside], masks))
    cleaned = CleanedSpectrum(
        spectrum.name, z, unit, masks, resolution, list(spectrum.segments), parts
    )
    cleaned.notes, cleaned.warnings = list(spectrum.notes), list(spectrum.warnings)
    invalid = [np.isinf(part.sigma) & ~mask for part, mask in zip(parts, hidden, strict=True)]
    cleaned.record(invalid, Reason.INVALID)
    cleaned.drop(hidden, Reason.USER_MASK)
    cleaned.parts = [part[np.isfinite(part.sigma)] for part in cleaned.parts]
    cleaned.forget_empty_parts()
    return cleaned


def _drop_fills(cleaned: CleanedSpectrum) -> None:
    """Drop gaps that were filled with a constant or a line."""
    found = [find_fills(part) for part in cleaned.parts]
    _drop_faults(cleaned, found, Reason.FILLED_GAP, "a filled gap")


def _drop_dimmed(cleaned: CleanedSpectrum) -> None:
    """Drop stretches whose flux and errors were scaled down together."""
    found = [find_dimmed(part) for part in cleaned.parts]
    _drop_faults(cleaned, found, Reason.DIMMED, "dimmed in both flux and errors")


def _set_forest_aside(cleaned: CleanedSpectrum, blue_end: float) -> None:
    """Keep the forest apart, for the zero level, and cut the parts off at `blue_end` km/s."""
    cleaned.forest = [part.between(*FOREST) for part in cleaned.parts]
    cleaned.parts = [p[int(np.searchsorted(p.high, blue_end, "right")) :] for p in cleaned.parts]
    cleaned.forget_empty_parts()


def _rescale_errors(cleaned: CleanedSpectrum) -> None:
    """Widen errors that are smaller than the red side's scatter."""
    factors, pooled = error_factors([clear_of_bands(part, cleaned.z) for part in cleaned.parts])
    for i, factor in enumerate(factors):
        if factor > 1:
            cleaned.error_factors[cleaned.segments[i]] = factor
            cleaned.parts[i] = cleaned.parts[i].noisier(factor)
            cleaned.forest[i] = cleaned.forest[i].noisier(factor)
    if cleaned.errors_rescaled:
        times = range_in_words(factors)
        cleaned.notes.append(f"errors multiplied by {times}, from the red side's scatter")
    if pooled > WRONG_COLUMN:
        text = (
            f"the flux scatters by {pooled:.2g} times the quoted errors; check the error "
            "column (--errors takes variances and inverse variances)"
        )
        cleaned.warnings.append(Caution("errors_too_small", text))


def _treat_atmosphere(cleaned: CleanedSpectrum) -> None:
    """Divide out the telluric absorption left in each file, and drop what it spoils."""
    z, water, seen = cleaned.z, [], False
    opaque = [np.zeros(len(part), dtype=bool) for part in cleaned.parts]
    for members in cleaned.files().values():
        parts = [cleaned.parts[i] for i in members]
        segments = [cleaned.segments[i] for i in members]
        sky = find_atmosphere(parts, z, segments[0].atmosphere, cleaned.errors_rescaled)
        water += [sky.water] if sky.water else []
        if sky.seen:
            velocity, bands = band_errors(parts, z, sky)
            cleaned.calibration_errors += [CalibrationError(segments, velocity, b) for b in bands]
        for i in members:
            part, opaque[i] = remove_atmosphere(cleaned.parts[i], z, sky)
            cleaned.parts[i] = part
            cleaned.telluric.append(part[part.telluric])
            seen |= sky.seen and bool(part.telluric.any())
    cleaned.drop(opaque, Reason.TELLURIC)
    if water:
        depth = f"{range_in_words(water)} times the sky table's"
        cleaned.notes.append(f"telluric absorption found and divided out ({depth})")
    if seen:
        cleaned.notes.append("telluric bands: their depths are fitted, and spoiled parts masked")


def _join(cleaned: CleanedSpectrum) -> None:
    """Scale the orders of each file to one another, and then the files; drop their bad ends."""
    cleaned.drop([find_dead_end(part) for part in cleaned.parts], Reason.ORDER_END)
    files = cleaned.files()
    for name, members in files.items():
        scales = find_scales([cleaned.parts[i] for i in members], alike=True)
        for i, scale in zip(members, scales, strict=True):
            _apply_scale(cleaned, [i], scale)
            if scale.factor != 1:
                wave = cleaned.segments[i].wave
                cleaned.notes += scale.notes(f"{name}, {wave[0]:.0f}-{wave[-1]:.0f} Å")
    pools = [Pixels.pool(cleaned.parts[i] for i in members) for members in files.values()]
    for (name, members), scale in zip(files.items(), find_scales(pools, alike=False), strict=True):
        cleaned.notes += scale.notes(name)
        _apply_scale(cleaned, members, scale)
    if len(pools) > 1:
        for members, pool in zip(files.values(), pools, strict=True):
            ends = np.array([pool.low.min(), pool.high.max()])
            segments = [cleaned.segments[i] for i in members]
            tilt = CalibrationError(segments, ends, np.array([-TILT, TILT]))
            cleaned.calibration_errors.append(tilt)
    if len(cleaned.parts) > 1:
        cleaned.notes.append(f"{len(cleaned.parts)} segments joined by inverse variance")
        cleaned.drop(find_outclassed_ends(cleaned.parts), Reason.ORDER_END)


def _apply_scale(cleaned: CleanedSpectrum, members: Sequence[int], scale: Scale) -> None:
    """Scale these parts, and record the error of doing so for the fit to marginalise."""
    for i in members if scale.factor != 1 else ():
        cleaned.parts[i] = cleaned.parts[i].times(scale.factor)
        cleaned.forest[i] = cleaned.forest[i].times(scale.factor)
    if scale.uncertainty:
        segments = [cleaned.segments[i] for i in members]
        cleaned.calibration_errors.append(CalibrationError.of_scale(segments, scale.uncertainty))


def _drop_repeats(cleaned: CleanedSpectrum) -> None:
    """Drop what one file repeats of the others, so that no photon is counted twice."""
    for _ in range(len(cleaned.files()) - 1):
        names, members = zip(*cleaned.files().items(), strict=True)
        # Widened errors hold any real structure too, which would pass for shared noise.
        as_quoted = [
            part.noisier(1 / cleaned.error_factors.get(segment, 1.0))
            for part, segment in zip(cleaned.parts, cleaned.segments, strict=True)
        ]
        repeat = find_repeat([Pixels.pool(as_quoted[i] for i in own) for own in members])
        if repeat is None:
            return
        parts = {i for file in repeat.redundant for i in members[file]}
        span = [(repeat.low, repeat.high)]
        flags = [in_ranges(p.velocity, span) & (i in parts) for i, p in enumerate(cleaned.parts)]
        cleaned.drop(flags, Reason.REPEATED)
        cleaned.forget_empty_parts()
        redundant, kept = (listed([Path(names[i]).name for i in side], 4) for side in repeat[:2])
        text = (
            f"{redundant} repeats the noise of {kept}, as a coadd and its exposures do, and is "
            "left out where they overlap: give either the exposures or their coadd"
        )
        cleaned.warnings.append(Caution("repeated_file", text))


def _drop_spikes(cleaned: CleanedSpectrum) -> None:
    """Drop hot, cold and dead pixels in the proximity zone."""
    lya = np.array(LYA * (1 + cleaned.z))
    powers = [cleaned.resolution or one.resolving_power(lya) or np.inf for one in cleaned.segments]
    found = find_spikes(cleaned.parts, [C_KMS / float(power) for power in powers])
    _drop_faults(cleaned, found, Reason.BAD_PIXEL, "bad pixels")


def _clip(cleaned: CleanedSpectrum) -> None:
    """Drop absorbers and spikes redward of the forest, and down-weight those in doubt."""
    outliers, is_absorption = find_outliers(cleaned.parts)
    mostly = [found > 0.5 for found in outliers]
    if count := sum(map(np.count_nonzero, mostly)):
        where = f": {cleaned.places(mostly)}" if count < 20 else ""
        cleaned.notes.append(
            f"{count} of {sum(map(len, cleaned.parts))} pixels clipped redward of Lyα "
            f"(absorbers, sky residuals, cosmic rays){where}"
        )
    pairs = list(zip(mostly, is_absorption, strict=True))
    cleaned.record([gone & line for gone, line in pairs], Reason.NARROW_ABSORBER)
    cleaned.record([gone & ~line for gone, line in pairs], Reason.BAD_PIXEL)
    coarse = outresolved(cleaned.parts)
    for i, (part, found) in enumerate(zip(cleaned.parts, outliers, strict=True)):
        absorbed = (found == 1) & is_absorption[i] & (not coarse[i])
        cleaned.clipped += [part[absorbed]] if absorbed.any() else []
        cleaned.parts[i] = part.faded(found)


def _set_zone_aside(cleaned: CleanedSpectrum) -> None:
    """Keep the proximity zone with its lines. Their masks could hide the place where it ends."""
    near = (part.between(*ZONE) for part in cleaned.parts)
    cleaned.zone = [part[~find_worthless(part)] for part in near if len(part)]


def _drop_metal_lines(cleaned: CleanedSpectrum) -> None:
    """Mask the metal lines near Lyα, and refuse a spectrum in which they hide nearly all of it."""
    was_enough = too_little_left(cleaned) is None
    drop_unrelated_lines(cleaned)
    if was_enough and (lacking := too_little_left(cleaned)):
        raise DampwingError(
            f"{cleaned.name}: metal absorption lines cover most of {lacking[0]}, as in a BAL "
            "quasar, so x_HI cannot be measured"
        )


def _drop_worthless(cleaned: CleanedSpectrum) -> None:
    """Drop pixels of the proximity zone whose noise would swamp their bin."""
    cleaned.drop([find_worthless(part) for part in cleaned.parts], Reason.NOISY)


def _drop_faults(
    cleaned: CleanedSpectrum, flags: Sequence[Array], reason: Reason, what: str
) -> None:
    """Drop pixels that cannot be the sky, and name them in a note that the user always sees."""
    if any(bad.any() for bad in flags):
        cleaned.faults.append(f"dropped as {what}: {cleaned.places(flags)}")
        cleaned.drop(flags, reason)
        cleaned.forget_empty_parts()
