"""The mixture's weights, fitted to sightlines that its components never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dampwing import storage
from dampwing.errors import DampwingError
from dampwing.igm.simulation_file import read_simulations
from dampwing.models import network
from dampwing.models.transmission import TransmissionModel
from dampwing.spectra.binning.grid import Grid
from dampwing.training.transmission import clustering
from dampwing.training.transmission.blur import Blur, at_depth
from dampwing.training.transmission.classifier import (
    Examples,
    Networks,
    train_networks,
)
from dampwing.training.transmission.profiles import Profiles, profiles_of
from dampwing.training.transmission.sightlines import Sightlines
from dampwing.units import Array

ROUNDS, CANDIDATES = 4, 8
DEPTHS = (0.0, 0.35, 0.7, 1.0)
NEVER = -100.0  # log odds

Components = tuple[Array, Array]  # means and covariances


def weigh(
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
    for done in range(ROUNDS):
        parts = []
        for number, (depth, blur) in enumerate(blurs.items()):
            some = profiles[(turn + done) % len(blurs) == number].seen_at(depth)
            if len(some):
                found = candidates_of(some, components, networks, blur, rng)
                parts.append((some.inputs, some.shared, *found))
        examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
        # The rate falls from round to round, so that none undoes what the earlier ones taught.
        networks = train_networks(networks, examples, 1.0, rng, pace=0.6 * (1 - done / ROUNDS))
    used = examples.candidates[:, 0]
    return networks, np.bincount(used, minlength=len(components[0])) / len(used)


def candidates_of(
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


def with_new_weights(
    model: TransmissionModel, paths: Sequence[storage.PathLike], seed: int = 0
) -> TransmissionModel:
    """The same components, weighed again on fresh runs of the physics that shaped them."""
    runs = Sightlines.of([read_simulations(path) for path in paths], model.grid)
    cells = model.universes.cells
    if cells is None or runs.local is None:
        raise DampwingError(f"{paths[0]}: it and the model must both have the local quantities")
    to_model = (np.linalg.pinv(model.basis) @ runs.basis).T.astype(np.float32)
    profiles = profiles_of(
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
    networks, _ = weigh(profiles, components, Networks(main, tilt), model.grid, model.basis, rng)
    weighed = {"simulation_sha256": [storage.sha256_of(path) for path in paths], "seed": seed}
    return replace(
        model,
        layers=padded(networks.main, broad, NEVER),
        tilt_layers=padded(networks.tilt, broad, 0.0),
        provenance=model.provenance | {"weighed_again": weighed | {"runs": len(runs.z)}},
    )


def padded(layers: network.Layers, extra: int, bias: float) -> network.Layers:
    """With `extra` more components, whose log odds are `bias` everywhere."""
    if not layers:
        return layers
    matrix, biases = layers[-1]
    last = np.pad(matrix, ((0, 0), (0, extra))), np.pad(biases, (0, extra), constant_values=bias)
    return [*layers[:-1], last]
