"""Write the recorded measurements into docs/generated/ and the README."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from analysis.table import show
from dampwing.inference.result import interval_text
from dampwing.storage import write_text
from validation.gallery import is_clean
from validation.record import ROOT, load


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def command(topic: str) -> str:
    return f"`nox -s measure -- {topic}`"


def coverage() -> str:
    found = load("coverage")
    rows = [
        (
            f"{place['z']:g}",
            f"{place['abs_mag']:g}",
            *(f"{place[key]:.3f}" for key in ("c68", "c95")),
            *(f"{place[key]:.2f}" for key in ("gain", "half_width_x_hi", "half_width_log_tq")),
        )
        for place in found["places"].values()
    ]
    header = ("z", "M1450", "C(0.68)", "C(0.95)", "gain, nats", "median ± x_HI", "± log t_Q")
    local = found["local_model"]
    return table(header, rows) + (
        f"\nEach row is {found['places']['J1342']['mocks']} mocks ({command('coverage')}), so "
        "C(0.68) is uncertain by at least 0.015 and C(0.95) by 0.007; the rows share their "
        f"continua. A model of {local['components']} components trained at J1342 alone, on as many "
        f"runs as the paper's grid, gains {local['extra_gain']:+.3f} ± "
        f"{local['extra_gain_error']:.3f} nats over the shipped one there.\n"
    )


def nuts_agreement() -> str:
    mocks = load("nuts_agreement")["mocks"]

    def points(row: dict[str, Any]) -> tuple[str, str]:
        grid = " / ".join(f"{value:.2f}" for value in row["grid"])
        pairs = zip(row["nuts"], row["error"], strict=True)
        return grid, " / ".join(f"{value:.2f}({100 * error:.0f})" for value, error in pairs)

    rows = [
        (*points(mock["x_hi"]), *points(mock["log_tq"]), f"{mock['diagnostics']['r_hat']:.2f}")
        for mock in mocks
    ]
    return (
        "The 16 / 50 / 84% points of the Gaussian likelihood, from the closed form and from "
        f"NUTS with 4 chains of {mocks[0]['diagnostics']['draws']} ({command('nuts_agreement')}). "
        "Brackets hold NUTS's Monte Carlo error, in hundredths.\n\n"
    ) + table(("x_HI, grid", "x_HI, NUTS", "log t_Q, grid", "log t_Q, NUTS", "R-hat"), rows)


def nuts_coverage() -> str:
    found = load("nuts_coverage")
    curves = [
        (label, *(show(found["coverage"][label.lower()][key]) for key in ("c68", "c95")))
        for label in ("NUTS", "grid")
    ]
    differences = [
        (label, show(one), show(one["grid_above_by"]), f"{one['largest']:.2f}")
        for label, one in (("x_HI", found["x_hi"]), ("log t_Q", found["log_tq"]))
    ]
    return (
        f"All {found['mocks']} mocks, with four chains of at least {found['draws']} draws "
        f"({command('nuts_coverage')}). Of these, {found['run_longer']} ran longer to mix, and "
        f"{found['not_mixed']} still had not. "
        f"The largest R-hat is {found['largest_r_hat']:.2f}.\n\n"
        + table(("posterior", "C(0.68)", "C(0.95)"), [("the paper's", 0.48, 0.79), *curves])
        + "\n"
        + table(("grid less NUTS, at 16, 50 and 84%", "mean size", "mean", "largest"), differences)
    )


def goodness() -> str:
    found = load("goodness")
    labels = {
        "clean": "clean",
        "deep_paris": "clean, at S/N 50, on the smooth Pâris continua",
        "deep_autofit": "clean, at S/N 50, on autofit continua, whose own noise then shows",
        "bal": "one N V trough, 30–80% deep and 1500–4000 km/s wide",
        "dla": "a DLA of log N_HI = 20.3–21.3 within 2000 km/s",
        "wrong_redshift": "a redshift wrong by 0.1",
    }
    rows = [(label, f"{found['warned'][key]:.1%}") for key, label in labels.items()]
    return (
        "The limits are {:g}, {:g}, ±{:g}, {:g} and {:g}. ".format(*found["limits"])
        + f"On held-out mocks of J1342 at S/N 10 ({command('goodness')}):\n\n"
        + table(("mocks", "warned"), rows)
    )


def gallery() -> str:
    fits = sorted(load("gallery")["fits"], key=lambda fit: (fit["z"], fit["name"]))
    fitted = [fit for fit in fits if "refusal" not in fit]
    groups = {
        "no known BAL or proximate absorber": [fit for fit in fitted if is_clean(fit)],
        "a BAL": [fit for fit in fitted if fit["bal"] == "1"],
        "a proximate absorber": [fit for fit in fitted if fit["proximate_absorber"] == "1"],
    }
    counts = [(name, len(of), sum(fit["poor_fit"] for fit in of)) for name, of in groups.items()]
    late = [fit for fit in fitted if is_clean(fit) and fit["z"] < 6.1]
    text = f"{len(fitted)} of {len(fits)} data sets give a result.\n\n"
    text += table(("catalogued with", "data sets", "poor-fit warnings"), counts)
    text += (
        f"\nOf the {len(late)} clean data sets at z < 6.1, where reionization is nearly over, "
        f"{sum(fit['x_hi']['lo95'] > 0.3 for fit in late)} have a 95% interval wholly above "
        f"x_HI = 0.3, and {sum(fit['x_hi']['median'] > 0.5 for fit in late)} a median above 0.5. "
        f"The median of their medians is {np.median([fit['x_hi']['median'] for fit in late]):.2f} "
        f"in x_HI and {np.median([fit['log_tq']['median'] for fit in late]):.1f} in log t_Q.\n\n"
    )
    header = ("data set", "z", "known", "x_HI", "95%", "log t_Q", "warnings")
    text += "## Results\n\n" + table(header, map(_gallery_row, fits)) + "\n## Fits\n\n"
    return text + "\n".join(
        f"![{fit['name']}](/images/gallery/{fit['name']}.png)\n" for fit in fitted
    )


def _gallery_row(fit: dict[str, Any]) -> tuple[str, ...]:
    flags = {"bal": "BAL", "proximate_absorber": "absorber"}
    known = ", ".join(label for key, label in flags.items() if fit[key] == "1")
    start = f"`{fit['name']}`", f"{fit['z']:.3f}", known
    if "refusal" in fit:
        return (*start, "", "", "", f"refused: {fit['refusal']}")
    causes = "; ".join(re.split(r"[:(;]|, (?:so|at) ", text)[0].strip() for text in fit["warnings"])
    wide = "{lo95:.2f}–{hi95:.2f}".format(**fit["x_hi"])
    return (*start, interval_text(fit["x_hi"]), wide, interval_text(fit["log_tq"]), causes)


def speed() -> str:
    found = load("speed")
    warm, gradient, baseline = found["warm_seconds"], found["gradient_seconds"], found["baseline"]
    labels = {
        "help": "`dampwing --help`",
        "text": "`dampwing fit`, a text file",
        "j1342": "`dampwing fit`, four PypeIt exposures of J1342",
        "j1342_with_plots": "the same, with `--out` and its plots",
    }
    rows = [
        ("the paper's method", f"{found['baseline_seconds']:.0f} s", ""),
        ("the default fit, warm, on one core", f"{1e3 * warm:.1f} ms", ""),
        (
            "the same, without the compiled kernel",
            f"{1e3 * found['uncompiled_seconds']:.1f} ms",
            "",
        ),
        *((f"one {name} gradient", f"{1e3 * time:.2f} ms", "") for name, time in gradient.items()),
        *(
            (f"{labels[key]}, cold", f"{one['seconds']:.2f} s", f"{one['megabytes']:.0f} MB")
            for key, one in found["commands"].items()
        ),
    ]
    rate = found["operations"] / warm
    return table((f"on {found['machine']}", "wall time", "peak memory"), rows) + (
        f"\nThe default fit is {_speed_ratio(found)} times faster than the baseline, which took "
        f"{baseline['gradients_per_draw']:.0f} gradients a draw for an effective sample of "
        f"{baseline['ess']:.0f}. A structured gradient is "
        f"{gradient['dense'] / gradient['structured']:.1f} times faster than a dense one.\n\n"
        f"A default fit needs {found['operations'] / 1e9:.2f} GFLOP of linear algebra, so it runs "
        f"at {rate / 1e9:.0f} GFLOP/s: {rate / found['peak_flops']:.0%} of the "
        f"{found['peak_flops'] / 1e9:.0f} GFLOP/s that the core reaches on a large "
        "single-precision matrix product.\n"
    )


def _speed_ratio(found: dict[str, Any]) -> str:
    return f"{round(found['baseline_seconds'] / found['warm_seconds'], -3):,.0f}"


def readme() -> str:
    (j1342,) = (fit for fit in load("gallery")["fits"] if "J1342" in fit["name"])
    place, timing = load("coverage")["places"]["J1342"], load("speed")
    rows = [
        (
            "dampwing, from these 20 minutes of data",
            interval_text(j1342["x_hi"]),
            interval_text(j1342["log_tq"]),
        ),
        ("Davies et al. 2018, from a deeper spectrum", "0.60 +0.20/-0.23", ""),
        ("Kist et al. 2025, likewise", "0.58 ± 0.23", ""),
    ]
    block = table(("ULAS J1342+0928", "x_HI", "log t_Q"), rows) + (
        f"\n- **Honest error bars, uncorrected.** On {place['mocks']} held-out mocks the 68% and "
        f"95% contours hold the truth {place['c68']:.0%} and {place['c95']:.0%} of the time. The "
        "paper's hold it 48% and 79% of the time, before it widens them.\n"
        f"- **Precision.** At S/N 10, the median error is {place['half_width_x_hi']:.2f} in x_HI "
        f"and {place['half_width_log_tq']:.2f} dex in t_Q.\n"
        f"- **Speed.** A fit takes {1e3 * timing['warm_seconds']:.0f} ms, {_speed_ratio(timing)} "
        "times less than the paper's method on the same machine. The whole command takes "
        f"{timing['commands']['j1342']['seconds']:.1f} s without plots.\n"
    )
    text = (ROOT / "README.md").read_text("utf-8")
    return re.sub(r"(?<=<!-- measured -->\n).*(?=<!-- end -->)", lambda _: block, text, flags=re.S)


def pages() -> dict[Path, str]:
    parts = coverage, nuts_agreement, nuts_coverage, goodness, gallery, speed
    texts = {ROOT / "docs" / "generated" / f"{part.__name__}.md": part() for part in parts}
    return texts | {ROOT / "README.md": readme()}


if __name__ == "__main__":
    for path, text in pages().items():
        write_text(path, text)
