"""The mean continuum's error, which a survey draws from its prior and is not allowed to measure.

A family of quasars differs from the training set in many ways, of which the model carries only the
one that mimics a damping wing. If the sample could measure that one, it would stand in for all the
others, and bias x_HI. So the posterior is "cut": each value of the error keeps its prior
probability, and only the other parameters respond to the data.

The prior's width is how far the sample's mean lies from the model's in the directions that the red
side does show. A sample like the training set pays little, and an unfamiliar one much.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtr, stdtrit

from dampwing.inference.continuum_offset import ContinuumOffset
from dampwing.units import Array

# A typical red side shows so many directions. The offset in one more then follows Student's t.
DIRECTIONS = 14
# The error takes so many equally likely values. With few, each one's evidence is well sampled.
VALUES = 12
_QUANTILES = stdtrit(DIRECTIONS, (np.arange(VALUES) + 0.5) / VALUES)
# In units of the prior's width, and with the variance of the whole distribution.
ERRORS = _QUANTILES / _QUANTILES.std() * np.sqrt(DIRECTIONS / (DIRECTIONS - 2))
# Widths of the prior, in units of one quasar's scatter.
LEAST_SPREAD = 0.1  # about the error of a mean of the 143 training quasars
USUAL_SPREAD = 0.4  # what real quasars at z = 5 and at z = 6 give; for a sample that cannot tell


def family_spread(offsets: Sequence[ContinuumOffset]) -> float:
    """The rms offset of a sample's mean continuum from the model's, in each direction.

    It takes only products of different quasars, so that their own scatter adds nothing on average.
    """
    if (count := len(offsets)) < 2:
        return USUAL_SPREAD
    means = np.array([one.mean for one in offsets], float)
    products = np.sum(means.sum(axis=0) ** 2) - np.sum(means**2)
    roots = np.sqrt([one.gain for one in offsets])
    expected = roots.sum() ** 2 - np.sum(roots**2)
    if expected < count * (count - 1):  # the spectra show less than one direction each
        return USUAL_SPREAD
    return float(np.sqrt(max(products / expected, LEAST_SPREAD**2)))


def errors_at(normal: Array) -> Array:
    """The one of `ERRORS` that stands for each draw from a unit Gaussian."""
    return np.asarray(ERRORS[np.minimum(VALUES * ndtr(normal), VALUES - 1).astype(int)])


def log_evidence_at(errors: Array, log_weights: Array) -> Array:
    """For each sample, ln of the summed weights of all the samples that share its error.

    Both arrays are (samples,). Less this, the ln weights leave every error equally probable.
    """
    values, place = np.unique(errors, return_inverse=True)
    return np.array([logsumexp(log_weights[errors == value]) for value in values])[place]


def cut(errors: Array, log_weights: Array) -> Array:
    """The (samples,) ln weights, rescaled so that every one of the `errors` is equally probable."""
    return np.asarray(log_weights - log_evidence_at(errors, log_weights))
