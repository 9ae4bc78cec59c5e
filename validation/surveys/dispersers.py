"""The manual's comparison of NIRSpec's prism with its grating G140M."""

import dampwing
from recording import Record, markdown, science
from validation.surveys.history import POPULATION

SURVEY = {"z": 7.5, "abs_mag": -25.5, "quasars": 20, "snr": 5, "z_from": "mgii"}
DISPERSERS = ("prism", "G140M")


def measure():
    forecasts = {name: dampwing.forecast(**SURVEY, resolution=name) for name in DISPERSERS}
    return {name: one.summary()["half_widths"][0] for name, one in forecasts.items()}


def table(found):
    rows = [
        (name, *(f"{one[key]['median']:.2f}" for key in ("x_hi", "log_tq_mean")))
        for name, one in found.items()
    ]
    return markdown(("disperser", "error in x_HI", "in the mean of log t_Q"), rows)


RECORD = Record(measure, (science.FIT, science.MOCKS, POPULATION), table)
