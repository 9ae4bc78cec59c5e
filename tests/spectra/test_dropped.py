"""Every pixel that cleaning leaves out is listed with its reason, and nothing else reads it."""

import numpy as np
import pytest

from dampwing.spectra.dropped import DroppedRange, Reason, merged
from dampwing.units import to_velocity


def test_a_clean_spectrum_drops_nothing(quasar):
    assert quasar.prepare(*quasar.observe(50)).dropped == ()


def test_each_fault_is_listed_with_its_reason(quasar):
    wave, flux, sigma = quasar.observe(50, snr=50)
    velocity = to_velocity(wave / (1 + quasar.z))
    spans = {
        Reason.BAD_PIXEL: (-5_000, -4_950),
        Reason.USER_MASK: (5_000, 6_000),
        Reason.INVALID: (10_000, 10_500),
        Reason.FILLED_GAP: (20_000, 22_000),
        Reason.NARROW_ABSORBER: (30_000, 30_200),
    }
    at = {reason: (velocity > low) & (velocity < high) for reason, (low, high) in spans.items()}
    flux[at[Reason.BAD_PIXEL]] += 30
    flux[at[Reason.INVALID]] = np.nan
    flux[at[Reason.FILLED_GAP]] = 0
    flux[at[Reason.NARROW_ABSORBER]] *= 0.1
    masks = [quasar.wave(np.array(spans[Reason.USER_MASK]))]
    dropped = quasar.prepare(wave, flux, sigma, masks=masks).dropped
    assert [one.reason for one in dropped] == list(spans)
    for one, span in zip(dropped, spans.values(), strict=True):
        assert to_velocity(np.array(one[:2]) / (1 + quasar.z)) == pytest.approx(span, abs=110)


def test_ranges_merge_only_if_they_share_a_reason():
    ranges = [DroppedRange(2, 5, "a"), DroppedRange(1, 3, "a"), DroppedRange(2, 3, "b")]
    assert merged(ranges) == ((1, 5, "a"), (2, 3, "b"))


def test_a_filled_gap_in_the_forest_does_not_set_the_zero_level(quasar):
    wave, flux, sigma = quasar.observe(50, snr=50, span=(-31_000, 90_000))
    gap = np.array([1110, 1150]) * (1 + quasar.z)
    filled = np.where((wave > gap[0]) & (wave < gap[1]), 0.0, flux + 0.15)
    level = quasar.prepare(wave, filled, sigma).black[0]
    assert level == pytest.approx(quasar.prepare(wave, filled, sigma, masks=[gap]).black[0])
    assert level == pytest.approx(0.15, abs=0.03)
