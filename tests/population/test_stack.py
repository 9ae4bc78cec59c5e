from dataclasses import replace

import numpy as np

from dampwing.population.stack import observed_profile
from tests.quasars import make_mock


def test_a_zero_level_is_not_stacked_as_transmission():
    mock = make_mock(x_hi=1.0, fine=True)
    level = 0.1 * np.interp(1285.0, mock.binned.grid.wavelength, mock.binned.flux)
    spectra = mock.binned, replace(mock.binned, flux=mock.binned.flux + level)
    clean, raised = (observed_profile(replace(mock, binned=one).fit(draws=50)) for one in spectra)
    assert np.nanmax(np.abs(raised.transmission - clean.transmission)) < 0.03
