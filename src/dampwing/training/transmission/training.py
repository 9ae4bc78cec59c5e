"""From simulation files to a transmission model.

Half the sightlines shape the components, and the other half set their weights. A sightline lies
far closer to a component that it helped to shape than a fresh one does, so weights fitted to the
same sightlines would bias every survey.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dampwing import storage
from dampwing.errors import DampwingError
from dampwing.igm.simulation_file import read_simulations
from dampwing.models import network
from dampwing.models.transmission import TransmissionModel
from dampwing.spectra.binning.grid import PIXEL, STANDARD_BLUR, Grid
from dampwing.training.transmission import clustering
from dampwing.training.transmission.classifier import (
    Examples,
    Networks,
    new_networks,
    train_networks,
)
from dampwing.training.transmission.errors import FOREST_ERROR, PIXEL_FLOOR, Errors, for_shaping
from dampwing.training.transmission.profiles import Profiles, profiles_of
from dampwing.training.transmission.sightlines import Sightlines
from dampwing.training.transmission.universes import find_universes
from dampwing.training.transmission.weighing import NEVER, padded, weigh
from dampwing.units import Array

ROUNDS = 5
PROFILES_PER_ROUND = 200  # for each component
SKEWERS_PER_COMPONENT, MOST_COMPONENTS = 100, 1024
# The σ of the error in z that profiles are trained with, over the FWHM of their blur. It widens
# that blur by under a tenth, and at the standard one it is the 50 km/s of a [C II] redshift.
JITTER_PER_BLUR = 1 / 6
LIFETIME_NODES = 16
# The share of quasars that follow no parameter. A fifth of them take one of a few broad components.
TAIL, BROAD_SHARE, BROAD_COMPONENTS, BROADENING, BROAD_FLOOR = 0.01, 0.2, 24, 2.0, 0.03


def train_transmission_model(
    paths: Sequence[storage.PathLike],
    *,
    components: int | None = None,
    blue_pixel: float = PIXEL,
    blur: float = STANDARD_BLUR,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TransmissionModel:
    """A model of the simulations' profiles, under a `blur` of this FWHM in km/s."""
    if seed < 0:
        raise DampwingError(f"the seed must not be negative, not {seed}")
    files = [read_simulations(one) for one in paths]
    rng, grid = np.random.default_rng(seed), Grid.hybrid(blue_pixel, blur)
    jitter = JITTER_PER_BLUR * blur
    runs = Sightlines.of(files, grid, jitter)
    x_hi = np.unique(np.round(runs.x_hi, 6))
    log_tq = np.round(files[0].log_tq, 6)
    skewers = np.unique(runs.skewer)
    if min(len(x_hi), len(log_tq), len(skewers)) < 2:
        raise DampwingError(
            f"{paths[0]}: training needs two or more skewers, values of x_HI and of log t_Q"
        )
    total = runs.lifetimes.size
    count = components
    if count is None:
        count = min(max(len(runs.z) // SKEWERS_PER_COMPONENT, 16), MOST_COMPONENTS, total // 50)
    if not 1 <= count <= total // 50:
        raise DampwingError(
            f"{paths[0]}: its {total} profiles can train 1 to {total // 50} components, not {count}"
        )

    universes, cell = find_universes(runs, x_hi)
    scaling = network.Scaling(_span(runs.z), _span(runs.abs_mag))
    features = network.x_hi_features(x_hi) if universes.cells is None else universes.cells.features
    profiles = profiles_of(runs, features[cell], scaling)
    shaping = np.isin(runs.skewer, rng.permutation(skewers)[: len(skewers) // 2])[profiles.run]

    errors, varies = for_shaping(grid), len(universes.nodes) > 1
    networks = new_networks(profiles.inputs.shape[1], profiles.shared.shape[1] * varies, count, rng)
    (means, covariances), networks = _shape(profiles[shaping], networks, errors, rng, progress)
    networks, usage = weigh(
        profiles[~shaping], (means, covariances), networks, grid, runs.basis, rng
    )
    broad_means, broad_covariances, broad_usage = _broad(profiles, errors, count, rng)
    progress(1.0)
    return TransmissionModel(
        grid=grid,
        x_hi=x_hi,
        log_tq=log_tq,
        z_range=scaling.z_range,
        abs_mag_range=scaling.abs_mag_range,
        basis=runs.basis,
        means=np.vstack([means, broad_means]),
        factors=np.linalg.cholesky(np.vstack([covariances, broad_covariances])).astype(np.float32),
        layers=padded(networks.main, len(broad_means), NEVER),
        tilt_layers=padded(networks.tilt, len(broad_means), 0.0),
        lifetimes=np.linspace(log_tq[0], log_tq[-1], min(LIFETIME_NODES, len(log_tq))),
        universes=universes,
        tail=TAIL * np.append((1 - BROAD_SHARE) * usage, BROAD_SHARE * broad_usage),
        pixel_floor=PIXEL_FLOOR,
        forest_error=FOREST_ERROR,
        jitter=jitter,
        light_curves=runs.light_curve_names,
        provenance={
            "physics": files[0].provenance.get("physics"),
            "simulation_sha256": [storage.sha256_of(one) for one in paths],
            "simulation": files[0].provenance,
            "runs": len(runs.z),
            "profiles": total,
            "components": count,
            "blue_pixel": blue_pixel,
            "blur": blur,
            "seed": seed,
        },
    )


def _shape(
    profiles: Profiles,
    networks: Networks,
    errors: Errors,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[clustering.Components, Networks]:
    """Alternate between fitting components, fitting their weights and reassigning profiles."""
    count = len(networks.coefficients())
    some = profiles.some(PROFILES_PER_ROUND * count, rng)
    labels = clustering.first_labels(errors.evened(some.points), count, rng)
    for done in range(ROUNDS):
        progress(done / (ROUNDS + 5))
        if done < ROUNDS - 2:
            labels = clustering.split_largest(labels, errors.evened(some.points), count)
        components = clustering.fit_components(some.points, some.run, labels, count, errors)
        certain = np.zeros((len(labels), 1), np.float32)
        examples = Examples(some.inputs, some.shared, labels[:, None], certain)
        networks = train_networks(networks, examples, 0.5 if done else 1.0, rng)
        some = profiles if done == ROUNDS - 1 else profiles.some(len(some), rng)
        labels = clustering.find_candidates(some, components, networks, errors, rng)[0][:, 0]
    progress((ROUNDS + 1) / (ROUNDS + 5))
    return clustering.fit_components(some.points, some.run, labels, count, errors), networks


def _broad(
    profiles: Profiles, errors: Errors, most: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Means, covariances and shares of a few components wider than any simulated sightline's."""
    count, some = min(BROAD_COMPONENTS, most), profiles.some(50_000, rng)
    labels = clustering.first_labels(errors.evened(some.points), count, rng)
    means, covariances = clustering.fit_components(some.points, some.run, labels, count, errors)
    covariances = BROADENING * covariances + np.diag((BROAD_FLOOR * (errors.opaque > 0)) ** 2)
    return means, covariances, np.bincount(labels, minlength=count) / len(labels)


def _span(values: Array) -> network.Range:
    return round(float(values.min()), 2), round(float(values.max()), 2)
