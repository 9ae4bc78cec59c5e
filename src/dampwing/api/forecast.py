"""`forecast`: the precision that a survey will reach."""

import copy
import json
from collections.abc import Callable, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dampwing._version import __version__
from dampwing.errors import DampwingError, blaming
from dampwing.float_errors import default_float_errors
from dampwing.population.catalog.entries import (
    abs_mag_of,
    cells_of,
    line_named,
    number,
    resolving_power_of,
    rows_of,
    z_err_of,
)
from dampwing.population.combine import check_seed
from dampwing.population.forecast import Truth, forecast_alike, forecast_mixed
from dampwing.population.targets import Target
from dampwing.spectra.arguments import as_number, as_whole_number
from dampwing.storage import PathLike, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "forecast"
FORMAT_VERSION = 1
SIZES = (1, 10, 30, 100)
COLUMNS = ("name", "snr", "telescope", "resolution", "disperser", "z_from", "z_err")  # optional


@default_float_errors
class Forecast:
    """What `forecast` returns and `Forecast.load` reads. Do not build one yourself."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._summary = summary

    def summary(self) -> dict[str, Any]:
        """What `dampwing forecast --json` prints."""
        return copy.deepcopy(self._summary)

    def plot(self, *, ax: Any = None) -> "Figure":
        """The error on x_HI against the survey's size, or the error bars on an assumed history.

        :param ax: matplotlib axes to draw on, in your own style.
        """
        from dampwing.plots.sample import plot_forecast

        return plot_forecast(self._summary, ax)

    def save(self, path: PathLike) -> None:
        """Write the whole result as JSON, atomically."""
        stamp = {"kind": KIND, "format_version": FORMAT_VERSION, "dampwing_version": __version__}
        write_json(path, stamp | {"summary": self._summary})

    @classmethod
    def load(cls, path: PathLike) -> "Forecast":
        """Read what `save` or `dampwing forecast --out` wrote."""
        try:
            stored = json.loads(Path(path).read_text(encoding="utf-8"))
            newer = stored["kind"] == KIND and stored["format_version"] > FORMAT_VERSION
            if not newer and stored["summary"]["half_widths"]:
                return cls(stored["summary"])
        except OSError as error:
            raise DampwingError(f"{path}: cannot be read ({error.strerror})") from error
        except (ValueError, KeyError, TypeError):
            newer = False
        cause = "written by a newer dampwing; upgrade" if newer else "damaged, or not a forecast"
        raise DampwingError(f"{path}: {cause}")

    def __repr__(self) -> str:
        parts = []
        for row in self._summary["half_widths"]:
            name = "x_hi" if "x_hi" in row else "z_mid"
            parts.append(f"{name} ±{row[name]['median']:.3f} from {row['n']}")
        return f"<Forecast: {', '.join(parts)}>"


@default_float_errors
def forecast(
    catalog: Any = None,
    *,
    z: float | None = None,
    abs_mag: float | None = None,
    snr: float = 10.0,
    telescope: str = "ground",
    quasars: int | Sequence[int] | None = None,
    x_hi: float | None = None,
    history: Sequence[float] | None = None,
    lifetimes: Sequence[float] = (6.0, 1.0),
    bins: Sequence[float] | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    resolution: float | str | None = None,
    z_from: str | None = None,
    z_err: float = 0.0,
) -> Forecast:
    """The 68% half-widths that a survey will reach, from mock surveys analysed as by `combine`.

    :param catalog: a mixed sample: a file or an astropy table with the columns z and abs_mag, and
        optionally snr, telescope, resolution (or disperser), z_from and z_err.
    :param z: in its place, the redshift of quasars that are all alike, and `abs_mag` their M1450.
    :param snr: per 100 km/s at rest 1376-1557 Å.
    :param telescope: "ground" or "space".
    :param resolution: the resolving power, by default 3000; or the name of a disperser, such as
        "prism" or "G140M", which is then in space.
    :param z_from: the line that the redshifts will come from, and `z_err` their error, as in `fit`.
    :param quasars: with `z`, the sizes of the survey; by default 1, 10, 30 and 100.
    :param x_hi: the neutral fraction to assume for all quasars; by default 0.5.
    :param history: with a catalogue, in its place: the midpoint and duration of a tanh history.
    :param lifetimes: the mean and the width of log t_Q to assume.
    :param bins: with a history, the edges of the redshift bins.
    :param progress: called with the fraction done.
    :raises DampwingError: for a survey that cannot be forecast; the message names the cause.
    """
    truth = _truth(x_hi, history, lifetimes)
    observing: dict[str, Any] = {
        "snr": as_number(snr, "snr"),
        "telescope": telescope,
        "resolution": _spectrograph(resolution),
        "z_from": z_from,
        "z_err": 0.0 if z_err is None else as_number(z_err, "z_err"),
    }
    check_seed(seed := as_whole_number(seed, "seed"))
    progress = progress or (lambda fraction: None)
    if catalog is not None:
        if any(value is not None for value in (z, abs_mag, quasars)):
            raise DampwingError("a catalogue gives the redshifts, magnitudes and number of quasars")
        targets = _targets(catalog, observing)
        return Forecast(forecast_mixed(targets, truth, bins, seed, progress))
    if z is None or abs_mag is None:
        raise DampwingError("give the quasars' redshift and absolute magnitude, or a catalogue")
    if history is not None or bins is not None:
        raise DampwingError("a history and its bins need a catalogue of quasars at many redshifts")
    target = Target(as_number(z, "z"), as_number(abs_mag, "abs_mag", unit="mag"), **observing)
    sizes: Any = SIZES if quasars is None else quasars
    listed = [sizes] if isinstance(sizes, Integral | float | str) else sizes
    counts = [as_whole_number(count, "quasars") for count in listed]
    return Forecast(forecast_alike(target, truth, counts, seed, progress))


def _truth(x_hi: float | None, history: Sequence[float] | None, lifetimes: Any) -> Truth:
    mean, width = _pair(lifetimes, "lifetimes", "the mean and the width of log t_Q")
    if history is None:
        return Truth(0.5 if x_hi is None else as_number(x_hi, "x_hi"), mean, width)
    if x_hi is not None:
        raise DampwingError("assume either one x_HI or a history, not both")
    return Truth(None, mean, width, *_pair(history, "history", "the midpoint and the duration"))


def _pair(values: Any, name: str, meaning: str) -> tuple[float, float]:
    try:
        first, second = values
    except (TypeError, ValueError):
        raise DampwingError(f"{name} must be two numbers: {meaning}") from None
    return as_number(first, name), as_number(second, name)


def _spectrograph(resolution: Any) -> float | str | None:
    """A resolving power, even if it is given as text; other text is a disperser's name."""
    if resolution is None or (isinstance(resolution, str) and resolution[:1].isalpha()):
        return resolution
    return as_number(resolution, "resolution")


def _targets(catalog: Any, observing: dict[str, Any]) -> list[Target]:
    """One for each row, whose own cells override `observing`."""
    targets = []
    # A catalogue that was made for fitting names its files, which is no mistake to warn of.
    with rows_of(catalog, ("z", "abs_mag"), (*COLUMNS, "files")) as (headings, rows, _):
        for place, row in enumerate(rows, start=1):
            cells = cells_of(headings, row)
            with blaming(f"row {place}"):
                z = number(cells.get("z", ""), "z")
                own: dict[str, Any] = {
                    "snr": number(cells["snr"], "snr") if "snr" in cells else None,
                    "telescope": cells.get("telescope", "").lower() or None,
                    "resolution": _spectrograph_of(cells),
                    "z_from": line_named(cells["z_from"]) if "z_from" in cells else None,
                    "z_err": z_err_of(cells, headings, z),
                }
                given = {name: value for name, value in own.items() if value is not None}
                targets.append(Target(z, abs_mag_of(cells, z), **observing | given))
    return targets


def _spectrograph_of(cells: dict[str, str]) -> float | str | None:
    if "disperser" in cells and "resolution" in cells:
        raise DampwingError("give either a disperser or a resolution, not both")
    name = cells.get("disperser") or cells.get("resolution", "")
    return name if name[:1].isalpha() else resolving_power_of(cells)
