"""A survey that assumes its quasars' own light curve is unbiased. `fit.coverage` covers both."""

import pytest

from validation.surveys import light_curves


@pytest.mark.parametrize("truth", light_curves.LIGHT_CURVES)
@pytest.mark.parametrize(("z", "x_hi"), light_curves.PLACES)
def test_a_survey_fitted_with_its_own_light_curve_is_unbiased(z, x_hi, truth):
    rows = light_curves.RECORD.load()["rows"]
    (row,) = (one for one in rows if (one["z"], one["x_hi"], one["truth"]) == (z, x_hi, truth))
    assert abs(row[truth]["median"] - x_hi) < 0.03
