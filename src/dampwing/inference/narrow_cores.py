"""A narrow core on Lyα, which some faint quasars have, and which fills in a damping wing.

The continuum model is a Gaussian learnt from luminous quasars, and a core lies far out in its tail.
So each of a few cores is a hypothesis of its own, as a proximate DLA is. They can be few because
the continuum's own freedom bridges the gaps between them.
"""

from typing import Any

import numpy as np

from dampwing.errors import Caution, Remark
from dampwing.inference.closed_form.red_side import RedSide
from dampwing.inference.posterior import interval_of_samples
from dampwing.inference.problem import Problem
from dampwing.models.profiles import count_near
from dampwing.units import C_KMS, LYA, Array, to_velocity

NO_CORE = -1  # in place of a core's index
# The share of quasars with a core is assumed. Between 0.1 and 0.2, a survey of mocks that have
# none moves by under 0.01, and one whose quasars all have one reads the truer for a higher share.
INCIDENCE = 0.2
# Rest Å, over the continuum at 1285 Å. The continuum model can itself give a weaker core. On
# calibration mocks, 48 cores of two shapes and two velocities did no better than these 12.
WIDTH_STEP = 1.8
EQUIVALENT_WIDTH = np.repeat(10.0 * WIDTH_STEP ** np.arange(4), 3)
FWHM = np.tile([700.0, 1_150.0, 1_900.0], 4)  # km/s
PRIOR = EQUIVALENT_WIDTH**-0.5 / np.sum(EQUIVALENT_WIDTH**-0.5)  # a density ∝ width^-1.5
C_IV = ((1548.204, 2 / 3), (1550.781, 1 / 3))  # rest Å, and each line's share
# Also assumed: narrow C IV's equivalent width over the core's, and how often a quasar has narrow
# C IV with a core and without. The last two bound its factor on a core's odds: 0.7 to 30.
C_IV_RATIOS = np.array([0.1, 0.2, 0.4, 0.8])
C_IV_WITH_CORE, C_IV_WITHOUT_CORE = 0.3, 0.01
REACH = 5_000.0  # km/s from C IV, beyond which the widest line is under 1% of its peak
LIKELY = 0.3  # a core this probable can move x_HI by 0.1; 2% of mocks with none reach it
LEVEL_AT = float(to_velocity(1285.0))


def core_hypotheses(problem: Problem, red: RedSide, offsets: Array) -> tuple[Array, Array]:
    """Each core's odds against none, and the factor by which it changes the continuum.

    They are (offsets, cores) and (offsets, cores, the grid's pixels), for a quasar at each of
    `offsets` km/s. `red` is what the red side of the `problem` says of its continuum.
    """
    grid = problem.grid
    level = float(np.interp(LEVEL_AT, grid.velocity, red.continuum))
    ratio, explained = _narrow_c_iv(problem, red, offsets, level)
    without_core = 1 + C_IV_WITHOUT_CORE / C_IV_WITH_CORE * (ratio @ PRIOR - 1)
    odds = INCIDENCE / (1 - INCIDENCE) * PRIOR * ratio / without_core[:, None]

    # The continuum model takes narrow C IV as a sign of sharper Lyα. What a core's own C IV line
    # explains must come off that prediction, or the core would be counted twice.
    near = count_near(grid)
    # The continuum near Lyα is seldom under its level, but a linear model's may be anything.
    continuum = red.continuum[:near].clip(level)
    change = -(explained @ red.modes[:, :near]) / continuum
    factors = np.ones((*odds.shape, len(grid)))
    factors[..., :near] = np.exp(change.clip(-1, 1))
    line = _line(grid.sample_points[:near], offsets, LYA)
    factors[..., :near] += level * EQUIVALENT_WIDTH[:, None] * line / continuum
    return odds, factors


def _narrow_c_iv(
    problem: Problem, red: RedSide, offsets: Array, level: float
) -> tuple[Array, Array]:
    """What each core's own narrow C IV line, which it may lack, does to the fit of the red side.

    It gives the likelihood ratio, (offsets, cores), and how much of the posterior mean of the
    continuum's unknowns the line accounts for, (offsets, cores, unknowns).
    """
    grid, rows = problem.grid, problem.red
    distance = grid.velocity[rows.pixels] - to_velocity(C_IV[0][0])
    near = (distance > offsets.min() - REACH) & (distance < offsets.max() + REACH)
    points = grid.sample_points[rows.pixels[near]]
    doublet = np.zeros((len(offsets), len(PRIOR), len(rows.pixels)))
    doublet[..., near] = level * sum(share * _line(points, offsets, wave) for wave, share in C_IV)
    # A matched filter, with the continuum and its broad C IV line marginalised.
    template = rows.observe(doublet) * red.weight
    projected = template @ red.design.T
    absorbed = projected @ red.covariance
    overlap = template @ (red.residual - red.mean @ red.design)
    information = (template**2).sum(axis=-1) - (absorbed * projected).sum(axis=-1)
    width = C_IV_RATIOS[:, None, None] * EQUIVALENT_WIDTH
    log_ratio = (width * overlap - width**2 * information / 2).clip(-300, 300)
    each = C_IV_WITH_CORE / len(C_IV_RATIOS) * np.exp(log_ratio)
    ratio = 1 - C_IV_WITH_CORE + each.sum(axis=0)
    return ratio, ((each * width).sum(axis=0) / ratio)[..., None] * absorbed


def _line(points: Array, offsets: Array, wave: float) -> Array:
    """(offsets, cores, pixels): a line of 1 Å equivalent width at rest `wave` Å.

    It is a squared Lorentzian: without such wings, those of a real core are left to pass for
    ionized gas. It is averaged over `points`, which is (pixels, samples) in km/s from Lyα.
    """
    widths, of_core = np.unique(FWHM, return_inverse=True)
    scale = widths[:, None, None] / (2 * np.sqrt(np.sqrt(2) - 1))
    distance = (points - to_velocity(wave) - offsets[:, None, None, None]) / scale
    density = 2 / (np.pi * scale) / (1 + distance**2) ** 2
    return density.mean(axis=-1)[:, of_core] * C_KMS / wave


def core_summary(core: Array, posterior: Array) -> dict[str, Any]:
    """The probability of a core, and its equivalent width if there is one.

    `core` and `posterior` hold each hypothesis's core, or NO_CORE, and its probability.
    """
    if not (present := core != NO_CORE).any():
        return {"probability": 0.0}
    # Where the data leave no room for a core, its width keeps the prior.
    weights = np.bincount(core[present], posterior[present], len(PRIOR)) + 1e-30 * PRIOR
    widths = EQUIVALENT_WIDTH[:, None] * WIDTH_STEP ** np.linspace(-0.5, 0.5, 21)
    return {
        "probability": float(np.clip(posterior[present].sum(), 0, 1)),
        "equivalent_width": interval_of_samples(widths, np.repeat(weights, widths.shape[1])),
    }


def core_remarks(summary: dict[str, Any], fills_wing: bool) -> tuple[list[Remark], list[Caution]]:
    """The note or the warning for a likely core: a warning if x_HI is higher with it."""
    text = (
        f"a narrow core on Lyα has probability {summary['probability']:.2f} (equivalent "
        f"width {summary['equivalent_width']['median']:.0f} Å), and x_HI allows for it"
    )
    if not fills_wing:
        return [Remark(text)], []
    text += (
        ": it fills in the damping wing, so x_HI is less sure, and may read low. Look for narrow "
        "C IV or N V; --checks also fits without a core"
    )
    return [], [Caution("narrow_core", text)]
