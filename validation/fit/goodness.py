"""How often the goodness of fit warns: on clean mocks, and on mocks with a known fault."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
from scipy.special import voigt_profile

from dampwing.errors import DampwingError
from dampwing.inference.diagnostics import goodness
from dampwing.models.continuum_folds import Fold, held_out_folds
from dampwing.units import Array, to_velocity
from recording import Behaviour, Record, markdown, science
from validation.mocks import INSTRUMENTS, Mock, absorbed, mocks, observe
from validation.sightlines import sightlines

PER_CONTINUUM, FAULTY, SEED = 3, 100, 46_000
SIGNAL_TO_NOISE = (10, 30, 100)
NAMES = ("RED", "ROUGHNESS", "NEAR", "BLUESHIFT", "SHIFT", "TROUGH")
LIMITS = [getattr(goodness, f"{name}_LIMIT") for name in NAMES]


Case = tuple[Mock, dict[str, Any]]  # a mock, and the keywords with which its fit is given a fault


def clean_mocks(snr: int) -> Iterator[Case]:
    """As many on each continuum: a few set off most warnings, so free draws would be noisy."""
    alone = [
        Fold(fold.model, continuum[None], (name,), (source,))
        for fold in held_out_folds()
        for continuum, name, source in zip(fold.continua, fold.names, fold.source, strict=True)
    ] * PER_CONTINUUM
    rows = zip(sightlines(len(alone), SEED + snr), alone, cycle(INSTRUMENTS.values()))
    for number, (sightline, fold, instrument) in enumerate(rows):
        seed = [SEED, snr, number]
        yield observe(sightline, seed, folds=[fold], absorber="none", snr=snr, **instrument), {}


def velocity_of(mock: Mock) -> Array:
    return to_velocity(mock.spectrum.wave / (1 + mock.sightline.z))


def with_bal(mock: Mock, rng: np.random.Generator) -> dict[str, Any]:
    """One N V trough, 30-80% deep and 1500-4000 km/s wide, with no C IV trough to betray it."""
    centre, width = to_velocity(rng.uniform(1220, 1238)), rng.uniform(1500, 4000) / 2.355
    trough = rng.uniform(0.3, 0.8) * np.exp(-0.5 * ((velocity_of(mock) - centre) / width) ** 2)
    return {"spectrum": absorbed(mock.spectrum, 1 - trough, rng)}


def with_dla(mock: Mock, rng: np.random.Generator) -> dict[str, Any]:
    """log N_HI of 20.3-21.3, within 2000 km/s in front of the quasar, and with no metal lines."""
    column, offset = 10 ** rng.uniform(20.3, 21.3), velocity_of(mock) - rng.uniform(-2000, 0)
    # Lyα's cross-section integrates to 1.345e-12 cm² km/s; its natural half-width is 0.00606 km/s.
    wing = np.exp(-1.345e-12 * column * voigt_profile(offset, 15, 0.00606))
    return {"spectrum": absorbed(mock.spectrum, wing, rng)}


def with_wrong_redshift(mock: Mock, rng: np.random.Generator) -> dict[str, Any]:
    return {"z": mock.sightline.z + rng.choice([-0.1, 0.1])}


FAULTS = {"bal": with_bal, "dla": with_dla, "wrong_redshift": with_wrong_redshift}


def verdict(mock: Mock, fault: dict[str, Any]) -> tuple[bool, bool, bool]:
    """Whether it is a poor fit, whether it is taken for a BAL, and whether it warns at all."""
    try:
        fit = mock.fit(**fault)
    except DampwingError as refusal:
        return False, "BAL" in str(refusal), True
    return fit.poor_fit, "bal" in fit.flags, bool(fit.warnings)


def rates(cases: Iterable[Case]) -> dict[str, float]:
    verdicts = [verdict(*case) for case in cases]
    shares = zip(("poor", "bal", "warned"), np.mean(verdicts, axis=0), strict=True)
    return {"mocks": len(verdicts), **dict(shares)}


def measure() -> dict[str, Any]:
    found = {f"snr_{snr}": rates(clean_mocks(snr)) for snr in SIGNAL_TO_NOISE}
    clean = list(mocks(sightlines(FAULTY, SEED), SEED, absorber="none"))
    rng = np.random.default_rng(SEED)
    for name, fault in FAULTS.items():
        found[name] = rates((mock, fault(mock, rng)) for mock in clean)
    return {"limits": LIMITS, "rates": found}


def table(found: dict[str, Any]) -> str:
    labels = {f"snr_{snr}": f"clean, S/N {snr}" for snr in SIGNAL_TO_NOISE} | {
        "bal": "an N V trough, 30–80% deep and 1500–4000 km/s wide",
        "dla": "a DLA of log N_HI = 20.3–21.3 within 2000 km/s",
        "wrong_redshift": "a redshift wrong by 0.1",
    }
    rates = found["rates"]
    rows = [
        (label, rates[name]["mocks"], *(f"{rates[name][key]:.0%}" for key in ("poor", "warned")))
        for name, label in labels.items()
    ]
    return (
        "The limits are {:g} for `red_side`, {:g} for `roughness`, {:g} for `proximity_zone`, "
        "−{:g} and +{:g} for `line_shift`, and {:g} for `trough`. ".format(*found["limits"])
        + "The mocks are of J1342, and those with a fault are at S/N 10. Of all these, "
        f"{round(sum(row['bal'] * row['mocks'] for row in rates.values())) or 'none'} are taken "
        "for BALs.\n\n" + markdown(("mocks", "number", "poor fit", "any warning"), rows)
    )


RECORD = Record(
    measure, (science.FIT, science.MOCKS, Behaviour("the limits", lambda: LIMITS)), table
)
