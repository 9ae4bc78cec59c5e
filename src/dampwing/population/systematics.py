"""How far a survey's numbers move under other assumptions, and with other choices of quasars."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.errors import Caution, listed
from dampwing.igm.medium.topology import TOPOLOGIES
from dampwing.inference.absorbers import LIKELY
from dampwing.population.hierarchy.histories import Bins, Slices
from dampwing.population.hierarchy.sampling import Chains, Proposal, sample
from dampwing.population.survey import Survey
from dampwing.units import Array

LIGHT_CURVES = ("steady", "episodic")  # those of the shipped model
DRAWS = 300  # for each row; a shift then has a sampling error of under a tenth of the error bar
MEAN_CONTINUUM = "mean continuum"

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Baseline:
    """The analysis that every row is compared with: that of the bins' model."""

    survey: Survey
    bin_of: Array  # (quasars,)
    chains: Chains
    proposal: Proposal  # from which the other analyses start
    seed: int

    def blank(self, name: str) -> Row:
        bins = self.bin_of.max() + 1
        return {"name": name, "n": len(self.survey), "x_hi": [None] * bins, "mean_log_tq": None}

    def shifts(self, name: str, survey: Survey, bin_of: Array, proposal: Proposal) -> Row:
        """The medians of another analysis, less the baseline's. A bin that it lacks is blank."""
        row: Row = self.blank(name) | {"n": len(survey)}
        if not len(survey):
            return row
        occupied, place = np.unique(bin_of, return_inverse=True)
        slices, rng = Slices(survey, place), np.random.default_rng([self.seed, 1])
        other = sample(slices, {"bins": Bins(slices)}, DRAWS, rng, proposal)[0]["bins"]
        x_hi, x_hi_before = (np.median(one.draws["x_hi"], (0, 1)) for one in (other, self.chains))
        for index, after in zip(occupied, x_hi, strict=True):
            row["x_hi"][index] = float(after - x_hi_before[index])
        mean, mean_before = (np.median(one.draws["log_tq_mean"]) for one in (other, self.chains))
        return row | {"mean_log_tq": float(mean - mean_before)}

    def without(self, name: str, left_out: list[bool]) -> Row:
        if not any(left_out):
            return self.blank(name) | {"x_hi": [0.0] * (self.bin_of.max() + 1), "mean_log_tq": 0.0}
        kept = np.flatnonzero(np.logical_not(left_out))
        return self.shifts(name, self.survey.take(kept), self.bin_of[kept], self.proposal)


def systematics(baseline: Baseline) -> tuple[list[Row], list[str]]:
    """The rows of the table, and a note if the fits lack what some of them need."""
    quasars, bin_of = baseline.survey.quasars, baseline.bin_of
    rows = [
        *_other_light_curves(baseline),
        *_each_topology(baseline),
        _mean_continuum(baseline),
        baseline.without("without flagged quasars", [one.flagged for one in quasars]),
        _without_absorbers(baseline),
    ]
    lacking = [
        row["name"] for row in rows if row["n"] == len(bin_of) and row["mean_log_tq"] is None
    ]
    note = (
        f"these systematics are blank, because some fits lack what they need: {listed(lacking)}. "
        "Fit those again with the default model"
    )
    return rows, [note] if lacking else []


def _other_light_curves(baseline: Baseline) -> Iterator[Row]:
    survey = baseline.survey
    for light_curve in LIGHT_CURVES:
        name = f"{light_curve} light curve"
        if all(light_curve in one.other_light_curves for one in survey.quasars):
            yield baseline.shifts(
                name, survey.under(light_curve), baseline.bin_of, baseline.proposal
            )
        elif light_curve != survey.light_curve:
            yield baseline.blank(name)


def _each_topology(baseline: Baseline) -> Iterator[Row]:
    """None if the user chose one, since the fits' own topologies are then set aside."""
    survey = baseline.survey
    if survey.axes.igm_is_fixed:
        yield from (baseline.blank(f"{name} topology") for name in TOPOLOGIES)
    elif len(survey.axes.topologies) > 1:
        for index, name in enumerate(survey.axes.topologies):
            alone, proposal = survey.in_topology(index), baseline.proposal.of_topology(index)
            yield baseline.shifts(f"{name} topology", alone, baseline.bin_of, proposal)


def _mean_continuum(baseline: Baseline) -> Row:
    """The slope of the draws with that error, which is their shift for +1σ of it."""
    row, draws = baseline.blank(MEAN_CONTINUUM), baseline.chains.draws
    if not (error := draws["continuum"].ravel()).any():
        return row
    values = np.column_stack([np.concatenate(draws["x_hi"]), draws["log_tq_mean"].ravel()])
    *x_hi, mean = np.polyfit(error / error.std(), values, 1)[0].tolist()
    return row | {"x_hi": x_hi, "mean_log_tq": mean}


def _without_absorbers(baseline: Baseline) -> Row:
    name, odds = (
        "without likely DLAs",
        [one.absorber_probability for one in baseline.survey.quasars],
    )
    if np.isnan(odds).any():
        return baseline.blank(name)
    return baseline.without(name, [probability > LIKELY for probability in odds])


def large_shifts(summary: dict[str, Any]) -> Iterator[Caution]:
    """A warning for each printed number that some row moves by more than its total error."""
    rows = summary["systematics"]
    numbers = [
        (f"x_HI at z = {one['z']:.2f}", one["error"], [row["x_hi"][index] for row in rows])
        for index, one in enumerate(summary["bins"])
    ]
    lifetime = summary["errors"]["log_tq_mean"], [row["mean_log_tq"] for row in rows]
    for label, error, shifts in [*numbers, ("the mean of log t_Q", *lifetime)]:
        large = [
            f"{shift:+.2f} ({row['name']})"
            for row, shift in zip(rows, shifts, strict=True)
            if shift is not None and abs(shift) > error["total"]
        ]
        if large:
            yield Caution(
                "large_systematic",
                f"{label} moves by more than its error of {error['total']:.2f}: by "
                f"{' and '.join(large)}. Quote that shift beside it",
            )
