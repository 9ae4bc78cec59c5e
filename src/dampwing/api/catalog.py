"""`fit_catalog`: many quasars, each fitted into a folder of its own."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from dampwing.api.catalog_fits import LATEX, REPORT, TABLE, CatalogFits, Scratch
from dampwing.destinations import check_destinations, sole_writer
from dampwing.errors import Caution, DampwingError, printable
from dampwing.float_errors import default_float_errors
from dampwing.forward.model import fit, model_from_keywords
from dampwing.inference.fitting import choose_likelihood
from dampwing.inference.inputs import Sampling
from dampwing.inference.priors import Priors
from dampwing.inference.redshift import Redshift, systemic
from dampwing.models.transmission import load_transmission_model
from dampwing.plots.outputs import PLOTS, write_outputs
from dampwing.plots.report import write_report
from dampwing.population.catalog import runner
from dampwing.population.catalog.columns import PRIORS
from dampwing.population.catalog.entries import Entry, label_of, read_catalog
from dampwing.population.catalog.latex import write_latex
from dampwing.population.catalog.results import INDEX, OUTPUTS, Results
from dampwing.population.catalog.table import write_table
from dampwing.spectra.arguments import as_number, as_whole_number, wavelength_ranges
from dampwing.spectra.options import ReadOptions, check_resolution
from dampwing.spectra.spectrum import read_spectrum
from dampwing.storage import SHIPPED, PathLike, sha256_of

MODELS = ("continuum_model", "transmission_model")
NUMBERS: dict[str, Callable[[Any, str], float]] = {
    "z_err": as_number,
    "resolution": as_number,
    "draws": as_whole_number,
    "seed": as_whole_number,
}
NOT_SHARED = ("spectrum", "z", "abs_mag", "apparent_mag", "band", "progress", "reading")


@default_float_errors
def fit_catalog(
    catalog: Any,
    out: PathLike | None = None,
    *,
    plots: bool = True,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> CatalogFits:
    """Fit every row of a table. A second call redoes only what is missing or changed.

    :param catalog: a CSV, ECSV or FITS file, or an astropy or pandas table, with the columns name,
        files, z and abs_mag.
    :param out: the folder for the results; by default a temporary one, which lasts as long as
        the result does, or once its `table()` has been taken, until Python exits.
    :param plots: whether to draw each quasar's two pictures.
    :param workers: local processes; None for one a core. With more than one, a script needs an
        `if __name__ == "__main__":` guard.
    :param scheduler: the address of a dask cluster to use in their place.
    :param progress: called with the number of fits done and the number to do.
    :param options: keywords of `fit` and of `read_spectrum`, for every row.
    :raises DampwingError: for a faulty table or option, or if no row can be fitted. A faulty row
        fails alone.
    """
    entries = read_catalog(catalog)
    result = run_catalog(catalog, entries, out, plots, workers, scheduler, progress, options)
    require_a_fit(catalog, result)
    if failed := len(entries) - len(result):
        text = f"{failed} of {len(entries)} rows failed; see .table()"
        warnings.warn(Caution("rows_failed", text), stacklevel=3)
    return result


def run_catalog(
    catalog: Any,
    entries: list[Entry],
    out: PathLike | None,
    plots: bool,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    options: dict[str, Any],
) -> CatalogFits:
    fitting, reading = _checked(options)
    if workers is not None and workers < 1:
        raise DampwingError(f"the number of workers must be at least 1, not {workers}")
    scratch = Scratch() if out is None else None
    folder = scratch.folder if scratch else Path(out or "")
    results, table, report = Results(folder.absolute()), folder / TABLE, folder / REPORT
    inputs = [path for entry in entries for path in entry.files]
    inputs += [Path(catalog)] if isinstance(catalog, str | Path) else []
    check_destinations([folder / INDEX, table, folder / LATEX, report], inputs)

    outputs = [name for name in OUTPUTS if plots or name not in PLOTS]
    with sole_writer(folder):
        jobs = runner.plan(entries, results, fitting | reading | _model_hashes(fitting), outputs)
        if jobs:  # so that a kill leaves no table from an earlier run
            write_table(results.records(), table)
            report.unlink(missing_ok=True)
            (folder / LATEX).unlink(missing_ok=True)
            task = partial(fit_entry, fitting, reading, plots)
            for done, _ in enumerate(runner.run(jobs, task, results, workers, scheduler), 1):
                if progress is not None:
                    progress(done, len(jobs))
        write_table(results.records(), table)
        write_latex(results.records(), folder / LATEX)
        write_report(results, report, title=Path(label_of(catalog)).name)
        return CatalogFits(folder, len(entries) - len(jobs), scratch)


def require_a_fit(catalog: Any, result: CatalogFits) -> None:
    if not len(result):
        first = result.summary()["quasars"][0]
        cause = printable(f"{first['name']}: {first['message']}")
        raise DampwingError(f"{label_of(catalog)}: no quasar could be fitted ({cause})")


def fit_entry(
    fitting: dict[str, Any], reading: dict[str, Any], plots: bool, entry: Entry, folder: Path
) -> dict[str, Any]:
    """What a worker does for one row: just what `dampwing fit --out` would."""
    own = {"z_err": entry.z_err, "resolution": entry.resolution}
    fitting = fitting | {name: value for name, value in own.items() if value is not None}
    fitting |= entry.fitting | {"masks": (*fitting["masks"], *entry.masks)}
    spectrum = read_spectrum(*entry.files, **(reading | entry.reading))
    result = fit(spectrum, z=entry.z, abs_mag=entry.abs_mag, **fitting)
    return write_outputs(result, folder, plots=plots, title=printable(entry.name))


def _checked(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of `fit` and of `read_spectrum`.

    What would fail for every row is refused here, before any finished fit is set aside.
    """
    parameters = inspect.signature(fit).parameters
    defaults = {name: one.default for name, one in parameters.items() if name not in NOT_SHARED}
    fitting = {name: options.get(name, default) for name, default in defaults.items()}
    reading = {
        item.name: options[item.name] for item in fields(ReadOptions) if item.name in options
    }
    if unknown := [name for name in options if name not in fitting | reading]:
        raise DampwingError(f"{unknown[0]} is not an option that every row of a table can share")
    ReadOptions.of(reading)
    for name, convert in NUMBERS.items():
        fitting[name] = defaults[name] if fitting[name] is None else convert(fitting[name], name)
    if fitting["absorber"] not in (None, "none", "marginalise", "marginalize"):
        raise DampwingError(
            f"the absorber of all rows must be 'marginalise' or 'none', not "
            f"{fitting['absorber']!r}; give a redshift in the table's absorber column"
        )
    assumed = inspect.signature(model_from_keywords).parameters
    model_from_keywords(**{name: fitting[name] for name in assumed})
    _check_priors(fitting)
    check_resolution(fitting["resolution"])
    sampling = Sampling(fitting["sampler"], fitting["draws"], fitting["seed"])
    choose_likelihood(fitting["likelihood"], sampling)
    z, z_err, _ = systemic(7.0, fitting["z_err"], fitting["z_from"])  # any z would do
    Redshift(z, z_err, z)
    fitting["masks"] = tuple(wavelength_ranges(fitting["masks"]))
    for name in MODELS:
        if fitting[name] is not None:
            fitting[name] = Path(fitting[name]).absolute()
    return fitting, reading


def _check_priors(fitting: dict[str, Any]) -> None:
    """Refuse priors that no row could take, or that a later run could not recognise."""
    for name in PRIORS:
        if callable(fitting[name]):
            raise DampwingError(
                f"{name} of a catalogue must be a value or a (mean, sigma); give a function to "
                "each fit's with_prior"
            )
    model = load_transmission_model(
        fitting["transmission_model"], physics=fitting["physics"] or "sky"
    )
    Priors.flat(model.x_hi, model.log_tq).changed(
        fitting["x_hi_prior"], fitting["log_tq_prior"], "_prior"
    )


def _model_hashes(fitting: dict[str, Any]) -> dict[str, Any]:
    """Of the user's models, and else of every shipped one that a row might choose."""
    hashes = {}
    for name in MODELS:
        shipped = sorted(SHIPPED.glob(f"{name.removesuffix('_model')}*.h5"))
        hashes[name] = [sha256_of(path) for path in ([fitting[name]] if fitting[name] else shipped)]
    return hashes
