"""The README's figures. They draw on validation/ too, which benchmarks/ may import."""

from typing import Any

from benchmarks import fit as speed
from dampwing.inference.display import interval_text
from recording import Page, markdown
from validation.fit import coverage
from validation.sky import quasars
from validation.sky.tables import wide


def j1342(found: dict[str, Any]) -> str:
    fit = found["fits"]["ULASJ1342+0928_gnirs"]
    ours = (interval_text(fit[name]) for name in ("x_hi", "log_tq"))
    rows = [
        ("dampwing, from these 20 minutes of data", *ours),
        ("Davies et al. 2018, from a deeper spectrum", "0.60 +0.20/-0.23", ""),
        ("Greig et al. 2022, likewise", "0.31 +0.18/-0.19", ""),
        ("Kist et al. 2025, likewise", "0.58 ± 0.23", ""),
    ]
    return markdown(("ULAS J1342+0928", "x_HI", "log t_Q"), rows)


def null_text(found: dict[str, Any]) -> str:
    null = found["null"]
    return (
        f"- **A null test on the real sky.** After reionization x_HI is 0. There, {null['used']} "
        f"real quasars, as reduced and with all their absorption, give x_HI {wide(null['x_hi'])} "
        f"at 95% under Jeffreys's prior. With a flat prior and all {null['clean']} clean quasars, "
        f"poor fits too, the limit is {null['with_poor_fits']['upper95']:.2f}.\n"
    )


def errors(found: dict[str, Any]) -> str:
    row = found["rows"]["J1342, sky"]
    return (
        f"- **Honest error bars, uncorrected.** On {row['mocks']} held-out mocks the 68% and 95% "
        f"contours hold the truth {row['joint']['c68']:.0%} and {row['joint']['c95']:.0%} of the "
        "time. The paper's hold it 48% and 79% of the time, before it widens them.\n"
        f"- **Precision.** For a bright quasar at z = 7.5 and S/N 10, the median error is "
        f"{row['x_hi_half_width']:.2f} in x_HI and {row['log_tq_half_width']:.2f} dex in t_Q.\n"
    )


def timing(found: dict[str, Any]) -> str:
    return (
        f"- **Speed.** `dampwing.fit` on an X-shooter spectrum takes "
        f"{1e3 * speed.fit_seconds(found):.0f} ms, {speed.speed_ratio(found):,.0f} times less than "
        "the paper's method on the same machine, whose time is scaled from shorter runs. The whole "
        f"command takes {found['commands']['j1342']['seconds']:.1f} s without plots.\n"
    )


PAGES = [
    Page("headline_null", null_text, [quasars.RECORD]),
    Page("headline_j1342", j1342, [quasars.RECORD]),
    Page("headline_errors", errors, [coverage.RECORD]),
    Page("headline_speed", timing, [speed.RECORD]),
]
