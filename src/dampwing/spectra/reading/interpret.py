"""From the chosen columns of a table to segments, with an account of what was done."""

import re
from dataclasses import dataclass, field

import numpy as np

from dampwing.errors import Caution, DampwingError, listed
from dampwing.spectra.options import ReadOptions
from dampwing.spectra.reading.choice import choose_columns, left_over
from dampwing.spectra.reading.columns import Column, Table
from dampwing.spectra.reading.masks import apply_masks
from dampwing.spectra.reading.meaning.names import ERROR_KINDS, POWERS
from dampwing.spectra.reading.meaning.unit_names import (
    ANGSTROMS_PER,
    LOG,
    flux_kind,
    to_flam,
    wave_unit_named,
)
from dampwing.spectra.reading.meaning.unit_sizes import recognisable, size_of
from dampwing.spectra.reading.meaning.wavelengths import Axis, air_to_vacuum, in_angstroms
from dampwing.spectra.reading.optics import Optics
from dampwing.spectra.segment import Segment, row_warnings, tidied
from dampwing.units import Array

_SIZELESS = re.compile(r"(?i)f[ _-]?(nu|ν|lam|lambda|λ)")


@dataclass
class Reading:
    segments: list[Segment] = field(default_factory=list)
    description: str = ""
    flux_unit: str = ""
    masked: bool = False  # whether there was a mask column
    removed: str = ""  # what it removed, in words
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)


def interpret(table: Table, options: ReadOptions, source: str) -> Reading:
    said = table.remarks
    if said.refusal:
        raise DampwingError(said.refusal)
    choice = choose_columns(table, options)
    if choice.error is None:
        raise DampwingError(
            f"no errors (found {table.listing}); give the error file too, or name the error "
            "column with --columns"
        )
    if choice.wave.meaning.rest and not options.rest_frame:
        raise DampwingError(f"{choice.wave.name} is a rest-frame axis; --rest-frame accepts it")
    wave, flux, error = arrays = [c.numbers() for c in (choice.wave, choice.flux, choice.error)]
    if len({len(array) for array in arrays}) > 1:
        raise DampwingError(f"the arrays differ in length: {[len(array) for array in arrays]}")
    if not len(wave):
        raise DampwingError("no pixels")
    unused, warnings = left_over(table, choice, options)
    reading = Reading(
        masked=bool(choice.masks),
        notes=[*table.notes, *said.notes],
        warnings=[*table.warnings, *said.warnings, *warnings],
    )
    declared = recognisable(_declared_flux_unit(choice.flux, choice.error, table, options))
    reading.flux_unit = options.flux_unit or declared
    axis = _axis(choice.wave, wave, np.isfinite(flux) & (error > 0), table, options)
    air = _in_air(choice.wave, table, options, reading)
    observed = axis.unit is not None and not options.rest_frame  # else frame.py finishes the axis
    with np.errstate(all="ignore"):
        wave = air_to_vacuum(axis.wave) if air and observed else axis.wave
        kind, ratio = _error_kind_and_ratio(
            choice.flux, choice.error, declared, options, wave if observed else None
        )
        sigma = error ** (1 / POWERS[kind]) * ratio
        factor = to_flam(reading.flux_unit, wave)
    valid = np.isfinite(flux) & np.isfinite(sigma) & (sigma > 0)
    bad, rules, reading.removed = apply_masks(choice.masks, valid, table, options)
    rows = Segment(
        wave,
        flux,
        sigma,
        source,
        "space" if said.place == "space" else table.atmosphere or said.place or "unknown",
        masking=reading.removed,
        maybe_nm=axis.unit is None,
        rest_frame=options.rest_frame,
        air=air and not observed,
    )
    reading.segments, count = tidied(rows, bad, factor)
    optics = Optics.of(said, unused, axis)
    reading.segments = [optics.given_to(segment, wave) for segment in reading.segments]
    reading.notes += optics.notes
    unused = [column for column in unused if column is not optics.column]
    if unused:
        reading.notes.append(f"columns not used: {listed((c.name for c in unused), 24)}")
    if count > (kept := sum(len(segment.wave) for segment in reading.segments)):
        reading.notes.append(f"{count} rows were merged into {kept} wavelengths")
    if not table.documented:  # a pipeline's own rows are what they seem
        reading.warnings += row_warnings(reading.segments, count)
    reading.description = "; ".join(
        [
            table.format,
            f"{choice.wave.name} in {axis.words}" + ", air converted to vacuum" * air,
            f"{choice.flux.name} as {_flux_words(reading, declared)}",
            f"{choice.error.name} as {kind}",
            *rules,
        ]
    )
    return reading


def _axis(column: Column, wave: Array, used: Array, table: Table, options: ReadOptions) -> Axis:
    unit = options.wave_unit or column.own_unit
    if column.meaning.unit == LOG and (named := wave_unit_named(unit or "")) in ANGSTROMS_PER:
        wave, unit = wave + np.log10(ANGSTROMS_PER[named]), LOG  # "loglam", with a unit of nm
    return in_angstroms(wave, used, unit, table.remarks.wave_unit)


def _in_air(wave: Column, table: Table, options: ReadOptions, reading: Reading) -> bool:
    media = table.remarks.media
    if wave.meaning.medium:
        media = {wave.meaning.medium: f"the name {wave.name}"}
    elif wave.medium:
        described = {wave.medium: f"the description of {wave.name}"}
        media = described if len(media) == 2 else media | described
    if options.air or options.vacuum:
        given, other = ("air", "vacuum") if options.air else ("vacuum", "air")
        stated = media or {table.medium or "": f"the format ({table.format})"}
        if other in stated and given not in stated:
            clash = f"--{given} overrides {stated[other]}, which says {other}"
            reading.warnings.append(Caution("file_overridden", clash))
        return options.air
    if len(media) == 2:
        raise DampwingError(
            f"{media['air']} says air and {media['vacuum']} says vacuum; "
            "settle it with --air or --vacuum"
        )
    return next(iter(media), table.medium) == "air"


def _declared_flux_unit(flux: Column, error: Column, table: Table, options: ReadOptions) -> str:
    """From the column, its name, the header, the format or the errors, in that order."""
    flavour = flux.meaning.flavour
    if flux.own_unit and (flux_kind(flux.own_unit) != "scale" or not table.remarks.flux_units):
        return flavour if flavour and flux_kind(flux.own_unit) == "scale" else flux.own_unit
    stated = [u for u in table.remarks.flux_units if not flavour or flux_kind(u) == flavour]
    if len(stated) > 1 and not options.flux_unit:
        raise DampwingError(
            f"the header gives the flux both in {stated[0]} and in {stated[1]}; "
            "settle it with --flux-unit"
        )
    borrowed = error.own_unit if flux_kind(error.own_unit or "") == "fnu" else None
    if borrowed and ((size := size_of(borrowed)) is None or size.power != 1):
        borrowed = "fnu"
    return next(iter(stated), "") or flavour or table.flux_unit or borrowed or error.meaning.flavour


def _flux_words(reading: Reading, declared: str) -> str:
    unit = reading.flux_unit
    kind, stated = flux_kind(unit), flux_kind(declared)
    if kind != stated and stated in ("flam", "fnu", "photons"):
        clash = f"--flux-unit {unit} overrides the file, which says {declared}"
        reading.warnings.append(Caution("file_overridden", clash))
    if kind == "counts":
        reading.warnings.append(Caution("not_fluxed", f"the flux is in {unit}; a fit needs f_λ"))
        return unit
    if kind is None:
        doubt = f"{unit[:40]!r} is not a known unit of flux, and is taken as f_λ; see --flux-unit"
        reading.warnings.append(Caution("unknown_unit", doubt))
    return f"{unit}, converted to f_λ" if kind in ("fnu", "photons", "nufnu") else "f_λ"


def _error_kind_and_ratio(
    flux: Column,
    error: Column,
    flux_unit: str,
    options: ReadOptions,
    angstroms: Array | None,
) -> tuple[str, Array | float]:
    """Whether the errors are σ, variance or ivar; and what takes that σ to the flux's unit."""
    meaning, unit = error.meaning, error.own_unit or ""
    doubt = meaning.doubt or ("is a relative error, not a σ" if unit in ("%", "percent") else "")
    if meaning.role == "sigma" and meaning.tag == "2" and flux.meaning.tag != "2":
        doubt = "could be a σ or its square"
    if doubt and not options.errors:
        raise DampwingError(
            f"{error.name} {doubt}; give the 1σ error of the flux, or say what it is with --errors"
        )
    kind = options.errors or (meaning.role if meaning.role in ERROR_KINDS else None) or "sigma"
    if meaning.flavour and flux.meaning.flavour not in ("", meaning.flavour) and not unit:
        raise DampwingError(f"{error.name} is not the error of {flux.name}; see --columns")
    if not unit or "".join(unit.split()) == "".join(flux_unit.split()):
        return kind, 1.0
    own, other = size_of(unit), size_of(flux_unit) if flux_unit else None
    if own and own.power != 1 and not options.errors:
        by_unit = next(name for name, power in POWERS.items() if power == own.power)
        if kind not in ("sigma", by_unit):
            raise DampwingError(
                f"{error.name} is named as {kind}, but its unit ({unit}) is that of {by_unit}; "
                "settle it with --errors"
            )
        kind = by_unit
    if own and other and own.kind == other.kind:
        return kind, own.scale / other.scale
    if own and other and angstroms is not None and "counts" not in (own.kind, other.kind):
        return kind, own.in_cgs(angstroms) / other.in_cgs(angstroms)
    own_kind, other_kind = own.kind if own else flux_kind(unit), flux_kind(flux_unit)
    if (
        options.flux_unit
        or own_kind == "scale"
        or other_kind in ("scale", "magnitudes", "logarithms")
    ):
        return kind, 1.0
    if own_kind is None and (error.unit is None or other is None):
        return kind, 1.0  # a remark, such as "(1 sigma)"
    if own_kind == other_kind and any(map(_SIZELESS.fullmatch, (unit, flux_unit))):
        return kind, 1.0
    raise DampwingError(
        f"{flux.name} is in {flux_unit} and {error.name} in {unit}, and one cannot be converted to "
        "the other; if they are in one unit, give it with --flux-unit"
    )
