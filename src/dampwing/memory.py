"""Sparing a fit the time that it takes to fault in new pages for its arrays."""

from functools import cache

import numpy as np

LARGEST_REUSED = 16 << 20  # bytes; more than any one array of a fit


@cache
def reuse_freed_arrays() -> None:
    """Allocate and free one large array, without touching its pages.

    glibc hands freed memory back to the system, unless it has seen larger blocks come and go. This
    changes no setting of the user's process, as `parallel.keep_freed_memory` does for our own.
    """
    np.empty(LARGEST_REUSED, np.uint8)
