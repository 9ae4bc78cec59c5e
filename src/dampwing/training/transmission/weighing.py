"""The mixture's weights, fitted to sightlines that its components never saw."""

import numpy as np

from dampwing.models import network
from dampwing.spectra.binning.grid import Grid
from dampwing.training.transmission import clustering
from dampwing.training.transmission.classifier import Examples, Networks, train_networks
from dampwing.training.transmission.errors import at_depth
from dampwing.training.transmission.profiles import Profiles
from dampwing.units import Array

ROUNDS = 4
DEPTHS = (0.0, 0.35, 0.7, 1.0)
NEVER = -100.0  # log odds


def weigh(
    profiles: Profiles,
    components: clustering.Components,
    networks: Networks,
    grid: Grid,
    basis: Array,
    rng: np.random.Generator,
) -> tuple[Networks, Array]:
    """The weights that best predict fresh profiles, and each component's share of them all.

    In each round a profile is seen at another depth, with candidates that the last weights chose.
    """
    by_depth = {depth: at_depth(grid, basis, depth) for depth in DEPTHS}
    turn = rng.integers(len(by_depth), size=len(profiles))
    for done in range(ROUNDS):
        parts = []
        for number, (depth, errors) in enumerate(by_depth.items()):
            some = profiles[(turn + done) % len(by_depth) == number].seen_at(depth)
            if len(some):
                found = clustering.find_candidates(some, components, networks, errors, rng)
                parts.append((some.inputs, some.shared, *found))
        examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
        # The rate falls from round to round, so that none undoes what the earlier ones taught.
        networks = train_networks(networks, examples, 1.0, rng, pace=0.6 * (1 - done / ROUNDS))
    used = examples.candidates[:, 0]
    return networks, np.bincount(used, minlength=len(components[0])) / len(used)


def padded(layers: network.Layers, extra: int, bias: float) -> network.Layers:
    """The `layers` with `extra` more components, whose log odds are `bias` everywhere."""
    if not layers:
        return layers
    matrix, biases = layers[-1]
    last = np.pad(matrix, ((0, 0), (0, extra))), np.pad(biases, (0, extra), constant_values=bias)
    return [*layers[:-1], last]
