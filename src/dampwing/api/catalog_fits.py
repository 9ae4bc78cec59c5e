"""A fitted catalogue, as Python sees it."""

import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dampwing.destinations import sole_writer
from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.inference.result import Fit
from dampwing.population.catalog.results import FIT, INDEX, Record, Results
from dampwing.population.catalog.table import INFORMATIVE, flat_row
from dampwing.storage import PathLike, atomic_path

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

TABLE, LATEX, REPORT = "results.csv", "results.tex", "report.html"
_KEPT_UNTIL_EXIT: set[object] = set()  # temporary folders whose files a table names


@default_float_errors
class CatalogFits(Mapping[str, Fit]):
    """What `fit_catalog` returns: each fitted quasar's `Fit`, by name, read on demand."""

    def __init__(
        self, folder: PathLike, reused: int | None = None, scratch: "Scratch | None" = None
    ) -> None:
        self.folder, self._scratch = Path(folder), scratch
        self._results = Results(self.folder.absolute())
        self._records = {record["name"]: record for record in self._results.records()}
        fitted = (name for name, row in self._records.items() if "message" not in row)
        self._files = {name: self._results.folder(name) / FIT for name in fitted}
        self._reused = len(self) if reused is None else reused

    def __getitem__(self, name: str) -> Fit:
        return Fit.load(self._files[name])

    def __contains__(self, name: object) -> bool:
        return name in self._files

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        tally = ", ".join(f"{n} {status}" for status, n in self._counts().most_common())
        return f"<CatalogFits in {self.folder}: {tally}>"

    def __fspath__(self) -> str:
        return str(self._results.root)

    def __reduce__(self) -> tuple[Any, ...]:
        """A temporary folder may not outlive this object, so its files go along."""
        if self._scratch is None:
            return CatalogFits, (self._results.root, self._reused)
        files = (path for path in self.folder.rglob("*") if path.is_file())
        contents = {str(path.relative_to(self.folder)): path.read_bytes() for path in files}
        return _unpacked, (contents, self._reused)

    def _counts(self) -> Counter[str]:
        return Counter(record["status"] for record in self._records.values())

    def summary(self) -> dict[str, Any]:
        """What `dampwing fit --catalog --json` prints."""
        return {
            "counts": dict(self._counts()),
            "reused": self._reused,
            "table": str(self.folder / TABLE),
            "latex": str(self.folder / LATEX),
            "report": str(self.folder / REPORT),
            "quasars": list(map(_public, self._records.values())),
        }

    def table(self) -> "Table":
        """The rows of results.csv, with each fit's file in "fit". `combine` takes any of them."""
        from astropy.table import MaskedColumn, Table

        _KEPT_UNTIL_EXIT.add(self._scratch)
        rows = [
            flat_row(record, float("nan")) | {"fit": str(self._files.get(name, ""))}
            for name, record in self._records.items()
        ]
        table = Table(rows=rows)
        for name in INFORMATIVE:  # NaN has no place among truth values
            table[name] = MaskedColumn(
                table[name] == 1, mask=table[name] != table[name], fill_value=False
            )
        return table

    def plot(self, *, ax: Any = None) -> "Figure":
        """Each quasar's x_HI and log t_Q against its redshift.

        :param ax: two matplotlib axes to draw on, in your own style; or one, for x_HI alone.
        """
        from dampwing.plots.sample import plot_catalog

        return plot_catalog([self._records[name] for name in self], ax)

    def save(self, folder: PathLike) -> None:
        """Copy the fits, their tables and their report to another folder."""
        source, target = self._results, Results(Path(folder).absolute())
        if target.root.resolve() == source.root.resolve():
            return
        with sole_writer(target.root):
            target.write_index(list(self._records))
            for record in source.records():
                target.store(record, source.folder(record["name"]), shutil.copyfile)
            for name in (TABLE, LATEX, REPORT):
                if (source.root / name).is_file():
                    with atomic_path(target.root / name) as scratch:
                        shutil.copyfile(source.root / name, scratch)

    @classmethod
    def load(cls, folder: PathLike) -> "CatalogFits":
        """Open what `fit_catalog`, `save` or `dampwing fit --catalog` wrote."""
        if not (Path(folder) / INDEX).is_file():
            raise DampwingError(f"{folder}: no {INDEX} here, so no fitted catalogue")
        return cls(folder)


def _public(record: Record) -> Record:
    shown = {key: value for key, value in record.items() if key not in ("fingerprint", "outputs")}
    return shown | ({"earlier": _public(record["earlier"])} if "earlier" in record else {})


class Scratch:
    """A temporary folder, which is removed with this object or when Python exits."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="dampwing-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def _unpacked(contents: dict[str, bytes], reused: int) -> CatalogFits:
    scratch = Scratch()
    for name, data in contents.items():
        with atomic_path(scratch.folder / name) as path:
            path.write_bytes(data)
    return CatalogFits(scratch.folder, reused, scratch)
