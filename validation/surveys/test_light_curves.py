"""A survey that assumes its quasars' own light curve is unbiased. `fit.coverage` covers both."""

import pytest

from validation.surveys import light_curves
from validation.verdicts import each

BIASED = {(6.0, 0.1): "steady and episodic both read 0.036 ± 0.013 high"}


@pytest.mark.parametrize("truth", light_curves.LIGHT_CURVES)
@pytest.mark.parametrize("place", each(light_curves.PLACES, BIASED))
def test_a_survey_fitted_with_its_own_light_curve_is_unbiased(place, truth):
    z, x_hi = place
    rows = light_curves.RECORD.load()["rows"]
    (row,) = (one for one in rows if (one["z"], one["x_hi"], one["truth"]) == (z, x_hi, truth))
    assert abs(row[truth]["median"] - x_hi) < 0.03
