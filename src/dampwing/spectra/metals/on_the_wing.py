"""Narrow absorption lines on the damping wing and the peak of Lyα.

A running median cannot find them there, since the flux may climb from nothing to its brightest
within a few line widths. So the smooth flux is a Gaussian process, which bends the more freely the
nearer it is to where the light begins, as a damping wing and an emission line both do. Lines are
found against it by a matched filter, the strongest first.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dampwing.spectra.pixels import Cells, Pixels, median, ramp, running_sum
from dampwing.units import Array

SEARCHED = (-250.0, 4_000.0)  # km/s from Lyα
CELL = 50.0  # km/s
WIDEST_PIXEL = 300.0  # km/s; on wider ones a line is one low pixel, as noise or a wing could give
LINE_SIGMAS = 22.0 * 1.3 ** np.arange(10)  # km/s, to 233; anything wider is a BAL's trough
# The km/s between the lines of the doublets tried, and the second's depth over the first's.
SEPARATIONS, RATIO = {"C IV": 498.0, "Mg II": 769.0, "N V": 962.0}, 0.7
RATIOS = (0.3, 1.4)  # that ratio is 0.5 if thin and 1 if saturated, and noise widens the range
DOUBLET_HANDICAP = 0.3  # σ; three kinds of doublet give noise three more chances
MOST_LINES = 12  # more, in this range, make a forest
# A line counts in part between these, in σ, and in depth. They were set on 100 simulated
# sightlines, of which about 1% then show a line that is not there.
SIGNIFICANCE, DEPTH = (3.5, 4.5), (0.03, 0.06)
DEEPER_IF_WIDE = 1 / 3_000  # per km/s of σ, since a wide dip may be the quasar's own
SCATTER_ALLOWED = 1.15  # what the median of some 80 scores of pure noise can reach
FAINT_WING = 0.02  # a line is followed out to this depth
# The smooth flux, over its peak, is a Matérn process in arcsinh(km/s from where the light begins,
# over EDGE_LEAD), of length STIFFNESS. Stiffer ones found false lines, on those same sightlines.
EDGE_LEAD, STIFFNESS = 300.0, 3.0
BROAD_LINES = 3_000.0  # km/s; far from the edge, Lyα and N V still bend the flux on this scale
RIPPLE, RIPPLE_LENGTH = 0.015, 300.0  # the continuum model's small scales: 1σ, and km/s
# Lyα may have a narrow core, at whose foot the flux would seem to dip: 1σ of its height, and km/s.
CORE, CORE_CENTRES, CORE_SIGMAS = (
    0.3,
    np.array([-300.0, 0.0, 300.0]),
    np.array([250.0, 400.0, 700.0]),
)


class Line(NamedTuple):
    """A Gaussian dip in the flux."""

    velocity: float  # of its centre, km/s from Lyα
    sigma: float  # km/s
    depth: float  # at its centre, as a share of the flux around it
    certainty: float  # from 0 to 1, that it is a line at all

    def cover(self, velocity: Array) -> Array:
        """From 1 where the line takes a noticeable share of the light, down to 0 beyond."""
        reach = self.sigma * np.sqrt(2 * np.log(max(self.depth / FAINT_WING, 2.0)))
        return ramp(reach + CELL / 2 - np.abs(velocity - self.velocity), 0.0, CELL)


def find_lines(pixels: Pixels) -> list[Line]:
    """The lines within SEARCHED, of whatever origin, in the pooled pixels of any parts."""
    pixels = pixels[(pixels.velocity > SEARCHED[0]) & (pixels.velocity < SEARCHED[1])]
    if len(pixels) < 10 or pixels.width > WIDEST_PIXEL:
        return []
    cells = Cells([pixels], CELL)
    flux, weight = cells.mean(pixels)
    seen = weight > 0
    smoothed = (running_sum(flux * weight, 2) / running_sum(weight, 2).clip(1e-300))[seen]
    peak = np.sort(smoothed)[-1 - len(smoothed) // 10]
    if peak * np.sqrt(weight.sum()) < 10:  # too little light for any line to show
        return []
    velocity = cells.mean(pixels, pixels.velocity)[0][seen]
    floor = cells.mean(pixels, pixels.floor)[0][seen]
    flux, smoothed = flux[seen] / peak, smoothed / peak
    noise = 1 / (weight[seen] * peak**2) + floor * smoothed**2
    sigmas = LINE_SIGMAS[0.35 * pixels.width < LINE_SIGMAS]
    profiles = _profiles(cells.count)[-len(sigmas) :]
    templates = _Templates(cells.velocity, sigmas, profiles if seen.all() else profiles[..., seen])
    return _strongest_first(
        velocity, flux, noise, _smooth_covariance(velocity, smoothed), templates
    )


class _Templates(NamedTuple):
    """A line of unit depth, for each of several widths and centres."""

    centres: Array  # km/s from Lyα, CELL apart
    sigmas: Array
    profiles: Array  # (sigmas, centres, cells)


def _strongest_first(
    velocity: Array, flux: Array, noise: Array, smooth: Array, templates: _Templates
) -> list[Line]:
    """Find the most significant line or doublet, hide it from the smooth flux, and look again.

    The first three are (cells,), of which `noise` is a variance. `smooth` (cells, cells) is the
    smooth flux's covariance.
    """
    lines: list[Line] = []
    profiles = templates.profiles
    hidden = np.zeros(len(flux))  # 1 within a line, where the noise is then as large as the flux
    for _ in range(MOST_LINES):
        precision = np.linalg.inv(smooth + np.diag(noise + hidden**4))
        filters = (profiles.reshape(-1, len(flux)) @ precision).reshape(profiles.shape)
        information = np.einsum("wlc,wlc->wl", filters, profiles) + 1e-12
        score, width, strengths = _best_match(filters, profiles, information, flux)
        if score < SIGNIFICANCE[0]:
            break
        shape = sum(strength * profiles[width, centre] for centre, strength in strengths.items())
        pull = precision @ shape
        amplitude = -(pull @ flux) / (pull @ shape)
        restored = flux + amplitude * shape
        # Errors may be too small just here, as under a bright line or in a telluric band.
        clear = np.interp(templates.centres, velocity, hidden) < 0.5
        left = (filters[0] @ restored / np.sqrt(information[0]))[clear]
        significance = score / max(1.0, median(np.abs(left)) / 0.6745 / SCATTER_ALLOWED)
        if significance < SIGNIFICANCE[0]:
            break
        level, sigma = smooth @ (precision @ restored), float(templates.sigmas[width])
        for centre, strength in strengths.items():
            at, dip = float(templates.centres[centre]), amplitude * strength
            depth = float(dip / max(np.interp(at, velocity, level), dip))
            deep_enough = ramp(depth / strength - DEEPER_IF_WIDE * sigma, *DEPTH)
            line = Line(at, sigma, depth, float(ramp(significance, *SIGNIFICANCE) * deep_enough))
            hidden = np.maximum(hidden, line.cover(velocity))
            lines += [line] if line.certainty else []
        if (hidden < 0.5).sum() < 5:
            break
    return lines


def _best_match(
    filters: Array, profiles: Array, information: Array, flux: Array
) -> tuple[float, int, dict[int, float]]:
    """The best template's score in σ, its width's index, and the strength of a line at each centre.

    Doublets are tried as such, because the smooth flux could sag to meet either line alone.
    `filters` are the `profiles` times the precision, and `information` is their product.
    """
    match = -(filters @ flux)
    scores = match / np.sqrt(information)
    width, centre = divmod(int(scores.argmax()), scores.shape[1])
    best = float(scores.max()), width, {centre: 1.0}
    if best[0] < SIGNIFICANCE[0] / 2:
        return best
    for gap in (round(one / CELL) for one in SEPARATIONS.values()):
        if gap >= match.shape[1]:
            continue
        shared = np.einsum("wlc,wlc->wl", filters[:, :-gap], profiles[:, gap:])
        first, second = match[:, :-gap], match[:, gap:]
        of_first, of_second = information[:, :-gap], information[:, gap:]
        both = of_first + RATIO * (2 * shared + RATIO * of_second)
        scores = (first + RATIO * second) / np.sqrt(both) - DOUBLET_HANDICAP
        # The two depths if each is free, but for a common factor. One strong line is no doublet.
        depths = first * of_second - second * shared, second * of_first - first * shared
        scores *= (RATIOS[0] * depths[0] < depths[1]) & (depths[1] < RATIOS[1] * depths[0])
        if scores.max() > best[0]:
            width, centre = divmod(int(scores.argmax()), scores.shape[1])
            best = float(scores.max()), width, {centre: 1.0, centre + gap: RATIO}
    return best


def _smooth_covariance(velocity: Array, smoothed: Array) -> Array:
    """(cells, cells): the prior covariance of the flux without its lines, over its peak."""
    dark = 1 - ramp(np.maximum.accumulate(smoothed), 0.1, 0.3)
    edge = max(velocity[0] + dark[:-1] @ np.diff(velocity), 0.0)
    place = np.arcsinh((velocity - edge) / EDGE_LEAD) + velocity / BROAD_LINES
    apart = np.sqrt(5) / STIFFNESS * np.abs(place[:, None] - place)
    broad = (1 + apart + apart**2 / 3) * np.exp(-apart)
    ripple = np.exp(-np.abs(velocity[:, None] - velocity) / RIPPLE_LENGTH)
    offsets = (velocity - CORE_CENTRES[:, None]) / CORE_SIGMAS[:, None, None]
    cores = CORE * np.exp(-0.5 * offsets.clip(-9, 9) ** 2).reshape(-1, len(velocity))
    return broad + RIPPLE**2 * np.outer(smoothed, smoothed) * ripple + cores.T @ cores


@cache
def _profiles(count: int) -> Array:
    """(LINE_SIGMAS, centres, cells): a line of unit depth on each of `count` cells."""
    apart = CELL * (np.arange(count)[:, None] - np.arange(count))
    return np.exp(-0.5 * (apart / LINE_SIGMAS[:, None, None]).clip(-9, 9) ** 2)
