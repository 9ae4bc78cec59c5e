"""Bringing orders, arms and exposures onto one flux scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.spectra.pixels import Cells, Pixels, median, ramp, running_sum, weighted_median
from dampwing.units import Array

CELL = 500.0  # km/s
CELL_FLOOR = 0.03  # two calibrations differ by this much in a cell, whatever their S/N
MEASURABLE = 0.3  # the largest fractional error of a ratio that is still worth using
EDGE_CELLS = 8  # at either end of a part, over which its weight in an overlap fades in
CONVERGED = 1e-4  # a step in a scale; no scale is known to better than LEAST_ERROR
FLANK = 5_000.0  # km/s compared on either side of a gap
OUTCLASSED = 3.0  # in error, by another segment at the same wavelength
LEAST_ERROR = 0.01  # of a scale set on an overlap, which is where both calibrations are worst
UNCHECKED_ERROR = 0.05  # of a segment's own calibration, against another's


@dataclass(frozen=True)
class Scale:
    """The factor that brings a segment onto the others' flux scale.

    `how` is "overlap" or "gap", for where it was measured. Otherwise the factor is 1: the segment
    is the "reference", lies all "blue" of the red side, or could not be compared ("unchecked").
    """

    factor: float = 1.0
    error: float = 0.0  # fractional
    how: str = "reference"

    @property
    def uncertainty(self) -> float:
        """The fractional error that a fit should allow for."""
        if self.how == "reference":
            return 0.0
        return float(np.hypot(self.error, LEAST_ERROR)) if self.error else UNCHECKED_ERROR

    def notes(self, name: str) -> list[str]:
        """What was done to the segment or file of that name; nothing for the reference."""
        if self.how == "reference":
            return []
        if self.how in ("unchecked", "blue"):
            return [f"{name}: no overlap to scale on; its own calibration is kept"]
        basis = "on the overlap" if self.how == "overlap" else "to meet the rest across a gap"
        return [f"{name}: scaled by {self.factor:.3g} ± {self.error:.1%} {basis}"]


def find_scales(parts: Sequence[Pixels], *, alike: bool) -> list[Scale]:
    """Scale each part to those joined before it, starting with the best one next to Lyα.

    Parts that are `alike` share a calibration, and are scaled only if they clearly disagree.
    """
    if len(parts) == 1:
        return [Scale()]
    cells = Cells(parts, max(CELL, *(part.width for part in parts)))
    means = [cells.mean(part) for part in parts]
    nearness = np.exp(-np.abs(cells.velocity - 3_000) / 5_000)
    first = int(np.argmax([_signal(flux, weight) @ nearness for flux, weight in means]))
    scales = {first: Scale()}
    flux, weight = means[first]
    while len(scales) < len(parts):
        left = [i for i in range(len(parts)) if i not in scales]
        i = max(left, key=lambda i: _closeness(weight > 0, means[i][1] > 0))
        scale = _on_overlap(flux, weight, *means[i]) or _across_gap(
            flux, weight, *means[i], cells.velocity
        )
        if alike:
            sure = float(ramp(abs(np.log(scale.factor)) / np.hypot(scale.error, 0.02), 2.5, 3.5))
            error = sure * scale.error + (1 - sure) * min(scale.error, UNCHECKED_ERROR)
            scale = Scale(scale.factor**sure, error, scale.how)
        scales[i] = scale
        added = means[i][1] / scale.factor**2
        flux = (flux * weight + means[i][0] * scale.factor * added) / (weight + added).clip(1e-300)
        weight = weight + added
    return [scales[i] for i in range(len(parts))]


def find_outclassed_ends(parts: Sequence[Pixels]) -> list[Array]:
    """Flag the ends of orders and arms where another is far better: their errors miss junk."""
    cells = Cells(parts, max(CELL, *(part.width for part in parts)))
    weights = np.array([cells.mean(part)[1] for part in parts])
    smooth = np.array(
        [running_sum(w, 1) / running_sum(w > 0, 1).clip(1) * (w > 0) for w in weights]
    )
    strong = smooth * OUTCLASSED**2 >= smooth.max(axis=0)
    flags = []
    for part, row in zip(parts, strong & (weights > 0), strict=True):
        inner = np.maximum.accumulate(row) & np.maximum.accumulate(row[::-1])[::-1]
        flags.append(~inner[cells.index(part)] & row.any())
    return flags


def _signal(flux: Array, weight: Array) -> Array:
    """(cells,): ln(1 + S/N), by which the part to scale the others to is chosen."""
    return np.log1p((flux * np.sqrt(weight)).clip(0))


def _closeness(joined: Array, other: Array) -> float:
    """The number of cells that are flagged in both or, if none, minus the number between them."""
    if shared := np.count_nonzero(joined & other):
        return float(shared)
    joined, other = np.flatnonzero(joined), np.flatnonzero(other)
    return float(-max(other[0] - joined[-1], joined[0] - other[-1], 0))


def _on_overlap(a: Array, weight_a: Array, b: Array, weight_b: Array) -> Scale | None:
    """The maximum-likelihood factor on b to match a, or None if the overlap cannot give one.

    All are (cells,). Both have noise, and outliers are played down.
    """
    both = (weight_a > 0) & (weight_b > 0)
    if not both.any():
        return None
    # The last stretch of any order or arm is the worst calibrated.
    trust = (_inwardness(weight_a) * _inwardness(weight_b))[both]
    trust /= trust.max()
    a, b, var_a, var_b = a[both], b[both], 1 / weight_a[both], 1 / weight_b[both]
    factor = _median_ratio(a, b, var_a, var_b, trust)
    if factor is None:
        return None
    for _ in range(10):
        variance = var_a + factor**2 * var_b
        true = ((a * factor**2 * var_b + factor * b * var_a) / variance).clip(0)
        variance += (CELL_FLOOR * true) ** 2
        chi2 = (a - factor * b) ** 2 / variance
        weight = trust / variance / (1 + chi2 / 9) * (true > 0)
        sum_a, sum_b = (weight * true) @ a, (weight * true) @ b
        if min(sum_a, sum_b) <= 0:
            return None
        factor, last = sum_a / sum_b, factor
        if abs(factor / last - 1) < CONVERGED:
            break
    # The cross term has no bias from noise, which matters in the Gunn-Peterson trough.
    information = factor * (weight * a) @ b - 2 * np.sqrt(len(a))
    if information < MEASURABLE**-2:
        return None
    misfit = max(1.0, np.average(chi2, weights=weight * true**2))
    return Scale(float(factor), float(np.sqrt(misfit / information)), "overlap")


def _inwardness(weight: Array) -> Array:
    """(cells,): a weight that rises from near 0 at either end of a part to 1 within it."""
    first, last = np.flatnonzero(weight)[[0, -1]]
    cell = np.arange(len(weight))
    return ((np.minimum(cell - first, last - cell) + 0.5) / EDGE_CELLS).clip(0, 1) ** 2


def _median_ratio(a: Array, b: Array, var_a: Array, var_b: Array, trust: Array) -> float | None:
    """The weighted median of a / b where both are positive, or None if they never are."""
    positive = (a > 0) & (b > 0)
    if not positive.any():
        return None
    a, b = a[positive], b[positive]
    weight = trust[positive] / (var_a[positive] / a**2 + var_b[positive] / b**2 + 0.1**2)
    return weighted_median(a / b, weight)


def _across_gap(a: Array, weight_a: Array, b: Array, weight_b: Array, velocity: Array) -> Scale:
    """The factor on b to match a where they do not overlap. All are (cells,).

    The calibration is trusted unless the level jumps by more than a quasar's could.
    """
    red = velocity > HYBRID_BREAK
    in_a, in_b = np.flatnonzero(red & (weight_a > 0)), np.flatnonzero(red & (weight_b > 0))
    if not len(in_b):
        return Scale(how="blue")
    if not len(in_a):
        return Scale(how="unchecked")
    nearest_b = in_b[np.abs(in_b[:, None] - in_a).min(axis=1).argmin()]
    nearest_a = in_a[np.abs(in_a - nearest_b).argmin()]
    # Where they abut, the nearest cells say it best: wider flanks would compare a line's two sides.
    flank = CELL if abs(nearest_a - nearest_b) <= 2 else FLANK
    levels = [
        median(flux[cells[np.abs(velocity[cells] - velocity[nearest]) <= flank]])
        for flux, cells, nearest in ((a, in_a, nearest_a), (b, in_b, nearest_b))
    ]
    if min(levels) <= 0:
        return Scale(how="unchecked")
    # A typical continuum falls as λ^-1.5.
    factor = levels[0] / levels[1] * np.exp(1.5 * (velocity[nearest_a] - velocity[nearest_b]) / 3e5)
    near_lya = min(velocity[nearest_a], velocity[nearest_b]) < 12_000
    if abs(np.log(factor)) < np.log(3.0 if near_lya else 1.35):
        return Scale(how="unchecked")
    return Scale(float(factor), 0.3 if near_lya else 0.1, "gap")
