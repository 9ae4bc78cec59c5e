"""A process that gets ready for a task while this one works."""

import multiprocessing
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, cast

from dampwing.errors import DampwingError


def can_fork() -> bool:
    """Whether that is safe: on Linux, in a process with no other thread, Python's or not."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1


@contextmanager
def on_standby(
    task: Callable[[], object], prepare: Callable[[], object] | None = None
) -> Iterator[Callable[[], None]]:
    """Start a process that runs `prepare` now, and `task` when the yielded function is called.

    Leaving the block waits for a task that was begun, and raises what it raised. The two must
    pickle unless `can_fork`.
    """
    context: Any = multiprocessing.get_context("fork" if can_fork() else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_stand_by, args=(theirs, task, prepare))
    process.start()
    theirs.close()
    begun = False

    def begin() -> None:
        nonlocal begun
        begun = True
        with suppress(OSError):  # its death is reported below
            ours.send(None)

    try:
        yield begin
        try:
            error = ours.recv() if begun else None
        except (EOFError, OSError):
            error = DampwingError("a worker process died: it was killed, or ran out of memory")
        if error is not None:
            raise error
    finally:
        if not begun:
            process.kill()
        process.join()
        ours.close()


def _stand_by(
    parent: Connection, task: Callable[[], object], prepare: Callable[[], object] | None
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    failure = None
    try:
        if prepare is not None:
            prepare()
        if parent not in wait([parent, cast(Any, multiprocessing.parent_process()).sentinel]):
            return
        parent.recv()
        task()
    except Exception as error:
        error.add_note(traceback.format_exc())
        failure = error
    with suppress(OSError):  # the parent was killed
        parent.send(failure)
