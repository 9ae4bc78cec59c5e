"""Refusing a spectrum that cannot be fitted, and saying why."""

from collections.abc import Sequence

import numpy as np

from dampwing.errors import DampwingError
from dampwing.spectra.binning.rebin import covered
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Pixels, in_ranges
from dampwing.spectra.segment import Segment
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import C_KMS, LYA

AT_LYA, REDWARD = (-3_000.0, 3_000.0), (1_500.0, 12_000.0)  # km/s that a fit cannot do without
LEAST_COVER = 0.25  # of each
WIDEST_PIXEL = 10_000.0  # km/s, more than any prism's


def require_lya(cleaned: CleanedSpectrum, spectrum: Spectrum) -> None:
    """Refuse if too little is left of Lyα, or of the continuum just redward of it."""
    if (lacking := too_little_left(cleaned)) is None:
        return
    what, span = lacking
    if cleaned.faults:
        cause = f"too little of {what} is left; {'; '.join(cleaned.faults)}"
    else:
        cause = _why_uncovered(spectrum.segments, cleaned.masks, cleaned.z, what, span)
    raise DampwingError(f"{cleaned.name}: {cause}")


def too_little_left(cleaned: CleanedSpectrum) -> tuple[str, tuple[float, float]] | None:
    """The name and span in km/s of a range that a fit needs and the pixels hardly cover, if any."""
    edges = np.arange(AT_LYA[0], REDWARD[1] + 1, 500.0)
    near = [
        part.between(edges[0] - WIDEST_PIXEL, edges[-1] + WIDEST_PIXEL) for part in cleaned.parts
    ]
    cover = np.minimum(covered(Pixels.pool(near), edges), 1.0) if near else 0 * edges[1:]
    for what, span in (("Lyα", AT_LYA), ("the continuum just redward of Lyα", REDWARD)):
        if cover[(edges[:-1] >= span[0]) & (edges[1:] <= span[1])].mean() < LEAST_COVER:
            return what, span
    return None


def require_positive(cleaned: CleanedSpectrum) -> None:
    """Refuse a file whose flux is mostly negative redward of Lyα."""
    for name, members in cleaned.files().items():
        parts = [cleaned.parts[i] for i in members]
        # By signs, so that neither wild pixels nor wrong errors can decide it.
        signs = np.concatenate([np.sign(part.flux[part.low > 0]) for part in parts])
        if signs.sum() < -max(4 * np.sqrt(len(signs)), 0.15 * len(signs)):
            raise DampwingError(
                f"{name}: the flux is negative redward of Lyα; check its sign, the sky "
                "subtraction, and that this is not a nod's negative trace"
            )


def _why_uncovered(
    segments: Sequence[Segment],
    masks: Sequence[tuple[float, float]],
    z: float,
    what: str,
    span: tuple[float, float],
) -> str:
    """The cause, when too few pixels are left of `what`, which spans those km/s."""
    lya = LYA * (1 + z)
    low, high = lya * np.exp(np.array(span) / C_KMS)
    where = f"{what}, which is at {lya:.0f} Å for z = {z:g}"
    hidden, flagged, usable, maskings = 0, 0, 0, []
    for segment in segments:
        there = (segment.wave > low) & (segment.wave < high)
        wave, good = segment.wave[there], np.isfinite(segment.sigma[there])
        by_user = in_ranges(wave, masks)
        hidden += int(np.sum(good & by_user))
        flagged += int(np.sum(~good))
        usable += int(np.sum(good & ~by_user))
        maskings += [segment.masking] if segment.masking and not good.all() else []
    if hidden > max(usable, flagged):
        return f"--mask hides {where}"
    if flagged > usable and maskings:
        return f"{maskings[0]}, and with them {where}; check --mask-polarity"
    if flagged > usable:
        return f"the pixels have no finite flux or no plausible error at {where}"
    ends = np.concatenate([s.wave[np.isfinite(s.sigma)][[0, -1]] for s in segments])
    gap = ", with a gap there" if ends.min() < lya < ends.max() - 500 else ""
    return f"no coverage of {where}; the spectrum spans {ends.min():.0f}-{ends.max():.0f} Å{gap}"
