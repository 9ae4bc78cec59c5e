"""A combined sample, and its file."""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from dampwing import storage
from dampwing.calibration.reweighting import weighted_summary
from dampwing.errors import DampwingError, import_extra
from dampwing.float_errors import default_float_errors
from dampwing.inference.posterior import LIMITS, QUANTILES
from dampwing.population import model
from dampwing.population.hierarchy.marginal import MarginalLikelihood
from dampwing.population.hierarchy.summaries import x_hi_summary
from dampwing.population.published import PLANCK_TAU
from dampwing.population.stack import Stack
from dampwing.units import Array

if TYPE_CHECKING:
    from astropy.table import Table

KIND = "population"
FORMAT_VERSION = 4
TABLE_DECIMALS = 3  # to which ln L is stored, in half the room
MODELS = ("bins", "history", "monotonic")

Draws = dict[str, dict[str, Array]]


@default_float_errors
@dataclass(frozen=True, eq=False, repr=False)
class Population:
    _summary: dict[str, Any]
    _draws: Draws
    _bin_edges: Array  # (bins, 2)
    _z: Array  # of each quasar
    _make_stacks: Callable[[], list[Stack]]
    _provenance: dict[str, Any]
    _marginal: MarginalLikelihood | None = None  # formats 1 and 2 have none

    def summary(self) -> dict[str, Any]:
        """What `dampwing population --json` prints."""
        return copy.deepcopy(self._summary)

    def draws(self, which: str = "history") -> dict[str, Array]:
        """The (chains, draws, ...) arrays of the model "bins", "history" or "monotonic"."""
        if which not in self._draws:
            raise DampwingError(f"there are draws of {', '.join(self._draws)}, but not {which!r}")
        return dict(self._draws[which])

    def x_hi_at(self, z: Array) -> Array:
        """(draws, redshifts) values of the tanh history."""
        z_mid, duration = (self._draws["history"][name].reshape(-1, 1) for name in model.HISTORY)
        return model.history(z, z_mid, duration)

    def log_likelihood(self, x_hi_of_z: Callable[[Any], Any]) -> float:
        """ln L of any history, up to a constant, with all else marginalised.

        :param x_hi_of_z: gives x_HI, from 0 to 1, for an array of redshifts or else for one.
        """
        if self._marginal is None:
            raise _stored_without("its likelihood", 3)
        return self._marginal(x_hi_of_z)

    def quasars(self) -> "Table":
        """Each quasar's log t_Q, given the population's x_HI and its distribution of lifetimes.

        The columns are name, z, log_tq_median, the ends log_tq_lo68 to log_tq_hi95, the limits
        log_tq_upper95 and log_tq_lower95 (NaN where there is none), and p_young, P(t_Q < 10⁴ yr).
        """
        from astropy.table import Table

        if "quasars" not in self._summary:
            raise _stored_without("its quasars' lifetimes", 4)
        rows = [
            {"name": row["name"], "z": row["z"]}
            | {f"log_tq_{end}": row["log_tq"].get(end, np.nan) for end in QUANTILES | LIMITS}
            | {"p_young": row["p_young"]}
            for row in self._summary["quasars"]
        ]
        return Table(rows=rows)

    def stack(self) -> "Table":
        """The numbers of the picture "stack", with a row for each bin of redshift and pixel.

        The columns are the bin's z, the number n of quasars stacked, the velocity from Lyα in km/s,
        their mean `observed` transmission (NaN where none was measured), and the model's, with the
        data's noise: model_median, and the ends model_lo68 to model_hi95.
        """
        from astropy.table import Table, vstack

        names = ("z", "n", "velocity", "observed", *(f"model_{end}" for end in QUANTILES))
        parts = [Table(names=names, dtype=[int if name == "n" else float for name in names])]
        for stack in self._stacks:
            z, pixels = self._summary["bins"][stack.bin]["z"], len(stack.velocity)
            ends = np.quantile(stack.replicas, list(QUANTILES.values()), axis=0)
            columns = [[z] * pixels, [stack.count] * pixels, stack.velocity, stack.observed, *ends]
            parts.append(Table(columns, names=names))
        return vstack(parts)

    @cached_property
    def _stacks(self) -> list[Stack]:
        return self._make_stacks()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the stacks, and not the spectra and models that would make them."""
        return vars(self) | {"_make_stacks": self._stacks.copy}

    def to_arviz(self, which: str = "history") -> Any:
        """The draws of one model as ArviZ's container."""
        arviz, draws = import_extra("arviz", "arviz"), self.draws(which)
        never = np.zeros(draws["log_tq_mean"].shape, bool)
        groups = {"posterior": draws, "sample_stats": {"diverging": never}}
        rows = self._summary["monotonic" if which == "monotonic" else "bins"]
        labels = {"coords": {"z": [row["z"] for row in rows]}, "dims": {"x_hi": ["z"]}}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **labels)
        return arviz.from_dict(groups, **labels)

    def save(self, path: storage.PathLike) -> None:
        """Write the whole result as HDF5, atomically."""
        stacks = self._stacks
        with storage.create_hdf5(path, KIND, FORMAT_VERSION, self._provenance) as file:
            file["summary"] = json.dumps(self._summary)
            file["bin_edges"], file["z"] = self._bin_edges, self._z
            for which, draws in self._draws.items():
                file.create_group(which).update(draws)
            for index, stack in enumerate(stacks):
                file.create_group(f"stacks/{index}").update(vars(stack))
            for name, values in vars(self._marginal).items() if self._marginal else ():
                decimals = TABLE_DECIMALS if name == "table" else None
                file.create_dataset(f"likelihood/{name}", data=values, scaleoffset=decimals)

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read what `save` wrote, or the population.h5 of `dampwing population --out`."""
        with storage.open_hdf5(path, KIND, FORMAT_VERSION) as file:
            draws = {which: _arrays(file[which]) for which in MODELS if which in file}
            edges, provenance = file["bin_edges"][()], storage.read_provenance(file)
            if file.attrs["format_version"] == 1:
                summary = _summary_of_version_1(draws, edges, len(provenance["likelihoods"]))
                return cls(summary, draws, edges, np.empty(0), list, provenance)
            count = len(file.get("stacks", ()))
            stacks = [Stack(**_arrays(file[f"stacks/{index}"])) for index in range(count)]
            summary = json.loads(file["summary"][()])
            marginal = None
            if "likelihood" in file:
                marginal = MarginalLikelihood(**_arrays(file["likelihood"]))
            return cls(summary, draws, edges, file["z"][()], stacks.copy, provenance, marginal)


def _stored_without(what: str, since: int) -> DampwingError:
    return DampwingError(
        f"this population was stored before format {since}, without {what}; run "
        "`dampwing population` on its fits again"
    )


def _arrays(group: h5py.Group) -> dict[str, Any]:
    return {name: values[()] for name, values in group.items()}


def _summary_of_version_1(draws: Draws, bin_edges: Array, count: int) -> dict[str, Any]:
    x_hi = [x_hi_summary(one, uniform_prior=True) for one in draws["bins"]["x_hi"].T]
    return {
        "n": count,
        "bins": [
            {"z": float(edges.mean()), "z_range": edges.tolist(), "x_hi": ends}
            for edges, ends in zip(bin_edges, x_hi, strict=True)
        ],
        "lifetimes": {name: weighted_summary(draws["bins"][name]) for name in model.LIFETIME},
        "history": {name: weighted_summary(values) for name, values in draws["history"].items()},
        "planck_tau": PLANCK_TAU,
        "monotonic": [],
        "leave_one_out": [],
        "warnings": [],
        "notes": [
            "an earlier release stored only the draws here, under one fixed IGM; its warnings and "
            "counts are in population.json, and each bin's z is now its centre"
        ],
    }
