"""R_p from fits to mocks, against R_p of the true transmission that made them."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from dampwing.igm import cosmology
from dampwing.units import C_KMS, LYA
from recording import Record, markdown, science
from validation.mocks import mocks
from validation.sightlines import sightlines

MOCKS, SEED, ABS_MAG = 80, 3113, -26.5
CASES = {  # the quasars' z and x_HI, the S/N, and the error of the redshift in km/s
    "z = 6, S/N 30": (6.0, 0.0, 30, 0),
    "z = 6, S/N 5": (6.0, 0.0, 5, 0),
    "z = 6, S/N 10, z to 450 km/s": (6.0, 0.0, 10, 450),
    "z = 7.5, x_HI = 0.5, S/N 10": (7.5, 0.5, 10, 0),
}


def true_size(rest, transmission, z):
    """By the definition, and with none of the package's code for it; NaN if the zone never ends."""
    wave = LYA * (1 + z) + 0.1 * np.arange(int((rest[0] - LYA) * (1 + z) / 0.1), 200)
    smooth = uniform_filter1d(np.interp(wave, rest * (1 + z), transmission), 200)
    dark = wave[(smooth < 0.1) & (wave <= LYA * (1 + z))]
    if not dark.size:
        return np.nan
    along = np.linspace(dark[-1] / LYA - 1, z, 50)
    return np.trapezoid(C_KMS / cosmology.hubble(along), along) / (1 + z)


def sizes(z, x_hi, snr, z_kms, count, seed):
    """Each mock's true R_p, and the interval that its fit gives."""
    rng, z_err = np.random.default_rng(seed), (1 + z) * z_kms / C_KMS
    sky = sightlines(count, seed, z=z, abs_mag=ABS_MAG, x_hi=x_hi)
    for mock in mocks(sky, seed, snr=snr, absorber="none"):
        fit = mock.fit(z=z + z_err * rng.standard_normal(), z_err=z_err)
        yield true_size(*mock.sightline.transmission, z), fit.summary()["r_p"]


def score(pairs):
    true, found = zip(*pairs, strict=True)
    ends = {key: np.array([one[key] for one in found]) for key in found[0] if key != "lower95"}
    # Where the data end first, the interval is open above.
    open_above = np.array(["lower95" in one for one in found])
    true, error = np.nan_to_num(true, nan=np.inf), ends["median"] - true
    inside = {
        n: (ends[f"lo{n}"] <= true) & ((true <= ends[f"hi{n}"]) | open_above) for n in (68, 95)
    }
    return {
        "mocks": len(true),
        "c68": inside[68].mean(),
        "c95": inside[95].mean(),
        "bias": np.nanmedian(error),
        "error": np.nanquantile(np.abs(error), 0.68),
        "half_width": np.median(ends["hi68"] - ends["lo68"]) / 2,
    }


def measure(count=MOCKS):
    return {
        name: score(sizes(*case, count, SEED + 1000 * n))
        for n, (name, case) in enumerate(CASES.items())
    }


def table(found):
    forms = {"c68": ".2f", "c95": ".2f", "bias": "+.2f", "error": ".2f"}
    rows = [
        (name, *(f"{one[k]:{form}}" for k, form in forms.items())) for name, one in found.items()
    ]
    header = ("68% coverage", "95%", "median error, pMpc", "68% are within")
    return markdown((f"{MOCKS} mocks each", *header), rows)


RECORD = Record(measure, (science.FIT, science.MOCKS), table)
