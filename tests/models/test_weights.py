import numpy as np
import pytest

from dampwing.models import network
from dampwing.models.nodes import hat_weights, node_prior
from dampwing.models.transmission import load_transmission_model


def plain_weights(model, z, abs_mag, depth, light_curve):
    """(x_HI, log t_Q, components): one softmax for every setting, and nothing skipped."""
    scaling, universes = network.Scaling(model.z_range, model.abs_mag_range), model.universes
    cells = universes.cells
    features = network.x_hi_features(model.x_hi) if cells is None else cells.features
    inputs = scaling.inputs(features[:, None], model.lifetimes, z, abs_mag)
    for value in (*(name == light_curve for name in model.light_curves[1:]), depth):
        inputs = np.pad(inputs, ((0, 0), (0, 0), (0, 1)), constant_values=2 * value)
    logits, weights = network.logits(model.layers, inputs), 0.0
    for node, prior in zip(universes.nodes, universes.prior, strict=True):
        tilt = 0.0
        if model.tilt_layers:
            tilt = network.logits(model.tilt_layers, scaling.shared_inputs(node, z, abs_mag))
        odds = network.odds_in_place(logits + tilt)
        weights += prior * odds / odds.sum(axis=-1, keepdims=True)
    return hat_weights(model.lifetimes, model.log_tq) @ np.tensordot(universes.table, weights, 1)


@pytest.mark.parametrize(
    ("physics", "z", "abs_mag", "depth", "light_curve"),
    [
        ("sky", 7.54, -26.8, 0.0, "steady"),
        ("sky", 5.7, -29, 0.8, "episodic"),
        ("paper", 8.5, -24, 0.3, "steady"),
    ],
)
def test_the_factorised_weights_are_the_networks(physics, z, abs_mag, depth, light_curve):
    model, quasar = load_transmission_model(physics=physics), (z, abs_mag, depth, light_curve)
    exact, mixture = plain_weights(model, *quasar), model.at(*quasar)
    exact = exact.reshape(-1, exact.shape[-1])
    assert np.abs(mixture.weights - exact).sum(axis=1).max() < 1e-4
    marginal = node_prior(model.x_hi, model.log_tq).ravel() @ exact
    assert np.abs(mixture.weighting.marginal - marginal).sum() < 1e-4
    np.testing.assert_allclose(mixture.weighting.at(500), mixture.weights[500], atol=1e-6)
    values = np.random.default_rng(0).random(len(marginal))
    np.testing.assert_allclose(
        mixture.weighting.at_nodes(mixture.weighting.mix_locally(values)), exact @ values, atol=1e-4
    )
