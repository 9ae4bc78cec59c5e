"""From simulation files to a transmission model.

Half the sightlines shape the components, and the other half set their weights. A sightline lies
far closer to a component that it helped to shape than a fresh one does, so weights fitted to the
same sightlines would bias every survey.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dampwing import storage
from dampwing.errors import DampwingError
from dampwing.igm.simulation_file import read_simulations
from dampwing.models import network
from dampwing.models.transmission import TransmissionModel
from dampwing.spectra.binning.grid import PIXEL, Grid
from dampwing.training.transmission import clustering
from dampwing.training.transmission.blur import ZERO_LEVEL, Blur, at_depth, for_shaping
from dampwing.training.transmission.classifier import (
    Examples,
    Networks,
    new_networks,
    train_networks,
)
from dampwing.training.transmission.sightlines import Sightlines, physics_of
from dampwing.training.transmission.universes import find_universes
from dampwing.units import Array

ROUNDS, WEIGHING_ROUNDS, CANDIDATES = 5, 4, 8
DEPTHS = (0.0, 0.35, 0.7, 1.0)
PROFILES_PER_ROUND = 200  # for each component
SKEWERS_PER_COMPONENT, MOST_COMPONENTS = 100, 3072
LIFETIME_NODES = 16
# The share of quasars that follow no parameter. A fifth of them take one of a few broad components.
TAIL, BROAD_SHARE, BROAD_COMPONENTS, BROADENING, BROAD_FLOOR = 0.01, 0.2, 24, 2.0, 0.03
NEVER = -100.0  # log odds

Components = tuple[Array, Array]  # means and covariances


@dataclass(frozen=True, eq=False)
class Profiles:
    """One row for each lifetime of each run."""

    points: Array
    run: Array
    inputs: Array
    shared: Array

    def __len__(self) -> int:
        return len(self.run)

    def __getitem__(self, rows: Array) -> "Profiles":
        return Profiles(self.points[rows], self.run[rows], self.inputs[rows], self.shared[rows])

    def seen_at(self, depth: float) -> "Profiles":
        return replace(self, inputs=network.with_depth(self.inputs[:, :-1], depth))

    def some(self, count: int, rng: np.random.Generator) -> "Profiles":
        """In their own order, which keeps like ones together."""
        return self[np.sort(rng.permutation(len(self))[:count])]


def train_transmission_model(
    path: storage.PathLike | Sequence[storage.PathLike],
    *,
    components: int | None = None,
    blue_pixel: float = PIXEL,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TransmissionModel:
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    files = [read_simulations(one) for one in paths]
    rng, grid = np.random.default_rng(seed), Grid.hybrid(blue_pixel)
    runs = Sightlines.of(files, grid)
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
    profiles = _profiles(runs, features[cell], scaling)
    shaping = np.isin(runs.skewer, rng.permutation(skewers)[: len(skewers) // 2])[profiles.run]

    blur, varies = for_shaping(grid), len(universes.nodes) > 1
    networks = new_networks(profiles.inputs.shape[1], profiles.shared.shape[1] * varies, count, rng)
    (means, covariances), networks = _shape(profiles[shaping], networks, blur, rng, progress)
    networks, usage = _weigh(
        profiles[~shaping], (means, covariances), networks, grid, runs.basis, rng
    )
    broad_means, broad_covariances, broad_usage = _broad(profiles, blur, count, rng)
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
        layers=_padded(networks.main, len(broad_means), NEVER),
        tilt_layers=_padded(networks.tilt, len(broad_means), 0.0),
        lifetimes=np.linspace(log_tq[0], log_tq[-1], min(LIFETIME_NODES, len(log_tq))),
        universes=universes,
        tail=TAIL * np.append((1 - BROAD_SHARE) * usage, BROAD_SHARE * broad_usage),
        zero_level=ZERO_LEVEL,
        provenance={
            "physics": physics_of(files[0]),
            "simulation_sha256": [storage.sha256_of(one) for one in paths],
            "simulation": files[0].provenance,
            "runs": len(runs.z),
            "profiles": total,
            "components": count,
            "blue_pixel": blue_pixel,
            "seed": seed,
        },
    )


def with_new_weights(
    model: TransmissionModel, paths: Sequence[storage.PathLike], seed: int = 0
) -> TransmissionModel:
    """The same components, weighed again on fresh runs of the physics that shaped them."""
    runs = Sightlines.of([read_simulations(path) for path in paths], model.grid)
    cells = model.universes.cells
    if cells is None or runs.local is None:
        raise DampwingError(f"{paths[0]}: it and the model must both have the local quantities")
    to_model = (np.linalg.pinv(model.basis) @ runs.basis).T.astype(np.float32)
    profiles = _profiles(
        replace(runs, points=runs.points @ to_model),
        cells.features[cells.of(runs.local[:, 0], runs.local[:, 1], runs.z)],
        network.Scaling(model.z_range, model.abs_mag_range),
    )
    count = model.provenance["components"]
    main, tilt = (
        [*layers[:-1], *((matrix[:, :count], bias[:count]) for matrix, bias in layers[-1:])]
        for layers in (model.layers, model.tilt_layers)
    )
    matrix, bias = main[0]
    main[0] = np.pad(matrix, ((0, profiles.inputs.shape[1] - len(matrix)), (0, 0))), bias
    factors, broad = model.factors[:count].astype(float), len(model.means) - count
    components, rng = (model.means[:count], factors @ factors.mT), np.random.default_rng(seed)
    networks, _ = _weigh(profiles, components, Networks(main, tilt), model.grid, model.basis, rng)
    weighed = {"simulation_sha256": [storage.sha256_of(path) for path in paths], "seed": seed}
    return replace(
        model,
        layers=_padded(networks.main, broad, NEVER),
        tilt_layers=_padded(networks.tilt, broad, 0.0),
        provenance=model.provenance | {"weighed_again": weighed | {"runs": len(runs.z)}},
    )


def _profiles(runs: Sightlines, features: Array, scaling: network.Scaling) -> Profiles:
    """Sorted so that neighbours have like parameters."""
    run = np.repeat(np.arange(len(runs.z)), runs.lifetimes.shape[1])
    z, abs_mag = runs.z[run], runs.abs_mag[run]
    inputs = scaling.inputs(features[run], runs.lifetimes.ravel(), z, abs_mag)
    shared = np.column_stack([runs.background, runs.temperature])[run]
    points = runs.points.reshape(len(run), -1)
    order = np.lexsort([inputs[:, 0], *np.floor(1.5 * inputs[:, -3:].T)])
    shared = scaling.shared_inputs(shared, z, abs_mag)
    return Profiles(points, run, network.with_depth(inputs, 0.0), shared)[order]


def _shape(
    profiles: Profiles,
    networks: Networks,
    blur: Blur,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[Components, Networks]:
    """Alternate between fitting components, fitting their weights and reassigning profiles."""
    count = len(networks.coefficients())
    some = profiles.some(PROFILES_PER_ROUND * count, rng)
    labels = clustering.first_labels(blur.evened(some.points), count, rng)
    for done in range(ROUNDS):
        progress(done / (ROUNDS + 5))
        if done < ROUNDS - 2:
            labels = clustering.split_largest(labels, blur.evened(some.points), count)
        components = clustering.fit_components(some.points, some.run, labels, count, blur)
        certain = np.zeros((len(labels), 1), np.float32)
        examples = Examples(some.inputs, some.shared, labels[:, None], certain)
        networks = train_networks(networks, examples, 0.5 if done else 1.0, rng)
        some = profiles if done == ROUNDS - 1 else profiles.some(len(some), rng)
        labels = _candidates(some, components, networks, blur, rng)[0][:, 0]
    progress((ROUNDS + 1) / (ROUNDS + 5))
    return clustering.fit_components(some.points, some.run, labels, count, blur), networks


def _weigh(
    profiles: Profiles,
    components: Components,
    networks: Networks,
    grid: Grid,
    basis: Array,
    rng: np.random.Generator,
) -> tuple[Networks, Array]:
    """The weights that best predict fresh profiles, and each component's share of them all.

    In each round a profile is seen at another depth, with candidates that the last weights chose.
    """
    blurs = {depth: at_depth(grid, basis, depth) for depth in DEPTHS}
    turn = rng.integers(len(blurs), size=len(profiles))
    for done in range(WEIGHING_ROUNDS):
        parts = []
        for number, (depth, blur) in enumerate(blurs.items()):
            some = profiles[(turn + done) % len(blurs) == number].seen_at(depth)
            if len(some):
                found = _candidates(some, components, networks, blur, rng)
                parts.append((some.inputs, some.shared, *found))
        examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
        # The rate falls from round to round, so that none undoes what the earlier ones taught.
        networks = train_networks(
            networks, examples, 1.0, rng, pace=0.6 * (1 - done / WEIGHING_ROUNDS)
        )
    used = examples.candidates[:, 0]
    return networks, np.bincount(used, minlength=len(components[0])) / len(used)


def _candidates(
    profiles: Profiles,
    components: Components,
    networks: Networks,
    blur: Blur,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    blocks = np.array_split(np.arange(len(profiles)), 1 + len(profiles) // 20_000)
    features = np.vstack(
        [networks.features(profiles.inputs[b], profiles.shared[b]) for b in blocks]
    )
    return clustering.find_candidates(
        profiles.points, features, components, networks.coefficients(), blur, CANDIDATES, rng
    )


def _broad(
    profiles: Profiles, blur: Blur, most: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Means, covariances and shares of a few components wider than any simulated sightline's."""
    count, some = min(BROAD_COMPONENTS, most), profiles.some(50_000, rng)
    labels = clustering.first_labels(blur.evened(some.points), count, rng)
    means, covariances = clustering.fit_components(some.points, some.run, labels, count, blur)
    covariances = BROADENING * covariances + np.diag((BROAD_FLOOR * (blur.opaque > 0)) ** 2)
    return means, covariances, np.bincount(labels, minlength=count) / len(labels)


def _padded(layers: network.Layers, extra: int, bias: float) -> network.Layers:
    """With `extra` more components, whose log odds are `bias` everywhere."""
    if not layers:
        return layers
    matrix, biases = layers[-1]
    last = np.pad(matrix, ((0, 0), (0, extra))), np.pad(biases, (0, extra), constant_values=bias)
    return [*layers[:-1], last]


def _span(values: Array) -> network.Range:
    return round(float(values.min()), 2), round(float(values.max()), 2)
