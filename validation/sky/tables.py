"""What the manual shows of the real quasars' fits."""

from collections import defaultdict
from itertools import combinations
from typing import Any

from dampwing.inference.display import interval_text
from recording import markdown

Found = dict[str, Any]
# The abstract of arXiv:2108.10907: one effective lifetime, fitted to the mean of 15 zones.
MOREY_LOG_TQ = {"median": 5.7, "lo68": 5.4, "hi68": 6.2, "lo95": 5.2, "hi95": 6.5}
BAL_FLAGS = {"bal", "possible_bal", "telluric_trough"}


def wide(ends: Found) -> str:
    if "upper95" in ends:
        return f"below {ends['upper95']:.2f}"
    if "lower95" in ends:
        return f"above {ends['lower95']:.2f}"
    return "{lo95:.2f} to {hi95:.2f}".format(**ends)


def pairs(found: Found) -> dict[tuple[str, str], float]:
    """For every two data sets of one quasar, how far apart their medians of x_HI lie."""
    medians = defaultdict(dict)
    for name, fit in found["fits"].items():
        if "x_hi" in fit:
            medians[fit["quasar"]][name] = fit["x_hi"]["median"]
    return {(a, b): abs(of[a] - of[b]) for of in medians.values() for a, b in combinations(of, 2)}


def null(found: Found) -> str:
    null, whole = found["null"], found["null"]["with_poor_fits"]
    pulls, moved = null["pulls"].values(), found["moved"]
    return (
        f"XQz5 has {null['clean']} clean quasars at z = 4.5 to 5.3 whose spectra are public as "
        f"reduced. The {null['used']} that are not poor fits give x_HI {wide(null['x_hi'])} at "
        f"95%. With all of them, the likelihood peaks at {whole['peak']:.2f}, and the limit under "
        f"a flat prior is {whole['upper95']:.3f}. Taken singly, "
        f"{sum(pull > 0 for pull in pulls)} prefer x_HI = {null['pull_at']:g} to 0, by at most "
        f"{max(pulls):.1f} in ln L. Moved to z = {moved['z']:g}, {moved['outside']} are flagged "
        f"as outside the model, {moved['neutral_unflagged'] or 'none'} read as neutral with no "
        f"flag, and together their ln L at 0 is {moved['zero_below_peak']:.1f} below its peak.\n"
    )


def left_out(found: Found, names: list[str], population: Found) -> str:
    reasons = {name: "refused" for name in names if "refusal" in found["fits"][name]}
    reasons |= {row["name"]: row["reason"] for row in population["left_out"]}
    listed = ", ".join(f"`{name}` ({reason})" for name, reason in reasons.items())
    return f" Left out: {listed}." if listed else ""


def history(found: Found) -> str:
    history = found["history"]
    rows = [
        (f"{row['z']:.2f}", row["n"], interval_text(row["x_hi"]), wide(row["x_hi"]))
        for row in history["bins"]
    ]
    names = [name for name, fit in found["fits"].items() if fit["usable"]]
    return markdown(("mean z", "quasars", "x_HI", "95%"), rows) + (
        f"\nThe sample is one spectrum of each of the {len(names)} quasars that have no known "
        f"broad trough or fault of calibration.{left_out(found, names, history)} A tanh history "
        f"has its midpoint at z = {interval_text(history['history']['z_mid'])}.\n"
    )


def lifetimes(found: Found) -> str:
    morey, whole = found["morey"], found["history"]
    mean = {
        name: interval_text(found[name]["lifetimes"]["log_tq_mean"])
        for name in ("morey", "history")
    }
    return (
        f"They fit one lifetime to the mean proximity zone, and find log t_Q = "
        f"{interval_text(MOREY_LOG_TQ)}. We fit a distribution to {morey['n']} of their spectra, "
        f"with x_HI free, and find a mean of {mean['morey']}."
        f"{left_out(found, morey['sample'], morey)} The {whole['n']} quasars of the history give "
        f"{mean['history']}.\n"
    )


def repeats(found: Found) -> str:
    fits, good, poor = found["fits"], {}, defaultdict(list)
    for (a, b), apart in pairs(found).items():
        if fits[a]["poor_fit"] or fits[b]["poor_fit"]:
            poor[fits[a]["quasar"]].append(apart)
        else:
            good[a, b] = apart
    level = {name: fits[name]["zero_level"]["median"] for pair in good for name in pair}
    listed = " and ".join(f"{max(apart):.2f} for {quasar}" for quasar, apart in poor.items())
    return (
        f"In {len(good)} pairs of good fits, the medians of x_HI differ by "
        f"{sum(good.values()) / len(good):.2f} on average and {max(good.values()):.2f} at most, "
        "although their zero levels differ by up to "
        f"{max(abs(level[a] - level[b]) for a, b in good):.0%} of the continuum."
        + f" Where one is a poor fit, they differ by {listed}." * bool(poor)
        + "\n"
    )


def warned(found: Found, low: float, high: float) -> dict[str, list[str]]:
    """The flags of each clean quasar between two redshifts."""
    return {
        name: fit.get("flags", ["refused"])
        for name, fit in found["fits"].items()
        if fit["clean"] and fit["usable"] and low < fit["z"] < high
    }


def taken_for_bals(found: Found, sample: str) -> list[bool]:
    """For each of a sample's spectra that has, or may have, a BAL."""
    return [
        "BAL" in fit["refusal"] if "refusal" in fit else bool(BAL_FLAGS & set(fit["flags"]))
        for name, fit in found["fits"].items()
        if name.endswith(sample) and not fit["clean"] and fit["bal"] is not False
    ]


def warnings(found: Found) -> str:
    samples = (
        warned(found, 4.4, 5.4).values(),
        warned(found, 5.4, 7.0).values(),
        taken_for_bals(found, "_xqr30"),
        taken_for_bals(found, "_xqz5"),
    )
    return (
        "Some warning is raised for {} clean quasars at z = 4.4 to 5.4, and {} at z = 5.4 to 7. "
        "The search for BALs finds {} that XQR-30 lists, and flags {} XQz5 spectra with a trough "
        "or fault.\n"
    ).format(*(f"{sum(map(bool, each))} of {len(each)}" for each in samples))


def gallery(found: Found) -> str:
    def row(name: str, fit: Found) -> tuple[str, ...]:
        flags = {"bal": "BAL", "proximate_absorber": "absorber"}
        known = ", ".join(label for key, label in flags.items() if fit[key])
        known = known or ("" if fit["clean"] else "trough or fault")
        start = f"`{name}`", f"{fit['z']:.3f} ({fit['z_from']})", known
        if "refusal" in fit:
            return (*start, "", "", "refused")
        intervals = interval_text(fit["x_hi"]), interval_text(fit["log_tq"])
        return (*start, *intervals, ", ".join(f"`{flag}`" for flag in fit["flags"]))

    fits = dict(sorted(found["fits"].items(), key=lambda pair: (pair[1]["z"], pair[0])))
    header = ("data set", "z", "known", "x_HI", "log t_Q", "warnings")
    pictures = (f"![{n}](/images/gallery/{n}.png)\n" for n in fits if n in found["pictured"])
    table = markdown(header, (row(*pair) for pair in fits.items()))
    return f"## Results\n\n{table}\n## Fits\n\n" + "\n".join(pictures)


TABLES = {
    f"sky.{table.__name__}": table
    for table in (null, history, lifetimes, repeats, warnings, gallery)
}
