"""The recorded benchmarks, against their aims."""

import pytest

from benchmarks import catalog, fit
from validation.verdicts import missed


@missed(
    "1.4 to 2 times slower, or 2 to 2.8 with an Mg II error: it has more hypotheses and searches"
)
@pytest.mark.parametrize("z_error", fit.Z_ERRORS)
def test_the_public_fit_is_no_slower_than_release_0_2_0(z_error):
    times = [by_error[z_error] for by_error in fit.RECORD.load()["fits"].values()]
    assert max(one["now"] / one["release"] for one in times) <= 1


@missed("11,200 times")
def test_the_public_fit_is_30_000_times_faster_than_the_papers_method():
    assert fit.speed_ratio(fit.RECORD.load()) >= 30_000


def test_combining_is_linear_in_the_number_of_fits():
    found = catalog.RECORD.load()
    assert found["most"]["wall"] <= 11 * found["many"]["wall"]
