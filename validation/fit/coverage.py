"""Coverage and precision of the default fit, across the shipped model's range."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import dampwing
from dampwing.inference.result import contents_of
from recording import Record, cached, markdown, science
from validation.mocks import Mock, mocks
from validation.scoring import FinePosterior
from validation.sightlines import sightlines

NAMES = ("x_hi", "log_tq", "log_n_hi", "r_patch")
DEPTHS = (3, 10, 30, 100)
DEPENDS_ON = (science.FIT, science.MOCKS, science.shipped("transmission*.h5"))


@dataclass(frozen=True)
class Trial:
    """One row: keywords of `sightlines` and of `mocks`, and what their fits are told."""

    count: int
    seed: int
    sky: dict[str, Any] = field(default_factory=dict)
    observing: dict[str, Any] = field(default_factory=dict)
    z_err: float = 0.0  # each fit is given a redshift that is off by a draw of this σ

    def mocks(self) -> Iterator[Mock]:
        return mocks(sightlines(self.count, self.seed, **self.sky), self.seed, **self.observing)

    def fits(self) -> Iterator[tuple[Mock, dampwing.Fit]]:
        """Each mock and its fit, which assumes the mock's own physics and light curve.

        A mock that `fit` refuses is passed over, and `scored_trial` counts those.
        """
        assumed = {key: self.sky[key] for key in ("physics", "light_curve") if key in self.sky}
        rng = np.random.default_rng([self.seed, 2])
        for mock in self.mocks():
            z = rng.normal(mock.sightline.z, self.z_err)
            try:
                fit = mock.fit(z=z, z_err=self.z_err, **assumed)
            except dampwing.DampwingError:
                continue
            yield mock, fit


WHOLE_RANGE = {"z": (4.5, 10.0), "abs_mag": (-30.0, -22.0)}
BRIGHT = {"z": (5.5, 8.0), "abs_mag": (-28.0, -25.0)}
# From space: above z = 9 the lines that set the S/N lie in the atmosphere's water bands.
TRIALS = {
    f"S/N {snr}": Trial(400, 43_001, WHOLE_RANGE, {"snr": snr, "telescope": "space"})
    for snr in DEPTHS
} | {
    "proximate DLA": Trial(300, 43_002, BRIGHT, {"absorber": "always"}),
    "prism": Trial(
        200,
        43_003,
        {"z": (6.5, 9.0), "abs_mag": -24.0},
        {"snr": 3, "resolution": 100, "telescope": "space"},
        z_err=0.1,
    ),
    "episodic": Trial(600, 43_004, BRIGHT | {"light_curve": "episodic"}),
    "J1342, sky": Trial(1000, 43_005),
    "J1342, paper": Trial(500, 43_006, {"physics": "paper"}, {"absorber": "none"}),
}


def _score(mock: Mock, fit: dampwing.Fit, rng: np.random.Generator) -> dict[str, float]:
    """Each truth's quantile in its marginal posterior, and each interval's half-width."""
    posterior, summary = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood), fit.summary()
    truths = {name: getattr(mock.sightline, name) for name in NAMES}
    row = {"gain": posterior.log_gain(truths["x_hi"], truths["log_tq"]), "poor_fit": fit.poor_fit}
    row["joint"] = posterior.credibility(truths["x_hi"], truths["log_tq"])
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
    for level in (68, 95) if summary["z_err"] else ():
        ends = summary["z_fit"][f"lo{level}"], summary["z_fit"][f"hi{level}"]
        row[f"z_c{level}"] = ends[0] <= mock.sightline.z <= ends[1]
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
def scored_trial(trial: Trial) -> dict[str, Any]:
    found = scored(trial.fits())
    return found | {"refused": trial.count - found["mocks"]}


def measure() -> dict[str, Any]:
    rows = {name: scored_trial(trial) for name, trial in TRIALS.items()}
    steps = np.diff([rows[f"S/N {snr}"]["gains"] for snr in DEPTHS], axis=0)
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
        f"by {sky['x_hi_by_topology']:.2f}. Besides these mocks, "
        f"{sum(row['refused'] for row in rows.values())} were refused.\n"
    )


RECORD = Record(measure, DEPENDS_ON, table)
