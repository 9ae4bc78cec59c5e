"""What a file says of its instrument: whether it is in space, and how much it blurs."""

import re
from collections.abc import Mapping

import numpy as np

from dampwing.spectra.dispersers import Disperser, disperser_in
from dampwing.spectra.reading.meaning.names import spread_named
from dampwing.spectra.reading.meaning.unit_names import ANGSTROMS_PER, wave_unit_named
from dampwing.spectra.segment import LineSpread
from dampwing.units import C_KMS, Array

_TELESCOPE_KEYS = ("TELESCOP", "TELESCOPE", "PYPSPEC", "OBSERVAT")
_INSTRUMENT_KEYS = ("INSTRUME", "INSTRUMENT")
_DISPERSER_KEYS = ("GRATING", "GRISM", "DISPERSER", "DISPNAME", "OPTELEM", "GWAPOS")
_WHEEL_KEYS = ("FILTER", "FILTER1", "FILTER2", "PUPIL", "EXTNAME")
INSTRUMENT_KEYS = (*_TELESCOPE_KEYS, *_INSTRUMENT_KEYS, *_DISPERSER_KEYS, *_WHEEL_KEYS)
_SPACE = re.compile(r"(?<![A-Z])(JWST|WEBB|HST|HUBBLE|EUCLID|ROMAN|SPHEREX|NIRISS|NIRCAM)(?![A-Z])")
_ON_HUBBLE = ("WFC3", "ACS", "STIS")

FWHM_PER_SIGMA = 2.3548
LOWEST_R = 25.0  # a smaller "R" or "RESOLUTION" is a magnitude or a width
_VALUE = re.compile(r"(?i)(?:R\s*[=~]\s*)?~?\s*(\d{1,3}(?:,\d{3})+|\d+\.?\d*(?:e[-+]?\d+)?)(.*)")
_UNIT = re.compile(r"(?i)km ?/? ?s|pix|arcs|å|\b(?:aa|ang\w*|nm|[uµμ]m|microns?|(?-i:A)(?! \w))\b")

_WAVE = np.arange(3_000.0, 55_000.0, 100.0)


def describe_instrument(
    said: Mapping[str, str],
) -> tuple[str | None, Disperser | None, LineSpread | None]:
    """Where the telescope is, its disperser if that is a known one, and any stated line spread."""

    def text(*keys: str) -> str:
        return " ".join(said[key] for key in keys if said.get(key)).upper()

    telescope, instrument = text(*_TELESCOPE_KEYS), text(*_INSTRUMENT_KEYS)
    named = text(*_DISPERSER_KEYS)
    disperser = disperser_in(f"{named} {text(*_WHEEL_KEYS)}")
    spread = next(filter(None, map(_of_card, said, said.values())), None)
    # Keck has a NIRSPEC too, so that name alone does not put it in space.
    place = "ground" if telescope or (instrument and "NIRSPEC" not in instrument) else None
    webb = re.search("JWST|WEBB", telescope) or (
        not place and (instrument or text("GRATING", "GWAPOS"))
    )
    if "PRISM" in named and not webb:
        disperser, spread = None, spread or LineSpread("a prism", None)
    elif disperser and not place:
        place = "space"
    if _SPACE.search(telescope or instrument) or instrument in _ON_HUBBLE:
        place = "space"
    return place, disperser, spread


def line_spread_of(disperser: Disperser) -> LineSpread:
    return LineSpread(disperser.name, disperser.resolving_power(_WAVE), _WAVE)


def _of_card(key: str, text: str) -> LineSpread | None:
    kind, value = spread_named(key), _VALUE.match(text)
    if not kind or not value:
        return None
    # A bare FWHM is as likely the seeing, and a comment on R may say at what wavelength it holds.
    unit = _UNIT.search(re.split(r"(?i)\bat\b|@|\d{3}", value[2])[0])
    default = "" if key == "FWHM" or kind == "power" else "Å"
    values = np.full(len(_WAVE), float(value[1].replace(",", "")))
    power = resolving_power(kind, values, unit[0] if unit else default, _WAVE)
    return None if power is None else LineSpread(f"the header's {key}", power, _WAVE)


def resolving_power(kind: str, values: Array, unit: str, wave: Array) -> Array | None:
    """λ/FWHM at `wave` (Å), from values of a kind that `spread_named` gives. None if unclear."""
    known = np.isfinite(values) & (values > 0)
    if not known.any() or np.mean(values < 0) > 0.1:  # "res" may be a residual
        return None
    values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    width = values * (FWHM_PER_SIGMA if kind in ("sigma", "wdisp") else 1.0)
    if kind == "wdisp":  # in SDSS's pixels of 0.0001 dex
        return 1e4 / np.log(10) / width
    if unit.lower().startswith("km"):
        return C_KMS / width
    if length := ANGSTROMS_PER.get(wave_unit_named(unit) or ""):
        return wave / length / width
    return values if kind == "power" and not unit and np.median(values) >= LOWEST_R else None
