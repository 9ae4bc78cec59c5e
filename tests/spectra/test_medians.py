import numpy as np
import pytest

from dampwing.spectra.medians import median, weighted_median


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_medians_are_numpys(count):
    values, weights = np.random.default_rng(count).random((2, count))
    assert median(values) == np.median(values)
    for each in (weights, np.ones(count)):
        expected = np.quantile(values, 0.5, weights=each, method="inverted_cdf")
        assert weighted_median(values, each) == expected


@pytest.mark.parametrize("values", [[], [1.0, np.nan, 2.0]])
def test_no_median_is_nan(values):
    assert np.isnan(median(np.array(values)))
