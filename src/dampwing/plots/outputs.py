"""The files of one fit."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dampwing.parallel import available_cores
from dampwing.plots.standby import can_fork, on_standby

if TYPE_CHECKING:
    from dampwing.inference.result import Fit
    from dampwing.plots.fit import Truth
    from dampwing.storage import PathLike

PLOTS = ("spectrum.png", "posterior.png")
COLOURS = 128  # the report holds every picture, so each must be small


def write_outputs(
    fit: "Fit",
    folder: "PathLike",
    plots: bool = True,
    truth: "Truth | None" = None,
    title: str = "",
) -> dict[str, Any]:
    """Returns the summary that it wrote."""
    from dampwing.storage import write_json

    folder = Path(folder)
    fit.save(folder / "fit.h5")
    write_json(folder / "summary.json", summary := fit.summary())
    for name in PLOTS:  # an earlier fit's pictures must not pass for this one's
        (folder / name).unlink(missing_ok=True)
    for name in PLOTS if plots else ():
        _draw(fit, folder / name, truth, title)
    return summary


@contextmanager
def output_writer(folder: "PathLike", plots: bool) -> Iterator[Callable[["Fit"], object]]:
    """Yield `write_outputs` for a fit that is yet to be made. Its plots end with the block.

    Loading matplotlib takes as long as reading and fitting do. Given a second core, another
    process does so meanwhile, and then draws the stored fit.
    """
    if not plots or available_cores() < 2:
        yield lambda fit: write_outputs(fit, folder, plots)
        return
    import dampwing.inference.result  # noqa: F401  (once, for both sides of a fork)

    with on_standby(partial(_draw_stored, Path(folder).absolute()), _load_matplotlib) as draw:

        def write(fit: "Fit") -> None:
            write_outputs(fit, folder, plots=False)
            draw()

        yield write


def _load_matplotlib() -> None:
    gc.disable()  # this process makes two pictures, and ends
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.font_manager import FontProperties

    import dampwing.plots.fit
    import dampwing.plots.saving  # noqa: F401

    # Fonts, and the parser of formulae, load on first use.
    formula = r"$x_\mathrm{HI} = 0^{+1}_{-1}$"
    RendererAgg(1, 1, 72).get_text_width_height_descent(formula, FontProperties(), ismath=True)
    gc.freeze()  # which spares a last collection at its exit


def _draw_stored(folder: Path) -> None:
    from dampwing.inference.result import Fit

    fit = Fit.load(folder / "fit.h5")
    spectrum, posterior = (partial(_draw, fit, folder / name) for name in PLOTS)
    if can_fork():
        with on_standby(spectrum) as begin:
            begin()
            posterior()
    else:
        spectrum()
        posterior()


def _draw(fit: "Fit", path: Path, truth: "Truth | None" = None, title: str = "") -> None:
    from dampwing.plots.fit import plot_posterior, plot_spectrum
    from dampwing.plots.saving import save_figure

    if path.name == PLOTS[0]:
        figure = plot_spectrum(fit, title=title, truth=truth)
    else:
        figure = plot_posterior(fit, truth=truth)
    save_figure(figure, path, colours=COLOURS)
