"""Warnings are rare for clean quasars, and BALs get theirs."""

import pytest

from validation.sky import quasars, tables
from validation.verdicts import missed

AT_SIX = "7 of 17: four stop short of C IV, and two have a BAL's trough that no catalogue lists"


@pytest.fixture(scope="module")
def found():
    return quasars.RECORD.load()


@pytest.mark.parametrize(
    "ends", [(4.4, 5.4), pytest.param((5.4, 7.0), marks=missed(AT_SIX))], ids=["z = 5", "z = 6"]
)
def test_at_most_one_clean_quasar_in_five_gets_a_warning(found, ends):
    clean = tables.warned(found, *ends)
    warned = {name: flags for name, flags in clean.items() if flags}
    assert len(warned) <= len(clean) / 5, warned


@missed("2 of 20: one pixel of J2228-0757 moves its x_HI by 0.17")
def test_clean_quasars_at_five_get_no_more_warnings_than_from_release_0_3(found):
    warned = {name: flags for name, flags in tables.warned(found, 4.4, 5.4).items() if flags}
    assert len(warned) <= 1, warned


# Release 0.2.0 finds this many: of XQR-30's 13 BALs, and of XQz5's 11 spectra with a fault.
@pytest.mark.parametrize(("sample", "before"), [("_xqr30", 9), ("_xqz5", 10)])
def test_no_fewer_bals_are_found_than_before(found, sample, before):
    assert sum(tables.taken_for_bals(found, sample)) >= before


def test_no_real_quasar_is_taken_for_a_lineless_or_normalised_source(found):
    """J1335+3533, whose lines are among the weakest known, is one of them."""
    flagged = tables.warned(found, 4.4, 8.0)
    assert any("J1335" in name for name in flagged)
    assert not {"no_broad_lines", "normalised"} & {one for row in flagged.values() for one in row}
