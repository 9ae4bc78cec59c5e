"""A fit's pixels beside its model, and the ranges that it left out."""

import numpy as np
import pytest

import dampwing

QUASAR = {"z": 7.0, "abs_mag": -26.5}
MODEL = dampwing.Model(absorber="none")


@pytest.mark.parametrize("resolution", [3000, 100])
def test_the_table_holds_the_truth_and_the_residuals_are_noise(resolution):
    rest, t = MODEL.draw_transmission(**QUASAR, x_hi=0.8, log_tq=5.0, size=1)
    wave, s = MODEL.draw_continuum(size=1)
    truth = {"transmission": (rest, t[0]), "continuum": (wave, 1e-17 * s[0])}
    mock = MODEL.mock(**QUASAR, **truth, resolution=resolution, snr=3, telescope="space")
    data = MODEL.fit(mock, **QUASAR).data
    assert data["wave"] == pytest.approx(8 * np.array(data["rest"]))
    data = data[data["used"]]
    assert np.std((data["flux"] - data["model"]) / data["sigma"]) == pytest.approx(0.95, abs=0.2)
    red = data[data["rest"] > 1230]
    for name, true in truth.items():
        width = red[f"{name}_hi68"] - red[f"{name}_lo68"]
        assert np.median(np.abs(red[name] - np.interp(red["rest"], *true)) / width) < 1


def test_each_dropped_range_has_its_reason():
    mock = MODEL.mock(**QUASAR, x_hi=0.5, log_tq=6.0, telescope="space")
    fit = MODEL.fit(mock, **QUASAR, masks=[(11_000, 11_100)], z_err=0.02)
    by_reason = {row["reason"]: (row["low"], row["high"]) for row in fit.dropped}
    assert by_reason["user's mask"] == pytest.approx((11_000, 11_100), abs=2)
    assert by_reason["beyond the model, given z's error"][0] == pytest.approx(8 * 1185.6, abs=1)
    for row in fit.data[~fit.data["used"]]:
        assert any(low < row["wave"] < high for low, high in by_reason.values())
