"""The zero level, from the saturated lines of the forest blueward of the fitted range.

In a long proximity zone no fitted pixel need be black, and the fit alone cannot tell a level there.
"""

import numpy as np

from dampwing.spectra.cleaning.cleaned import CleanedSpectrum
from dampwing.spectra.pixels import Cells, Pixels, median, quantile
from dampwing.units import Array

FOREST = (-30_000.0, -7_500.0)  # km/s; from rest 1100 Å to the fitted range
BRIGHT = (2_000.0, 12_000.0)  # km/s; a part's level counts only if it sets the flux here too
CELL = 200.0  # km/s; above z = 4.4, over a tenth of such cells are black
FEWEST_CELLS = 25  # of the quieter half, so that their faintest tenth is more than two


def black_level(cleaned: CleanedSpectrum) -> Array | None:
    """(2,): the zero level and its noise, on the input's flux scale; None if it cannot be seen."""
    seen = []
    for forest, part in zip(cleaned.forest, cleaned.parts, strict=True):
        bright = part.between(*BRIGHT).flux
        if len(forest) and len(bright) and forest.width < CELL and median(bright) > 0:
            seen.append(forest)
    if not seen:
        return None
    flux, weight = Cells(seen, CELL).mean(Pixels.pool(seen))
    if np.count_nonzero(weight) < 2 * FEWEST_CELLS:
        return None
    quiet = weight >= median(weight[weight > 0])  # between the sky's lines
    noise = median(weight[quiet]) ** -0.5
    # The faintest tenth lies 1.3σ under the level if all cells are black, and at it if a fifth are.
    return cleaned.unit * np.array([quantile(flux[quiet], 0.1) + 0.65 * noise, noise])
