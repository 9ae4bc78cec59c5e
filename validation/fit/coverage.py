"""Coverage and precision of the default fit, across the shipped model's range."""

import atexit
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import dampwing
from dampwing.calibration.mocks import Mock
from dampwing.inference.result import contents_of
from dampwing.models.continuum import ContinuumModel
from dampwing.spectra.binning.grid import averaging_matrix
from dampwing.units import C_KMS, to_wavelength
from recording import CACHE, Record, cached, markdown, science
from validation.held_out import J1342
from validation.scoring import FinePosterior
from validation.sky_mocks import independent_mocks

NAMES = ("x_hi", "log_tq", "log_n_hi", "r_patch")
DEPTHS = (3, 10, 30, 100)
WHOLE_RANGE = {"z": (4.5, 10.0), "abs_mag": (-30.0, -22.0)}
PRISM = {"z": (6.5, 9.0), "abs_mag": -24.0}
PRISM_R, PRISM_Z_ERR = 100, 0.1
DEPENDS_ON = (science.FIT, science.MOCKS, science.PAPER_MOCKS, science.shipped("transmission*.h5"))


@cache
def saved_model(model: ContinuumModel) -> Path:
    """`dampwing.fit` takes a model only as a file."""
    path = CACHE / f"fold-{id(model)}.h5"
    model.save(path)
    atexit.register(path.unlink)
    return path


def through_a_prism(mock: Mock, rng: np.random.Generator) -> dampwing.Fit:
    """Blurred to R = 100 in pixels of half that, and fitted at a redshift that is off by 0.1."""
    binned, fwhm = mock.binned, C_KMS / PRISM_R
    flux = mock.continuum * mock.transmission
    # The forest blueward of the simulation is taken to go on as its last 2000 km/s.
    edges = np.append(-60_000.0, binned.grid.edges)
    flux, sigma = np.append(flux[:8].mean(), flux), np.append(binned.sigma[:8].mean(), binned.sigma)
    pixels = np.arange(-45_000.0 + rng.uniform(0, fwhm), binned.grid.edges[-1] - fwhm, fwhm / 2)
    centres = 0.5 * (pixels[1:] + pixels[:-1])
    density = sigma * np.sqrt(np.append(binned.grid.width[0], binned.grid.width))
    sigma = np.interp(centres, edges[1:], density) / np.sqrt(fwhm / 2)
    flux = averaging_matrix(edges, pixels, fwhm) @ flux + sigma * rng.standard_normal(len(sigma))
    spectrum = dampwing.Spectrum(to_wavelength(centres) * (1 + binned.z), flux, sigma)
    z = binned.z + PRISM_Z_ERR * rng.standard_normal()
    return dampwing.fit(
        spectrum,
        z=z,
        z_err=PRISM_Z_ERR,
        abs_mag=mock.abs_mag,
        resolution=PRISM_R,
        continuum_model=saved_model(mock.continuum_model),
    )


def _score(mock: Mock, fit: dampwing.Fit, rng: np.random.Generator) -> dict[str, float]:
    """Each truth's quantile in its marginal posterior, and each interval's half-width."""
    posterior, summary = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood), fit.summary()
    truths = dict(zip(NAMES, (mock.x_hi, mock.log_tq, *mock.local), strict=True))
    row = {"gain": posterior.log_gain(mock.x_hi, mock.log_tq), "poor_fit": fit.poor_fit}
    row["joint"] = posterior.credibility(mock.x_hi, mock.log_tq)
    levels = np.linspace(0, 1, 401)
    for name in NAMES[:2]:
        row[name] = np.interp(truths[name], posterior.quantiles(name, levels), levels)
    local = contents_of(fit).local
    assert local is not None
    for name, (values, weights) in local.samples(contents_of(fit).spectrum.z).items():
        # Ionized sightlines all have one value; a tie takes a random place among its equals.
        tied = np.abs(values - truths[name]) < 0.01
        row[name] = weights[(values < truths[name]) & ~tied].sum()
        row[name] += rng.random() * weights[tied].sum()
        each = [local.summary(fit.z, table)[name]["median"] for table in local.universes.tables]
        row[f"{name}_by_topology"] = np.ptp(each)
    each = [
        FinePosterior(local.x_hi, local.log_tq, np.log(grid)).quantiles("x_hi", 0.5)
        for grid in np.einsum(
            "kbtxl,b,t->kxl",
            local.grid(),
            local.universes.background_prior,
            local.universes.temperature_prior,
        )
    ]
    row["x_hi_by_topology"] = np.ptp(each)
    for name in NAMES:
        row[f"{name}_half_width"] = 0.5 * (summary[name]["hi68"] - summary[name]["lo68"])
    for level in (68, 95) if "z_fit" in summary else ():
        ends = summary["z_fit"][f"lo{level}"], summary["z_fit"][f"hi{level}"]
        row[f"z_c{level}"] = ends[0] <= mock.binned.z <= ends[1]
    row["absorber"] = summary["absorber"]["probability"]
    return row


def scored(pairs: Iterable[tuple[Mock, dampwing.Fit]]) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    rows = [_score(mock, fit, rng) for mock, fit in pairs]
    columns = {key: np.array([row[key] for row in rows], float) for key in rows[0]}
    found: dict[str, Any] = {"mocks": len(rows), "gains": columns["gain"]}
    for name in (*NAMES, "joint"):
        level = columns.pop(name)
        level = level if name == "joint" else np.abs(2 * level - 1)
        found[name] = {"c68": np.mean(level <= 0.68), "c95": np.mean(level <= 0.95)}
    for key, column in columns.items():
        found[key] = (
            np.median(column) if "half_width" in key or "topology" in key else column.mean()
        )
    return found | {"gain_error": columns["gain"].std() / np.sqrt(len(rows))}


@cached(DEPENDS_ON)
def trial(count: int, seed: int, place: dict[str, Any], physics: str, **observing: Any) -> Any:
    mocks = independent_mocks(count, seed, place, physics, **observing)
    rng = np.random.default_rng(seed)
    found = scored(
        (mock, through_a_prism(mock, rng) if place == PRISM else mock.fit(physics=physics))
        for mock in mocks
    )
    print({key: value for key, value in found.items() if key != "gains"}, flush=True)
    return found


def measure() -> dict[str, Any]:
    # From space: above z = 9 the lines that set the S/N lie in the atmosphere's water bands.
    rows = {
        f"S/N {snr}": trial(600, 321, WHOLE_RANGE, "sky", snr=snr, telescope="space")
        for snr in DEPTHS
    }
    steps = np.diff([rows[f"S/N {snr}"]["gains"] for snr in DEPTHS], axis=0)
    rows |= {
        "proximate DLA": trial(
            400, 322, {"z": (5.5, 8.0), "abs_mag": (-28, -25)}, "sky", absorbers=1
        ),
        "prism": trial(200, 323, PRISM, "sky", snr=3, telescope="space"),
        "J1342, sky": trial(1000, 324, J1342, "sky"),
        "J1342, paper": trial(1000, 324, J1342, "paper"),
    }
    return {
        "rows": {
            name: {k: v for k, v in row.items() if k != "gains"} for name, row in rows.items()
        },
        "deeper": {
            "gain": steps.mean(axis=1),
            "error": steps.std(axis=1) / np.sqrt(steps.shape[1]),
        },
    }


def table(found: dict[str, Any]) -> str:
    rows = found["rows"]
    lines = [
        (
            name,
            row["mocks"],
            *("{c68:.2f}, {c95:.2f}".format(**row[key]) for key in ("x_hi", "log_tq")),
            *(f"{row[key]:.2f}" for key in ("x_hi_half_width", "log_tq_half_width", "gain")),
        )
        for name, row in rows.items()
    ]
    header = ("mocks", "number", "coverage of x_HI", "of log t_Q", "error in x_HI", "in log t_Q")
    c68, c95 = (
        sorted((row[key][c], name) for name, row in rows.items() for key in ("log_n_hi", "r_patch"))
        for c in ("c68", "c95")
    )
    sky, prism = rows["J1342, sky"], rows["prism"]
    return markdown((*header, "gain"), lines) + (
        f"\nThe prism's redshift has a coverage of {prism['z_c68']:.2f} and {prism['z_c95']:.2f}. "
        f"That of `log_n_hi` and `r_patch` runs from {c68[0][0]:.2f} ({c68[0][1]}) to "
        f"{c68[-1][0]:.2f} ({c68[-1][1]}), and from {c95[0][0]:.2f} to {c95[-1][0]:.2f}. For J1342 "
        f"their errors are {sky['log_n_hi_half_width']:.2f} dex and "
        f"{sky['r_patch_half_width']:.0f} comoving Mpc. The choice of topology moves them by "
        f"{sky['log_n_hi_by_topology']:.2f} dex and {sky['r_patch_by_topology']:.0f} Mpc, and x_HI "
        f"by {sky['x_hi_by_topology']:.2f}.\n"
    )


RECORD = Record(measure, DEPENDS_ON, table)
