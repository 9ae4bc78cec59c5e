"""The recorded numbers of analysis/ against the paper, and the mixture's against both."""

import re

import pytest

from analysis.support.claims import PAPER
from analysis.support.output import FIGURES, LARGEST_PICTURE
from analysis.support.table import NOTES, RECORDS, Numbers
from recording import ROOT
from validation.verdicts import missed

BY_NUMBER = {record.name[:2]: record for record in RECORDS}


def current(address):
    return Numbers({address[:2]: BY_NUMBER[address[:2]].load()})


def rules(sections):
    return {address: rule for section in sections.values() for _, address, rule in section}


def expected(address):
    """A claim with a finding is expected to fail, and it is an error if it no longer does."""
    reason = f"{NOTES['cause'].get(address)}: {NOTES['finding'].get(address)}"
    fails = address in NOTES["finding"]
    mark = pytest.mark.xfail(fails, reason=reason, raises=AssertionError, strict=True)
    return pytest.param(address, marks=mark)


@pytest.mark.parametrize("address", [expected(address) for address in rules(PAPER)])
def test_the_papers_claim_holds(address):
    numbers, rule = current(address), rules(PAPER)[address]
    assert numbers.holds(address, rule), f"{numbers[address]} against {rule.reference}"


def test_every_note_belongs_to_a_row_and_says_something():
    for notes in NOTES.values():
        assert set(notes) <= set(rules(PAPER))
        assert all(notes.values())


def test_each_claim_that_differs_is_put_down_to_our_inputs_or_the_paper():
    assert set(NOTES["cause"]) == set(NOTES["finding"])
    assert all(cause.startswith(("our inputs", "the paper")) for cause in NOTES["cause"].values())


@pytest.mark.parametrize(
    "address",
    [
        pytest.param("10.shifts", marks=missed("a little too wide: C = 0.689, 0.961")),
        pytest.param("10.thirds.low", marks=missed("too wide: C = 0.714, 0.978")),
        "10.thirds.middle",
        "10.thirds.high",
    ],
)
def test_the_mixture_covers_with_no_correction(address):
    numbers = current(address)
    assert numbers["10.shifts.mocks"] >= 2000
    assert numbers[f"{address}.levels_outside.value"] == 0


def test_the_mixture_gains_more_than_the_reweighted_gaussian():
    assert current("10")["10.extra_gain.value"] >= 0.3


@pytest.mark.parametrize(
    ("name", "most"),
    [
        pytest.param("x_hi", 0.22, marks=missed("0.230")),
        pytest.param("log_tq", 0.8, marks=missed("0.816")),
    ],
)
def test_the_mixture_is_precise(name, most):
    assert current("10")[f"10.shifts.half_width_{name}.value"] <= most


@pytest.mark.parametrize(
    ("name", "most"), [pytest.param("x_hi", 0.03, marks=missed("0.038 ± 0.015")), ("log_tq", 0.15)]
)
def test_the_grid_stands_for_nuts(name, most):
    assert current("12")[f"12.{name}.value"] <= most


def test_nuts_has_converged():
    assert current("12")["12.largest_r_hat"] < 1.05


def test_a_cold_run_takes_under_an_hour_of_cpu():
    costs = {}
    for record in RECORDS:
        record.load()
        costs |= record.costs()
    assert 0 < sum(costs.values()) < 3600


def test_all_15_figures_are_there_small_and_in_the_manual():
    pictures = sorted(FIGURES.folder.glob("*.png"))
    assert [int(p.name[3:5]) for p in pictures if p.name.startswith("fig")] == list(range(1, 16))
    assert max(picture.stat().st_size for picture in pictures) <= LARGEST_PICTURE
    pages = ROOT / "docs" / "paper.md", ROOT / "analysis" / "support" / "claims.template.md"
    shown = re.findall(r"figures/(\w+\.png)", "".join(page.read_text("utf-8") for page in pages))
    assert set(shown) == {picture.name for picture in pictures}
