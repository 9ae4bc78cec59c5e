"""How much one fit to a mock gained on the prior."""

import numpy as np

from dampwing import Fit
from validation.pooling import FINE, log_likelihood_of_x_hi
from validation.scoring import FinePosterior


def gains(fit: Fit, x_hi: float, log_tq: float) -> tuple[float, float]:
    """ln posterior - ln prior at the truth, in nats: of x_HI alone, and of both parameters."""
    density = np.exp(log_likelihood_of_x_hi(fit))
    alone = np.log(np.interp(x_hi, FINE, density) / np.trapezoid(density, FINE))
    both = FinePosterior(fit.x_hi, fit.log_tq, fit.log_likelihood).log_gain(x_hi, log_tq)
    return float(alone), both
