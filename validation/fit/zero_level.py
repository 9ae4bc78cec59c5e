"""The same mocks with and without a zero level of -10% to +30% of the continuum."""

from typing import Any

import numpy as np

from recording import Record, science
from validation.fit.coverage import scored
from validation.mocks import mocks, with_flux
from validation.sightlines import sightlines

LEVELS = (-0.1, 0.3)
PLACE = {"z": (5.0, 8.0), "abs_mag": (-28.0, -25.0)}
SEED = 44_000
MOCKS = {5: 100, 10: 100, 30: 100}  # at each S/N


def measure() -> dict[str, Any]:
    rng, pairs, moves, errors = np.random.default_rng(42), [], [], []
    for snr, count in MOCKS.items():
        for mock in mocks(sightlines(count, SEED + snr, **PLACE), SEED + snr, snr=snr):
            level, unit = rng.uniform(*LEVELS), np.interp(1285.0, *mock.quasar.continuum)
            fit = mock.fit(with_flux(mock.spectrum, mock.spectrum.flux + level * unit))
            found, clean = fit.summary(), mock.fit().summary()
            pairs.append((mock, fit))
            moves.append(abs(found["x_hi"]["median"] - clean["x_hi"]["median"]))
            low, middle, high = (found["zero_level"][key] for key in ("lo68", "median", "hi68"))
            errors.append((middle - level, 0.5 * (high - low)))
    miss, sigma = np.transpose(errors)
    covered = {"c68": np.mean(np.abs(miss) < sigma), "c95": np.mean(np.abs(miss) < 1.97 * sigma)}
    found = {key: value for key, value in scored(pairs).items() if key != "gains"}
    return found | {
        "mean_move": np.mean(moves),
        "worst_move": np.max(moves),
        "level": covered,
        "level_error": np.median(sigma),
    }


def table(found: dict[str, Any]) -> str:
    x_hi, level = ("{c68:.2f} and {c95:.2f}".format(**found[key]) for key in ("x_hi", "level"))
    return (
        f"Adding a constant of −10% to +30% of the continuum to {found['mocks']} mocks, at z = 5 "
        f"to 8 and S/N 5 to 30, moves x_HI by {found['worst_move']:.3f} at most; its coverage is "
        f"{x_hi}. The constant is recovered to {found['level_error']:.1%} of the continuum, with a "
        f"coverage of {level}.\n"
    )


RECORD = Record(measure, (science.FIT, science.MOCKS), table)
