"""Training of the networks that give each component's weight from a profile's parameters."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.optim import Adam

from dampwing.models import network
from dampwing.units import Array

WIDTHS, TILT_WIDTHS = (128, 128, 47), (32, 8)
BATCH = 512
LEARNING_RATE = 4e-3
LEAST_STEPS = 300


class Networks(NamedTuple):
    """The two networks whose outputs add up to each component's log odds."""

    main: network.Layers
    tilt: network.Layers  # empty where no shared parameter varies

    def features(self, inputs: Any, shared: Any, xp: Any = np) -> Any:
        """(rows, features): a component's log odds are these times its row of `coefficients`."""
        parts = [network.hidden(self.main, inputs, xp), xp.ones_like(inputs[:, :1])]
        if self.tilt:
            parts.append(network.hidden(self.tilt, shared, xp))
        return xp.concatenate(parts, axis=1)

    def coefficients(self, xp: Any = np) -> Any:
        """(components, features): the last layers of both networks, side by side."""
        tilt = [self.tilt[-1][0]] if self.tilt else []
        return xp.vstack([*self.main[-1], *tilt]).T


class Examples(NamedTuple):
    """Profiles' parameters, and each one's ln likelihood under its few likeliest components."""

    inputs: Array
    shared: Array
    candidates: Array
    log_likelihood: Array


def new_networks(inputs: int, shared: int, components: int, rng: np.random.Generator) -> Networks:
    """Untrained networks for so many inputs, shared inputs and components."""

    def layers(*widths: int) -> network.Layers:
        return [
            (rng.normal(0, rows**-0.5, (rows, columns)).astype("f4"), np.zeros(columns, "f4"))
            for rows, columns in pairwise(widths)
        ]

    tilt = layers(shared, *TILT_WIDTHS, components) if shared else []
    if tilt:
        tilt[-1][0][...] *= 0.1
    return Networks(layers(inputs, *WIDTHS, components), tilt)


def _loss(networks: Networks, inputs: Any, shared: Any, candidates: Any, likelihood: Any) -> Any:
    features, coefficients = networks.features(inputs, shared, jnp), networks.coefficients(jnp)
    # Gathering from the last layer spares the gradient a scatter into every logit.
    chosen = jnp.einsum("bf,bcf->bc", features, coefficients[candidates])
    everything = jax.nn.logsumexp(features @ coefficients.T, axis=1)
    return jnp.mean(everything - jax.nn.logsumexp(chosen + likelihood, axis=1))


def train_networks(
    networks: Networks,
    examples: Examples,
    epochs: float,
    rng: np.random.Generator,
    pace: float = 1.0,
) -> Networks:
    """Maximise the mixture's likelihood by Adam, with a rate that falls from `pace` to zero."""
    order = rng.permutation(np.flatnonzero(examples.candidates[:, 0] >= 0))
    steps = max(LEAST_STEPS, round(epochs * len(order) / BATCH))
    optimiser = Adam(lambda step: jnp.float32(pace * LEARNING_RATE * (1 - step / steps)))

    @jax.jit
    def step(state: Any, *batch: Any) -> Any:
        return optimiser.update(jax.grad(_loss)(optimiser.get_params(state), *batch), state)

    state = optimiser.init(networks)
    for index in range(steps):
        rows = order.take(np.arange(index * BATCH, (index + 1) * BATCH), mode="wrap")
        state = step(state, *(column[rows] for column in examples))
    return jax.tree.map(np.asarray, optimiser.get_params(state))
