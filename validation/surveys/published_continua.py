"""Published mean continua of quasars that trained none of our models."""

from functools import cache

import numpy as np

from dampwing.training.continuum.observations import PROXIMITY
from dampwing.units import to_velocity, to_wavelength
from data_manifest.datasets import fetch
from validation.continuum.joined_spectra import ionized_spectra

QSOGEN_LINES = {"qsogen, median": 1, "qsogen, strong lines": 3, "qsogen, blueshifted": 4}
QSOGEN_CONTINUUM = 2  # the column that each set of lines stands on
COMPOSITES = {
    "Telfer et al. 2002": "Telfer2002.dat",
    "Lusso et al. 2015": "Lusso2015.dat",
    "Selsing et al. 2016": "Selsing2015.dat",
}
REST = (1150.0, 2100.0)  # Å; no fit looks beyond


@cache
def published_continua():
    """By name, each one's rest wavelengths and f_λ, over the range in which it was published."""
    found = {}
    for name, (wave, flux) in _as_published():
        kept = (flux > 0) & (wave > REST[0]) & (wave < REST[1])
        found[name] = wave[kept].astype(float), flux[kept].astype(float)
    return found


def _as_published():
    for name, file in COMPOSITES.items():
        yield name, np.loadtxt(fetch(f"continua/{file}"), usecols=(0, 1), unpack=True)
    qsogen = np.loadtxt(fetch("continua/qsosed_emlines_20210625.dat"), unpack=True)
    for name, column in QSOGEN_LINES.items():
        yield name, (qsogen[0], qsogen[QSOGEN_CONTINUUM] + qsogen[column])
    yield "Vanden Berk et al. 2001", _vanden_berk()
    yield "XQz5, mean of 20", _xqz5()


def _vanden_berk():
    """With the forest's absorption, which the composite keeps, divided out.

    Its depth is that of the line-free 1090 to 1110 Å, below the paper's power law of slope -1.56.
    """
    wave, flux = np.loadtxt(fetch("continua/VandenBerk2001.dat"), usecols=(0, 1), unpack=True)
    level = flux * wave**1.56
    forest, free = (level[(wave > a) & (wave < b)].mean() for a, b in ((1090, 1110), (1350, 1365)))
    onset = -np.expm1(np.minimum(to_velocity(wave), 0) / PROXIMITY)
    return wave, flux / (forest / free) ** onset


def _xqz5():
    """The mean of the clean quasars at z = 4.5 to 5.3, whose authors filled in the absorption.

    They left much of the forest's, so this one is too faint blueward of 1205 Å.
    """
    spectra = ionized_spectra()
    wave = to_wavelength(np.arange(-7000.0, 140_000.0, 250.0))
    each = np.array(
        [
            np.interp(wave, to_wavelength(one.velocity[one.good]), one.flux[one.good])
            for one in spectra
        ]
    )
    return wave, (each / each[:, np.abs(wave - 1285) < 10].mean(1, keepdims=True)).mean(0)
