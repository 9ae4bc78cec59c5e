"""A fit's pixels and the ranges that it left out, as astropy tables."""

from typing import TYPE_CHECKING

import numpy as np

from dampwing.inference.contents import Contents
from dampwing.inference.posterior import QUANTILES
from dampwing.spectra.dropped import DroppedRange
from dampwing.spectra.pixels import runs
from dampwing.units import Array, to_wavelength

if TYPE_CHECKING:
    from astropy.table import Table

BAND = {"": QUANTILES["median"], "_lo68": QUANTILES["lo68"], "_hi68": QUANTILES["hi68"]}
UNRECORDED = "not recorded"  # the reason in a fit that was stored before format 4


def pixel_columns(contents: Contents) -> dict[str, Array]:
    """The columns of `Fit.data` by name, each with one value for each binned pixel."""
    spectrum, draws = contents.spectrum, contents.draws
    rest = to_wavelength(spectrum.velocity)
    measured = np.isfinite(spectrum.sigma)
    columns = {
        "wave": rest * (1 + spectrum.z),
        "rest": rest,
        "flux": np.where(measured, spectrum.flux, np.nan),
        "sigma": spectrum.sigma,
        "used": spectrum.good,
        "pull": np.full(len(rest), np.nan) if contents.pulls is None else contents.pulls,
    }
    continuum, absorbed = draws.continuum, draws.model
    if spectrum.response is not None:
        continuum, absorbed = continuum @ spectrum.response.T, absorbed @ spectrum.response.T
    curves = {
        "continuum": continuum,
        # A pixel that lies beyond the model's range sees no continuum.
        "transmission": absorbed / np.where(continuum == 0, np.nan, continuum),
        "model": absorbed + zero_level_in_flux(contents),
    }
    for name, values in curves.items():
        band = np.quantile(values, list(BAND.values()), axis=0)
        columns |= {name + suffix: row for suffix, row in zip(BAND, band, strict=True)}
    return columns


def zero_level_in_flux(contents: Contents) -> float:
    """The fitted zero level in the spectrum's own units; 0 for a fit that has none."""
    level = contents.details.get("zero_level", {}).get("median", 0.0)
    continuum = contents.draws.continuum.mean(axis=0)
    return float(level * np.interp(1285.0, contents.spectrum.grid.wavelength, continuum))


def pixel_table(contents: Contents) -> "Table":
    """The table that `Fit.data` describes."""
    from astropy.table import Table

    return Table(pixel_columns(contents), units={"wave": "Angstrom", "rest": "Angstrom"})


def dropped_table(contents: Contents) -> "Table":
    """The table that `Fit.dropped` describes."""
    from astropy.table import Table

    spectrum = contents.spectrum
    rows = sorted(spectrum.dropped)
    if not rows:  # an older fit knows only which binned pixels it did not use
        rows = bins_as_ranges(spectrum.velocity, spectrum.z, ~spectrum.good, UNRECORDED)
    units = {"low": "Angstrom", "high": "Angstrom"}
    return Table(
        rows=rows or None, names=DroppedRange._fields, dtype=(float, float, str), units=units
    )


def bins_as_ranges(velocity: Array, z: float, chosen: Array, reason: str) -> list[DroppedRange]:
    """The observed range of each run of `chosen` bins, whose centres are at `velocity`."""
    middles = 0.5 * (velocity[1:] + velocity[:-1])
    edges = np.r_[2 * velocity[0] - middles[0], middles, 2 * velocity[-1] - middles[-1]]
    ends = to_wavelength(edges[runs(chosen)]) * (1 + z)
    return [DroppedRange(low, high, reason) for low, high in ends.tolist()]
