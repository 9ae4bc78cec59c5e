"""The search for low-ionization systems, against XQR-30's own catalogue, and P183+05's DLA."""

import csv
from typing import Any

import numpy as np

import dampwing
from dampwing.spectra.metals.systems import SEARCHED
from dampwing.spectra.prepare import prepare
from dampwing.units import C_KMS
from data_manifest.datasets import fetch
from data_manifest.quasars import RealQuasar, real_quasars
from recording import Record, science
from validation.pooling import log_likelihood_of_x_hi

WIDE = 0.05  # Å, of O I 1302
MATCH = 100.0  # km/s
LOW_IONS = ("OI_", "CII_", "SiII_")
P183 = "J1212+0505"


def catalogued(quasar: RealQuasar) -> dict[float, float]:
    """Each low-ionization system's velocity, and the width of its O I; 0 if none was seen."""
    name = quasar.files[0].removeprefix("xqr30/").rpartition("_")[0]
    widths: dict[float, float] = {}
    with fetch("xqr30/XQR30_absorber_catalog.csv").open() as file:
        for owner, _, component, z, line, width, _, limit, *_ in csv.reader(file):
            if owner == name and component == "-" and line.startswith(LOW_IONS) and limit != "U":
                velocity = C_KMS * np.log((1 + float(z)) / (1 + quasar.z))
                oxygen = float(width) if line == "OI_1302" else 0.0
                widths[velocity] = max(widths.get(velocity, 0.0), oxygen)
    return widths


def counted(quasar: RealQuasar, systems: list[dict[str, Any]]) -> dict[str, int]:
    known, found = catalogued(quasar), [system["velocity_kms"] for system in systems]
    counts = {"quasars": 1, "wide": 0, "wide_found": 0, "narrow": 0, "narrow_found": 0}
    for velocity, width in known.items():
        if width and SEARCHED[0] < velocity < SEARCHED[1]:
            kind = "wide" if width > WIDE else "narrow"
            counts[kind] += 1
            counts[f"{kind}_found"] += any(abs(velocity - one) < MATCH for one in found)
    return counts | {"false": sum(all(abs(v - one) > MATCH for v in known) for one in found)}


def measure() -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    rows = []
    for quasar in sorted(real_quasars("xqr30"), key=lambda one: one.files):
        metals = prepare(quasar.spectrum(), quasar.z).metals  # a fit would refuse some BALs
        rows.append(counted(quasar, metals.listed(quasar.z) if metals else []))
        if P183 in quasar.files[0]:
            fit = dampwing.fit(quasar.spectrum(), z=quasar.z, abs_mag=quasar.abs_mag)
            summary = fit.summary()
            numbers["P183+05"] = {key: summary[key] for key in ("x_hi", "absorber", "flags")}
            likelihood = log_likelihood_of_x_hi(fit)
            numbers["P183+05"]["zero_over_peak"] = np.exp(likelihood[0] - likelihood.max())
    for name, half in (("chose the settings", rows[::2]), ("held out", rows[1::2])):
        numbers[name] = {key: sum(row[key] for row in half) for key in half[0]}
    return numbers


def table(numbers: dict[str, Any]) -> str:
    halves = {name: half for name, half in numbers.items() if name != "P183+05"}
    wide = ", and ".join(
        f"{half['wide_found']} of {half['wide']} in the {half['quasars']} quasars that "
        + name.replace("held", "were held")
        for name, half in halves.items()
    )
    narrow_found, narrow, false = (
        sum(half[key] for half in halves.values()) for key in ("narrow_found", "narrow", "false")
    )
    x_hi, absorber = numbers["P183+05"]["x_hi"], numbers["P183+05"]["absorber"]
    return (
        f"Of systems with O I wider than {WIDE} Å, it finds {wide}. It finds {narrow_found} of "
        f"{narrow} narrower ones, and {false} false ones. The known DLA of P183+05 gets a "
        f"probability of {absorber['probability']:.2f} and log N_HI = "
        f"{absorber['log_n_hi']['median']:.1f}, leaving x_HI at {x_hi['lo95']:.2f} to "
        f"{x_hi['hi95']:.2f} (95%)."
    )


RECORD = Record(measure, (science.FIT, science.QUASARS, science.METALS), table)
