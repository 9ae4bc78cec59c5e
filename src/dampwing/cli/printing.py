"""What several commands print."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from dampwing.errors import printable

INTERVAL_HEADINGS = "median   68% interval   95% interval"


def interval_columns(interval: dict[str, float], digits: int = 2) -> str:
    row = "{median:6.{d}f}   {lo68:.{d}f} to {hi68:.{d}f}   {lo95:.{d}f} to {hi95:.{d}f}"
    return row.format(d=digits, **interval)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(note), flush=True)


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def print_summary(summary: dict[str, Any]) -> None:
    print_notes(summary["notes"])
    if "nuts" in summary:
        print(
            "NUTS, {chains} chains of {draws} on the {device}: R-hat {r_hat:.3f}, ESS {ess:.0f}, "
            "{divergences} divergences".format(**summary["nuts"])
        )
    print(f"\n{'':9}{INTERVAL_HEADINGS}")
    for label, name in (("x_HI", "x_hi"), ("log t_Q", "log_tq")):
        print(f"{label:9}{interval_columns(summary[name])}")
    print_warnings(summary["warnings"])


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. The bar goes to standard error."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(description, total=1.0)
        yield lambda fraction: progress.update(task, completed=fraction)
        progress.update(task, completed=1.0)
