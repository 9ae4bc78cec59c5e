"""From what a user gives as `light_curve` (a name, a function or a table) to a light curve."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.igm.light_curves.base import LightCurve, Steady
from dampwing.igm.light_curves.episodic import Episodic
from dampwing.igm.light_curves.varying import YEARS_AGO, OwnCurve, RandomWalk
from dampwing.igm.settings import ends
from dampwing.storage import PathLike
from dampwing.units import Array

LightCurveLike = LightCurve | PathLike | Callable[[Any], Any]

BRIGHTEST = 1e4  # times today's luminosity; more than any quasar has, so a mistake of units
TODAY_TOLERANCE = 0.01  # how far from 1 a curve may be today
WALK_DEX_LIMITS, WALK_YEARS_LIMITS = (0.0, 1.0), (1.0, 1e9)


def as_light_curve(given: LightCurveLike) -> LightCurve:
    """The light curve that a name, a function of years ago, or a table's file stands for."""
    if isinstance(given, Steady | Episodic | RandomWalk | OwnCurve):
        return given
    if callable(given):
        return _own_curve(_evaluate(given, np.append(0, YEARS_AGO)), "light_curve")
    if isinstance(given, str):
        if given == Steady.name:
            return Steady()
        if given == Episodic.name:
            return Episodic()
        if given.split(":")[0] == RandomWalk.name:
            return _random_walk(given)
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):  # noqa: PTH113 (long names)
        return _read_table(given)
    raise DampwingError(
        "light_curve must be steady, episodic, random_walk[:DEX:YEARS], a function of years ago "
        f"or a table's file, not {given!r:.80}"
    )


def _random_walk(text: str) -> RandomWalk:
    if text == RandomWalk.name:
        return RandomWalk()
    try:
        dex, years = map(float, text.split(":")[1:])
    except ValueError:
        raise DampwingError(
            f"light_curve {text!r} must give a scatter and a time, as in random_walk:0.3:1e4"
        ) from None
    ends("the light_curve's scatter in dex", dex, WALK_DEX_LIMITS)
    ends("the light_curve's time in years", years, WALK_YEARS_LIMITS)
    return RandomWalk(dex, years)


def _evaluate(function: Callable[[Any], Any], years_ago: Array) -> Array:
    """The user's function at each time, whether it takes arrays or only numbers."""
    try:
        values = np.asarray(function(years_ago.copy()), float)
        if values.shape == years_ago.shape:
            return values
    except Exception:  # a function that is at fault fails again below, and is reported there
        pass
    try:
        return np.array([float(function(years)) for years in years_ago.tolist()])
    except Exception as error:
        raise DampwingError(
            f"light_curve must give one number for any time from 0 to 1e8 years ago ({error!r})"
        ) from error


def _read_table(path: PathLike) -> OwnCurve:
    """Two columns of text, years ago and luminosity over today's, joined by straight lines."""
    try:
        with open(path, encoding="utf-8-sig") as file:  # noqa: PTH123
            rows = [row for line in file if (row := line.split("#")[0].replace(",", " ").strip())]
        has_header = bool(rows) and rows[0].lstrip("\"'")[:1].isalpha()
        with warnings.catch_warnings(action="ignore"):  # an empty table is refused below
            table = np.loadtxt(rows[has_header:], ndmin=2)
    except (OSError, ValueError) as error:
        raise DampwingError(f"{path}: cannot be read as a light curve ({error})") from error
    if table.shape[1] != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise DampwingError(
            f"{path}: a light curve needs two or more rows of two finite numbers, "
            "years ago and luminosity over today's"
        )
    years_ago, brightness = (table[::-1] if table[0, 0] > table[-1, 0] else table).T
    if years_ago[0] < 0 or years_ago[-1] == 0 or (np.diff(years_ago) < 0).any():
        raise DampwingError(f"{path}: the years ago must be in order, from 0 or more")
    _check_brightness(brightness, str(path))
    return _own_curve(np.interp(np.append(0, YEARS_AGO), years_ago, brightness, right=0), str(path))


def _check_brightness(brightness: Array, source: str) -> None:
    """Refuse luminosities, today's first, that cannot be in units of today's."""
    allowed = (brightness >= 0) & (brightness <= BRIGHTEST)
    if not allowed.all():
        raise DampwingError(
            f"{source}: the luminosity over today's must be between 0 and {BRIGHTEST:g}, "
            f"not {brightness[~allowed][0]:g}"
        )
    if abs(brightness[0] - 1) > TODAY_TOLERANCE:
        raise DampwingError(
            f"{source}: the luminosity is in units of today's, so it must be 1 at 0 years ago, "
            f"not {brightness[0]:g}"
        )


def _own_curve(brightness: Array, source: str) -> OwnCurve:
    """From the luminosity today, and then at each of YEARS_AGO."""
    _check_brightness(brightness, source)
    return OwnCurve(brightness[1:])
