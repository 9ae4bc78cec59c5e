"""How a quasar's red side departs from the mean continuum, for a survey to judge its family by."""

from dataclasses import dataclass

import h5py
import numpy as np

from dampwing.inference.closed_form.solution import Solution
from dampwing.models.mean_error import common_axes
from dampwing.units import Array


@dataclass(frozen=True, eq=False)
class ContinuumOffset:
    """The posterior mean of u, the whitened ξ and δ, given only pixels that the IGM hardly touches.

    If the family's mean is offset by σ in every direction of u, the dot product of two quasars'
    `mean` is expected to be `gain` times σ².
    """

    mean: Array  # (pixels,), in the `common_axes`
    gain: float  # about the number of directions that the spectrum measures

    @classmethod
    def of(cls, solution: Solution) -> "ContinuumOffset":
        """That of a fit's solution, in units of the training quasars' scatter."""
        problem, red = solution.components.problem, solution.components.red
        emission = problem.shapes_emission(len(red.mean))
        measured = np.eye(emission.sum()) - red.covariance[np.ix_(emission, emission)]
        mean = np.sqrt(problem.spread) * red.mean[emission] @ common_axes(problem.continuum)
        return cls(mean.astype(np.float32), float(np.sum(measured**2)))

    def write(self, group: h5py.Group) -> None:
        """Store it in an open HDF5 group."""
        group["mean"], group.attrs["gain"] = self.mean, self.gain

    @classmethod
    def read(cls, group: h5py.Group) -> "ContinuumOffset":
        """What `write` stored."""
        return cls(group["mean"][()], float(group.attrs["gain"]))
