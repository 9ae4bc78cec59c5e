"""The posterior-predictive stack: the sample's mean transmission, beside the model's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dampwing.errors import DampwingError
from dampwing.forward.profiles import draw_profiles
from dampwing.inference.absorbers import LIKELY, dla_transmission, draw_absorber
from dampwing.inference.result import Fit, contents_of
from dampwing.models.transmission import TransmissionModel, load_transmission_model
from dampwing.population import model
from dampwing.spectra.binning.grid import Grid, averaging_matrix
from dampwing.storage import PathLike
from dampwing.units import C_KMS, Array

REDDEST = 8000.0  # km/s from Lyα
MOST_STACKED = 40  # in a bin; the model's profiles cost about as much as a fit for each quasar
REPLICAS = 100
NOISIEST = 0.5  # a pixel whose transmission is less certain than this is left out

_EDGES = Grid.uniform().edges[Grid.uniform().edges <= REDDEST]
VELOCITY = 0.5 * (_EDGES[1:] + _EDGES[:-1])


@dataclass(frozen=True, eq=False)
class Profile:
    """One quasar's flux, less its zero level, over its continuum; NaN where it was not measured."""

    z: float
    abs_mag: float
    z_err: float
    physics: str
    incidence: float  # of damped absorbers in its replicas: the probability that it has one
    transmission: Array  # at `VELOCITY`
    sigma: Array


@dataclass(frozen=True, eq=False)
class Stack:
    bin: int
    count: int
    velocity: Array
    observed: Array
    replicas: Array  # (replicas, pixels): the same stack, of fresh sightlines with the same noise


def observed_profile(fit: Fit) -> Profile | None:
    """None for a spectrum that does not resolve the forest, or with a likely absorber."""
    contents = contents_of(fit)
    spectrum, absorber = contents.spectrum, contents.details.get("absorber", {})
    if not spectrum.resolves_forest or absorber.get("probability", 0) > LIKELY:
        return None
    # Stacked at the redshift given, about which the model's profiles scatter by its error.
    moved = C_KMS * np.log((1 + spectrum.z) / (1 + fit.z))
    average = averaging_matrix(spectrum.edges + moved, _EDGES)
    used = average.any(axis=0)
    average, good = average[:, used], spectrum.good[used]
    continuum = contents.flat_draws.continuum.mean(axis=0)
    level = contents.details.get("zero_level", {}).get("median", 0.0)
    flux = spectrum.flux - level * np.interp(1285.0, fit.wavelength, continuum)
    continuum = np.interp(spectrum.velocity, spectrum.grid.velocity, continuum)
    flux, sigma = np.where(good, [flux[used], spectrum.sigma[used]], 0.0) / continuum[used]
    correlation = spectrum.correlation_of(np.flatnonzero(used))
    sigma = np.sqrt((average * sigma @ correlation * (average * sigma)).sum(axis=1))
    whole = (average @ good > 0.999) & (sigma < NOISIEST)
    z_err, physics = contents.details["z_err"], contents.details.get("physics") or "sky"
    transmission = np.where(whole, average @ flux, np.nan)
    incidence = absorber.get("probability", 0.0)
    return Profile(fit.z, fit.abs_mag, z_err, physics, incidence, transmission, sigma)


def predictive_stacks(
    profiles: Sequence[Profile | None],
    bin_of: Array,
    draws: dict[str, Array],
    topologies: Sequence[str],
    transmission_model: PathLike | None,
    seed: int,
    light_curve: str,
) -> list[Stack]:
    """One for each bin.

    A replica takes one draw of x_HI and of the lifetimes' distribution for all its quasars. All
    replicas have the posterior's median background and temperature, and its likeliest topology.
    """
    rng, stacks = np.random.default_rng(seed), []
    pooled = {name: np.concatenate(values) for name, values in draws.items()}
    rows = rng.integers(len(pooled["x_hi"]), size=REPLICAS)
    chosen = {name: values[rows] for name, values in pooled.items()}
    igm: dict[str, Any] = {name: np.median(pooled[name]) for name in ("background", "temperature")}
    likeliest = topologies[int(np.bincount(pooled["topology"]).argmax())]
    igm["topology"] = likeliest if len(topologies) > 1 else None

    @cache
    def model_of(physics: str) -> TransmissionModel:
        used = load_transmission_model(transmission_model, physics=physics)
        return used.in_universe(**igm) if used.physics == "sky" else used

    for index in np.unique(bin_of):
        observed: list[Array] = []
        replicas = []
        for member in rng.permutation(np.flatnonzero(bin_of == index)):
            if (profile := profiles[member]) is None or len(observed) == MOST_STACKED:
                continue
            own = chosen | {"x_hi": chosen["x_hi"][:, index]}
            try:
                fresh = _fresh(profile, own, model_of(profile.physics), light_curve, rng)
            except DampwingError:  # fitted with a model of the user's, beyond this one's range
                continue
            observed.append(profile.transmission)
            replicas.append(fresh + profile.sigma * rng.standard_normal(fresh.shape))
        if observed:
            measured = np.isfinite(observed)
            weights = measured / np.where(measured.any(axis=0), measured.sum(axis=0), np.nan)
            data = np.sum(weights * np.nan_to_num(observed), axis=0)
            expected = np.einsum("qp,qrp->rp", weights, replicas)
            stacks.append(Stack(int(index), len(observed), VELOCITY, data, expected))
    return stacks


def _fresh(
    profile: Profile,
    draws: dict[str, Array],
    igm: TransmissionModel,
    light_curve: str,
    rng: np.random.Generator,
) -> Array:
    """(replicas, pixels): a new sightline to this quasar for each of the population's `draws`."""
    count, grid = len(draws["x_hi"]), igm.grid
    lifetimes = model.draw_lifetimes(draws["log_tq_mean"], draws["log_tq_width"], count, rng)
    igm.require_light_curve(light_curve)
    fresh = draw_profiles(
        igm, profile.z, profile.abs_mag, draws["x_hi"], lifetimes, rng, light_curve
    )
    for index in np.flatnonzero(rng.random(count) < profile.incidence):
        fresh[index] *= dla_transmission(grid, *draw_absorber(rng))
    shifts = rng.normal(0, C_KMS * profile.z_err / (1 + profile.z), count)
    moved = [
        np.interp(grid.velocity + v, grid.velocity, one)
        for v, one in zip(shifts, fresh, strict=True)
    ]
    return np.asarray(moved @ averaging_matrix(grid.edges, _EDGES).T)
