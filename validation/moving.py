"""A real quasar's spectrum, taken to lie at another redshift."""

from dataclasses import replace

import numpy as np

import dampwing


def moved(spectrum: dampwing.Spectrum, fit: dampwing.Fit, z: float) -> dampwing.Spectrum:
    """The spectrum that was given to `fit`, stretched to `z`, less the ranges that the fit dropped.

    The atmosphere's bands would now be sought in the wrong place, so it passes for one from space.
    """
    stretch, dropped, segments = (1 + z) / (1 + fit.z), fit.dropped, []
    for one in spectrum.observed(fit.z).segments:
        wave = one.wave[:, None]
        bad = ((wave >= np.array(dropped["low"])) & (wave <= np.array(dropped["high"]))).any(axis=1)
        spread = one.line_spread
        if spread is not None and spread.wave is not None:
            spread = replace(spread, wave=spread.wave * stretch)
        pixels = {"flux": np.where(bad, 0.0, one.flux), "sigma": np.where(bad, np.inf, one.sigma)}
        if not bad.all():
            place = {"wave": one.wave * stretch, "line_spread": spread, "atmosphere": "space"}
            segments.append(replace(one, **pixels, **place))
    return dampwing.Spectrum._from_segments(segments)
