"""Mocks on native pixels whose DLAs have metal lines, fitted with those lines and without.

The lines are drawn cloud by cloud from atomic data, and share nothing with the search's templates.
"""

from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.ndimage import uniform_filter1d

from dampwing import Fit
from dampwing.forward.held_out import draw_held_out
from dampwing.inference.absorbers import dla_depth, draw_absorber
from dampwing.spectra.metals import systems
from dampwing.units import C_KMS, Array, to_velocity, to_wavelength
from recording import Record, cached, markdown, science
from validation.gains import gains
from validation.mocks import Mock, observe
from validation.sightlines import Sightline, sightlines

DEPTHS, MOCKS = (5, 15, 50), 210  # two in three have a DLA
SCORES = ("c68", "c95", "x_hi_gain", "gain", "absorber")
PLACE = {"z": (6.0, 7.6), "abs_mag": (-27.5, -25.5)}
DEPENDS_ON = (science.FIT, science.MOCKS, science.METALS)
PIXEL, FWHM, STEP = 25.0, 60.0, 2.0  # km/s; the last samples each cloud's profile
# log10 of each ion's number for an H atom in metal-poor gas scaled to solar O; wavelength and f.
IONS = (
    (-3.31, ((1302.168, 0.048),)),
    (-3.77, ((1334.532, 0.128),)),
    (-4.54, ((1260.422, 1.18), (1304.370, 0.086), (1526.707, 0.133))),
)
C_IV, MG_II = ((1548.204, 0.190), (1550.781, 0.095)), ((2796.354, 0.616), (2803.532, 0.306))
DOUBLETS_PER_KMS, THIN_SYSTEMS_PER_KMS = 1e-4, 2e-5


def metal_depth(velocity: Array, absorber: tuple[float, float] | None, rng: Any) -> Array:
    """Of the DLA if there is one, of systems too thin for a wing, and of unrelated doublets."""
    depth = np.zeros(len(velocity))

    def add(centre: float, spread: float, ions: list[tuple[float, Any]]) -> None:
        for share in rng.dirichlet(np.ones(rng.integers(1, 6))):
            place, b = rng.normal(centre, spread), rng.uniform(4, 12)
            for log_column, lines in ions:
                for wave, strength in lines:
                    line = place + to_velocity(wave)
                    near = slice(*np.searchsorted(velocity, [line - 60, line + 60]))
                    peak = 1.497e-15 * share * 10**log_column * strength * wave / b
                    depth[near] += peak * np.exp(-(((velocity[near] - line) / b) ** 2))

    count = rng.poisson(THIN_SYSTEMS_PER_KMS * 10_000)
    thin = rng.uniform((-10_000, 18.3), (0, 19.3), (count, 2))
    for centre, log_column in (*thin, *([absorber] if absorber else [])):
        oxygen = rng.uniform(-3, -1)
        ions = [(log_column + oxygen + rng.normal(ion, 0.15), lines) for ion, lines in IONS]
        add(centre, 10 ** rng.normal(1.3 + 0.3 * (oxygen + 2), 0.25), ions)
    for place in rng.uniform(1_500, 75_000, rng.poisson(DOUBLETS_PER_KMS * 73_500)):
        lines, log_column = (C_IV, 13.5) if rng.random() < 0.6 else (MG_II, 12.8)
        add(place - to_velocity(lines[0][0]), 30.0, [(rng.normal(log_column, 0.5), lines)])
    return depth


def with_metals(sightline: Sightline, has_dla: bool, snr: float, seed: list[int]) -> Mock:
    """A mock of the sightline behind metal lines, and behind a proximate DLA if it has one."""
    rng = np.random.default_rng(seed)
    absorber, quasar = draw_absorber(rng) if has_dla else None, draw_held_out(rng)
    rest, continuum = quasar.continuum
    velocity = np.arange(*to_velocity(rest[[0, -1]]), STEP)
    # Averaged over the 10 km/s at which a mock samples its continuum.
    light = uniform_filter1d(np.exp(-metal_depth(velocity, absorber, rng)), 5)
    if absorber:
        light *= np.exp(-dla_depth(velocity - absorber[0], absorber[1]))
    fine = to_wavelength(velocity)
    quasar = quasar._replace(continuum=(fine, light * np.interp(fine, rest, continuum)))
    instrument = {"snr": snr, "resolution": C_KMS / FWHM, "pixel": PIXEL}
    return observe(sightline, [*seed, 1], absorber="none", quasar=quasar, **instrument)


def _score(truth: Sightline, fit: Fit) -> list[float]:
    """Whether the 68% and 95% intervals hold x_HI, the gains, and the DLA's probability."""
    summary = fit.summary()
    held = [summary["x_hi"][f"lo{c}"] <= truth.x_hi <= summary["x_hi"][f"hi{c}"] for c in (68, 95)]
    return [*held, *gains(fit, truth.x_hi, truth.log_tq), summary["absorber"]["probability"]]


@cached(DEPENDS_ON)
def trial(snr: float, count: int = MOCKS, seed: int = 431) -> dict[str, Any]:
    scores = []
    for number, sightline in enumerate(sightlines(count, seed, **PLACE)):
        mock = with_metals(sightline, number % 3 > 0, snr, [number, seed])
        with patch.object(systems, "search_low_ions", return_value=None):
            blind = mock.fit(draws=10)
        scores.append([_score(sightline, fit) for fit in (mock.fit(draws=10), blind)])
    found, has_dla = {}, np.arange(count) % 3 > 0
    for name, chosen in (("DLA", has_dla), ("no DLA", ~has_dla)):
        read, ignored = np.array(scores)[chosen].transpose(1, 2, 0)
        found[name] = {"mocks": int(chosen.sum())} | {
            key: {"mean": own.mean(), "step": step.mean(), "error": step.std() / len(step) ** 0.5}
            for key, own, step in zip(SCORES, read, read - ignored, strict=True)
        }
    return found


def measure() -> dict[str, Any]:
    return {f"S/N {snr}": trial(snr) for snr in DEPTHS}


def table(numbers: dict[str, Any]) -> str:
    rows = [
        (
            f"{row['mocks']} at {depth}, {name}",
            f"{row['c68']['mean']:.2f}, {row['c95']['mean']:.2f}",
            *("{mean:.2f} ({step:+.3f} ± {error:.3f})".format(**row[key]) for key in SCORES[2:]),
        )
        for depth, groups in numbers.items()
        for name, row in groups.items()
    ]
    heads = ("mocks", "x_HI within 68%, 95%", "gain in x_HI", "in both parameters", "P(DLA)")
    return markdown(heads, rows) + "\nGains are in nats. In brackets: what reading the lines adds."


RECORD = Record(measure, DEPENDS_ON, table)
