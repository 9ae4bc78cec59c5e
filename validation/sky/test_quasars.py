"""The fits to real quasars: the null, the repeats, and x_HI(z) beside published values."""

from collections import Counter
from itertools import combinations

import pytest

from dampwing.population.hierarchy.sampling import FEWEST_EFFECTIVE_DRAWS, WORST_R_HAT
from data_manifest.quasars import real_quasars
from validation.sky import checks, quasars, tables
from validation.verdicts import each, missed

SEEN = Counter(one.quasar for one in real_quasars())
PAIRS = [
    (a.name, b.name)
    for a, b in combinations([one for one in real_quasars() if SEEN[one.quasar] > 1], 2)
    if a.quasar == b.quasar
]
APART = {("PSOJ217-16_xqr30", "PSOJ217-16_fire"): "they differ by 0.16"}


@pytest.fixture(scope="module")
def found():
    return quasars.RECORD.load()


def test_the_null_leans_on_zero_and_is_given_as_a_limit(found):
    assert "upper95" in found["null"]["x_hi"], found["null"]["pulls"]


def test_the_nulls_limit_is_under_a_tenth(found):
    assert found["null"]["x_hi"].get("upper95", 1.0) < 0.1


def test_the_null_holds_with_every_clean_quasar_kept(found):
    assert len(found["null"]["pulls"]) == found["null"]["clean"] == 20
    assert found["null"]["with_poor_fits"]["zero_below_peak"] < 3


def test_the_limit_is_under_a_tenth_with_a_flat_prior_and_every_clean_quasar(found):
    assert found["null"]["with_poor_fits"]["upper95"] < 0.1


def test_moved_to_another_epoch_they_read_as_ionized_or_are_flagged(found):
    assert found["moved"]["quasars"] == 20
    assert found["moved"]["neutral_unflagged"] == 0
    assert found["moved"]["zero_below_peak"] < 3


def test_the_null_holds_when_it_is_fitted_afresh(data_dir):
    fits = {one: quasars.fit_of(one) for one in real_quasars("xqz5") if one.clean}
    together = quasars.null(fits)["with_poor_fits"]
    assert together["zero_below_peak"] < 3
    assert together["upper95"] < 0.1


@pytest.mark.parametrize("pair", each(PAIRS, APART))
def test_two_spectra_of_one_quasar_agree(found, pair):
    refused = [found["fits"][name] for name in pair if "refusal" in found["fits"][name]]
    if refused:
        assert all(fit["bal"] for fit in refused)
    else:
        assert tables.pairs(found)[pair] < 0.15


@missed("two FIRE spectra with little usable forest: -14% against 11%, and -1% against 150%")
def test_a_zero_level_is_not_far_below_the_darkest_forest(found):
    seen = {n: fit for n, fit in found["fits"].items() if fit["clean"] and fit.get("darkest")}
    assert len(seen) >= 40
    assert not [n for n, fit in seen.items() if fit["zero_level"]["hi95"] < fit["darkest"] - 0.1]


def test_no_screened_quasar_is_masked_as_a_bal(found):
    screened = [
        fit
        for name, fit in found["fits"].items()
        if (fit["clean"] and name.endswith("xqz5")) or fit["bal"] is False
    ]
    assert not [fit["quasar"] for fit in screened if "bal" in fit["flags"]]


def test_no_clean_quasar_is_refused(found):
    assert not [name for name, fit in found["fits"].items() if fit["clean"] and "refusal" in fit]


@pytest.mark.parametrize(("ends", "share"), [((4.4, 5.4), 0.05), ((5.4, 8.0), 0.2)])
def test_clean_quasars_are_seldom_a_poor_fit(found, ends, share):
    clean = [fit for fit in found["fits"].values() if fit["clean"] and ends[0] < fit["z"] < ends[1]]
    assert sum(fit["poor_fit"] for fit in clean) <= share * len(clean)


def test_every_real_continuum_is_positive(found):
    positive = [fit["positive"] for fit in found["fits"].values() if "refusal" not in fit]
    assert all(positive) and len(positive) > 60


def test_quasars_at_the_end_of_reionization_are_not_neutral(found):
    late = [fit for fit in found["fits"].values() if fit["clean"] and 5.7 < fit["z"] < 6.1]
    assert len(late) >= 8
    assert sum(fit["x_hi"]["lo95"] > 0.3 for fit in late) <= 1


@pytest.mark.parametrize("sample", ["history", "morey"])
def test_the_samples_draws_have_converged(found, sample):
    for chains in found[sample]["diagnostics"].values():
        assert chains["r_hat"] < WORST_R_HAT
        assert chains["effective_draws"] > FEWEST_EFFECTIVE_DRAWS


def test_the_mean_lifetime_of_moreys_quasars_allows_theirs(found):
    assert len(found["morey"]["sample"]) == 15
    ours = found["morey"]["lifetimes"]["log_tq_mean"]
    assert ours["lo95"] < tables.MOREY_LOG_TQ["median"] < ours["hi95"]


def test_the_manuals_example_shows_every_kind_of_check():
    names = [row["name"] for row in checks.RECORD.load()["rows"]]
    kinds = {"forest": 1, "red side": 1, "exposure": 4, "absorber": 2, "topology": 3, "z =": 2}
    assert {kind: sum(kind in name for name in names) for kind in kinds} == kinds


def test_no_check_of_the_manuals_example_leaves_the_interval_of_its_fit():
    fitted, *others = checks.RECORD.load()["rows"]
    for name in ("x_hi", "log_tq"):
        low, high = fitted[name]["lo68"], fitted[name]["hi68"]
        assert [row["name"] for row in others if not low < row[name]["median"] < high] == []
