"""Finding a BAL quasar's troughs in C IV, and masking them in every line that they absorb."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dampwing.errors import Caution, DampwingError, Remark
from dampwing.inference.closed_form.linearisation import red_side_estimate
from dampwing.inference.closed_form.quasar_scatter import with_own_scatter
from dampwing.inference.closed_form.red_side import TYPICAL_AMPLITUDE, RedSide
from dampwing.inference.problem import Problem
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.cleaning.telluric import uncorrected_bands
from dampwing.spectra.pixels import runs
from dampwing.units import LYA, Array, to_velocity, to_wavelength

# The two ends of each doublet, in Å.
C_IV = (1548.2, 1550.8)
LINES = {"C IV": C_IV, "Si IV": (1393.8, 1402.8), "N V": (1238.8, 1242.8), "Lyα": (LYA, LYA)}
CARBON = float(to_velocity(np.mean(C_IV)))
RED_WING = 8_000.0  # km/s beyond C IV, where the flux must be seen to have recovered
SLOWEST, FASTEST = -1_500.0, 60_000.0  # km/s of outflow
WIDTHS = 2_000.0 * 1.3 ** np.arange(11)  # km/s; by convention a BAL is at least the first
LEAST_DEPTH, CERTAIN_DEPTH = 0.07, 0.2
# Significance: of a trough that may be a fault of calibration, and of one that is surely a BAL's.
POSSIBLE, CERTAIN = 4.0, 6.0
CLEAR = 7.0  # a dip too shallow to mask is flagged from here on, even in a spectrum with faults
SHARP_EDGED = 12.0  # from this significance on, the data place a trough's ends to a pixel or two
NUDGES = np.arange(9)  # pixels by which those ends may then move outwards
CERTAIN_WIDTH = 3_000.0  # km/s; metal absorbers seldom crowd so wide a stretch
NARROWEST = 1_400.0  # km/s, of a trough that N V confirms
WEAK_WIDTH = 5_000.0  # km/s; a doubtful dip that is narrower is mostly theirs, or the sky's
QUIET_SPREAD, QUIET_ROUGHNESS = 1.1, 0.01**2
BAND_DEPTH = 0.05  # on a damp night
OVERLAP_ERROR = 0.1  # of the flux where arms overlap, and both are worst calibrated
MOST_TROUGHS = 5
MARGIN = 500.0  # km/s masked on either side
WING = (0.0, 3_000.0)  # km/s from Lyα; with most of this gone, nothing is left to measure
MOST_COVERED = 0.8
BLACK = 0.15  # of the flux's usual level

Span = tuple[float, float]  # of outflow velocity


class Trough(NamedTuple):
    significance: float  # its depth over that depth's error
    span: Span
    alone: bool = False  # whether the rest of the spectrum is free of faults that make such dips


def without_outflows(problem: Problem) -> Problem:
    """The same problem if it has no trough; or else with a warning, and sure troughs masked.

    :raises DampwingError: if they cover the damping wing.
    """
    if not problem.continuum.positive:
        return problem  # the paper's model, which masks nothing and can dip where a trough is
    spectrum, red = problem.spectrum, problem.red
    dark = any(getattr(warning, "code", "") == "no_flux" for warning in spectrum.warnings)
    if dark or not (red.velocity > CARBON + RED_WING).any():
        return problem  # flux that fades away, or is missing, would look like a trough
    troughs, evidence = _find(problem)
    if not troughs:
        return problem
    speeds = " and ".join(f"{max(slow, 0):.0f}-{fast:.0f}" for slow, fast in np.round(troughs, -2))
    wing = np.linspace(*WING, 31)
    if evidence != "certain":
        # Masking dips that may be chance would raise the continuum, and so deepen the wing.
        text = f"there may be a weak C IV BAL at {speeds} km/s of outflow; it is not masked"
        # Clean quasars have faint dips too. So weak a BAL has little Si IV, but may have N V.
        if evidence == "faint" and not _absorbed(wing, troughs, "N V").any():
            return replace(
                problem, spectrum=replace(spectrum, notes=(*spectrum.notes, Remark(text)))
            )
        return _masked(problem, [], Caution("possible_bal", text))
    if all(_in_band(spectrum, trough) for trough in troughs):
        text = (
            f"a trough in a telluric band is masked: it is the atmosphere's, or a C IV BAL at "
            f"{speeds} km/s of outflow, whose Si IV could mimic a damping wing"
        )
        return _masked(problem, troughs, Caution("telluric_trough", text), line="C IV")
    found = f"a BAL quasar, with C IV absorbed at {speeds} km/s of outflow"
    inside = red.flux[_absorbed(red.velocity, troughs, "C IV")]
    if len(inside) and np.median(inside) < BLACK:
        where = _observed(spectrum, troughs)
        found = f"flux is missing at {where} Å (--mask it), or this is {found}"
    if _absorbed(wing, troughs).mean() > MOST_COVERED:
        lines = [name for name in LINES if _absorbed(wing, troughs, name).any()]
        low, high = to_wavelength(np.array(WING)) * (1 + spectrum.z)
        raise DampwingError(
            f"{found}. The same gas's {' and '.join(lines)} covers the damping wing "
            f"({low:.0f}-{high:.0f} Å), so x_HI cannot be measured"
        )
    text = f"{found}: those velocities are masked in C IV, Si IV, N V and Lyα"
    return _masked(problem, troughs, Caution("bal", text))


def _observed(spectrum: BinnedSpectrum, troughs: list[Span]) -> str:
    waves = to_wavelength(CARBON - np.array(troughs)) * (1 + spectrum.z)
    return " and ".join(f"{low:.0f}-{high:.0f}" for high, low in waves)


def _find(problem: Problem) -> tuple[list[Span], str]:
    """The troughs, and whether the best of them is "certain", "clear" or "faint"."""
    clipped = _clipped_troughs(problem.spectrum)
    troughs = [(slow, fast) for slow, fast in clipped if fast - slow > 0.95 * WIDTHS[0]]
    certain = any(fast - slow >= CERTAIN_WIDTH for slow, fast in troughs)
    while len(troughs) < MOST_TROUGHS:
        rest = _masked(problem, troughs) if certain else problem
        best = _judged(rest, CERTAIN_DEPTH * (0.6 if certain else 1))
        confirmed = certain or _clipped_in_nitrogen(problem.spectrum, best.span)
        if best.significance < (POSSIBLE if confirmed else CERTAIN):
            break
        troughs, certain = [*troughs, best.span], True
    evidence = "certain"
    if not certain:
        troughs = troughs if len(troughs) > 1 else []
        troughs += [span for span in clipped if _clipped_in_nitrogen(problem.spectrum, span)]
        best = _judged(problem, LEAST_DEPTH)
        width = best.span[1] - best.span[0]
        clear = best.significance > CLEAR and width > 0.95 * CERTAIN_WIDTH
        evidence = "clear" if clear or troughs else "faint"
        if clear or (best.significance > POSSIBLE and width >= WEAK_WIDTH and best.alone):
            troughs.append(best.span)
    return _merged(_as_carbon(_merged(troughs))), evidence


def _judged(problem: Problem, least_depth: float) -> Trough:
    """The strongest trough, against the scatter that the rest of the spectrum shows.

    A telluric band that cleaning missed must not pass for one, so each gets a mode here;
    and so does the overlap of two arms.
    """
    best = strongest_trough(problem, red_side_estimate(problem)[1], least_depth)
    if best.significance < POSSIBLE:
        return best
    without = _masked(problem, [best.span])
    own = with_own_scatter(without, red_side_estimate(without)[1])
    spectrum = problem.spectrum
    modes = uncorrected_bands(spectrum.grid, spectrum.z)
    modes = modes if spectrum.calibration is None else np.vstack([spectrum.calibration, modes])
    if spectrum.shares is not None:
        shared = spectrum.good & (spectrum.shares.max(axis=0) < 0.99)
        overlap = np.interp(spectrum.grid.velocity, spectrum.velocity, shared)
        modes = np.vstack([modes, OVERLAP_ERROR * overlap])
    judged = replace(
        problem,
        spectrum=replace(spectrum, calibration=modes),
        spread=max(own.spread, 1.0),
        roughness=own.roughness,
    )
    alone = own.spread < QUIET_SPREAD and own.roughness < QUIET_ROUGHNESS
    return strongest_trough(judged, red_side_estimate(judged)[1], least_depth)._replace(alone=alone)


def strongest_trough(problem: Problem, red: RedSide, least_depth: float) -> Trough:
    """The most significant box of at least that depth, with the continuum marginalised."""
    rows = problem.red
    speed = CARBON - rows.velocity
    first = np.flatnonzero((speed > SLOWEST) & (speed < FASTEST))
    if len(first) < 4 or len(speed) < 20:
        return Trough(0.0, (0.0, 0.0))
    # The far wing is held to what neutral gas can do, or it would stand in for a wide trough.
    design = red.design * np.append(np.ones(len(red.design) - 1), TYPICAL_AMPLITUDE)[:, None]
    residual = red.residual - TYPICAL_AMPLITUDE * red.design[-1]
    modes = np.linalg.solve(np.linalg.cholesky(design @ design.T + np.eye(len(design))), design)
    miss = residual - (modes @ residual) @ modes
    box = rows.observe(red.continuum[rows.pixels]) * red.weight
    sums = np.cumsum(np.vstack([box * miss, box**2, modes * box]).T, axis=0)
    sums = np.vstack([np.zeros(sums.shape[1]), sums])[: first[-1] + 2]
    in_modes = sums[:, 2:] @ sums[:, 2:].T

    pixel = np.gradient(problem.spectrum.velocity)[problem.spectrum.good & ~problem.sees_near]
    covered = np.append(0.0, np.cumsum(pixel))
    # Where the errors are too small everywhere, a trough must stand out from that scatter.
    scatter = max(1.0, 1.48 * float(np.median(np.abs(miss))))

    def best_box(starts: Array, ends: Array) -> tuple[float, int, int]:
        """The significance, first row and end of the best of these boxes, which broadcast."""
        starts, ends = (one.ravel() for one in np.broadcast_arrays(starts, ends))
        within = sums[ends, :2] - sums[starts, :2]
        mimicked = in_modes[ends, ends] - 2 * in_modes[ends, starts] + in_modes[starts, starts]
        information = (within[:, 1] - mimicked).clip(1e-12)
        depth = -within[:, 0] / information
        allowed = (covered[ends] - covered[starts] > 0.95 * WIDTHS[0]) & (depth > least_depth)
        scores = np.where(allowed, depth * np.sqrt(information), 0) / scatter
        return float(scores.max()), int(starts[scores.argmax()]), int(ends[scores.argmax()])

    ends = np.searchsorted(rows.velocity, rows.velocity[first, None] + WIDTHS - 1)
    significance, blue, end = best_box(first[:, None], ends.clip(None, first[-1] + 1))
    if significance > SHARP_EDGED:
        # WIDTHS are coarse, and what a mask left of so deep a trough would pass for another.
        starts, ends = (blue - NUDGES).clip(first[0]), (end + NUDGES).clip(None, first[-1] + 1)
        _, blue, end = best_box(starts[:, None], ends)
    last = end - 1
    span = float(speed[last] - pixel[last] / 2), float(speed[blue] + pixel[blue] / 2)
    return Trough(significance, span)


def _clipped_troughs(spectrum: BinnedSpectrum) -> list[Span]:
    """Cleaning takes a narrow BAL for a row of metal absorbers, and has cut it out already."""
    if spectrum.clipped is None:
        return []
    speed, half = CARBON - spectrum.velocity, np.gradient(spectrum.velocity) / 2
    cut = spectrum.clipped & (speed > SLOWEST) & (speed < FASTEST)
    spans = [(float(speed[b] - half[b]), float(speed[a] + half[a])) for a, b in runs(cut) - (0, 1)]
    return [(slow, fast) for slow, fast in spans if fast - slow > NARROWEST]


def _clipped_in_nitrogen(spectrum: BinnedSpectrum, trough: Span) -> bool:
    """Intervening absorbers crowd a narrow stretch by chance, but not at two lines at once."""
    if spectrum.clipped is None:
        return False
    there = spectrum.clipped[_absorbed(spectrum.velocity, [trough], "N V")]
    return bool(there.sum() > 0.4 * len(there))


def _in_band(spectrum: BinnedSpectrum, trough: Span) -> bool:
    taken = uncorrected_bands(spectrum.grid, spectrum.z).sum(axis=0)
    speed = CARBON - spectrum.grid.velocity
    return bool(np.mean(taken[(speed > trough[0]) & (speed < trough[1])] > BAND_DEPTH) > 0.8)


def _as_carbon(troughs: list[Span]) -> list[Span]:
    """A slow trough's Si IV lies where a fast one's C IV would: put it back with the slow one."""
    lag = CARBON - float(to_velocity(np.mean(LINES["Si IV"])))
    return [
        (slow - lag, fast - lag)
        if slow > lag + SLOWEST and any(a < fast - lag and slow - lag < b for a, b in troughs)
        else (slow, fast)
        for slow, fast in troughs
    ]


def _merged(troughs: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for slow, fast in sorted(troughs):
        if merged and slow <= merged[-1][1] + 4 * MARGIN:
            merged[-1] = merged[-1][0], max(fast, merged[-1][1])
        else:
            merged.append((slow, fast))
    return merged


def _absorbed(velocity: Array, troughs: list[Span], line: str | None = None) -> Array:
    """Whether the troughs of one line, or of any, lie at each velocity from Lyα."""
    hit = np.zeros(len(velocity), dtype=bool)
    for doublet in [LINES[line]] if line else LINES.values():
        blue, red = to_velocity(np.array(doublet))
        for slow, fast in troughs:
            hit |= (velocity > blue - fast - MARGIN) & (velocity < red - slow + MARGIN)
    return hit


def _masked(
    problem: Problem, troughs: list[Span], *warnings: Caution, line: str | None = None
) -> Problem:
    spectrum = problem.spectrum
    good = spectrum.good & ~_absorbed(spectrum.velocity, troughs, line)
    masked = replace(spectrum, good=good, warnings=(*spectrum.warnings, *warnings))
    return replace(problem, spectrum=masked)
