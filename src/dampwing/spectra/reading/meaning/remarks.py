"""What a header says about the numbers under it, in keywords or in sentences."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from dampwing.errors import Caution
from dampwing.spectra.dispersers import Disperser
from dampwing.spectra.reading.meaning.instrument import INSTRUMENT_KEYS, describe_instrument
from dampwing.spectra.reading.meaning.names import spread_named
from dampwing.spectra.reading.meaning.unit_names import flux_kind, wave_unit_named
from dampwing.spectra.segment import LineSpread

FLUX_UNIT_KEYS = ("BUNIT", "FLUXUNIT", "FLUXUNITS", "YUNITS", "YUNIT", "FUNIT", "FUNITS")
WAVE_UNIT_KEYS = ("WAVEUNIT", "WAVEUNITS", "XUNITS", "XUNIT", "WUNIT", "WUNITS")
OBJECT_KEYS = (
    "SOURCEID",
    "SOURCID",
    "OBJID",
    "OBJECTID",
    "TARGETID",
    "OBJECT",
    "TARGNAME",
    "TARGET",
)
_SAYS_VACUUM = ("VACUUM", "VAC", "ISVAC", "ISVACUUM", "INVACUO", "VACWAVE", "AIR2VAC", "AIRTOVAC")
_SAYS_AIR = ("AIR", "ISAIR", "INAIR", "AIRWAVE", "VAC2AIR", "VACTOAIR")
_NAMES_MEDIUM = re.compile(r"AIR(OR)?VAC|VAC(OR)?AIR|MEDIUM|WAVE?(REF|TYPE|MED|SYS|FRAM|CAL)")
_AXIS_TYPE = re.compile(r"CTYPE1\W+AWAV")
_OTHER_KEYS = ("CONTNORM", "FLUXCAL", "SPECSYS", "METADATA", *INSTRUMENT_KEYS)
_KEYS = {*FLUX_UNIT_KEYS, *WAVE_UNIT_KEYS, *OBJECT_KEYS, *_SAYS_VACUUM, *_SAYS_AIR, *_OTHER_KEYS}
_TRUTHS = dict.fromkeys(("t", "true", "1", "1.0", "y", "yes"), True)
_TRUTHS |= dict.fromkeys(("f", "false", "0", "0.0", "n", "no"), False)
_CARD = re.compile(
    r"\W{0,8}((?i:(?:spectral|resolving) )?\w[\w-]{0,20})\s*[=:~]\s*"
    r"""(?:'([^']*)'|"([^"]*)"|(.*?)(?:\s/\s|}|$))"""
)

_MEDIA = {"air": r"(?<![a-z])air(?![a-z])", "vacuum": r"(?<![a-z])vac(?:uum|uo)?(?![a-z])"}
_CHANGE = r"(?:conver[ts]|correct|shift|transform)\w*"
_NOT_A_MEDIUM = re.compile(
    r"air[ _-]?(mass|glow|temp|pres|humid|shower|flow|refr)\w*"
    r"|vacuum[ _-]?(gauge|pres|pump|vessel|tank)"
    r"|air (or|/) ?vac\w*|vac\w* (or|/) ?air"
)
_WAVE_WORD = r"(?:wave\w*|lambda|λ|medium|å|\b(?:ang|angstroms?|nm|microns?|wl)\b)"
_DENIAL = r"(?:\b(?:not|no|never|without|non|rather than|instead of)\b|n't)"
_FLUX_UNIT = re.compile(
    r"(?i)(?<![\w.])(?:(?:1e|10\^?\(?|10\*\*\(?)-\d+\)?[ *]*)?(?:"
    r"(?:micro|milli|nano|mu|[mnuμµ])?[ -]?(?:jy|janskys?)\b(?:/\w+)?|nano-?magg\w+|nmgy"
    r"|(?:ergs?|m?W|photons?|ph|counts?|adu|electrons?|e-)(?=[ /.*]|s-)"
    r"(?:[ /.*()]*(?:sec|s|cm|m|hz|angstroms?|ang|aa|a|å|nm|[uμµ]m|microns?|pix(?:el)?)"
    r"(?![a-z])(?:(?:\^|\*\*)?\(?-?\d\)?)?)+\)?"
    r"|(?:nu[ *_]?|lambda[ *_]?)?f[_ -]?(?:nu|ν|lambda|lam|λ)\b|(?<=\bin )ab ?mag\w*"
    r"|per unit frequency)"
)


@dataclass
class Remarks:
    """Each finding is kept with the words it came from, for a message to quote."""

    media: dict[str, str] = field(default_factory=dict)  # "air" or "vacuum": its evidence
    flux_units: list[str] = field(default_factory=list)  # more than one if they contradict
    wave_unit: str | None = None
    objects: list[str] = field(default_factory=list)
    place: str | None = None  # "space" or "ground"
    disperser: Disperser | None = None
    line_spread: LineSpread | None = None  # if the header states one
    refusal: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)


@lru_cache(maxsize=4096)  # every header has much the same keywords
def is_telling(key: str) -> bool:
    return _squeezed(key) in _KEYS or bool(_NAMES_MEDIUM.match(_squeezed(key)) or spread_named(key))


def read_remarks(cards: Mapping[str, Any], lines: Iterable[str] = ()) -> Remarks:
    """Keywords outrank sentences. A line such as "BUNIT = 'uJy'" counts as a keyword."""
    said = {_squeezed(key): str(value).strip() for key, value in cards.items() if is_telling(key)}
    sentences = []
    for line in lines:
        card = _CARD.match(line := line[:300])
        if card and is_telling(card[1]):
            said.setdefault(_squeezed(card[1]), (card[2] or card[3] or card[4] or "").strip())
        if not card or _squeezed(card[1]) not in (*_SAYS_VACUUM, *_SAYS_AIR, *OBJECT_KEYS):
            sentences.append(line)
    said |= _unpacked(said.get("METADATA", ""))
    remarks = Remarks(_media_of_cards(said) or _media_of_sentences(sentences))
    unit = next((said[key] for key in FLUX_UNIT_KEYS if said.get(key)), None)
    remarks.flux_units = [unit] if unit else _flux_units(sentences)
    wave_units = [said[key] for key in WAVE_UNIT_KEYS if key in said] + _wave_units(sentences)
    remarks.wave_unit = next(filter(wave_unit_named, wave_units), None)
    remarks.place, remarks.disperser, remarks.line_spread = describe_instrument(said)
    remarks.objects = [said[key] for key in OBJECT_KEYS if said.get(key)]
    if _TRUTHS.get(said.get("CONTNORM", "").lower()):
        remarks.refusal = (
            "CONTNORM says that the continuum is divided out; a fit needs the quasar's own "
            "emission lines, so give the spectrum as it was before"
        )
    elif any(re.search(r"(?i)(?<!not )continuum[ -](normali[sz]ed|divided)", s) for s in sentences):
        remarks.warnings.append(
            Caution("normalised", "the header says the continuum is divided out")
        )
    unclear = [s for s in sentences if re.search(_MEDIA["air"], _NOT_A_MEDIUM.sub("", s.lower()))]
    if unclear and not remarks.media:
        quote = unclear[0].strip("#%! ")[:60]
        remarks.notes.append(f"{quote!r} is not taken to mean air wavelengths; see --air")
    if said.get("FLUXCAL", "").upper() in ("UNCALIBRATED", "F", "FALSE"):
        remarks.warnings.append(Caution("not_fluxed", "FLUXCAL says it is not flux-calibrated"))
    if said.get("SPECSYS", "").upper().startswith("TOPO"):
        remarks.notes.append("the wavelengths are topocentric, and are left so (under 30 km/s)")
    return remarks


def medium_in(sentence: str) -> tuple[str | None, bool]:
    """The medium that a sentence gives the wavelengths, and whether it tells of a conversion."""
    if _AXIS_TYPE.search(sentence):
        return "air", False
    text = _NOT_A_MEDIUM.sub(" ", sentence.lower())
    for source, result in (("air", "vacuum"), ("vacuum", "air")):
        start, end = _MEDIA[source], _MEDIA[result]
        changes = (
            rf"{start}\W*(\w+\W+)?(to|2|into|-+>|→)\W*{end}|{source[:3]}(2|to){result[:3]}",
            rf"{_CHANGE}( \w+)? (to|into) {end}|{_CHANGE} from {start}|{end}[ -]{_CHANGE}",
        )
        if re.search("|".join(changes), text):
            undone = re.search(rf"{_DENIAL}|\b(need|must|should|to be|to conv|before|false)", text)
            return (source if undone else result), True
    found = set()
    for medium, other in (("air", "vacuum"), ("vacuum", "air")):
        form = _MEDIA[medium]
        before = rf"({_WAVE_WORD}|\bin|\bis|\bare|[:=(\[;,]|^)\W*"
        stated = rf"{before}{form}|{form}\W*({_WAVE_WORD}|$|,? not\b)"
        if re.search(rf"{_DENIAL}\W+(?:\w+ ){{0,2}}{form}", text):
            found.add(other)
        elif re.search(stated, re.sub("standard |dry ", "", text)):
            found.add(medium)
    if not re.search(rf"{_WAVE_WORD}|\bin (air|vac)", text) and len(re.findall(r"\w+", text)) > 3:
        return None, False
    return (found.pop() if len(found) == 1 else "both" if found else None), False


def flux_unit_in(text: str) -> str | None:
    """The first unit of flux in a sentence, but for one that it was converted from, or is not."""
    found = []
    for match in _FLUX_UNIT.finditer(text):
        before = text[: match.start()].lower()
        measured = re.search(r"\d\s*$", before) and not re.search(r"(e|10\W*)-\d+\W*$", before)
        if not measured and not re.search(rf"(\bfrom|{_DENIAL})\W+(in\W+)?$", before):
            found.append(match[0].strip())
    # "f_nu in mJy" is told better by its second half.
    alike = [unit for unit in found if flux_kind(unit) == flux_kind(found[0])]
    return next((unit for unit in alike if unit[0] not in "fF"), found[0] if found else None)


def _squeezed(key: str) -> str:
    return re.sub(r"[\W_]", "", key).upper()


def _unpacked(metadata: str) -> dict[str, str]:
    """linetools keeps its keywords as JSON, in one card."""
    try:
        inner = dict(json.loads(metadata or "{}"))
    except (ValueError, TypeError, RecursionError):
        return {}
    return {_squeezed(str(key)): str(value) for key, value in inner.items() if is_telling(str(key))}


def _media_of_cards(said: Mapping[str, str]) -> dict[str, str]:
    media = {}
    for key, value in said.items():
        truth = _TRUTHS.get(value.lower().strip("."))
        medium = None
        if key in _SAYS_VACUUM + _SAYS_AIR and truth is not None:
            medium = "vacuum" if truth == (key in _SAYS_VACUUM) else "air"
        elif key in _SAYS_VACUUM + _SAYS_AIR or _NAMES_MEDIUM.match(key):
            medium = "air" if value.upper() == "AWAV" else medium_in(value)[0]
        if medium in ("air", "vacuum"):
            media[str(medium)] = f"{key} = {value[:30]}"
    return media


def _media_of_sentences(sentences: list[str]) -> dict[str, str]:
    stated, converted = dict[str, str](), dict[str, str]()
    for sentence in sentences:
        if re.search("(?i)air|vac|awav", sentence):
            medium, conversion = medium_in(sentence)
            quote = repr(sentence.strip("#%!\\ \t")[:60])
            if conversion:
                converted = {str(medium): quote}  # the last step is what counts
            elif medium:
                stated |= dict.fromkeys(("air", "vacuum") if medium == "both" else [medium], quote)
    return converted or stated


def _flux_units(sentences: list[str]) -> list[str]:
    """One unit of each kind that is named; lines about the flux outrank the rest."""
    units = [(line, unit) for line in sentences if (unit := flux_unit_in(line))]
    direct = [pair for pair in units if re.search(r"(?i)flux|unit|f_?(nu|lam)", pair[0])]
    by_kind: dict[str | None, str] = {}
    for line, unit in direct or [pair for pair in units if flux_kind(pair[1]) == "fnu"]:
        if not re.match(r"(?i)\W*(sky|back|gain|read|dark|sens|zero|line|total)", line):
            by_kind.setdefault(flux_kind(unit), unit)
    return list(by_kind.values())


def _wave_units(sentences: list[str]) -> list[str]:
    form = r"(?i)\b(?:wave\w*|lambda)(?: units?| are| is)*(?: in |\s*[:=(\[]\s*)([^\W\d_]+)"
    return [unit for line in sentences for unit in re.findall(form, line)]
