"""The neutral fraction of the IGM and quasar lifetimes from Lyα damping wings.

The names here are the public API. The subpackages are internal, and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from dampwing._version import __version__
from dampwing.errors import DampwingError

if TYPE_CHECKING:
    from dampwing.api.catalog import fit_catalog
    from dampwing.api.catalog_fits import CatalogFits
    from dampwing.api.forecast import Forecast, forecast
    from dampwing.api.history import History, combine
    from dampwing.api.simulation import simulate
    from dampwing.calibration.coverage import Coverage
    from dampwing.calibration.reweighting import weighted_summary
    from dampwing.forward.model import Model, fit
    from dampwing.igm.medium.gas_file import write_gas
    from dampwing.igm.simulation_file import write_simulations
    from dampwing.inference.result import Fit
    from dampwing.plots.fit import plot_posterior, plot_spectrum
    from dampwing.spectra.spectrum import Spectrum, read_spectrum

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "CatalogFits": "api.catalog_fits",
    "Coverage": "calibration.coverage",
    "Fit": "inference.result",
    "Forecast": "api.forecast",
    "History": "api.history",
    "Model": "forward.model",
    "Spectrum": "spectra.spectrum",
    "combine": "api.history",
    "fit": "forward.model",
    "fit_catalog": "api.catalog",
    "forecast": "api.forecast",
    "plot_posterior": "plots.fit",
    "plot_spectrum": "plots.fit",
    "read_spectrum": "spectra.spectrum",
    "simulate": "api.simulation",
    "weighted_summary": "calibration.reweighting",
    "write_gas": "igm.medium.gas_file",
    "write_simulations": "igm.simulation_file",
}

__all__ = sorted(["DampwingError", "__version__", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dampwing' has no attribute {name!r}")
    return getattr(_import_module(f"dampwing.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
