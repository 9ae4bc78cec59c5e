"""The mean continuum's error, which a survey draws from its prior and is not allowed to measure.

A family of quasars differs from the training set in many ways, of which the model carries only the
one that mimics a damping wing. If the sample could measure that one, it would stand in for all the
others, and bias x_HI. So the posterior is "cut": each value of the error keeps its prior
probability, and only the other parameters respond to the data.
"""

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from dampwing.units import Array

# The error takes so many equally likely values. With few, each one's evidence is well sampled.
VALUES = 8
_QUANTILES = ndtri((np.arange(VALUES) + 0.5) / VALUES)
ERRORS = _QUANTILES / _QUANTILES.std()  # in units of the prior's σ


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
