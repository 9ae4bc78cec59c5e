"""The proximity zones and lifetimes of the real quasars at z ≈ 6, and which of them are young."""

import dampwing
from dampwing.inference.display import interval_text
from data_manifest.quasars import real_quasars
from recording import Record, markdown, science
from validation.sky.quasars import fit_of, usable
from validation.surveys.history import POPULATION

Z = (5.7, 6.7)
KNOWN_YOUNG = ("SDSSJ1335+3533", "PSOJ158-14")
LISTED_FROM = 0.3  # another quasar is in the table if it is this likely to be young


def described(fit):
    flat, ionized = fit.summary(), fit.with_prior(x_hi=0).summary()
    return {
        "r_p": flat.get("r_p"),
        "absorber": flat["absorber"]["probability"],
        "poor_fit": fit.poor_fit,
        "log_tq": ionized["log_tq"],
        "p_young": {"ionized": ionized["p_young"], "flat": flat["p_young"]},
    }


def measure():
    sample = [one for one in real_quasars() if usable(one) and Z[0] < one.z < Z[1]]
    fits = {one.quasar: fit_of(one) for one in sample}
    quasars, history = {name: described(fit) for name, fit in fits.items()}, dampwing.combine(fits)
    for row in history.quasars():
        quasars[row["name"]]["p_young"]["population"] = row["p_young"]
    summary = history.summary()
    parts = {
        part: summary[part] for part in ("n", "bins", "lifetimes", "errors", "systematics", "flags")
    }
    return {"quasars": quasars, **parts}


def young_table(found):
    def row(name, one):
        odds = (one["p_young"].get(prior) for prior in ("ionized", "flat", "population"))
        cells = ("" if p is None else f"{p:.2f}" for p in (*odds, one["absorber"]))
        size = interval_text(one["r_p"]) if one["r_p"] else ""
        return name, size, interval_text(one["log_tq"], 1), *cells

    quasars = {name: one for name, one in found["quasars"].items() if not one["poor_fit"]}
    rows = [
        row(name, one)
        for name, one in sorted(quasars.items(), key=lambda pair: -pair[1]["p_young"]["ionized"])
        if name in KNOWN_YOUNG or one["p_young"]["ionized"] > LISTED_FROM
    ]
    sizes = [one["r_p"]["median"] for one in quasars.values() if one["r_p"]]
    header = ("quasar", "R_p, pMpc", "log t_Q, x_HI = 0", "p_young, x_HI = 0", "x_HI uniform")
    return markdown((*header, "given the sample", "P(DLA)"), rows) + (
        f"\n{len(sizes)} zones are measured. They span {min(sizes):.1f}–{max(sizes):.1f} pMpc.\n"
    )


def budget_table(found):
    def cells(values, form):
        return ("" if value is None else f"{value:{form}}" for value in values)

    bins, lifetime = found["bins"], found["lifetimes"]["log_tq_mean"]
    errors = [*(one["error"]["total"] for one in bins), found["errors"]["log_tq_mean"]["total"]]
    rows = [
        (
            "median",
            found["n"],
            *cells([*(b["x_hi"]["median"] for b in bins), lifetime["median"]], ".2f"),
        ),
        ("total error", "", *cells(errors, ".2f")),
        *(
            (row["name"], row["n"], *cells([*row["x_hi"], row["mean_log_tq"]], "+.2f"))
            for row in found["systematics"]
        ),
    ]
    header = ("", "quasars", *(f"x_HI at z = {one['z']:.2f}" for one in bins), "mean log t_Q")
    return markdown(header, rows)


RECORD = Record(
    measure,
    (science.FIT, science.QUASARS, POPULATION),
    {"sky.young": young_table, "sky.systematics": budget_table},
)
