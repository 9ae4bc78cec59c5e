"""Mock spectra and their catalogue, for the tutorial."""

from pathlib import Path

import numpy as np

from dampwing.errors import DampwingError
from dampwing.forward.instrument import USUAL_RESOLUTION
from dampwing.forward.model import Model
from dampwing.igm.medium.topology import FIDUCIAL
from dampwing.models.transmission import load_transmission_model
from dampwing.population import model
from dampwing.population.forecast import MOST_QUASARS, Truth
from dampwing.spectra.arguments import as_seed
from dampwing.storage import PathLike, atomic_path, write_text

TRUTH = Truth(None, z_mid=7.2, duration=2.0)
Z_RANGE, ABS_MAG = (7.5, 6.0), -26.5


def write_sample(
    folder: PathLike, count: int, seed: int, snr: float = 10.0, resolution: float | None = None
) -> Path:
    """Write q1.txt, q2.txt ... in order of falling redshift; return their catalogue's path."""
    if not 1 <= count <= MOST_QUASARS:
        raise DampwingError(f"a sample must have from 1 to {MOST_QUASARS} quasars, not {count}")
    rng, rows = np.random.default_rng(as_seed(seed)), ["name,files,z,abs_mag,resolution"]
    sky = Model(transmission_model=load_transmission_model().in_universe(0.0, 0.0, FIDUCIAL))
    lifetimes = model.draw_lifetimes(TRUTH.log_tq_mean, TRUTH.log_tq_width, count, rng)
    resolution = USUAL_RESOLUTION if resolution is None else resolution
    for index, z in enumerate(np.linspace(*Z_RANGE, count).round(3)):
        spectrum = sky.mock(
            z=z,
            abs_mag=ABS_MAG,
            x_hi=TRUTH.x_hi_at(z),
            log_tq=lifetimes[index],
            snr=snr,
            resolution=resolution,
            seed=int(rng.integers(2**32)),
        )
        name, columns = f"q{index + 1}", (spectrum.wave, spectrum.flux, spectrum.sigma)
        with atomic_path(Path(folder) / f"{name}.txt") as scratch:
            np.savetxt(scratch, np.column_stack(columns), "%.8g", header="wave flux sigma")
        rows.append(f"{name},{name}.txt,{z:g},{ABS_MAG:g},{resolution:g}")
    write_text(table := Path(folder) / "quasars.csv", "\n".join(rows) + "\n")
    return table
