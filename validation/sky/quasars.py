"""Every public spectrum from z = 4.5 to 7.5, fitted once, and what the fits say together.

A fit gets no options but the catalogue's redshift, the line that gave it, and the magnitude.
"""

import io
import re
from typing import Any

import numpy as np
from PIL import Image

import dampwing
from dampwing.storage import atomic_path
from data_manifest.quasars import RealQuasar, real_quasars
from recording import ROOT, Behaviour, Record, science
from validation import pooling
from validation.moving import moved
from validation.sky.observed import darkest
from validation.sky.tables import MOREY_LOG_TQ, TABLES
from validation.surveys.history import POPULATION

PICTURES = ROOT / "docs" / "images"
IONIZED = (4.4, 5.4)  # redshifts at which x_HI is known to be 0
BINS = (*IONIZED, 6.2, 6.7, 8.0)
MOVED_TO = 7.0
PULL_AT = 0.1  # a quasar's pull is its ln L at this x_HI, less that at 0
# In their folder of spectra, but not among their 15.
NOT_MOREYS = ("PSOJ231-20", "PSOJ009-10", "PSOJ065-19", "J1207+0630")
KEPT = ("x_hi", "log_tq", "zero_level", "poor_fit", "flags")

Fits = dict[RealQuasar, dampwing.Fit]


def fit_of(quasar: RealQuasar) -> dampwing.Fit:
    redshift = {"z": quasar.z, "z_from": quasar.z_from, "z_err": quasar.z_err}
    return dampwing.fit(quasar.spectrum(), abs_mag=quasar.abs_mag, **redshift)


def usable(quasar: RealQuasar) -> bool:
    """By the catalogues alone. A proximate absorber may stay, since the fit allows for one."""
    sound = quasar.clean or bool(quasar.proximate_absorber and not quasar.bal)
    return sound and not quasar.repeat


def moreys_sample() -> list[RealQuasar]:
    """The first of their spectra of each of the quasars that Morey et al. (2021) stack."""
    theirs = {one.quasar: one for one in reversed(real_quasars("morey"))}
    return [one for name, one in theirs.items() if name not in NOT_MOREYS]


def combined(fits: Fits, quasars: list[RealQuasar], bins: tuple[float, ...]) -> dampwing.History:
    """As `dampwing population` does it, which leaves out poor fits."""
    return dampwing.combine({one.name: fits[one] for one in quasars if one in fits}, bins=bins)


def null(fits: Fits) -> dict[str, Any]:
    """The clean quasars from after reionization, and how hard each pulls away from x_HI = 0."""
    clean = [one for one in real_quasars("xqz5") if one.clean]
    summary = combined(fits, clean, IONIZED).summary()
    fitted = {one.name: fits[one] for one in clean if one in fits}
    pulls = {}
    for name, fit in fitted.items():
        log_likelihood = pooling.log_likelihood_of_x_hi(fit)
        pulls[name] = np.interp(PULL_AT, pooling.FINE, log_likelihood) - log_likelihood[0]
    # Poor fits too, so that the verdict cannot come from leaving them out.
    together = pooling.in_one_universe(map(pooling.log_likelihood_by_universe, fitted.values()))
    return {
        "clean": len(clean),
        "used": summary["n"],
        "x_hi": summary["bins"][0]["x_hi"],
        "with_poor_fits": pooling.verdict(together),
        "pull_at": PULL_AT,
        "pulls": dict(sorted(pulls.items(), key=lambda pair: -pair[1])),
    }


def moved_null(fits: Fits) -> dict[str, Any]:
    """The same quasars taken to lie at MOVED_TO, where their forests are far too bright.

    They must not read as neutral with no flag, nor together rule out ionized gas.
    """
    clean = [one for one in real_quasars("xqz5") if one.clean and one in fits]
    refitted = []
    for one in clean:
        z_err = fits[one].summary()["z_err"] * (1 + MOVED_TO) / (1 + fits[one].z)
        spectrum = moved(one.spectrum(), fits[one], MOVED_TO)
        refitted.append(dampwing.fit(spectrum, z=MOVED_TO, z_err=z_err, abs_mag=one.abs_mag))
    outside = np.array(["outside_model" in fit.flags for fit in refitted])
    neutral = np.array([fit.summary()["x_hi"]["lo95"] > 0.1 for fit in refitted])
    together = pooling.in_one_universe(map(pooling.log_likelihood_by_universe, refitted))
    return pooling.verdict(together) | {
        "z": MOVED_TO,
        "quasars": len(refitted),
        "outside": int(outside.sum()),
        "neutral_unflagged": int((neutral & ~outside).sum()),
    }


def described(quasar: RealQuasar, outcome: dampwing.Fit | dampwing.DampwingError) -> dict[str, Any]:
    known = ("quasar", "z", "z_from", "clean", "bal", "proximate_absorber")
    entry = {key: getattr(quasar, key) for key in known} | {"usable": usable(quasar)}
    if isinstance(outcome, dampwing.DampwingError):
        # Without the folders, which are this machine's.
        return entry | {"refusal": re.sub(r"(?<!\S)/\S*/", "", str(outcome))}
    summary, positive = outcome.summary(), bool(outcome.draws.continuum.min() > 0)
    entry |= {key: summary[key] for key in KEPT}
    return entry | {"positive": positive, "darkest": darkest(quasar)}


def save_small(figure: Any, name: str, dpi: int = 80) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=dpi)
    with atomic_path(PICTURES / f"{name}.png") as scratch:
        Image.open(buffer).convert("RGB").quantize(48).save(scratch, optimize=True)


def beside_moreys(figure: Any) -> Any:
    axes, ends = figure.axes[0], (MOREY_LOG_TQ["lo68"], MOREY_LOG_TQ["hi68"])
    axes.axvspan(*ends, fill=False, hatch="//", color="0.5", lw=0, label="Morey et al. 2021, 68%")
    axes.legend(frameon=False)
    return figure


def draw(fits: Fits, history: dampwing.History, lifetimes: dampwing.History) -> None:
    for old in PICTURES.glob("gallery/*.png"):
        old.unlink()
    for quasar, fit in fits.items():
        if quasar.z > IONIZED[1]:
            save_small(dampwing.plot_spectrum(fit, title=quasar.name), f"gallery/{quasar.name}")
        if quasar.folder == "j1342":
            save_small(dampwing.plot_spectrum(fit, title=quasar.quasar), "j1342_spectrum", 100)
            save_small(dampwing.plot_posterior(fit), "j1342_posterior")
    save_small(history.plot("history"), "real_history", 100)
    save_small(history.plot("stack"), "real_stack")
    save_small(beside_moreys(lifetimes.plot("lifetimes")), "real_lifetimes", 100)


def measure() -> dict[str, Any]:
    fits, entries = {}, {}
    for quasar in real_quasars():
        try:
            fits[quasar] = outcome = fit_of(quasar)
        except dampwing.DampwingError as refusal:
            outcome = refusal
        entries[quasar.name] = described(quasar, outcome)
    history = combined(fits, list(filter(usable, real_quasars())), BINS)
    lifetimes = combined(fits, moreys_sample(), (5.7, 6.7))
    draw(fits, history, lifetimes)
    parts = ("n", "bins", "history", "lifetimes", "shared", "left_out", "diagnostics", "warnings")
    return {
        "fits": entries,
        "pictured": [one.name for one in fits if one.z > IONIZED[1]],
        "null": null(fits),
        "moved": moved_null(fits),
        "history": {part: history.summary()[part] for part in parts},
        "morey": {part: lifetimes.summary()[part] for part in parts}
        | {"sample": [one.name for one in moreys_sample()]},
    }


def _from_other_lines() -> list[float]:
    return [number for line in ("cii", "mgii", "lya") for number in science.fitted(z_from=line)]


RECORD = Record(
    measure,
    (science.FIT, science.QUASARS, POPULATION, Behaviour("z_from", _from_other_lines)),
    TABLES,
)
