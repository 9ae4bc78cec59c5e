"""How far the median of x_HI moves when noise of a hundredth of the errors is added."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import dampwing
from dampwing.units import LYA, to_velocity
from data_manifest.quasars import real_quasars
from recording import Record, science
from validation.mocks import mocks
from validation.sightlines import sightlines

NUDGE, SEED = 0.01, 45_000
PLACE = {"z": (5.7, 8.0), "abs_mag": (-28.0, -25.0)}
SIMULATED = {"sky": 100, "paper": 50}
ANALYTIC = 50


def median(fit: dampwing.Fit) -> float:
    return fit.summary()["x_hi"]["median"]


def move_of_spectrum(
    spectrum: dampwing.Spectrum, rng: np.random.Generator, **options: Any
) -> float:
    """The noise goes into the pixels as read, so that the cleaning is tested too."""
    parts = [
        replace(one, flux=rng.normal(one.flux, NUDGE * np.nan_to_num(one.sigma, posinf=0.0)))
        for one in spectrum.segments
    ]
    nudged = dampwing.Spectrum._from_segments(parts, spectrum.notes, spectrum.warnings)
    return median(dampwing.fit(nudged, **options)) - median(dampwing.fit(spectrum, **options))


def analytic(z: float, rng: np.random.Generator) -> dampwing.Spectrum:
    """Gaussian lines, a lognormal forest and a 1/v wing, unlike anything in training."""
    rest = np.geomspace(1170.0, 2020.0, 3000)
    lines = ((LYA, 1.6, 7), (1240, 0.5, 12), (1304, 0.1, 6), (1399, 0.22, 10), (1548, 0.6, 13))
    emission = sum(peak * np.exp(-0.5 * ((rest - at) / width) ** 2) for at, peak, width in lines)
    continuum = (rest / 1285) ** rng.normal(-1.5, 0.2) * (1 + rng.lognormal(0, 0.3) * emission)
    velocity, bubble = to_velocity(rest), rng.uniform(500, 4000)
    wing = rng.uniform(0, 900) / np.maximum(velocity + bubble, 1.0)
    density = np.exp(np.convolve(rng.standard_normal(len(rest)), np.full(3, 3**-0.5), "same"))
    forest = density * (np.minimum(velocity, 0) / rng.uniform(800, 3000)) ** 2
    sigma = np.full(len(rest), 1 / rng.choice([3, 8, 25]))
    flux = rng.normal(continuum * np.exp(-wing - forest), sigma)
    return dampwing.Spectrum(rest * (1 + z), flux, sigma)


def measure() -> dict[str, Any]:
    rng, moves = np.random.default_rng(41), {}
    for physics, count in SIMULATED.items():
        moves[physics] = []
        for snr in (5, 30):
            sky = sightlines(count // 2, SEED + snr, physics=physics, **PLACE)
            for n, mock in enumerate(mocks(sky, SEED + snr, snr=snr)):
                known = {"z": sky[n].z, "abs_mag": sky[n].abs_mag, "z_err": 0.01 * (n % 4 == 0)}
                moves[physics].append(move_of_spectrum(mock.spectrum, rng, **known))
    moves["analytic"] = [
        move_of_spectrum(analytic(z, rng), rng, z=z, abs_mag=-26.5, z_err=0.01 * (n % 4 == 0))
        for n, z in enumerate(rng.uniform(*PLACE["z"], ANALYTIC))
    ]
    real = {}
    for one in real_quasars():
        known = {"z": one.z, "z_from": one.z_from, "z_err": one.z_err, "abs_mag": one.abs_mag}
        with suppress(dampwing.DampwingError):  # a BAL that covers the wing has no number to move
            real[one.name] = move_of_spectrum(one.spectrum(), rng, **known)
    moves["real"] = list(real.values())
    sizes = {name: np.abs(values) for name, values in moves.items()}
    found = {k: {"spectra": len(v), "mean": v.mean(), "worst": v.max()} for k, v in sizes.items()}
    return {"samples": found, "real": real}


def table(found: dict[str, Any]) -> str:
    samples = found["samples"]
    count, real = sum(row["spectra"] for row in samples.values()), samples["real"]["spectra"]
    mean = sum(row["spectra"] * row["mean"] for row in samples.values()) / count
    return (
        f"In {count - real} mocks and {real} real spectra, adding noise of 0.01σ moves the median "
        f"of x_HI by {mean:.4f} on average, and by "
        f"{max(row['worst'] for row in samples.values()):.4f} at most.\n"
    )


RECORD = Record(measure, (science.FIT, science.MOCKS, science.QUASARS), table)
