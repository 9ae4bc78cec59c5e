"""Seeded mock quasars for tests."""

import numpy as np

from dampwing.calibration.mocks import MockFactory
from dampwing.calibration.skewers import ModelSkewers
from dampwing.inference.fitting import inputs_for
from dampwing.inference.inputs import Assumptions
from dampwing.inference.likelihoods.mixture import MixtureLikelihood
from dampwing.inference.redshift import Redshift
from dampwing.inference.setting_up import set_up
from dampwing.models.transmission import load_transmission_model

QUASAR = {"z": 7.5413, "abs_mag": -26.76}
FLAGS = ["--z", "7.5413", "--abs-mag", "-26.76"]


def make_mock(seed=0, x_hi=0.6, log_tq=5.5, fine=False, **options):
    """On the paper's 313 pixels, unless `fine`."""
    model = load_transmission_model()
    skewers = ModelSkewers(model if fine else model.coarsened)
    factory = MockFactory(skewers, **{"real_continua": False} | options)
    return factory.draw(np.random.default_rng(seed), x_hi, log_tq)


def inputs_of(mock, binned=None):
    binned, assumptions = (
        binned or mock.binned,
        Assumptions(transmission=load_transmission_model(), continuum=mock.continuum_model),
    )
    redshift = Redshift(binned.z, 0.0, binned.z)
    return inputs_for(binned, mock.abs_mag, redshift, assumptions, MixtureLikelihood())


def problem_of(mock, binned=None):
    return set_up(inputs_of(mock, binned))


def write_text_spectrum(path, mock):
    binned = mock.binned
    columns = binned.grid.wavelength * (1 + binned.z), binned.flux, binned.sigma
    np.savetxt(path, np.column_stack(columns), header="wave flux sigma")
    return str(path)
