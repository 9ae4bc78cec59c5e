"""A process that times the public `fit`, under whichever dampwing its PYTHONPATH names.

Each line of its input is JSON: a spectrum's files, and the keywords of its fit. It answers with the
CPU seconds of the fit and its summary. It uses only what release 0.2.0 also has.
"""

import json
import sys
import time


def main(kernel: str) -> None:
    """Answer requests until the input ends, "with" or "without" the compiled kernel."""
    if kernel == "without":
        sys.modules["dampwing.kernel._module"] = None  # as if no compiler had built it
    import dampwing

    for files, keywords in map(json.loads, sys.stdin):
        spectrum = dampwing.read_spectrum(*files)
        start = time.process_time()
        dampwing.fit(spectrum, **keywords).summary()
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
