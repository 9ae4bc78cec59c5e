"""A corner plot of x_HI, log t_Q and, where a fit has them, the two local quantities."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dampwing.inference.local import LocalLikelihood
from dampwing.inference.priors import Prior, Priors
from dampwing.inference.result import Fit, contents_of
from dampwing.models.nodes import hat_weights, node_widths
from dampwing.units import Array

SYMBOLS = {
    "x_hi": r"$x_\mathrm{HI}$",
    "log_tq": r"log $t_\mathrm{Q}$",
    "log_n_hi": r"log $N_\mathrm{HI}$",
    "r_patch": r"$r_\mathrm{patch}$",
}
UNITS = {"x_hi": "", "log_tq": " (yr)", "log_n_hi": " (cm⁻²)", "r_patch": " (cMpc)"}
LINE, INNER, OUTER = "#0072B2", "#559FCB", "#BBD9EC"
POINTS = 101  # across x_HI and across log t_Q
BINS, SMOOTHING = 60, 1.5  # of a local quantity; the second in bins


class Corner:
    """The points along each axis, and densities on them: by one name, or by a pair in order."""

    def __init__(self, fit: Fit) -> None:
        contents = contents_of(fit)
        posterior, local = contents.posterior, contents.local
        self.points: dict[str, Array] = {}
        self._from_nodes: dict[str, Array] = {}  # (points, nodes): a node's mass as a density
        for name in ("x_hi", "log_tq"):
            self.points[name], self._from_nodes[name] = _spread(posterior.priors[name])
        joint = self._from_nodes["x_hi"] @ posterior.node_mass @ self._from_nodes["log_tq"].T
        self.marginals = {"x_hi": joint.sum(axis=1), "log_tq": joint.sum(axis=0)}
        self.pairs = {("x_hi", "log_tq"): joint}
        if local is not None and local.cells is not None:
            self._add_local(local, local.cells.values(contents.spectrum.z), posterior.priors)

    def _add_local(self, local: LocalLikelihood, members: Array, priors: Priors) -> None:
        joint = local.joint(priors=priors)
        mass, shapes = joint.sum(axis=(0, 2)), {}
        lifetimes = _spread(priors.log_tq.on_nodes(local.log_tq))[1]
        for name, values in zip(("log_n_hi", "r_patch"), np.moveaxis(members, -1, 0), strict=True):
            shown = values[mass > 0.02 * mass.max()]
            points = np.linspace(shown.min(), shown.max() + 1e-3, BINS)
            distance = (values[..., None] - points) / (SMOOTHING * (points[1] - points[0]))
            shapes[name] = shape = np.exp(-0.5 * distance**2).mean(axis=1)
            self.points[name], self.marginals[name] = points, mass @ shape
            self.pairs["x_hi", name] = self._from_nodes["x_hi"] @ joint.sum(axis=2) @ shape
            self.pairs["log_tq", name] = lifetimes @ joint.sum(axis=0).T @ shape
        self.pairs["log_n_hi", "r_patch"] = shapes["log_n_hi"].T * mass @ shapes["r_patch"]

    def draw(self, figure: Figure) -> dict[tuple[str, str], Axes]:
        """Each panel, by the names across and up; a marginal's has its name twice."""
        names = list(self.points)
        top = 1 - 0.56 / figure.get_figheight()  # inches, for a title of two lines
        grid = figure.add_gridspec(
            len(names), len(names), left=0.11, right=0.97, bottom=0.1, top=top
        )
        grid.update(wspace=0.08, hspace=0.08)
        panels = {}
        for across, up in [*combinations(names, 2), *zip(names, names, strict=True)]:
            axes = panels[across, up] = figure.add_subplot(
                grid[names.index(up), names.index(across)]
            )
            axes.set_xlim(*self.points[across][[0, -1]])
            axes.xaxis.set_major_locator(MaxNLocator(3, prune="upper"))
            axes.tick_params(labelbottom=up == names[-1], labelleft=across == names[0])
            if up == names[-1]:
                axes.set_xlabel(SYMBOLS[across] + UNITS[across])
            if across == up:
                axes.plot(self.points[up], self._normalised(up), color=LINE)
                axes.set(ylim=(0, None), yticks=[])
                continue
            _contours(axes, self.points[across], self.points[up], self.pairs[across, up])
            axes.yaxis.set_major_locator(MaxNLocator(3, prune="upper"))
            if across == names[0]:
                axes.set_ylabel(SYMBOLS[up] + UNITS[up])
        figure.align_labels()
        return panels

    def _normalised(self, name: str) -> Array:
        return self.marginals[name] / (self.marginals[name] @ node_widths(self.points[name]))


def _spread(prior: Prior) -> tuple[Array, Array]:
    """Even points across a parameter's range, and each node's mass as a density on them.

    The second is (points, nodes). A prior narrower than the points' spacing is drawn that wide.
    """
    points = np.linspace(prior.nodes[0], prior.nodes[-1], POINTS)
    shares = hat_weights(points, prior.points).T @ prior.shares
    if prior.is_flat:
        shares = hat_weights(prior.nodes, points) * node_widths(points)[:, None]
    return points, shares / (shares.sum(axis=0) + 1e-300) / node_widths(points)[:, None]


def _contours(axes: Axes, across: Array, up: Array, density: Array) -> None:
    fine = [np.linspace(points[0], points[-1], POINTS) for points in (across, up)]
    density = hat_weights(across, fine[0]) @ density @ hat_weights(up, fine[1]).T
    ordered = np.sort(density, axis=None)[::-1]
    heights = ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), (0.95, 0.68))]
    axes.contourf(*fine, density.T, np.unique([*heights, 2 * ordered[0]]), colors=(OUTER, INNER))
    axes.set_ylim(up[0], up[-1])
