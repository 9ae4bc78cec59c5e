"""Published constraints, to draw beside ours. None of them enters a fit.

The numbers come from each paper's abstract or, where marked, from E. Garaldi's compilation CoReCon
(https://github.com/EGaraldi/corecon). Errors are 68%.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, shown

ALL = "all"
COLUMNS = ("label", "z", "x_hi", "minus", "plus", "limit")  # of a user's own points


@dataclass(frozen=True)
class Constraints:
    credit: str
    method: str = ""  # this and the source are known only of those that are shipped
    source: str = ""
    measurements: tuple[tuple[float, ...], ...] = ()  # z, x_HI, minus, plus
    upper_limits: tuple[tuple[float, ...], ...] = ()  # z, x_HI
    lower_limits: tuple[tuple[float, ...], ...] = ()


PUBLISHED = (
    Constraints(
        "Davies et al. 2018",
        "damping wing",
        "ApJ 864, 142, through CoReCon",
        ((7.09, 0.48, 0.26, 0.26), (7.54, 0.60, 0.23, 0.20)),
    ),
    Constraints(
        "Greig et al. 2022",
        "damping wing",
        "arXiv:2112.04091",
        (
            (7.0, 0.64, 0.23, 0.19),
            (7.09, 0.44, 0.24, 0.23),
            (7.51, 0.27, 0.17, 0.21),
            (7.54, 0.31, 0.19, 0.18),
        ),
    ),
    Constraints(
        "Wang et al. 2020",
        "damping wing",
        "arXiv:2004.10877, through CoReCon",
        ((7.0, 0.70, 0.23, 0.20),),
    ),
    Constraints(
        "Yang et al. 2020",
        "damping wing",
        "arXiv:2006.13452, through CoReCon",
        ((7.5, 0.39, 0.13, 0.22),),
    ),
    Constraints(
        "Greig et al. 2024",
        "damping wing",
        "arXiv:2404.12585",
        ((6.15, 0.20, 0.12, 0.14), (6.35, 0.29, 0.13, 0.14)),
        ((5.8, 0.21), (5.95, 0.20), (6.05, 0.21), (6.55, 0.18)),
    ),
    Constraints(
        "Jin et al. 2022",
        "dark pixels",
        "arXiv:2211.12613",
        upper_limits=((6.3, 0.79), (6.5, 0.87), (6.7, 0.94)),
    ),
)

PLANCK_TAU: dict[str, Any] = {
    "value": 0.054,
    "error": 0.007,
    "source": "Planck 2018 results VI, A&A 641, A6",
}


def chosen_constraints(published: Any) -> list[Constraints]:
    """What the keyword `published` of `History.plot` asks for."""
    if published is None or isinstance(published, bool):
        return list(PUBLISHED) if published else []
    several = isinstance(published, Iterable) and not (
        isinstance(published, str) or _is_table(published)
    )
    return [
        one
        for item in (published if several else [published])
        for one in (_shipped(item) if isinstance(item, str) else _own(item))
    ]


def _is_table(item: Any) -> bool:
    return isinstance(item, Mapping) or hasattr(item, "columns")


def _shipped(name: str) -> list[Constraints]:
    found = [one for one in PUBLISHED if name.lower() in (ALL, one.credit.lower(), one.method)]
    if not found:
        known = "; ".join(one.credit for one in PUBLISHED)
        raise DampwingError(f"published: no points are called {shown(name)}; there are {known}")
    return found


def _own(table: Any) -> Iterator[Constraints]:
    """A set of points for each label in a dict or a table."""
    names = list(table.keys()) if _is_table(table) else []
    if not {"label", "z", "x_hi"} <= set(names) or (
        isinstance(table, Mapping) and set(names) - set(COLUMNS)
    ):
        raise DampwingError(
            "published takes the names of papers, and dicts or tables of label, z, x_hi and "
            f"optionally minus, plus and limit; not {shown(names or table)}"
        )
    try:
        text: list[Any] = [
            np.ma.asarray(table[n] if n in names else "", str) for n in ("label", "limit")
        ]
        numbers: list[Any] = [
            np.ma.asarray(table[n] if n in names else 0, float) for n in COLUMNS[1:5]
        ]
        filled = [one.filled("") for one in text] + [one.filled(np.nan) for one in numbers]
        labels, limits, z, x_hi, *errors = map(np.ravel, np.broadcast_arrays(*filled))
    except (TypeError, ValueError):
        raise DampwingError(
            "published: z, x_hi, minus and plus must be numbers, and all columns of one length"
        ) from None
    limits = np.where(np.isin(limits, ("nan", "None")), "", np.char.lower(limits))
    if not (
        np.isfinite(z) & (x_hi >= 0) & (x_hi <= 1) & np.isin(limits, ("", "upper", "lower"))
    ).all():
        raise DampwingError(
            "published: each point needs a z, an x_hi from 0 to 1, and a limit that is "
            "'upper', 'lower' or empty"
        )
    points = np.column_stack([z, x_hi, *np.abs(np.nan_to_num(errors))])
    for name in dict.fromkeys(labels.tolist()):
        measured, upper, lower = (
            tuple(map(tuple, points[(labels == name) & (limits == kind), :columns].tolist()))
            for kind, columns in (("", 4), ("upper", 2), ("lower", 2))
        )
        yield Constraints(name, measurements=measured, upper_limits=upper, lower_limits=lower)
