"""Writing a figure to a file."""

import warnings

from matplotlib.figure import Figure

from dampwing.storage import PathLike, atomic_path


def save_figure(figure: Figure, path: PathLike, dpi: int = 110) -> None:
    with atomic_path(path) as scratch, warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables still have it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(scratch, dpi=dpi)
