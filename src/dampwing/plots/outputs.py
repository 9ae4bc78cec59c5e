"""The files of one fit."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dampwing.errors import DiskFull, printable
from dampwing.inference.result import Fit
from dampwing.storage import PathLike, write_json

if TYPE_CHECKING:
    from dampwing.plots.fit import Truth

PLOTS = ("spectrum.png", "posterior.png")
COLOURS = 128  # the report holds every picture, so each must be small


def write_outputs(
    fit: Fit, folder: PathLike, plots: bool = True, truth: "Truth | None" = None, title: str = ""
) -> dict[str, Any]:
    """Returns the summary that it wrote."""
    folder = Path(folder)
    fit.save(folder / "fit.h5")
    write_json(folder / "summary.json", summary := fit.summary())
    for name in PLOTS:
        with dispensable(folder / name) as path:
            if plots:
                _draw(fit, path, truth, title)
    return summary


@contextmanager
def dispensable(picture: Path) -> Iterator[Path]:
    """Clear the way for a picture. If it then fails, say so and go on: the result stands."""
    try:
        picture.unlink(missing_ok=True)  # an earlier result's must not pass for this one's
        yield picture
    except DiskFull:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        logging.getLogger("dampwing").warning(printable(f"{picture} was not drawn ({cause})"))


def _draw(fit: Fit, path: Path, truth: "Truth | None", title: str) -> None:
    from dampwing.plots.fit import plot_posterior, plot_spectrum
    from dampwing.plots.saving import save_figure

    if path.name == PLOTS[0]:
        figure = plot_spectrum(fit, title=title, truth=truth)
    else:
        figure = plot_posterior(fit, truth=truth)
    save_figure(figure, path, colours=COLOURS)
