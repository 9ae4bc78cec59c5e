"""Which of the fits that were found make up a survey. Each is used, or left out with a reason."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from dampwing.errors import Caution, DampwingError
from dampwing.inference.result import Fit, contents_of
from dampwing.models.transmission import STEADY
from dampwing.population.finding import Found, find_fits
from dampwing.population.survey import Survey, light_curves_of
from dampwing.population.topology import OwnTopology


def load_survey(
    given: Any,
    *,
    include_poor_fits: bool = False,
    exclude: Collection[str] = (),
    topology: OwnTopology | None = None,
    light_curve: str = STEADY,
) -> Survey:
    """From anything that `find_fits` takes. Only one whole fit is in memory at a time."""
    source = os.fspath(given) if isinstance(given, str | os.PathLike) else "the fits"
    found = _with_exclusions(list(find_fits(given)), set(exclude), source)
    left_out = {one.name: one.reason for one in found if one.reason}
    first_with: dict[str, str] = {}  # by the hash of a spectrum, the fit of it that is used
    twins, poor = [], []

    def usable() -> Iterator[tuple[str, Fit]]:
        for one in (one for one in found if not one.reason):
            try:
                fit = one.fit if isinstance(one.fit, Fit) else Fit.load(one.fit)
            except DampwingError as error:
                left_out[one.name] = str(error)
                continue
            hashes = _hashes_of_spectrum(fit)
            if fit.poor_fit and not include_poor_fits:
                left_out[one.name] = "poor fit"
                poor.append(one.name)
            elif light_curve not in (held := light_curves_of(fit)):
                left_out[one.name] = (
                    f"its fit holds no likelihood for the light curve {light_curve}, but only for "
                    f"{' and '.join(held)}; fit it again with the default model"
                )
            elif earlier := [first_with[key] for key in hashes if key in first_with]:
                left_out[one.name] = f"the same spectrum as {earlier[0]}"
                twins.append((earlier[0], one.name))
            else:
                first_with.update(dict.fromkeys(hashes, one.name))
                yield one.name, fit
        if left_out and not first_with:
            name, reason = next(iter(left_out.items()))
            hint = "; see --include-poor-fits" if poor else ""
            raise DampwingError(
                f"{source}: none of {len(left_out)} quasars is usable ({name}: {reason}){hint}"
            )

    survey = Survey.from_fits(usable(), topology=topology, light_curve=light_curve)
    return replace(survey, left_out=left_out, warnings=(*_of_twins(twins), *survey.warnings))


def _with_exclusions(found: list[Found], exclude: set[str], source: str) -> list[Found]:
    for name, count in Counter(one.name for one in found).most_common(1):
        if count > 1:
            raise DampwingError(f"{name} is given twice")
    if unknown := exclude.difference(*((one.name, *one.aliases) for one in found)):
        raise DampwingError(f"{source}: no quasar named {min(unknown)!r} to exclude")
    return [
        replace(one, reason="excluded on request") if exclude & {one.name, *one.aliases} else one
        for one in found
    ]


def _hashes_of_spectrum(fit: Fit) -> list[str]:
    """Of its binned values, and of each file's pixels unless an earlier release stored it."""
    provenance = contents_of(fit).provenance
    return [provenance["spectrum_sha256"], *provenance.get("pixels_sha256", ())]


def _of_twins(twins: list[tuple[str, str]]) -> list[Caution]:
    if not twins:
        return []
    text = (
        f"{' and '.join(twins[0])} are fits of the same spectrum. A spectrum counts once, by its "
        f"first fit ({len(twins)} left out for this); choose another with --exclude"
    )
    return [Caution("same_spectrum", text)]
