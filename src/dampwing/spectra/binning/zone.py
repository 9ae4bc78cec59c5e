"""The proximity zone's flux in cells much finer than the model's, for measuring the zone's size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dampwing.spectra.binning.grid import BLUE_END
from dampwing.spectra.binning.rebin import rebin
from dampwing.spectra.pixels import Pixels, sharpest
from dampwing.units import Array, to_velocity, to_wavelength

CELL = 4 / 3  # observed Å, which is about 45 km/s
ZONE = (BLUE_END, 3000.0)  # km/s; a redshift's error may put the quasar this far redward


@dataclass(frozen=True, eq=False)
class FineZone:
    """f_λ in cells of equal observed width. Each array is (cells,), and σ is infinite in a gap."""

    velocity: Array
    flux: Array
    sigma: Array

    @classmethod
    def of(cls, parts: Sequence[Pixels], z: float, unit: float) -> "FineZone | None":
        """From cleaned pixels in the rest frame of `z`, whose flux is in units of `unit`."""
        if not parts:
            return None
        bluest, reddest = to_wavelength(np.array(ZONE))
        edges = to_velocity(np.arange(bluest, reddest, CELL / (1 + z)))
        binned = rebin(sharpest(parts), edges)
        return cls(0.5 * (edges[1:] + edges[:-1]), binned.flux * unit, binned.sigma * unit)

    def without(self, velocity: Array, lost: Array) -> "FineZone":
        """Without the cells of those bins, centred on (bins,) `velocity`, where `lost` is true."""
        hidden = np.interp(self.velocity, velocity, lost) > 0.5
        return replace(self, sigma=np.where(hidden, np.inf, self.sigma))
