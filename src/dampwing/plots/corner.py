"""A corner plot of x_HI, log t_Q and, where a fit has them, the two local quantities."""

from itertools import product
from math import isqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import MaxNLocator

from dampwing.inference.local import LocalLikelihood
from dampwing.inference.priors import Prior, Priors
from dampwing.inference.result import Fit, contents_of
from dampwing.models.nodes import hat_weights, node_widths
from dampwing.plots.style import Picture, figure_of, palette, size_in_ems
from dampwing.units import Array

SYMBOLS = {
    "x_hi": r"$x_\mathrm{HI}$",
    "log_tq": r"log $t_\mathrm{Q}$",
    "log_n_hi": r"log $N_\mathrm{HI}$",
    "r_patch": r"$r_\mathrm{patch}$",
}
UNITS = {"x_hi": "", "log_tq": " (yr)", "log_n_hi": " (cm$^{-2}$)", "r_patch": " (cMpc)"}
SHADES = {"68%": 0.67, "95%": 0.27}  # the share of colour in each contour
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

    def own_panels(self) -> Any:
        """A square grid of axes for every parameter, in a figure of their own."""
        size = len(self.points)
        figure = Picture(figsize=(3.6 + 1.1 * size,) * 2)
        top = 1 - 0.56 / figure.get_figheight()  # inches, for a title of two lines
        margins = {"left": 0.11, "right": 0.97, "bottom": 0.1, "top": top}
        return figure.subplots(size, size, gridspec_kw=margins | {"wspace": 0.08, "hspace": 0.08})

    def draw(self, grid: list[Axes]) -> dict[tuple[str, str], Axes]:
        """Fill the lower half of a square grid, given row by row; or one panel, with contours.

        Returns each panel by the names across and up. A marginal's has its name twice.
        """
        names = list(self.points)[: max(isqrt(len(grid)), 2)]
        places = product(names, names) if len(grid) > 1 else [(names[1], names[0])]
        panels = {}
        for (up, across), axes in zip(places, grid, strict=True):
            if names.index(across) > names.index(up):
                axes.set_axis_off()
                continue
            panels[across, up] = axes
            axes.set_xlim(*self.points[across][[0, -1]])
            axes.tick_params(labelbottom=up == names[-1], labelleft=across == names[0])
            if up == names[-1]:
                axes.set_xlabel(_axis_label(across, size_in_ems(axes)[0]))
            if across == up:
                axes.plot(self.points[up], self._normalised(up), "-", color=palette().blue)
                axes.set(ylim=(0, None), yticks=[])
            else:
                _contours(axes, self.points[across], self.points[up], self.pairs[across, up])
                if across == names[0]:
                    axes.set_ylabel(_axis_label(up, size_in_ems(axes)[1]))
            if len(grid) > 1:  # so that neighbours' tick labels do not meet
                for axis in (axes.xaxis,) if across == up else (axes.xaxis, axes.yaxis):
                    axis.set_major_locator(
                        MaxNLocator(
                            3 if size_in_ems(axes)[0] > 6 else 2,
                            steps=[1, 2, 4, 5, 10],
                            prune="upper",
                        )
                    )
        figure_of(grid[0]).align_labels(list(panels.values()))
        return panels

    def _normalised(self, name: str) -> Array:
        return self.marginals[name] / (self.marginals[name] @ node_widths(self.points[name]))


def _axis_label(name: str, ems: float) -> str:
    """With its unit, if a side of so many ems has room."""
    return SYMBOLS[name] + UNITS[name] * (ems > 7)


def _spread(prior: Prior) -> tuple[Array, Array]:
    """Even points across a parameter's range, and each node's mass as a density on them.

    The second is (points, nodes). A prior narrower than the points' spacing is drawn that wide.
    """
    points = np.linspace(prior.nodes[0], prior.nodes[-1], POINTS)
    shares = hat_weights(points, prior.points).T @ prior.shares
    if prior.is_flat:
        shares = hat_weights(prior.nodes, points) * node_widths(points)[:, None]
    return points, shares / (shares.sum(axis=0) + 1e-300) / node_widths(points)[:, None]


def shaded(axes: Axes, share: float) -> str:
    """That share of the first colour, on the panel's background."""
    mixed = share * np.array(to_rgb(palette().blue)) + (1 - share) * np.array(
        to_rgb(axes.get_facecolor())
    )
    return to_hex(tuple(mixed))


def _contours(axes: Axes, across: Array, up: Array, density: Array) -> None:
    fine = [np.linspace(points[0], points[-1], POINTS) for points in (across, up)]
    density = hat_weights(across, fine[0]) @ density @ hat_weights(up, fine[1]).T
    ordered = np.sort(density, axis=None)[::-1]
    heights = ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), (0.95, 0.68))]
    colours = [shaded(axes, SHADES[level]) for level in ("95%", "68%")]
    axes.contourf(*fine, density.T, np.unique([*heights, 2 * ordered[0]]), colors=colours)
    axes.set_ylim(up[0], up[-1])
