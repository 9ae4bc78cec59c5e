"""The likelihood grids of many quasars, gathered to be combined."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dampwing.errors import DampwingError
from dampwing.inference.posterior import GridPosterior
from dampwing.inference.result import Fit
from dampwing.population.runner import INDEX, Results
from dampwing.storage import PathLike
from dampwing.units import Array

# Relative to a quasar's mean likelihood. It only keeps logarithms finite.
FLOOR = 1e-20


@dataclass(frozen=True, eq=False)
class Survey:
    names: tuple[str, ...]
    z: Array
    x_hi: Array
    log_tq: Array
    likelihood: Array  # (quasars, x_hi, log_tq); each has a mean of 1 over the uniform prior
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by name
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def from_fits(cls, fits: Iterable[tuple[str, Fit]]) -> "Survey":
        """From (name, fit) pairs, of which only the grids are kept."""
        names: list[str] = []
        redshifts, grids, nodes, gaussian = [], [], [], 0
        for name, fit in fits:
            if not names:
                nodes = [fit.x_hi, fit.log_tq]
            if not all(map(np.array_equal, nodes, (fit.x_hi, fit.log_tq))):
                raise DampwingError(
                    f"{name} and {names[0]} were fitted on different grids of x_HI and log t_Q; "
                    "fit them with one transmission model"
                )
            if not np.isfinite(np.max(fit.log_likelihood)):
                raise DampwingError(f"{name}: its likelihood is not finite; fit it again")
            grid = GridPosterior(fit.x_hi, fit.log_tq, fit.log_likelihood).over_prior
            gaussian += fit.summary()["likelihood"] == "gaussian"
            names.append(name)
            redshifts.append(fit.z)
            grids.append((grid + FLOOR).astype(np.float32))
        if not names:
            raise DampwingError("no fits to combine")
        warnings = _repeats(names, grids)
        if gaussian:
            warnings.append(
                f"{gaussian} fits used the Gaussian likelihood, whose errors add up across "
                "quasars; fit them again with the default"
            )
        x_hi, log_tq = nodes
        return cls(
            tuple(names), np.array(redshifts), x_hi, log_tq, np.array(grids), {}, tuple(warnings)
        )

    def take(self, indices: Array) -> "Survey":
        names = tuple(self.names[index] for index in indices)
        return replace(self, names=names, z=self.z[indices], likelihood=self.likelihood[indices])


def load_survey(
    folder: PathLike, *, include_poor_fits: bool = False, exclude: Collection[str] = ()
) -> Survey:
    """Read the output of `fit --catalog`, or any folder with a fit.h5 in each subfolder."""
    paths, left_out = _find_fits(Path(folder))
    if unknown := [name for name in exclude if name not in paths and name not in left_out]:
        raise DampwingError(f"{folder}: no quasar named {unknown[0]!r} to exclude")
    left_out |= dict.fromkeys(exclude, "excluded on request")

    def usable() -> Iterator[tuple[str, Fit]]:
        for name, path in paths.items():
            if name in left_out:
                continue
            try:
                fit = Fit.load(path)
            except DampwingError as error:
                left_out[name] = str(error)
                continue
            if fit.poor_fit and not include_poor_fits:
                left_out[name] = "poor fit"
            else:
                yield name, fit
        if set(paths) <= set(left_out):
            name, reason = next(iter(left_out.items()))
            hint = "; see --include-poor-fits" if "poor fit" in left_out.values() else ""
            raise DampwingError(
                f"{folder}: none of {len(left_out)} quasars is usable ({name}: {reason}){hint}"
            )

    return replace(Survey.from_fits(usable()), left_out=left_out)


def _find_fits(folder: Path) -> tuple[dict[str, Path], dict[str, str]]:
    if folder.is_file():
        raise DampwingError(f"{folder}: is a file; name the folder that holds the fits")
    if not folder.is_dir():
        raise DampwingError(f"{folder}: no such folder")
    paths, missing = {}, {}
    if (folder / INDEX).is_file():
        results = Results(folder)
        for record in results.records():
            if "message" in record:
                missing[record["name"]] = f"{record['status']}: {record['message']}"
            else:
                paths[record["name"]] = results.folder(record["name"]) / "fit.h5"
    else:
        for path in sorted(folder.rglob("fit.h5")):
            name = path.parent.relative_to(folder).as_posix()
            paths[folder.resolve().name if name == "." else name] = path
    if not paths and not missing:
        raise DampwingError(f"{folder}: no fits here; make them with `dampwing fit --out`")
    return paths, missing


def _repeats(names: list[str], grids: list[Array]) -> list[str]:
    first: dict[int, str] = {}
    twins = [
        (earlier, name)
        for name, grid in zip(names, grids, strict=True)
        if (earlier := first.setdefault(hash(grid.tobytes()), name)) != name
    ]
    if not twins:
        return []
    return [
        f"{len(twins)} fits repeat another exactly (such as {' and '.join(twins[0])}); "
        "each is counted as a separate quasar, which makes the intervals too narrow"
    ]
