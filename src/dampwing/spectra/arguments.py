"""The arguments of the Python API, in the forms that astronomers hand them over."""

import math
from typing import Any

import numpy as np

from dampwing.errors import DampwingError, plain_dashes, shown
from dampwing.spectra.options import parse_mask
from dampwing.units import Array


def as_number(value: Any, name: str, unit: str = "") -> float:
    """One finite number: bare, as text, alone in an array, or a quantity in `unit`."""
    bare = value
    if own := str(getattr(value, "unit", None) or ""):
        if own not in (unit, f"{unit}(AB)", "redshift" if name.startswith("z") else ""):
            raise DampwingError(
                f"{name} must be {f'in {unit}' if unit else 'a pure number'}, not in {own}"
            )
        bare = value.value
    try:
        array: Any = np.ma.asarray(plain_dashes(bare) if isinstance(bare, str) else bare)
        usable = array.size == 1 and array.dtype.kind in "iufUO" and not np.ma.is_masked(array)
        number = float(np.asarray(array).item()) if usable else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise DampwingError(f"{name} must be one finite number, not {shown(value)}")
    return number


def as_whole_number(value: Any, name: str) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)  # a seed may be too long for a float
    number = as_number(value, name)
    if not number.is_integer():
        raise DampwingError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def as_seed(value: Any) -> int:
    """A seed for NumPy's generators: a whole number that is not negative."""
    if (seed := as_whole_number(value, "seed")) < 0:
        raise DampwingError(f"the seed must not be negative, but is {seed}")
    return seed


def require_type(value: Any, kind: type, name: str, wanted: str) -> None:
    if not isinstance(value, kind):
        raise DampwingError(f"{name} must be {wanted}, not {shown(value)}")


def wavelength_ranges(masks: Any) -> list[tuple[float, float]]:
    """Rising pairs in Å, from None, a pair or pairs of numbers or lengths, or "A:B" texts."""
    if masks is None:
        return []
    advice = ""
    try:
        spans = [masks] if isinstance(masks, str) else list(masks)
        if spans and all(isinstance(span, bool | np.bool_) for span in spans):
            advice = "; a flag for each pixel goes in dampwing.Spectrum(..., mask=)"
        else:
            if len(spans) == 2 and all(map(_is_one_number, spans)):
                spans = [spans]
            return [_range(span) for span in spans]
    except (TypeError, ValueError):
        pass
    raise DampwingError(
        f"masks are pairs of wavelengths, as [(9300, 9600)], not {shown(masks)}{advice}"
    )


def _is_one_number(value: Any) -> bool:
    return not isinstance(value, str | tuple | list) and np.ndim(value) == 0


def _range(span: Any) -> tuple[float, float]:
    if isinstance(span, str):
        return parse_mask(span)
    low, high = sorted(float(e.to_value("AA") if hasattr(e, "to_value") else e) for e in span)
    if not low <= high:
        raise ValueError("not a number")
    return low, high


def as_curves(given: Any, name: str, covers: tuple[float, float]) -> tuple[Array, Array]:
    """Rising rest wavelengths in Å, (pixels,), and curves on them, (curves, pixels).

    They come from a user's pair of the two, whose wavelengths must span `covers`.
    """
    try:
        wave, values = given
        wave = np.asarray(wave.to_value("AA") if hasattr(wave, "to_value") else wave, float)
        values = np.atleast_2d(np.asarray(np.ma.filled(values, np.nan), float))
    except (TypeError, ValueError) as error:
        raise DampwingError(
            f"{name} must be a pair of rest wavelengths and values, not {shown(given)}"
        ) from error
    if wave.ndim != 1 or len(wave) < 2 or values.ndim != 2 or values.shape[1] != len(wave):
        raise DampwingError(
            f"{name} needs a value at each wavelength, but has wavelengths of shape {wave.shape} "
            f"and values of shape {values.shape}"
        )
    if not (np.isfinite(wave).all() and np.isfinite(values).all() and wave.min() > 0):
        raise DampwingError(f"{name} must hold finite numbers, at positive wavelengths")
    wave, order = np.unique(wave, return_index=True)
    if wave[0] > covers[0] or wave[-1] < covers[1]:
        raise DampwingError(
            f"{name} must cover rest {covers[0]:g} to {covers[1]:g} Å, but runs from "
            f"{wave[0]:g} to {wave[-1]:g}"
        )
    return wave, values[:, order]
