"""Dropping the absorption near Lyα that is not the IGM's, and keeping the forest's own lines."""

from collections.abc import Sequence

import numpy as np

from dampwing.errors import Remark
from dampwing.spectra.binning.grid import PIXEL
from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.cleaning.redward_forest import EXAMINED, forest_warnings
from dampwing.spectra.dropped import Reason
from dampwing.spectra.metals.doublets import Partner, find_systems, partners_near_lya
from dampwing.spectra.metals.faint_carbon import with_faint_carbon
from dampwing.spectra.metals.on_the_wing import RATIOS, SEARCHED, SEPARATIONS, Line, find_lines
from dampwing.spectra.pixels import Cells, Pixels, ramp, sharpest
from dampwing.units import Array

# Infalling gas puts forest lines redward of the quasar: in each 125 km/s, 18% of simulated
# sightlines have one deeper than 0.3 at 0 km/s, and 3% at +400, which is as often as a metal line
# falls there. Between these velocities a line passes from the forest's to unrelated.
FOREST_ENDS = (150.0, 350.0)
# Two lines are a doublet if they are so far apart, to within MATCH and half their σ, in km/s.
SPACINGS, MATCH = SEPARATIONS | {"Si IV": 1_933.0}, 40.0
# A partner is masked if the forest within BESIDE km/s has over this share of the CONTINUUM's flux.
LIT, BESIDE, CONTINUUM = (0.1, 0.2), 1_000.0, (8_000.0, 14_000.0)


def drop_unrelated_lines(cleaned: CleanedSpectrum) -> None:
    """Drop the partners of metal doublets, and the narrow lines that lie redward of any forest."""
    parts = sharpest(cleaned.parts)
    unclipped = [*parts, *cleaned.clipped]
    systems = with_faint_carbon(find_systems(parts, cleaned.clipped), unclipped)
    partners = list(partners_near_lya(systems))
    lines = find_lines(Pixels.pool(part.between(*SEARCHED) for part in unclipped))
    if len(lines) > 1:
        redward = Pixels.pool(part.between(*EXAMINED) for part in unclipped)
        for one in partners:
            redward = redward[one.cover(redward.velocity) < 0.5]
        cleaned.warnings += forest_warnings(redward, systems, cleaned.z) if len(redward) else []
    _drop_partners(cleaned, [_faded_in_the_dark(one, parts) for one in partners])
    _drop_lines(cleaned, lines)


def _faded_in_the_dark(partner: Partner, parts: Sequence[Pixels]) -> Partner:
    """The partner, with its weight faded out where the forest is too dark for it to matter.

    Only pixels that stay are looked at, so the choice does not bias the likelihood.
    """

    def brightest(*spans: tuple[float, float]) -> float:
        """The highest binned flux, less its error, within these km/s; NaN if none is seen."""
        pixels = Pixels.pool(part.between(*span) for part in parts for span in spans)
        if not len(pixels):
            return np.nan
        flux, weight = Cells([pixels], PIXEL).mean(pixels)
        return float(np.max(flux[weight > 0] - weight[weight > 0] ** -0.5))

    low, high = partner.low, partner.high
    beside, quasar = brightest((low - BESIDE, low), (high, high + BESIDE)), brightest(CONTINUUM)
    lit = float(ramp(beside / quasar, *LIT)) if quasar > 0 and np.isfinite(beside) else 1.0
    return partner._replace(weight=partner.weight * lit)


def _drop_partners(cleaned: CleanedSpectrum, partners: Sequence[Partner]) -> None:
    """Mask the partners, naming in one remark the system that each belongs to."""
    by_name: dict[str, list[Partner]] = {}
    for one in partners:
        z = one.system.redshift(cleaned.z)
        by_name.setdefault(f"{one.ion} of a {one.system.ion} system at z = {z:.4f}", []).append(one)
    masked = []
    for name, lines in by_name.items():
        weights = _strongest_mask([[one.cover(p.velocity) for one in lines] for p in cleaned.parts])
        masked += [name] if any((weight > 0.5).any() for weight in weights) else []
        cleaned.fade(weights, name)
    if masked:
        cleaned.notes.append(Remark(f"metal lines masked near Lyα: {'; '.join(masked)}"))


def _drop_lines(cleaned: CleanedSpectrum, lines: Sequence[Line]) -> None:
    """Mask those of the lines that are not the forest's."""
    unrelated = [(line, weight) for line in lines if (weight := _unrelated(line, lines))]
    if not unrelated:
        return
    weights = _strongest_mask(
        [[w * line.cover(p.velocity) for line, w in unrelated] for p in cleaned.parts]
    )
    if any((weight > 0.5).any() for weight in weights):
        places = cleaned.places([weight > 0.5 for weight in weights])
        names = dict.fromkeys(_doublet_of(line, lines)[0] for line, _ in unrelated)
        spaced = " or ".join(filter(None, names))
        spaced = f" (spaced as a {spaced} doublet)" if spaced else ""
        cleaned.notes.append(f"narrow lines beside Lyα, not the forest's, masked{spaced}: {places}")
    cleaned.fade(weights, Reason.NARROW_ABSORBER)


def _strongest_mask(weights: Sequence[Sequence[Array]]) -> list[Array]:
    """For each part, the greatest of several weights at each of its pixels."""
    return [np.max(of_part, axis=0) for of_part in weights]


def _unrelated(line: Line, lines: Sequence[Line]) -> float:
    """How surely, from 0 to 1, the line is real and is not the forest's."""
    beyond_forest = float(ramp(line.velocity, *FOREST_ENDS))
    return max(line.certainty * beyond_forest, _doublet_of(line, lines)[1])


def _doublet_of(first: Line, lines: Sequence[Line]) -> tuple[str, float]:
    """The doublet that this line begins, and the certainty of its second line; or "" and 0."""
    for second in lines:
        ratio = second.depth * second.sigma / (first.depth * first.sigma)
        for ion, separation in SPACINGS.items() if RATIOS[0] < ratio < RATIOS[1] else ():
            if abs(second.velocity - first.velocity - separation) < MATCH + second.sigma / 2:
                return ion, second.certainty * float(ramp(second.velocity, *FOREST_ENDS))
    return "", 0.0
