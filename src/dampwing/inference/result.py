"""The result of a fit, as users hold it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dampwing import storage
from dampwing.float_errors import default_float_errors
from dampwing.inference import tables
from dampwing.inference.contents import Contents, flags_of
from dampwing.inference.display import as_html, interval_text
from dampwing.inference.draws import Draws
from dampwing.inference.posterior import LIMITS, QUANTILES, YOUNG, Interval, probability_below
from dampwing.inference.priors import NAMES, PriorLike
from dampwing.units import Array

if TYPE_CHECKING:
    from astropy.table import Table


@default_float_errors
class Fit:
    """What `dampwing.fit` returns and `Fit.load` reads. Do not build one yourself."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def z(self) -> float:
        """The systemic redshift that was given, after any offset for `z_from`."""
        return self._contents.z

    @property
    def abs_mag(self) -> float:
        """The absolute AB magnitude at 1450 Å."""
        return self._contents.abs_mag

    @property
    def x_hi(self) -> Array:
        """The grid's nodes in the neutral fraction."""
        return self._contents.posterior.x_hi

    @property
    def log_tq(self) -> Array:
        """The grid's nodes in log10 of the lifetime in years."""
        return self._contents.posterior.log_tq

    @property
    def log_likelihood(self) -> Array:
        """ln L at the nodes, (x_hi, log_tq), up to a constant, with all else marginalised."""
        return self._contents.posterior.log_density

    @property
    def posterior(self) -> Array:
        """The posterior density at the nodes, (x_hi, log_tq). It is bilinear between them.

        A prior that is narrower than the nodes' spacing shares its mass among those around it.
        """
        return self._contents.posterior.over_prior / (np.ptp(self.x_hi) * np.ptp(self.log_tq))

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each thing that could move the result."""
        return self._contents.warnings

    @property
    def flags(self) -> tuple[str, ...]:
        """A short, stable code for each of the `warnings`, in the same order."""
        return flags_of(self.warnings)

    @property
    def poor_fit(self) -> bool:
        """Whether the goodness of fit says that the result should not be trusted."""
        return self._contents.poor_fit

    @property
    def draws(self) -> Draws:
        """Draws of θ, η, the continuum and the model flux, made on first use."""
        return self._contents.draws

    @property
    def wavelength(self) -> Array:
        """The rest wavelength, in Å, of each column of `draws.continuum` and `draws.model`."""
        return self._contents.spectrum.grid.wavelength

    @property
    def data(self) -> "Table":
        """The data beside the model, as an astropy table with a row for each binned pixel.

        `wave` and `rest` are in Å. `flux` and `sigma` are in the spectrum's own units, and `used`
        says whether they were fitted. `pull` is the median of x_HI less what it would be without
        the pixel, under the flat priors; it is NaN where a fit holds none.

        `continuum`, `transmission` and `model` are posterior medians, and each has its 68% band in
        `_lo68` and `_hi68`. The model includes the zero level, so the residual is `flux - model`.
        """
        return tables.pixel_table(self._contents)

    @property
    def dropped(self) -> "Table":
        """The observed ranges that were left out, as a table of `low`, `high` (Å) and `reason`."""
        return tables.dropped_table(self._contents)

    def with_prior(
        self, *, x_hi: PriorLike | None = None, log_tq: PriorLike | None = None
    ) -> "Fit":
        """The same fit under other priors. A parameter that is not named keeps the prior it has.

        Each may be a value, a (mean, sigma), or a function that gives the density. The intervals,
        local quantities, checks, draws and plots follow the priors, and the likelihood does not.
        The absorber, core, zero level, redshift and warnings stay those of the flat priors.

        A fit that was loaded, unpickled or sampled by NUTS cannot draw new spectra. Each new draw
        of x_HI and log t_Q then takes the spectra of a stored draw near it.
        """
        contents = self._contents
        return Fit(contents.with_priors(contents.posterior.priors.changed(x_hi, log_tq)))

    def summary(self) -> dict[str, Any]:
        """Medians, the ends of central intervals, limits and warnings: what `--json` prints."""
        contents, priors = self._contents, self._contents.posterior.priors
        summary: dict[str, Any] = self._intervals()
        if contents.local is not None:
            summary |= contents.local.summary(contents.spectrum.z, priors=priors)
        summary |= {
            "p_young": probability_below(*contents.posterior.marginal("log_tq"), YOUNG),
            "informative": {name: contents.posterior.is_informative(name) for name in NAMES},
            "warnings": [str(warning) for warning in self.warnings],
            "flags": list(self.flags),
            "poor_fit": self.poor_fit,
            "z": self.z,
            "abs_mag": self.abs_mag,
            "prior": priors.summary(),
            "metal_systems": [],  # for a fit stored before they were sought
            **contents.details,
            "notes": [str(note) for note in contents.spectrum.notes],
        }
        if contents.checks:
            summary["checks"] = [
                {"name": name}
                | replace(one, given_priors=priors.on(one.x_hi, one.log_tq)).intervals()
                for name, one in contents.checks.items()
            ]
        elif not priors.is_flat:  # before format 4, the checks were stored as intervals only
            summary.pop("checks", None)
        return summary

    def _intervals(self) -> dict[str, Interval]:
        """Those of x_HI and log t_Q: from NUTS's draws if it ran under these priors."""
        intervals = self._contents.posterior.intervals()
        if self._contents.details["sampler"] == "nuts" and self._contents.posterior.priors.is_flat:
            for name, values in zip(NAMES, self.draws.theta.T, strict=True):
                levels = [(QUANTILES | LIMITS)[key] for key in intervals[name]]
                ends = np.quantile(values, levels).tolist()
                intervals[name] = dict(zip(intervals[name], ends, strict=True))
        return intervals

    def __repr__(self) -> str:
        x_hi, log_tq = map(interval_text, self._intervals().values())
        return f"<Fit x_HI = {x_hi}, log t_Q = {log_tq}, {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        posterior = self._contents.posterior
        free = [name for name in NAMES if not posterior.priors[name].is_fixed]
        return as_html(self.summary(), {name: posterior.marginal(name) for name in free})

    def save(self, path: storage.PathLike) -> None:
        """Write the whole result as HDF5, atomically."""
        self._contents.save(path)

    @classmethod
    def load(cls, path: storage.PathLike) -> "Fit":
        """Read a result that `save` or `dampwing fit --out` wrote."""
        return cls(Contents.load(path))


def contents_of(fit: Fit) -> Contents:
    """What a fit holds, for the package's own use."""
    return fit._contents
