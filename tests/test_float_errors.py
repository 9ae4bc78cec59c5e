"""A user's `np.seterr` changes no result, and is theirs again afterwards."""

import numpy as np

import dampwing
from tests.quasars import QUASAR


def through_the_api(path):
    model = dampwing.Model()
    mocks = [model.mock(**QUASAR, x_hi=0.9, log_tq=4.0, snr=50, seed=seed) for seed in range(2)]
    fits = [dampwing.fit(mock, **QUASAR, z_from="cii", draws=20) for mock in mocks]
    fits[0].save(path)
    narrow = dampwing.Fit.load(path).with_prior(x_hi=(0.5, 0.01))
    dampwing.plot_spectrum(narrow), dampwing.plot_posterior(narrow)
    history = dampwing.combine(fits)
    return narrow.summary(), narrow.data["model"].tolist(), history.summary()["bins"]


def test_raising_on_every_float_error_gives_the_same_results(tmp_path):
    with np.errstate(all="raise"):
        strict = through_the_api(tmp_path / "strict.h5")
        assert set(np.geterr().values()) == {"raise"}
    assert strict == through_the_api(tmp_path / "usual.h5")
