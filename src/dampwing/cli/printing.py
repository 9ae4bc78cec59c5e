"""What several commands print."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dampwing.errors import printable

INTERVAL_HEADINGS = " median     68% interval     95% interval"
FITTED = {  # the label and the decimals of each interval in a fit's summary
    "x_hi": ("x_HI", 2),
    "log_tq": ("log t_Q", 2),
    "log_n_hi": ("log N_HI", 2),
    "r_patch": ("r_patch, cMpc", 1),
    "r_p": ("R_p, pMpc", 2),
    "z_fit": ("z", 3),
    "zero_level": ("zero level", 3),
}
NOTABLE_ABSORBER = 0.1  # a less probable one is shown only with --verbose
NOTABLE_YOUTH = 0.3  # likewise; a flat prior alone gives 0.2


def interval_columns(interval: dict[str, float], digits: int = 2) -> str:
    """The columns under `INTERVAL_HEADINGS`, and after them any limit."""
    text = {name: f"{value:.{digits}f}" for name, value in interval.items()}
    spans = (f"{text[f'lo{mass}']} to {text[f'hi{mass}']}" for mass in (68, 95))
    row = f"{text['median']:>7}" + "".join(f"{span:>17}" for span in spans)
    for name, sign in (("upper95", "<"), ("lower95", ">")):
        if name in interval:
            row += f"   {sign} {interval[name]:.{digits + (interval[name] < 0.02)}f} at 95%"
    return row


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(note), flush=True)


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def print_summary(summary: dict[str, Any], read: Iterable[str] = (), verbose: bool = False) -> None:
    """A fit: what was read, then the answer, then any warning, so that those two come last."""
    print_notes([*(summary["notes"] if verbose else ()), *read])
    if "nuts" in summary:
        print(
            "NUTS, {chains} chains of {draws} on the {device}: R-hat {r_hat:.3f}, ESS {ess:.0f}, "
            "{divergences} divergences".format(**summary["nuts"])
        )
    print_notes(prior_lines(summary["prior"]))
    print(f"\n{'':16}{INTERVAL_HEADINGS}")
    for name, (label, digits) in FITTED.items():
        if name in summary:
            print(f"{label:16}{interval_columns(summary[name], digits)}")
    if silent := [FITTED[name][0] for name, says in summary["informative"].items() if not says]:
        print(f"the spectrum says almost nothing of {' or '.join(silent)}")
    if verbose or summary["p_young"] >= NOTABLE_YOUTH:
        print(f"a lifetime under 10^4 years has probability {summary['p_young']:.2f}")
    for system in summary.get("metal_systems", ()):
        place = "z = {z:.4f} ({velocity_kms:+.0f} km/s, {significance:.0f}σ)".format(**system)
        print_notes([f"metal lines at {place}: {', '.join(system['lines'])}"])
    absorber = summary.get("absorber")
    if absorber and (verbose or absorber["probability"] >= NOTABLE_ABSORBER):
        line = f"a proximate absorber has probability {absorber['probability']:.2f}"
        if column := absorber.get("log_n_hi"):
            line += "; if so, log N_HI = {median:.1f} ({lo68:.1f} to {hi68:.1f})".format(**column)
        print(line)
    if verbose and "equivalent_width" in (core := summary.get("narrow_core", {})):
        print(f"a narrow core on Lyα has probability {core['probability']:.2f}")
    if "checks" in summary:
        print_checks(summary["checks"])
    print_warnings(summary["warnings"])


def prior_lines(priors: dict[str, dict[str, Any]]) -> Iterator[str]:
    """A line for each prior that is not flat."""
    for name, prior in priors.items():
        if prior["kind"] == "fixed":
            yield f"{FITTED[name][0]} is fixed at {prior['value']:g}"
        elif prior["kind"] == "gaussian":
            yield f"the prior on {FITTED[name][0]} is {prior['mean']:g} ± {prior['sigma']:g}"


def print_checks(checks: list[dict[str, Any]]) -> None:
    print(f"\n{'x_HI (68%)':22}log t_Q (68%)")
    for check in checks:  # the name comes last, since a file's may be long
        cells = (
            "{median:.2f} ({lo68:.2f} to {hi68:.2f})".format(**check[key])
            for key in ("x_hi", "log_tq")
        )
        print("".join(f"{cell:22}" for cell in cells) + printable(check["name"]))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. The bar goes to standard error.

    It appears at the first call, so that no refusal follows an empty bar.
    """
    from rich.console import Console
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), redirect_stdout=False)
    task = progress.add_task(description, total=1.0)
    with ExitStack() as stack:

        def show(fraction: float) -> None:
            if not progress.live.is_started:
                stack.enter_context(progress)
            progress.update(task, completed=fraction)

        yield show
        progress.update(task, completed=1.0)
