"""Mocks on native pixels whose DLAs have metal lines, fitted with those lines and without.

The lines are drawn cloud by cloud from atomic data, and share nothing with the search's templates.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dampwing import Fit, Spectrum
from dampwing.calibration.mocks import Mock
from dampwing.forward.noise import noise_sigma
from dampwing.inference.absorbers import dla_transmission, draw_absorber
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.prepare import prepare
from dampwing.units import C_KMS, Array, to_velocity, to_wavelength
from recording import Record, cached, markdown, science
from validation.scoring import FinePosterior
from validation.sky_mocks import FINE, independent_mocks, log_likelihood_of_x_hi

DEPTHS, MOCKS = (5, 15, 50), 300  # two in three have a DLA
SCORES = ("c68", "c95", "x_hi_gain", "gain", "absorber")
PLACE = {"z": (6.0, 7.6), "abs_mag": (-27.5, -25.5)}
DEPENDS_ON = (science.FIT, science.MOCKS, science.METALS)
PIXEL, FWHM, SAMPLES = 25.0, 60.0, 10  # km/s, and samples of a line's profile in each pixel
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


def on_native_pixels(mock: Mock, has_dla: bool, snr: float, rng: np.random.Generator) -> Mock:
    grid, coarse, z = Grid.uniform(PIXEL), mock.binned.grid, mock.binned.z
    absorber = draw_absorber(rng) if has_dla else None
    depth = metal_depth(Grid.uniform(PIXEL / SAMPLES).velocity, absorber, rng)
    metals = gaussian_filter1d(np.exp(-depth), FWHM / 2.355 * SAMPLES / PIXEL)
    flux = np.interp(grid.velocity, coarse.velocity, mock.continuum)
    flux *= mock.transmission[np.searchsorted(coarse.edges, grid.velocity) - 1]
    flux *= metals.reshape(-1, SAMPLES).mean(axis=1)
    if absorber:
        flux *= dla_transmission(grid, *absorber)
    edges = to_wavelength(grid.edges) * (1 + z)
    sigma = noise_sigma(edges, flux, z=z, abs_mag=mock.abs_mag, snr=snr)
    flux += sigma * rng.standard_normal(len(flux))
    spectrum = Spectrum(grid.wavelength * (1 + z), flux, sigma)
    return replace(mock, binned=prepare(spectrum, z, resolution=C_KMS / FWHM))


def _score(mock: Mock, fit: Fit) -> list[float]:
    """Whether the 68% and 95% intervals hold x_HI, the gains, and the DLA's probability."""
    density, summary = np.exp(log_likelihood_of_x_hi(fit)), fit.summary()
    held = [summary["x_hi"][f"lo{c}"] <= mock.x_hi <= summary["x_hi"][f"hi{c}"] for c in (68, 95)]
    gain = np.log(np.interp(mock.x_hi, FINE, density) / np.trapezoid(density, FINE))
    joint = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood).log_gain(mock.x_hi, mock.log_tq)
    return [*held, gain, joint, summary["absorber"]["probability"]]


@cached(DEPENDS_ON)
def trial(snr: float, count: int = MOCKS, seed: int = 31) -> dict[str, Any]:
    scores = []
    for number, mock in enumerate(independent_mocks(count, seed, PLACE, absorbers=0.0)):
        mock = on_native_pixels(mock, number % 3 > 0, snr, np.random.default_rng([number, seed]))
        blind = replace(mock, binned=replace(mock.binned, metals=None))
        scores.append([_score(one, one.fit()) for one in (mock, blind)])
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
