"""The shipped choice of pairs is close to a far larger one, and each of its parts is needed."""

import pytest

from validation.fit import pairs

RANGES = {"x_hi": 1.0, "log_tq": 5.0}


@pytest.mark.parametrize("name", RANGES)
@pytest.mark.parametrize("sample", ["mocks", "real spectra"])
def test_the_shipped_settings_give_nearly_the_medians_of_6000_pairs(sample, name):
    change = pairs.RECORD.load()[sample]["changes"][pairs.AS_SHIPPED][name]
    assert change["mean"] < 0.005 * RANGES[name]
    assert change["largest"] < 0.03 * RANGES[name]


@pytest.mark.parametrize("label", [one for one in pairs.SETTINGS if one != pairs.AS_SHIPPED])
def test_each_simpler_setting_is_further_from_them(label):
    def distance(setting):
        samples = pairs.RECORD.load().values()
        return sum(
            sample["changes"][setting][name]["mean"] / span
            for sample in samples
            for name, span in RANGES.items()
        )

    assert distance(label) > distance(pairs.AS_SHIPPED)
