"""The table of systematics and each quasar's lifetime, on toy surveys with known answers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dampwing
from dampwing.cli.population import describe
from dampwing.inference.result import contents_of
from dampwing.population.combine import combine
from dampwing.population.survey import Quasar, Survey
from tests import toy_surveys
from tests.toy_surveys import FIXED, VARIED, toy_survey

STORED = Path(__file__).parent.parent / "stored"
Z = np.repeat([6.0, 7.0], 20)


def toy(x_hi=0.5, mean=5.5, z=Z, **options):
    return toy_survey(np.random.default_rng(0), z, x_hi, mean, **options).quasars


def table_of(quasars):
    summary = combine(Survey(tuple(quasars)), draws=500).summary()
    return summary, {row["name"]: row for row in summary["systematics"]}


@pytest.fixture(scope="module")
def varied():
    """Under the other light curve, each quasar reads 0.2 less in x_HI and 1 less in log t_Q."""
    pairs = zip(toy(axes=VARIED), toy(0.3, 4.5, axes=VARIED), strict=True)
    return table_of(
        replace(steady, other_light_curves={"episodic": other}) for steady, other in pairs
    )


def test_each_topology_moves_x_hi_as_it_was_made_to(varied):
    for name, steps in (("small", 1), ("middle", 0), ("large", -1)):
        row = varied[1][f"{name} topology"]
        assert row["x_hi"] == pytest.approx([steps * toy_surveys.X_HI_PER_TOPOLOGY] * 2, abs=0.015)


def test_the_other_light_curve_is_a_row_and_its_large_shifts_are_warned_of(varied):
    summary, rows = varied
    assert rows["episodic light curve"]["x_hi"] == pytest.approx([-0.2, -0.2], abs=0.02)
    assert rows["episodic light curve"]["mean_log_tq"] == pytest.approx(-1, abs=0.1)
    warned = [text for text in summary["warnings"] if "moves by more than its error" in text]
    assert len(warned) == summary["flags"].count("large_systematic") == 3
    assert all("episodic" in text and "topology" not in text for text in warned)
    (printed,) = (line for line in describe(summary).splitlines() if "episodic light" in line)
    assert printed.count("*") == 3


def test_leaving_out_no_quasar_moves_nothing(varied):
    for name in ("without flagged quasars", "without likely DLAs"):
        assert varied[1][name] == {"name": name, "n": 40, "x_hi": [0, 0], "mean_log_tq": 0}


def test_a_row_without_some_quasars_is_the_analysis_of_the_rest():
    sound, spoilt = toy(z=Z[20:]), toy(0.9, 7.5, z=Z[10:30])
    flagged = [replace(one, flagged=True, absorber_probability=0.4) for one in spoilt]
    (whole, rows), (rest, _) = table_of([*sound, *flagged]), table_of(sound)
    row = rows["without flagged quasars"]
    x_hi = rest["bins"][0]["x_hi"]["median"] - whole["bins"][1]["x_hi"]["median"]
    mean = np.subtract(*(one["lifetimes"]["log_tq_mean"]["median"] for one in (rest, whole)))
    assert row["n"] == 20 and row["x_hi"] == [None, pytest.approx(x_hi, abs=0.01)]
    assert row["mean_log_tq"] == pytest.approx(mean, abs=0.05) and mean < -0.5
    assert rows["without likely DLAs"]["n"] == 40


def test_what_the_fits_lack_is_blank_with_a_note():
    summary, rows = table_of(
        replace(one, absorber_probability=np.nan, flagged=True) for one in toy()
    )
    assert all(row["mean_log_tq"] is None and row["x_hi"] == [None] * 2 for row in rows.values())
    for name in rows:
        assert (name in summary["notes"][-1]) == (name != "without flagged quasars")
    assert "large_systematic" not in summary["flags"] and "bright topology" in describe(summary)


def test_each_lifetime_is_drawn_toward_the_populations_as_gaussian_theory_says():
    quasars = toy(z=np.full(150, 7.0), width=0.5, errors=(0.2, 0.5))
    population = combine(Survey(quasars), draws=300)
    table, draws = population.quasars(), population.draws("bins")
    mean, width = np.median(draws["log_tq_mean"]), np.median(draws["log_tq_width"])
    likelihoods = np.exp([quasar.log_grid[0, 0, 0, 10] for quasar in quasars])
    measured, share = np.array(FIXED.log_tq)[likelihoods.argmax(1)], width**2 / (width**2 + 0.25)
    np.testing.assert_allclose(table["log_tq_median"], mean + share * (measured - mean), atol=0.08)
    half_widths = (table["log_tq_hi68"] - table["log_tq_lo68"]) / 2
    np.testing.assert_allclose(half_widths, 0.5 * np.sqrt(share), rtol=0.12)
    assert list(table["name"]) == [quasar.name for quasar in quasars]


def test_a_lifetime_takes_the_x_hi_that_the_others_measure():
    """This quasar is young if x_HI is 0.2, and old if it is 0.8; alone, it cannot tell."""
    x_hi, log_tq = np.ix_(FIXED.x_hi, FIXED.log_tq)
    ridge = Quasar.of("ridge", 7.0, FIXED, np.exp(-0.5 * ((log_tq - 2.5 - 5 * x_hi) / 0.2) ** 2))
    for truth, young in ((0.2, 1.0), (0.8, 0.0)):
        others = toy(truth, z=np.full(30, 7.0), width=1.5, errors=(0.1, 0.4))
        row = combine(Survey((ridge, *others)), draws=200).quasars()[0]
        assert row["log_tq_median"] == pytest.approx(2.5 + 5 * truth, abs=0.25)
        assert row["p_young"] == pytest.approx(young, abs=0.1)


@pytest.mark.parametrize("light_curve", ["steady", "episodic"])
def test_stored_fits_of_every_format_combine_or_are_left_out_with_the_reason(light_curve):
    """Only the newest holds both light curves; the test gives it a second, with x_HI reversed."""
    fits = {str(n): dampwing.Fit.load(STORED / f"fit_{n}.h5") for n in (1, 2, 3)}
    model, quasar = dampwing.Model(), {"z": 7.5, "abs_mag": -26.5}
    contents = contents_of(model.fit(model.mock(**quasar, x_hi=1.0, log_tq=4.0), **quasar))
    local = contents.local
    other = replace(local, values=local.values[::-1], light_curve="episodic", others={})
    fits["new"] = dampwing.Fit(replace(contents, local=replace(local, others={"episodic": other})))
    summary = dampwing.combine(fits, light_curve=light_curve).summary()
    first = summary["systematics"][0]
    assert summary["light_curve"] == light_curve not in first["name"]
    reasons = {row["name"]: row["reason"] for row in summary["left_out"]}
    if light_curve == "steady":
        assert "light curve" not in str(reasons) and first["mean_log_tq"] is None
        assert summary["n"] > 2 and "episodic light curve" in summary["notes"][-1]
    else:
        assert set(reasons) == {"1", "2", "3"} and "only for steady" in reasons["3"]
        steady = dampwing.combine([fits["new"]]).summary()["bins"][0]["x_hi"]["median"]
        shift = steady - summary["bins"][0]["x_hi"]["median"]
        assert first["x_hi"] == [pytest.approx(shift, abs=0.05)] and abs(shift) > 0.1


@pytest.mark.parametrize("light_curve", ["flickering", None, ["steady"]])
def test_an_unknown_light_curve_is_refused(light_curve):
    with pytest.raises(dampwing.DampwingError, match=r"^light_curve must be"):
        dampwing.combine(STORED / "fit_3.h5", light_curve=light_curve)
