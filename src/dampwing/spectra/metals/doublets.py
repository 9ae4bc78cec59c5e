"""C IV, Si IV and Mg II doublets, and the lines of the same gas that fall near Lyα.

Such a partner may lie in the forest, or on the steepest part of a wing, where nothing could tell it
from the IGM. It is masked whether or not it shows, since masking only dark pixels would brighten
the forest.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dampwing.spectra.pixels import Cells, Pixels, ramp, running_sum, runs
from dampwing.units import C_KMS, Array, to_velocity

# The vacuum wavelengths of each doublet, in Å.
DOUBLETS = {
    "C IV": (1548.204, 1550.781),
    "Si IV": (1393.760, 1402.773),
    "Mg II": (2796.354, 2803.532),
}
# Each doublet's partners: the ion, its wavelength, and its equivalent width over that of the
# doublet's first line. These are rough, and high for N V, which gas of the quasar's own has.
PARTNERS = {
    "C IV": (
        ("N V", 1238.821, 0.7),
        ("N V", 1242.804, 0.5),
        ("Si III", 1206.500, 0.2),
        ("Si IV", 1393.760, 0.3),
        ("Si IV", 1402.773, 0.2),
    ),
    "Si IV": (
        ("N V", 1238.821, 0.5),
        ("N V", 1242.804, 0.4),
        ("Si II", 1260.422, 0.4),
        ("C II", 1334.532, 0.5),
    ),
    "Mg II": (
        ("Fe II", 2344.213, 0.25),
        ("Fe II", 2374.460, 0.15),
        ("Fe II", 2382.764, 0.4),
        ("Fe II", 2586.649, 0.2),
        ("Fe II", 2600.172, 0.4),
    ),
}
NEAR_LYA = (-7_500.0, 3_000.0)  # km/s in which partners are masked; beyond, clipping finds them
SEARCHED = (4_000.0, 82_000.0)  # km/s: clear of the Lyα peak, and on to the reddest C IV
CELL, LEVEL_CELL = 50.0, 500.0  # km/s: for the lines, and for the continuum between them
WIDEST_PIXEL = 250.0  # km/s, half of C IV's separation
WIDEST = 1_500.0  # km/s; a wider trough may be a BAL's, which the fit itself looks for
LEAST_DEPTH = 0.06  # the ripples of real continua, and tellurics' residuals, stay under this
SIGNIFICANCE = (3.0, 4.5)  # of the weaker line; a doublet counts in part between the two
EXPLAINED = (0.6, 0.8)  # of the absorption that the two lines touch; a blend may take the rest
# The expected equivalent width, km/s, over which a partner's mask fades in. The first takes 6% of
# a binned pixel, which the forest's own lines commonly do.
WORTH_MASKING = (15.0, 35.0)


class System(NamedTuple):
    """Gas that absorbs in a doublet, whose first line spans `low` to `high` km/s from Lyα."""

    ion: str
    low: float
    high: float
    centre: float
    equivalent_width: float  # of the first line, km/s
    certainty: float  # from 0 to 1

    @property
    def velocity(self) -> float:
        """The gas's, in km/s from the quasar: negative in front of it."""
        return self.centre - float(to_velocity(DOUBLETS[self.ion][0]))

    def redshift(self, quasar_z: float) -> float:
        return float((1 + quasar_z) * np.exp(self.velocity / C_KMS) - 1)


class Partner(NamedTuple):
    """Another line of a system, from `low` to `high` km/s from Lyα."""

    ion: str
    system: System
    low: float
    high: float
    weight: float  # from 0 to 1: how fully to mask it

    def cover(self, velocity: Array) -> Array:
        """How fully to mask pixels at these velocities."""
        inside = np.minimum(velocity - self.low, self.high - velocity)
        return self.weight * ramp(inside, -CELL, 0.0)


def find_systems(kept: Sequence[Pixels], clipped: Sequence[Pixels]) -> list[System]:
    """The doublets with a partner near Lyα, and of which clipping took at least one line.

    The `kept` pixels set the continuum's level.
    """
    if not clipped or (pixel := min(part.width for part in kept)) > WIDEST_PIXEL:
        return []
    clear = Pixels.pool(part.between(*SEARCHED) for part in kept)
    taken = Pixels.pool(part.between(*SEARCHED) for part in clipped)
    if not (len(clear) and len(taken)):
        return []
    coarse, cells = Cells([clear], LEVEL_CELL), Cells([clear, taken], max(CELL, pixel))
    level, weight = coarse.mean(clear)
    level = np.interp(cells.velocity, coarse.velocity[weight > 0], level[weight > 0]).clip(0)
    flux, weight = cells.mean(Pixels.pool([clear, taken]))
    half = int(1.5 * CELL / cells.width)
    information = running_sum(weight * level**2, half) + 1e-12
    depth = running_sum(weight * level * (level - flux), half) / information
    profile = _Profile(cells, depth, information**-0.5, cells.mean(taken)[1] > 0, 2 * half + 1)
    return [system for ion in DOUBLETS for system in _doublets(ion, profile)]


def partners_near_lya(systems: Sequence[System]) -> Iterator[Partner]:
    """The systems' lines that lie within NEAR_LYA, and are likely to be strong enough to matter."""
    for system in systems:
        for ion, strength, low, high in _shifted_near_lya(system.ion, system.low, system.high):
            matters = ramp(strength * system.equivalent_width, *WORTH_MASKING)
            if weight := float(system.certainty * matters):
                yield Partner(ion, system, low, high, weight)


def _shifted_near_lya(
    doublet: str, low: float, high: float
) -> Iterator[tuple[str, float, float, float]]:
    """The ion, strength and ends of each partner in NEAR_LYA, from those of the first line."""
    for ion, wave, strength in PARTNERS[doublet]:
        shift = C_KMS * math.log(wave / DOUBLETS[doublet][0])
        if high + shift > NEAR_LYA[0] and low + shift < NEAR_LYA[1]:
            yield ion, strength, low + shift, high + shift


class _Profile(NamedTuple):
    """The red side's absorption, on even cells. Each array is (cells,)."""

    cells: Cells
    depth: Array  # the share of the continuum that is missing, in a running mean
    noise: Array
    clipped: Array
    smoothing: int  # cells in that mean


def _doublets(ion: str, profile: _Profile) -> Iterator[System]:
    """Stretches that are absorbed both where they lie and one separation further to the red."""
    velocity, width = profile.cells.velocity, profile.cells.width
    separation = C_KMS * math.log(DOUBLETS[ion][1] / DOUBLETS[ion][0])
    depth, noise = profile.depth, profile.noise
    second, second_noise, second_clipped = (
        np.interp(velocity + separation, velocity, values, right=0)
        for values in (depth, noise, profile.clipped)
    )
    absorbed = depth > np.maximum(LEAST_DEPTH, 1.5 * noise)
    both = absorbed & (second > np.maximum(LEAST_DEPTH / 2, second_noise))
    both &= second + second_noise > depth / 4  # where blended, `depth` holds both lines
    stretches = runs(absorbed)
    for start, end in runs(both):
        if not any(_shifted_near_lya(ion, *profile.cells.edges[[start, end]])):
            continue
        run = slice(start, end)
        if (end - start) * width > WIDEST or not (profile.clipped[run] + second_clipped[run]).any():
            continue
        sums = np.array([depth[run].sum(), second[run].sum()])
        shared = min(profile.smoothing, end - start)  # neighbours in a running mean share noise
        errors = np.sqrt(
            shared * np.array([noise[run] @ noise[run], second_noise[run] @ second_noise[run]])
        )
        # The second line is half as strong as the first if thin, and as strong if saturated.
        ratio = sums[1] / sums[0]
        misfit = abs(ratio - np.clip(ratio, 0.45, 1.1)) / np.hypot(
            np.hypot(*errors) / sums[0], 0.07
        )
        certainty = ramp((sums / errors).min(), *SIGNIFICANCE) * (1 - ramp(misfit, 1.5, 3.0))
        shift = round(separation / width)
        certainty *= ramp(_share_explained(depth, stretches, start, end, shift), *EXPLAINED)
        if ion == "Si IV":
            certainty *= _carbon_allows(profile, run)
        if certainty:
            low, high = profile.cells.edges[[start, end]]
            # Where the two lines are blended, the first cannot be deeper than twice the second.
            own = np.minimum(depth[run], 2 * second[run])
            centre = own @ velocity[run] / own.sum()
            yield System(ion, low, high, centre, own.sum() * width, float(certainty))


def _share_explained(depth: Array, stretches: Array, start: int, end: int, shift: int) -> float:
    """How much of the absorbed stretches that a doublet touches lies within its two lines.

    Two unrelated lines, or the two lines of another doublet, mostly overlap only in part.
    """
    doublet = np.zeros(len(depth), dtype=bool)
    doublet[max(start - 1, 0) : end + 1] = doublet[start + shift - 1 : end + shift + 1] = True
    touched = doublet.copy()
    for first, after in stretches[
        (stretches[:, 1] >= start - 1) & (stretches[:, 0] <= end + shift)
    ]:
        touched[first:after] |= doublet[first:after].any()
    return float(depth[doublet].clip(0).sum() / depth[touched].clip(0).sum())


def _carbon_allows(profile: _Profile, silicon: slice) -> float:
    """0 if the C IV of a supposed Si IV system is clearly missing, and 1 if it may be there."""
    velocity = profile.cells.velocity
    carbon = velocity[silicon] + C_KMS * math.log(DOUBLETS["C IV"][0] / DOUBLETS["Si IV"][0])
    at_most = np.interp(carbon, velocity, profile.depth + 2 * profile.noise, right=1.0)
    return float(ramp(at_most.sum() / profile.depth[silicon].sum(), 0.5, 0.8))
