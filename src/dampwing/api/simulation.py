"""`dampwing.simulate`: transmission profiles by radiative transfer, from Python."""

import os
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from dampwing.errors import DampwingError
from dampwing.float_errors import default_float_errors
from dampwing.igm.light_curves.choice import LightCurveLike, as_light_curve
from dampwing.igm.medium.topology import FIDUCIAL, SPLITS, TOPOLOGIES
from dampwing.igm.plan import ABS_MAG_LIMITS, DRAWN, Z_LIMITS
from dampwing.igm.profiles import Profiles, Quasars, simulate_profiles
from dampwing.igm.settings import LIMITS, PHYSICS
from dampwing.igm.simulation_file import LOG_TQ
from dampwing.models.universe import BACKGROUND_SIGMA, TEMPERATURE_SIGMA
from dampwing.storage import PathLike
from dampwing.units import Array

MAX_SIZE = 100_000  # 0.8 GB of profiles; `dampwing simulate` streams more to a file


@default_float_errors
def simulate(
    *,
    z: ArrayLike,
    abs_mag: ArrayLike,
    x_hi: ArrayLike,
    log_tq: ArrayLike,
    size: int = 100,
    light_curve: PathLike | Callable[[Any], Any] = "steady",
    seed: int = 0,
    physics: str = "sky",
    background: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    topology: PathLike | None = None,
    split: str = "test",
) -> tuple[Array, Array]:
    """Simulate the Lyα transmission in front of `size` quasars, by radiative transfer.

    Returns the rest wavelength in Å (pixels,), and the transmission (size, pixels), in unblurred
    pixels of 25 km/s from -12,000 to +13,500 km/s. No sightline has a proximate DLA.

    `z` (4.4 to 12), `abs_mag` (today's M1450), `x_hi` (0 to 1) and `log_tq` (3 to 8) are each one
    number, or an array of length `size`. What t_Q means depends on `light_curve`:

    - "steady": the quasar has shone unchanged for t_Q years.
    - "episodic": t_Q is the age of the present episode. Each quasar draws its earlier ones.
    - "random_walk", or "random_walk:DEX:YEARS": log L is a damped random walk, by default of
      0.3 dex over 1e4 years. t_Q is the time since the quasar first shone.
    - a function f(years ago) that gives the luminosity over today's, or a text file of those two
      columns. t_Q is again the time since the quasar first shone: earlier light is left out.

    With `physics` "sky", each sightline draws its `background` and `temperature` (dex above the
    fiducial means) and its `topology` ("faint", "fiducial", "bright" or a file) from the fit's
    priors, unless you give them. With "paper" they are fiducial.

    One `seed` gives the same gas whatever the x_hi, log_tq and light curve. The "test" `split`
    shares no gas and no halo with the sightlines on which the models were trained.
    """
    profiles = simulate_with_truths(
        z=z,
        abs_mag=abs_mag,
        x_hi=x_hi,
        log_tq=log_tq,
        size=size,
        light_curve=light_curve,
        seed=seed,
        physics=physics,
        background=background,
        temperature=temperature,
        topology=topology,
        split=split,
    )
    return profiles.rest, profiles.transmission


def simulate_with_truths(
    *,
    z: ArrayLike,
    abs_mag: ArrayLike,
    x_hi: ArrayLike,
    log_tq: ArrayLike,
    size: int = 100,
    light_curve: LightCurveLike = "steady",
    seed: int = 0,
    physics: str = "sky",
    background: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    topology: PathLike | None = None,
    split: str = "test",
) -> Profiles:
    """The profiles of `simulate`, with each one's local quantities and the universe it drew."""
    _check_integer("size", size, 1, MAX_SIZE)
    _check_integer("seed", seed, 0, np.inf)
    _check_choice("physics", physics, PHYSICS)
    _check_choice("split", split, SPLITS)
    is_sky = physics == "sky"
    uniform = np.random.default_rng([seed, SPLITS.index(split), 1]).random((size, 3))
    if background is None:
        background = _prior(uniform[:, 0], BACKGROUND_SIGMA, DRAWN["background"]) if is_sky else 0
    if temperature is None:
        temperature = (
            _prior(uniform[:, 1], TEMPERATURE_SIGMA, DRAWN["temperature"]) if is_sky else 0
        )
    names = _topology_names(topology, is_sky)
    quasars = Quasars(
        z=_for_each("z", z, size, Z_LIMITS),
        abs_mag=_for_each("abs_mag", abs_mag, size, ABS_MAG_LIMITS),
        x_hi=_for_each("x_hi", x_hi, size, (0, 1)),
        log_tq=_for_each("log_tq", log_tq, size, (LOG_TQ[0], LOG_TQ[-1])),
        background=_for_each("background", background, size, LIMITS["background"]),
        temperature=_for_each("temperature", temperature, size, LIMITS["temperature"]),
        topology=(uniform[:, 2] * len(names)).astype(int),
        topology_names=names,
    )
    curve = as_light_curve(light_curve)
    return simulate_profiles(quasars, curve, physics=physics, split=split, seed=int(seed))


def _prior(uniform: Array, sigma: float, trained: tuple[float, float]) -> Array:
    """Draws from a Gaussian about 0, cut to the range on which the model was `trained`."""
    low, high = ndtr(np.array(trained) / sigma)
    return sigma * ndtri(low + (high - low) * uniform)


def _topology_names(topology: Any, is_sky: bool) -> tuple[PathLike, ...]:
    """The topologies among which the sightlines choose."""
    if topology is None:
        return tuple(TOPOLOGIES) if is_sky else (FIDUCIAL,)
    is_named = isinstance(topology, str | os.PathLike)
    if not (is_named and (str(topology) in TOPOLOGIES or os.path.isfile(topology))):  # noqa: PTH113
        raise DampwingError(
            f"topology must be {', '.join(TOPOLOGIES)} or a file, not {topology!r:.80}"
        )
    return (topology,)


def _check_integer(name: str, value: Any, low: int, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        allowed = f"{low} or more" if high == np.inf else f"from {low} to {high:,}"
        raise DampwingError(f"{name} must be a whole number, {allowed}, not {value!r:.80}")


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DampwingError(f"{name} must be {' or '.join(choices)}, not {value!r:.80}")


def _for_each(name: str, given: Any, size: int, limits: tuple[float, float]) -> Array:
    """A number, or one for each sightline, as an array (size,) that lies within `limits`."""
    try:
        values = np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise DampwingError(f"{name} must be a number or an array, not {given!r:.80}") from None
    if values.shape not in ((), (size,)):
        raise DampwingError(
            f"{name} must be one number or an array of length size = {size}, "
            f"not of shape {values.shape}"
        )
    values = np.full(size, np.asarray(values))
    allowed = (values >= limits[0]) & (values <= limits[1])
    if not allowed.all():
        raise DampwingError(
            f"{name} must be between {limits[0]:g} and {limits[1]:g}, not {values[~allowed][0]:g}"
        )
    return values
