"""Mock quasars at one redshift and one x_HI, fitted once for all the records that pool them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.units import Array
from recording import cached, science
from validation import pooling
from validation.mocks import mocks
from validation.sightlines import sightlines

LUMINOSITIES = (-28.0, -25.0)
SMALL = 30  # quasars in a survey whose IGM is one, and unknown
DEPENDS_ON = (science.FIT, science.MOCKS)


@dataclass(frozen=True)
class Sample:
    """Which quasars to make. Settings are chosen on the "calibration" `split`, never on "test"."""

    count: int
    seed: int
    z: float
    x_hi: float
    light_curve: str = "steady"  # of the mocks, and assumed by their fits
    physics: str = "sky"  # of the mocks only
    split: str = "test"


@dataclass(frozen=True, eq=False)
class Fitted:
    """What the fits of a sample say of x_HI."""

    each: dict[str, Array]  # by the light curve assumed: ln L, (quasars, pooling.FINE)
    small_half_width: float  # the median error of SMALL quasars


@cached(DEPENDS_ON)
def fitted(sample: Sample, observing: dict[str, Any], **fitting: Any) -> Fitted:
    """Make the sample with the `observing` keywords of `mocks`, and fit it with `fitting`."""
    sky = sightlines(
        sample.count,
        sample.seed,
        z=sample.z,
        abs_mag=LUMINOSITIES,
        x_hi=sample.x_hi,
        light_curve=sample.light_curve,
        physics=sample.physics,
        split=sample.split,
    )
    absorber = "marginalise" if sample.physics == "sky" else "none"
    each, group, widths = [], [], []
    for mock in mocks(sky, sample.seed, absorber=absorber, **observing):
        fit = mock.fit(light_curve=sample.light_curve, **fitting)
        each.append(pooling.log_likelihood_by_light_curve(fit))
        group.append(pooling.log_likelihood_by_universe(fit))
        if len(group) == min(SMALL, sample.count):
            widths.append(pooling.verdict(pooling.in_one_universe(group))["half_width"])
            group = []
    curves = {name: np.array([one[name] for one in each]) for name in each[0]}
    return Fitted(curves, float(np.median(widths)))
