"""Surveys whose quasars all have a narrow core on Lyα, and what allowing for one costs the rest.

The mocks' cores have a shape, a width and a velocity of their own, so none is one that a fit
tries. They have no narrow C IV to betray them.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

import numpy as np

import dampwing
from dampwing.forward.held_out import HeldOut, draw_held_out
from dampwing.inference import narrow_cores
from dampwing.units import to_velocity
from recording import Record, markdown, science
from validation.mocks import INSTRUMENTS, Mock, mocks, observe
from validation.scoring import FinePosterior
from validation.sightlines import sightlines

TRUTHS, SURVEYS, SIZE, CLEAN, SEED = (0.25, 0.5, 0.75, 0.9), 2, 30, 240, 29_200
PLACE = {"z": (7.0, 7.6), "abs_mag": (-27.5, -25.0)}
WIDTHS, FWHMS, VELOCITIES = (10.0, 40.0), (600.0, 2_000.0), (-200.0, 400.0)  # Å, km/s and km/s
BASE_WIDTH, BASE_SHARES = 2.2, (0.0, 0.3)  # of a second Gaussian: over the first's, and of the flux


def with_core(quasar: HeldOut, rng: np.random.Generator) -> HeldOut:
    """The same quasar plus a core of two Gaussians. Its width is over the flux at 1285 Å."""
    width, fwhm, centre = (rng.uniform(*ends) for ends in (WIDTHS, FWHMS, VELOCITIES))
    rest = np.arange(*quasar.continuum[0][[0, -1]], 0.2)
    light = np.interp(rest, *quasar.continuum)
    distance = (to_velocity(rest) - centre) / (fwhm / 2)
    narrow, base = (2 ** -((distance / wider) ** 2) / wider for wider in (1.0, BASE_WIDTH))
    core = narrow + rng.uniform(*BASE_SHARES) * (base - narrow)
    light += width * np.interp(1285.0, rest, light) * core / np.trapezoid(core, rest)
    return quasar._replace(continuum=(rest, light))


def cored_mocks(count: int, seed: int, x_hi: float, split: str) -> Iterator[Mock]:
    """Mocks at S/N 10, through each instrument in turn."""
    instruments = list(INSTRUMENTS.values())
    for n, sightline in enumerate(sightlines(count, seed, x_hi=x_hi, split=split, **PLACE)):
        rng = np.random.default_rng([seed, 2, n])
        quasar = with_core(draw_held_out(rng), rng)
        yield observe(sightline, [seed, 1, n], quasar=quasar, **instruments[n % len(instruments)])


def ignoring_cores() -> AbstractContextManager[Any]:
    """Within it, a fit gives cores no chance."""
    return patch.object(narrow_cores, "INCIDENCE", 1e-100)


def survey(x_hi: float, seed: int, size: int, split: str) -> dict[str, Any]:
    """What `combine` makes of one survey of quasars with cores, and what it would if blind."""
    sample = list(cored_mocks(size, seed, x_hi, split))
    fits = {f"quasar {n}": mock.fit() for n, mock in enumerate(sample)}
    with ignoring_cores():
        blind = {f"quasar {n}": mock.fit() for n, mock in enumerate(sample)}
    read, misread = (dampwing.combine(one, bins=(6.9, 7.7)).summary() for one in (fits, blind))
    return {
        "truth": x_hi,
        "x_hi": read["bins"][0]["x_hi"],
        "blind": misread["bins"][0]["x_hi"]["median"],
        "flagged": np.mean(["narrow_core" in fit.flags for fit in fits.values()]),
        "survey_flagged": "narrow_cores" in read["flags"],
    }


def cost(count: int, seed: int, split: str) -> dict[str, Any]:
    """The change in ln posterior at the truth, for quasars with no added core."""
    changes, flagged = [], []
    for mock in mocks(sightlines(count, seed, split=split, **PLACE), seed):
        fit, truth = mock.fit(), (mock.sightline.x_hi, mock.sightline.log_tq)
        with ignoring_cores():
            blind = mock.fit()
        gains = [
            FinePosterior(one.x_hi, one.log_tq, one.log_likelihood).log_gain(*truth)
            for one in (fit, blind)
        ]
        changes.append(gains[0] - gains[1])
        flagged.append("narrow_core" in fit.flags)
    return {
        "mocks": count,
        "change": np.mean(changes),
        "error": np.std(changes) / np.sqrt(count),
        "flagged": np.mean(flagged),
    }


def measure(
    surveys: int = SURVEYS,
    size: int = SIZE,
    clean: int = CLEAN,
    seed: int = SEED,
    split: str = "test",
) -> dict[str, Any]:
    truths = np.repeat(TRUTHS, surveys).tolist()
    return {
        "size": size,
        "surveys": [survey(x_hi, seed + 1 + n, size, split) for n, x_hi in enumerate(truths)],
        "clean": cost(clean, seed, split),
    }


def table(found: dict[str, Any]) -> str:
    rows = [
        (
            f"{row['truth']:g}",
            "{median:.2f} ({lo95:.2f} to {hi95:.2f})".format(**row["x_hi"]),
            f"{row['blind']:.2f}",
            f"{row['flagged']:.0%}",
            "yes" if row["survey_flagged"] else "no",
        )
        for row in found["surveys"]
    ]
    heads = (
        "true x_HI",
        f"{found['size']} quasars read (95%)",
        "if no core is tried",
        "fits flagged",
        "survey flagged",
    )
    return markdown(heads, rows) + (
        "\nOn {mocks} mocks with no added core, trying one changes the gain by {change:+.3f} ± "
        "{error:.3f} nats, and {flagged:.1%} are flagged.".format(**found["clean"])
    )


RECORD = Record(measure, (science.FIT, science.MOCKS), table)
