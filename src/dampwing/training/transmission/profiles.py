"""Simulated profiles, with their parameters as the networks take them."""

from dataclasses import dataclass, replace

import numpy as np

from dampwing.models import network
from dampwing.training.transmission.sightlines import Sightlines
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class Profiles:
    """Simulated profiles, with one row in each array for each lifetime of each run."""

    points: Array
    run: Array
    inputs: Array
    shared: Array

    def __len__(self) -> int:
        return len(self.run)

    def __getitem__(self, rows: Array) -> "Profiles":
        return Profiles(self.points[rows], self.run[rows], self.inputs[rows], self.shared[rows])

    def seen_at(self, depth: float) -> "Profiles":
        """The same profiles, with this depth among the network's inputs."""
        return replace(self, inputs=network.with_depth(self.inputs[:, :-1], depth))

    def some(self, count: int, rng: np.random.Generator) -> "Profiles":
        """A random `count` of the profiles, in their own order, which keeps like ones together."""
        return self[np.sort(rng.permutation(len(self))[:count])]


def profiles_of(runs: Sightlines, features: Array, scaling: network.Scaling) -> Profiles:
    """Every profile of the `runs`, sorted so that neighbours have like parameters.

    `features`, (runs, features), describes each run's cell.
    """
    run = np.repeat(np.arange(len(runs.z)), runs.lifetimes.shape[1])
    z, abs_mag = runs.z[run], runs.abs_mag[run]
    inputs = scaling.inputs(features[run], runs.lifetimes.ravel(), z, abs_mag)
    shared = np.column_stack([runs.background, runs.temperature])[run]
    points = runs.points.reshape(len(run), -1)
    order = np.lexsort([inputs[:, 0], *np.floor(1.5 * inputs[:, -3:].T)])
    inputs = network.with_light_curve(inputs, runs.light_curve[run], len(runs.light_curve_names))
    shared = scaling.shared_inputs(shared, z, abs_mag)
    return Profiles(points, run, network.with_depth(inputs, 0.0), shared)[order]
