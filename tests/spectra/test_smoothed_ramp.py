"""The table behind every Gaussian blur of pixels, against SciPy's normal distribution."""

import numpy as np
from scipy.stats import norm

from dampwing.spectra.binning.grid import smoothed_ramp


def test_the_table_is_good_to_a_part_in_ten_million_of_sigma_at_any_distance():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(1, 2000, 10_000)
    gap = sigma * rng.normal(0, 5, len(sigma))
    exact = gap * norm.cdf(gap / sigma) + sigma * norm.pdf(gap / sigma)
    np.testing.assert_allclose(smoothed_ramp(gap, sigma) / sigma, exact / sigma, rtol=0, atol=1e-7)
