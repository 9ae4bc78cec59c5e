from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from dampwing.inference.fitting import LIKELIHOODS
from dampwing.models.transmission import TransmissionModel
from tests.quasars import inputs_of, make_mock


def depth_chosen(snr, forest=True, unit=1.0, likelihood="mixture", telescope="ground"):
    mock = make_mock(snr=snr, fine=True, telescope=telescope)
    one = mock.binned
    good = one.good & (forest | (one.velocity > 0))
    one = replace(one, good=good, flux=unit * one.flux, sigma=unit * one.sigma)
    at, depths = TransmissionModel.at, []

    def watched(model, z, abs_mag, depth, *rest):
        depths.append(depth)
        return at(model, z, abs_mag, depth, *rest)

    with patch.object(TransmissionModel, "at", watched):
        LIKELIHOODS[likelihood].set_up(inputs_of(mock, one))
    return depths[-1]


def test_the_weights_follow_how_deep_the_forest_is():
    depths = [depth_chosen(snr) for snr in (1, 3, 8, 300)]
    assert (np.diff(depths) > 0).all()
    assert 0 < depth_chosen(10) < depth_chosen(10, telescope="space") < 1
    assert depths[-1] == 1
    assert depth_chosen(3, unit=1e-18) == pytest.approx(depths[1])


def test_a_masked_forest_and_the_papers_moments_take_the_shallowest():
    assert depth_chosen(50, forest=False) == depth_chosen(50, likelihood="gaussian") == 0
