"""Many quasars into x_HI(z) and a distribution of lifetimes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dampwing import storage
from dampwing.calibration.reweighting import weighted_summary
from dampwing.errors import DampwingError, import_extra
from dampwing.population import model, sampling
from dampwing.population.influence import leave_one_out
from dampwing.population.published import PLANCK_TAU
from dampwing.population.survey import Survey
from dampwing.units import Array

BIN_WIDTH = 0.5  # centred on z = 6, 6.5, 7, ...
# A 68% interval that spans this much of the prior's has learned little from the data.
PRIOR_DOMINATED = 0.7


@dataclass(frozen=True, eq=False)
class Population:
    survey: Survey
    bin_edges: Array  # (bins, 2)
    bin_of: Array  # of each quasar
    chains: dict[str, sampling.Chains]  # of the two models, "bins" and "history"
    influence: list[dict[str, Any]]
    seed: int

    def x_hi_at(self, z: Array) -> Array:
        """(draws, redshifts) values of the smooth history."""
        z_mid, duration = (self.chains["history"].draws[k].reshape(-1, 1) for k in model.HISTORY)
        return np.asarray(model.history(z, z_mid, duration))

    def draws(self, which: str) -> dict[str, Array]:
        """The (chains, draws, ...) arrays of "bins" or "history", the latter with its `tau`."""
        draws = dict(self.chains[which].draws)
        if which == "history":
            draws["tau"] = model.optical_depth(draws["z_mid"], draws["duration"])
        return draws

    def bins(self) -> list[dict[str, Any]]:
        return [
            {
                "z": float(self.survey.z[self.bin_of == index].mean()),
                "z_range": edges.tolist(),
                "n": int(np.sum(self.bin_of == index)),
                "x_hi": weighted_summary(self.chains["bins"].draws["x_hi"][..., index]),
            }
            for index, edges in enumerate(self.bin_edges)
        ]

    def summary(self) -> dict[str, Any]:
        """What `dampwing population --json` prints."""
        binned, smooth = self.draws("bins"), self.draws("history")
        return {
            "n": len(self.survey),
            "bins": self.bins(),
            "lifetimes": {name: weighted_summary(binned[name]) for name in model.LIFETIME},
            "history": {name: weighted_summary(draws) for name, draws in smooth.items()},
            "planck_tau": PLANCK_TAU,
            "leave_one_out": self.influence,
            "left_out": [{"name": n, "reason": r} for n, r in self.survey.left_out.items()],
            "diagnostics": {
                which: {
                    "r_hat": chains.r_hat,
                    "effective_draws": chains.effective_draws,
                    "divergences": int(chains.diverging.sum()),
                }
                for which, chains in self.chains.items()
            },
            "warnings": self.warnings(),
        }

    def warnings(self) -> list[str]:
        found = list(self.survey.warnings)
        for which, chains in self.chains.items():
            if not chains.converged:
                found.append(
                    f"the chains of the {which} model have not converged (R-hat {chains.r_hat:.3f},"
                    f" {chains.effective_draws:.0f} effective draws, {chains.diverging.sum()} "
                    "divergences); do not quote it"
                )
        for which, names in (("history", model.HISTORY), ("bins", model.LIFETIME)):
            for name in names:
                low, high = np.quantile(self.chains[which].draws[name], [0.16, 0.84])
                if high - low > PRIOR_DOMINATED * 0.68 * np.ptp(model.PRIORS[name]):
                    found.append(f"{name} is set mostly by its prior, not by these quasars")
        narrowest = min(row["x_hi"]["hi68"] - row["x_hi"]["lo68"] for row in self.bins()) / 2
        if narrowest < 2 * model.SHARED_ERROR:
            found.append(
                f"x_HI is as precise as ±{narrowest:.3f} here, but all quasars share an error of "
                f"about {model.SHARED_ERROR:g} that does not average down; allow for it"
            )
        z_mid = np.median(self.chains["history"].draws["z_mid"])
        if not self.survey.z.min() <= z_mid <= self.survey.z.max():
            found.append(
                "the midpoint lies outside the quasars' redshifts, so it and the optical depth "
                "are extrapolated from the assumed shape of the history"
            )
        return found

    def to_arviz(self, which: str = "history") -> Any:
        """The draws of "history" or "bins" as ArviZ's container."""
        arviz = import_extra("arviz", "arviz")
        groups = {
            "posterior": self.draws(which),
            "sample_stats": {"diverging": self.chains[which].diverging},
        }
        labels = {"coords": {"z": [row["z"] for row in self.bins()]}, "dims": {"x_hi": ["z"]}}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **labels)
        return arviz.from_dict(groups, **labels)

    def save(self, path: storage.PathLike) -> None:
        grids = zip(self.survey.names, self.survey.likelihood, strict=True)
        provenance = {
            "seed": self.seed,
            "priors": model.PRIORS,
            "likelihoods": {name: hashlib.sha256(g.tobytes()).hexdigest() for name, g in grids},
        }
        with storage.create_hdf5(path, "population", 1, provenance) as file:
            file["bin_edges"] = self.bin_edges
            for which in self.chains:
                for name, draws in self.draws(which).items():
                    file[f"{which}/{name}"] = draws


def combine(
    survey: Survey, *, bins: Sequence[float] | None = None, draws: int = 1000, seed: int = 0
) -> Population:
    """Sample both models. `bins` are redshift edges, and `draws` is for each of four chains."""
    if not 0 <= seed < 2**32:
        raise DampwingError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")
    survey, bin_edges, bin_of = assign_bins(survey, bins)
    models = {
        "bins": partial(sampling.binned_model, survey, bin_of),
        "history": partial(sampling.history_model, survey),
    }
    chains = {name: sampling.sample(m, draws=draws, seed=seed) for name, m in models.items()}
    return Population(survey, bin_edges, bin_of, chains, leave_one_out(survey, bin_of), seed)


def assign_bins(survey: Survey, bins: Sequence[float] | None) -> tuple[Survey, Array, Array]:
    """The quasars inside the bins, the (low, high) of each occupied bin, and each quasar's bin."""
    if bins is None:
        first, last = np.floor(np.array([survey.z.min(), survey.z.max()]) / BIN_WIDTH + 0.5)
        edges = (np.arange(first, last + 2) - 0.5) * BIN_WIDTH
    else:
        edges = np.asarray(bins, dtype=float)
    if len(edges) < 2 or not (np.isfinite(edges).all() and np.all(np.diff(edges) > 0)):
        raise DampwingError("the bins need two or more rising redshifts as their edges")
    inside = (survey.z >= edges[0]) & (survey.z <= edges[-1])
    if not inside.any():
        raise DampwingError(
            f"no quasar lies in the bins; they are at z = {survey.z.min():g} to {survey.z.max():g}"
        )
    outside = {survey.names[index]: "outside the bins" for index in np.flatnonzero(~inside)}
    survey = replace(survey.take(np.flatnonzero(inside)), left_out=survey.left_out | outside)
    place = np.searchsorted(edges[1:-1], survey.z, side="right")
    used, bin_of = np.unique(place, return_inverse=True)
    return survey, np.column_stack([edges[used], edges[used + 1]]), bin_of
