"""A process that times fits, under whichever dampwing its PYTHONPATH names.

For each file named on its input, it prints the CPU seconds of a fit from the binned spectrum and of
one from the file. It imports only what release 0.2.0 also has.
"""

import sys
import time


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main(z, abs_mag, kernel):
    if kernel == "without":
        sys.modules["dampwing.kernel._module"] = None  # as if no compiler had built it
    from dampwing.calibration.mocks import fit_binned

    import dampwing
    from dampwing.parallel import keep_freed_memory
    from dampwing.spectra.prepare import prepare

    def from_binned(binned):
        fit_binned(binned, abs_mag=abs_mag).summary()

    def from_file(path):
        dampwing.fit(dampwing.read_spectrum(path), z=z, abs_mag=abs_mag).summary()

    keep_freed_memory()  # as the command does
    for path in map(str.strip, sys.stdin):
        binned = prepare(dampwing.read_spectrum(path), z)
        print(seconds(from_binned, binned), seconds(from_file, path), flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
