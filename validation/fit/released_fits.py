"""A process that fits mocks under release 0.3.0, which its PYTHONPATH names.

Its input is a pickled list of mocks, and its output that of each fit's nodes and ln L.
"""

import pickle
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import dampwing
from dampwing.models.continuum_folds import held_out_folds


def main() -> None:
    found, models = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for number, fold in enumerate(held_out_folds()):  # that release takes a model as a file
            fold.model.save(path := Path(folder) / f"{number}.h5")
            models |= dict.fromkeys(fold.names, path)
        for columns, atmosphere, continuum, known in pickle.load(sys.stdin.buffer):
            spectrum = dampwing.Spectrum(*columns)
            spectrum.segments = tuple(replace(s, atmosphere=atmosphere) for s in spectrum.segments)
            fit = dampwing.fit(spectrum, continuum_model=models[continuum], **known)
            found.append((fit.x_hi, fit.log_tq, fit.log_likelihood))
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    main()
