"""The table that a referee asks for: the same quasar, fitted with less of its data."""

from dataclasses import replace

from dampwing.inference.diagnostics.influence import without_each_file
from dampwing.spectra.binning.binned import BinnedSpectrum

# The bluest velocity that each check keeps, in km/s from Lyα. The first is about a proximity
# zone's length, and infalling gas absorbs up to the second.
BLUEST = {"without the outer forest": -3_000.0, "red side alone": 500.0}


def parts_of(spectrum: BinnedSpectrum) -> dict[str, BinnedSpectrum]:
    """A spectrum without some of its forest and without each file, by each check's name."""
    cut = {
        name: replace(spectrum, good=spectrum.good & (spectrum.velocity > bluest))
        for name, bluest in BLUEST.items()
    }
    return cut | {f"without {name}": rest for name, rest in without_each_file(spectrum).items()}
