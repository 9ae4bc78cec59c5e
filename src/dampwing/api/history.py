"""`combine`: fits into a reionization history."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from dampwing.errors import DampwingError, shown
from dampwing.float_errors import default_float_errors
from dampwing.inference.display import interval_text
from dampwing.models.transmission import load_transmission_model
from dampwing.population import combine as hierarchy
from dampwing.population.result import Population
from dampwing.population.selection import load_survey
from dampwing.population.systematics import LIGHT_CURVES
from dampwing.population.topology import OwnTopology
from dampwing.spectra.arguments import as_whole_number
from dampwing.storage import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@default_float_errors
class History(Population):
    """What `combine` returns and `History.load` reads. Do not build one yourself."""

    def plot(self, which: str = "history", *, ax: Any = None, published: Any = "all") -> "Figure":
        """One of the pictures "history", "stack", "lifetimes" and "leave_one_out".

        :param ax: matplotlib axes to draw on, in your own style. "history" also takes two, and
            puts the optical depth on the second; "stack" also takes one for each bin.
        :param published: the points beside "history": None, or any of these or a list of them.
            "all"; a paper, as "Greig et al. 2022"; or your own, as a dict or a table of `label`,
            `z`, `x_hi`, and optionally the errors `minus` and `plus`, or a `limit` that is "upper"
            or "lower".
        """
        from dampwing.plots.population import PICTURES

        if not isinstance(which, str) or which not in PICTURES:
            raise DampwingError(f"the pictures are {', '.join(PICTURES)}, not {shown(which)}")
        if which == "history":
            return PICTURES[which](self, ax, published)
        return PICTURES[which](self, ax)

    def __repr__(self) -> str:
        summary = self._summary
        z_mid, duration = (interval_text(summary["history"][k]) for k in ("z_mid", "duration"))
        return (
            f"<History of {summary['n']} quasars: midpoint {z_mid}, duration {duration}, "
            f"{len(summary['warnings'])} warnings>"
        )


@default_float_errors
def combine(
    fits: Any,
    *,
    bins: Sequence[float] | None = None,
    include_poor_fits: bool = False,
    exclude: Iterable[str] = (),
    topology: PathLike | None = None,
    transmission_model: PathLike | None = None,
    seed: int = 0,
    light_curve: str = "steady",
) -> History:
    """Combine fits into x_HI(z) and a distribution of lifetimes. Nothing is fitted again.

    :param fits: the result of `fit_catalog`, or rows of its `table()` (in pandas too); a folder of
        fits; a `Fit` or its file; or a list of any of these, or a dict of them by name.
    :param bins: the edges of the redshift bins; by default 0.5 wide, centred on 6, 6.5, ...
    :param include_poor_fits: keep the quasars with a poor-fit warning.
    :param exclude: the names of quasars to leave out. Those of a list are "0", "1", ...
    :param topology: a topology file or a shipped one's name, in place of the model's own.
    :param transmission_model: the one the fits used, if not a shipped one; it draws the stack.
    :param seed: fixes the draws.
    :param light_curve: "steady" or "episodic", whichever the fits were made with. A fit that holds
        no likelihood for it is left out.
    :raises DampwingError: if nothing can be combined; the message names the cause.
    """
    hierarchy.check_seed(seed := as_whole_number(seed, "seed"))
    if not isinstance(light_curve, str) or light_curve not in LIGHT_CURVES:
        raise DampwingError(f"light_curve must be 'steady' or 'episodic', not {shown(light_curve)}")
    if transmission_model is not None:
        load_transmission_model(transmission_model)  # refused now, not when the stack is drawn
    own = None if topology is None else OwnTopology(topology, seed)
    exclude = [exclude] if isinstance(exclude, str) else list(exclude)
    survey = load_survey(
        fits,
        include_poor_fits=include_poor_fits,
        exclude=exclude,
        topology=own,
        light_curve=light_curve,
    )
    population = hierarchy.combine(
        survey, bins=bins, seed=seed, transmission_model=transmission_model
    )
    return History(**vars(population))
