"""Clipping metal absorbers, sky residuals and cosmic rays, redward of the proximity zone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dampwing.spectra.binning.grid import HYBRID_BREAK
from dampwing.spectra.pixels import (
    Cells,
    Pixels,
    median,
    median_around,
    outresolved,
    ramp,
    running_median,
    running_sum,
)
from dampwing.units import Array, to_velocity

CELL = 100.0  # km/s, at least
SIGNIFICANCE = 4.5  # noise alone then touches about one spectrum in fifty
SPIKE = 5.2  # σ of one pixel; noise reaches it in one of five million
SURE = 1.25  # times a limit; from the limit to here, a pixel's weight fades
TALLEST_LINE = 3.0  # Lyα or C IV, over the flux beside it, in pixels of any width
OTHER_LINES = 0.3  # the height of any other emission line, over that of those two
WORTHLESS = 30.0  # times the usual error; the brightest sky lines stay under it
CARBON = float(to_velocity(1549.0))
# Half the window of the running median, km/s, and the least depth that it can tell from the
# dip between two emission lines.
SEARCHES = ((1_000.0, 0.043), (2_000.0, 0.18))


def find_outliers(parts: Sequence[Pixels]) -> tuple[list[Array], list[Array]]:
    """For each part, (pixels,) twice: how surely a pixel is an outlier, and if it may be gas.

    The first is from 0 to 1. Both searches use running medians, which never cut into an edge or a
    slope, and they keep to the red of HYBRID_BREAK.
    """
    spikes, coarse = [_spikes(part) for part in parts], outresolved(parts)
    pooled = Pixels.pool(
        replace(part, sigma=part.sigma / np.sqrt((1 - spike).clip(1e-12)))[spike < 1]
        for part, spike, left_out in zip(parts, spikes, coarse, strict=True)
        if not left_out
    )
    cells = Cells(parts, max(CELL, min(part.width for part in parts)))
    flux, weight = cells.mean(pooled)
    floor = cells.mean(pooled, pooled.floor)[0]
    used = (weight > 0) & (cells.velocity > 0)
    absorbed = np.zeros(cells.count)
    if used.sum() > 10 and cells.width < 700:
        variance = 1 / weight[used] + floor[used] * flux[used] ** 2
        absorbed[used] = _absorbers(flux[used], variance, cells.velocity[used], cells.width)
    outliers, is_absorption = [], []
    for part, spike, left_out in zip(parts, spikes, coarse, strict=True):
        in_line = absorbed[cells.index(part)] * (not left_out)
        outliers.append(np.maximum(spike, in_line) * (part.low >= HYBRID_BREAK))
        # A line only a pixel or two wide is found as a spike: one that lies below, but not below 0.
        dips = spike > 0
        if len(at := np.flatnonzero(dips)):
            flux_there = part.flux[at]
            below = flux_there < median_around(part.flux, at, 8)
            dips[at] = below & (flux_there > -3 * part.sigma[at])
        is_absorption.append((in_line > spike) | dips)
    return outliers, is_absorption


def find_dead_end(pixels: Pixels) -> Array:
    """Flag the red end from where the flux collapses, as it does off a detector or an order."""
    end = pixels.high[-1]
    last = pixels[pixels.low > max(end - 8_000, HYBRID_BREAK)]
    inner = last.flux[last.high < end - 3_000]
    if len(inner) < 5:
        return np.zeros(len(pixels), dtype=bool)
    cells = Cells([last], max(400.0, last.width))
    flux, weight = cells.mean(last)
    dead = (0.25 * median(inner) - flux) * np.sqrt(weight) > 4
    dead &= cells.velocity > end - 3_000
    # An absorber is followed by flux again; a dead end is not.
    if not dead.any() or median(flux[dead.argmax() :]) > 0.5 * median(inner):
        return np.zeros(len(pixels), dtype=bool)
    return pixels.high >= cells.edges[dead.argmax()] - cells.width


def find_worthless(pixels: Pixels) -> Array:
    """Flag pixels of the proximity zone so noisy that each would spoil its bin's plain mean."""
    zone = pixels.low < HYBRID_BREAK
    return zone & (pixels.sigma >= WORTHLESS * median(pixels.sigma[zone])) if zone.any() else zone


def _spikes(pixels: Pixels) -> Array:
    """(pixels,): how surely each lies too far from the median within about 300 km/s of it."""
    found = np.zeros(len(pixels))
    first = int(np.searchsorted(pixels.low, 0.0, "right"))
    if len(pixels) - first < 10:
        return found
    red = slice(first, None)
    flux, sigma, width = pixels.flux[red], pixels.sigma[red], pixels.width
    velocity = pixels.velocity[red]
    strong = (velocity < 3_000 + 2 * width) | (np.abs(velocity - CARBON) < 6_000 + 2 * width)
    strength = np.where(strong, 1.0, OTHER_LINES)
    # A short median follows a line more closely, but it takes seven to see past three bad pixels.
    for half in {int(np.clip(round(300 / width), least, 8)) for least in (1, 2, 3)}:
        at = _far_from_a_neighbour(flux, SPIKE * sigma, half)
        level = median_around(flux, at, half)
        # The peak of a narrow emission line stands this far above such a median.
        peak = 0.1 + strength[at] * min((half * width / 1_000) ** 2, TALLEST_LINE)
        excess = (np.abs(flux[at] - level) - peak * np.abs(level)) / SPIKE
        if (beyond := excess > sigma[at]).any():
            at = at[beyond]
            noise = np.maximum(sigma[at], median_around(sigma, at, half))
            found[first + at] = np.maximum(found[first + at], ramp(excess[beyond] / noise, 1, SURE))
    return found


def _far_from_a_neighbour(flux: Array, limit: Array, half: int) -> Array:
    """The places that differ by over `limit` from a value within `half` places.

    No others can differ that much from the median there, which is far slower to find.
    """
    lowest, highest, reach = flux.copy(), flux.copy(), 0
    while reach < half:
        step = min(reach + 1, half - reach)
        for values, extreme in ((lowest, np.minimum), (highest, np.maximum)):
            extreme(values[step:], values[:-step].copy(), out=values[step:])
            extreme(values[:-step], values[step:].copy(), out=values[:-step])
        reach += step
    return np.flatnonzero(np.maximum(flux - lowest, highest - flux) > limit)


def _absorbers(flux: Array, variance: Array, velocity: Array, width: float) -> Array:
    """(cells,): how surely each cell, of `width` km/s, lies in an absorption line.

    Each round bridges the lines found so far, so that they no longer pull the median down.
    """
    absorbed, filled, weight = np.zeros(len(flux)), flux, 1 / variance
    for _ in range(3):
        for reach, least_depth in SEARCHES:
            half = max(2, round(reach / width))
            level = running_median(filled, half)
            nearby = running_sum(variance, half) / (2 * half + 1)
            # The median of a few cells is itself noisy, and the more so beside noisy cells.
            level_variance = 1.6 * np.minimum(nearby, 9 * variance) / (2 * half + 1)
            deficit = level - flux
            score = np.zeros(len(flux))
            for spread in {0, int(100 / width), int(250 / width)}:
                total = running_sum(weight, spread)
                depth = running_sum(weight * deficit, spread) / total
                noise = SIGNIFICANCE * np.sqrt(1 / total + level_variance)
                least = np.hypot(noise, (least_depth + width / 10_000) * level)
                score = np.maximum(score, depth / least)
            core = ramp(score, 1, SURE) * (velocity > HYBRID_BREAK)
            low = ramp(deficit / (0.7 * np.sqrt(variance) + 0.02 * np.abs(level)), 0.5, 1.5)
            absorbed = np.maximum(absorbed, _grow(core, low, width))
        if not absorbed.any():
            break
        filled = _bridged(flux, absorbed, width)
    return absorbed


def _grow(core: Array, low: Array, width: float) -> Array:
    """Extend each line's `core` for up to 400 km/s, through the cells that are `low`."""
    for _ in range(int(400 / width)):
        beside = np.maximum(np.append(core[1:], 0), np.append(0, core[:-1]))
        core = np.maximum(core, np.minimum(low, beside))
    return core


def _bridged(flux: Array, absorbed: Array, width: float) -> Array:
    """(cells,): the flux, with what is absorbed replaced by the nearest flux that is not."""
    half = int(4_000 / width)
    nearness = np.exp(-np.abs(np.arange(-half, half + 1)) * width / 300)
    clear = 1 - absorbed + 1e-9
    summed, total = (np.convolve(x, nearness)[half:-half] for x in (clear * flux, clear))
    return flux + absorbed * (summed / total - flux)
