"""§4.1, Figure 9: the mean and covariance of the transmission."""

import numpy as np

from analysis.support import skewers
from analysis.support.drawing import ORANGE, correlation_figure
from analysis.support.ensembles import PAPER_GRID
from analysis.support.output import FIGURES, Output
from analysis.support.sizes import FULL, Sizes
from dampwing.units import LYA
from recording import Record, science

# Where the paper quotes the mean at log t_Q = 6: rest wavelengths, by x_HI.
QUOTED = {0.5: (1208.0, 1210.0, 1214.0, 1218.1), 1.0: (1216.0, 1240.0)}


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    wavelength = PAPER_GRID.wavelength
    profiles = {x_hi: skewers.profiles(sizes.sightlines, x_hi, 6.0, PAPER_GRID) for x_hi in QUOTED}

    shown = wavelength < 1250
    half = profiles[0.5][:, shown]
    mean, scatter = half.mean(axis=0), half.std(axis=0)
    # An opaque pixel can be exactly zero in every skewer.
    standard = (half - mean) / np.maximum(scatter, 1e-9)
    figure, top = correlation_figure(wavelength[shown], standard.T @ standard / len(half))
    top.step(wavelength[shown], mean, where="mid", color="k", label="mean")
    top.step(wavelength[shown], scatter, where="mid", color=ORANGE, label="σ")
    top.axvline(LYA, color="0.4", lw=0.7, ls=":")
    top.set(ylabel="transmission", ylim=(0, 1))
    top.set_title(f"$x_\\mathrm{{HI}}$ = 0.5, log $t_\\mathrm{{Q}}$ = 6; {len(half)} skewers")
    top.legend(frameon=False)
    output.figure("fig09_transmission", figure)

    means = {}
    for x_hi, wavelengths in QUOTED.items():
        for at in wavelengths:
            pixel = profiles[x_hi][:, np.abs(wavelength - at).argmin()]
            means[f"{at:.0f}"] = {"value": pixel.mean(), "error": pixel.std() / len(pixel) ** 0.5}
    return {"sightlines": sizes.sightlines, "mean": means}


RECORD = Record(measure, science.PROFILES)
