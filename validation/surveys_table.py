"""The manual's tables of the mock surveys, from their recorded numbers."""

from validation.record import ROOT

TABLE = ROOT / "docs" / "generated" / "surveys.md"
BIAS = "{bias:+.3f} ± {bias_error:.3f}"
CONTINUA = {
    "paris": "{continua} of Pâris et al. (2011)",
    "autofit": "{continua} fitted automatically",
    "model": "drawn from the continuum model",
}


def render(numbers):
    small, large, history = numbers["30"], numbers["300"], numbers["history"]
    columns = {
        "30 quasars": small["x_hi"],
        "30, poor fits kept": numbers["with_poor_fits"]["30"],
        "300 quasars": large["x_hi"],
        "300, poor fits kept": numbers["with_poor_fits"]["300"],
    }
    rows = {
        "C(0.68)": "{c68:.3f}",
        "C(0.95)": "{c95:.3f}",
        "inside the 3σ band of 200 surveys at every α": "{verdict}",
        "bias of the median": BIAS,
        "bias in each third of true x_HI": "{thirds}",
        "rms error": "{rms_error:.3f}",
        "median 68% half-width": "{half_width:.3f}",
    }
    lines = [f"| x_HI from | {' | '.join(columns)} |", "| --- " * 5 + "|"]
    for label, form in rows.items():
        cells = [
            form.format(
                **scores,
                verdict="yes" if scores["passes"] else "no",
                thirds=", ".join(f"{bias:+.3f}" for bias in scores["bias_by_third"]),
            )
            for scores in columns.values()
        ]
        lines.append(f"| {label} | {' | '.join(cells)} |")
    lines += [
        "",
        "The 3σ bands are {:.3f} to {:.3f}, and {:.3f} to {:.3f}.".format(
            *small["x_hi"]["band68"], *small["x_hi"]["band95"]
        )
        + f" The pool holds {numbers['mocks']} mocks, {numbers['poor_fit']:.1%} of them poor fits: "
        f"enough for {large['independent']} independent surveys of 300.",
        "",
        "| surveys of 30, by their continua | mocks | C(0.68) | C(0.95) | in the band | bias |",
        "| --- " * 6 + "|",
    ]
    for key, label in CONTINUA.items():
        scores = numbers["by_continua"][key]
        row = "| " + label + " | {pool} | {c68:.3f} | {c95:.3f} | {verdict} | " + BIAS + " |"
        lines.append(row.format(**scores, verdict="yes" if scores["passes"] else "no"))
    lines += [
        "",
        "| the full pool's lifetimes | C(0.68) | C(0.95) | bias, dex | half-width, dex |",
        "| --- " * 5 + "|",
    ]
    for size in ("30", "300"):
        for name in ("log_tq_mean", "log_tq_width"):
            cells = "{c68:.3f} | {c95:.3f} | {bias:+.2f} | {half_width:.2f}"
            lines.append(f"| `{name}`, {size} quasars | {cells.format(**numbers[size][name])} |")
    lines += [
        "",
        f"| one survey of {history['quasars']} quasars at z = 6-8 | truth | median | 68% | 95% |",
        "| --- " * 5 + "|",
    ]
    for name, ends in history["parameters"].items():
        cells = "{truth:.{d}f} | {median:.{d}f} | {lo68:.{d}f} to {hi68:.{d}f}"
        cells += " | {lo95:.{d}f} to {hi95:.{d}f}"
        lines.append(f"| `{name}` | {cells.format(**ends, d=4 if name == 'tau' else 2)} |")
    repeats = numbers["histories"]
    lines += [
        "",
        f"| {repeats['surveys']} such surveys, from {repeats['mocks']} mocks "
        "| C(0.68) | C(0.95) | bias | scatter |",
        "| --- " * 5 + "|",
    ]
    for name, scores in repeats["parameters"].items():
        cells = "{c68:.3f} | {c95:.3f} | {bias:+.2f} | {scatter:.2f}"
        lines.append(f"| `{name}` | {cells.format(**scores)} |")
    gap = max(numbers["nuts_gap"], history["nuts_gap"])
    lines += [
        "",
        f"On three surveys, NUTS and quadrature differ by at most {gap:.3f} in the mass below any "
        "parameter's median or the ends of its 68% interval.",
    ]
    return "\n".join(lines) + "\n"
