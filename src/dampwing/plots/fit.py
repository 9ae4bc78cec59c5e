"""The two pictures of a fit: the spectrum with its model, and the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dampwing.float_errors import default_float_errors
from dampwing.inference.display import DIGITS
from dampwing.inference.priors import NAMES
from dampwing.inference.result import Fit, contents_of
from dampwing.plots.corner import SHADES, SYMBOLS, Corner, shaded
from dampwing.plots.style import (
    VERBATIM,
    X_HI_LABEL,
    Picture,
    drawing_on,
    figure_of,
    is_narrow,
    label,
    legend_above_data,
    line_width,
    marker_size,
    palette,
    size_in_ems,
)
from dampwing.spectra.arguments import require_type
from dampwing.spectra.metals.systems import LINES
from dampwing.units import LYA, Array, to_velocity, to_wavelength

SPLIT = 1275.0  # Å; the left panel enlarges what lies blueward
STRETCHES = (1_000.0, 5_000.0)  # km/s, in each panel's bars of the pull on x_HI
NARROWEST_TITLED = 8.0  # ems; a narrower marginal has no room for its value
WAVE_LABEL, POOR_FIT = "rest wavelength (Å)", "POOR FIT: see the warnings"


@dataclass(frozen=True, eq=False)
class Truth:
    """What a mock was made from."""

    x_hi: float
    log_tq: float
    continuum: Array
    transmission: Array


@default_float_errors
def plot_spectrum(
    fit: Fit, *, title: str = "", truth: Truth | None = None, ax: Any = None
) -> Figure:
    """The data, with the continuum and the model flux. `truth` is for dampwing's own mocks.

    :param ax: matplotlib axes to draw on, in your own style. One shows Lyα; a second gets the red
        side; and two more, in a row below, each stretch's pull on x_HI.
    """
    require_type(fit, Fit, "fit", "the result of dampwing.fit")
    contents = contents_of(fit)

    def own_panels() -> Any:
        rows = (1.0,) if contents.pulls is None else (1.0, 0.22)
        figure = Picture(figsize=(12, 4.2 * sum(rows)))  # a layout engine would draw it twice
        margins = {"left": 0.07, "right": 0.985, "bottom": 0.115, "top": 0.92}
        margins |= {"wspace": 0.09, "hspace": 0.06}
        ratios: dict[str, Any] = {"width_ratios": (2, 3), "height_ratios": rows}
        return figure.subplots(len(rows), 2, sharex="col", gridspec_kw=margins, **ratios)

    with drawing_on(ax, (1, 2) if contents.pulls is None else (1, 2, 4), own_panels) as panels:
        blue, red, below = panels[0], panels[:2][-1], panels[2:]
        draw_spectrum(blue, None if red is blue else red, fit, truth)
        if contents.pulls is not None and below:
            _draw_pulls(below, panels[:2], contents.spectrum.velocity, contents.pulls)
        if title:
            blue.set_title(title, loc="left", y=1.0, **VERBATIM)
        if ax is None:
            figure_of(blue).supxlabel(WAVE_LABEL, fontsize="medium")
            red.legend(loc="upper right", ncols=2, fontsize="small", framealpha=0.85)
            summary = fit.summary()
            result = ",   ".join(_value_text(name, summary[name]) for name in NAMES)
            verdict = f"   {POOR_FIT}" * fit.poor_fit
            red.set_title(result + verdict, loc="right", y=1.0, color=palette().red)
        else:
            for axes in below or panels:
                axes.set_xlabel(WAVE_LABEL)
            legend_above_data(red)
        return figure_of(blue)


def draw_spectrum(blue: Axes, red: Axes | None, fit: Fit, truth: Truth | None = None) -> None:
    """Bands hold 68%: of the continuum, and of the model flux with the data's noise added.

    Each panel holds the whole spectrum, and its limits show one side of `SPLIT`.
    """
    colours = palette()
    contents = contents_of(fit)
    spectrum, draws = contents.spectrum, fit.draws
    level = np.median(draws.eta[:, 0])
    wave = to_wavelength(spectrum.velocity)
    flux, sigma = (
        np.where(spectrum.good, a, np.nan) / level for a in (spectrum.flux, spectrum.sigma)
    )
    model = draws.model if spectrum.response is None else draws.model @ spectrum.response.T
    low, model, high = np.quantile(model / level, (0.16, 0.5, 0.84), axis=0)
    at_1285 = np.interp(1285.0, fit.wavelength, np.median(draws.continuum, axis=0))
    flux -= contents.details.get("zero_level", {}).get("median", 0.0) * at_1285 / level
    spread = np.hypot(0.5 * (high - low), np.nan_to_num(sigma))
    continuum = np.quantile(draws.continuum / level, (0.16, 0.5, 0.84), axis=0)

    sides = ((blue, (fit.wavelength[0], SPLIT)), (red, (SPLIT, fit.wavelength[-1])))
    for axes, limits in sides:
        if axes is None:
            continue
        short = is_narrow(axes)
        if (
            spectrum.telluric is not None
            and spectrum.telluric[(wave > limits[0]) & (wave < limits[1])].any()
        ):
            shade: dict[str, Any] = {
                "color": "0.5",
                "alpha": 0.2,
                "lw": 0,
                "step": "mid",
                "label": "telluric",
            }
            transform = axes.get_xaxis_transform()
            axes.fill_between(wave, 0, spectrum.telluric * 1.0, transform=transform, **shade)
        levelled = "zero_level" in contents.details and not short
        _steps(axes, wave, flux, colours.ink, 0.65, "data $-$ zero level" if levelled else "data")
        _steps(axes, wave, sigma, colours.orange, 0.55, "noise" if short else r"$1\sigma$ noise")
        smooth: dict[str, Any] = {"lw": line_width(0.85), "zorder": 1.5}
        axes.fill_between(fit.wavelength, *continuum[::2], color=colours.blue, alpha=0.25, lw=0)
        axes.plot(
            fit.wavelength, continuum[1], "-", color=colours.blue, label="continuum", **smooth
        )
        band = model - spread, model + spread
        axes.fill_between(wave, *band, step="mid", color=colours.red, alpha=0.2, lw=0)
        _steps(axes, wave, model, colours.red, 0.75, "model" if short else "model flux")
        if truth is not None:
            true = truth.continuum / level
            axes.plot(
                fit.wavelength, true, "--", color=colours.green, label="true continuum", **smooth
            )
            _steps(
                axes, fit.wavelength, true * truth.transmission, colours.purple, 0.45, "true flux"
            )
        _mark_metal_lines(axes, fit, limits)
        inside = (fit.wavelength >= limits[0]) & (fit.wavelength <= limits[1])
        precise = flux[(wave >= limits[0]) & (wave <= limits[1]) & (sigma < 0.15)]
        top = max(continuum[2][inside].max(), precise.max(initial=0))
        top *= 1.12 if axes is blue else 1.4
        axes.set(xlim=limits, ylim=(-0.06 * top, top))
        axes.axhline(0, color="0.6", lw=line_width(0.35))
    blue.axvline(LYA, color="0.5", lw=line_width(0.45), ls=":")
    blue.set_ylabel(r"$f_\lambda\,/\,s_\mathrm{norm}$")


def _steps(axes: Axes, wave: Array, values: Array, colour: str, width: float, text: str) -> None:
    axes.step(wave, values, where="mid", ls="-", color=colour, lw=line_width(width), label=text)


def _draw_pulls(panels: list[Axes], above: list[Axes], velocity: Array, pulls: Array) -> None:
    """For each stretch, the sum of what its pixels add to the median, each being left out alone."""
    split, bars = float(to_velocity(SPLIT)), []
    for ends, width in zip(((velocity[0], split), (split, velocity[-1])), STRETCHES, strict=True):
        edges = np.linspace(*ends, max(round(np.ptp(ends) / width), 1) + 1)
        bars.append((to_wavelength(edges), np.histogram(velocity, edges, weights=pulls)[0]))
    reach = 1.25 * max(0.04, *(np.abs(summed).max() for _, summed in bars))
    for axes, upper, (edges, summed) in zip(panels, above, bars, strict=True):
        colours = np.where(summed > 0, palette().red, palette().blue)
        axes.bar(edges[:-1], summed, 0.9 * np.diff(edges), align="edge", color=colours)
        axes.axhline(0, color="0.6", lw=line_width(0.35))
        axes.set(xlim=upper.get_xlim(), ylim=(-reach, reach))
    panels[0].set_ylabel(f"pull on {X_HI_LABEL}")
    panels[1].tick_params(labelleft=False)


def _mark_metal_lines(axes: Axes, fit: Fit, limits: tuple[float, float]) -> None:
    """A tick at each line that was seen, and at its system's Lyα."""
    transform, contents = axes.get_xaxis_transform(), contents_of(fit)
    for system in contents.details.get("metal_systems", ()):
        rest = np.array([LYA, *(LINES[name][0] for name in system["lines"])])
        wave = rest * (1 + system["z"]) / (1 + contents.spectrum.z)
        if (wave := wave[(wave > limits[0]) & (wave < limits[1])]).size:
            style: dict[str, Any] = {"color": palette().purple, "lw": line_width(0.8)}
            text = f"metals, z = {system['z']:.4f}"
            axes.vlines(wave, 0.07, 0.15, transform=transform, label=text, **style)


def _value_text(name: str, interval: dict[str, float], before_limit: str = " ") -> str:
    symbol, digits = SYMBOLS[name], DIGITS.get(name, 2)
    median, low, high = (interval[key] for key in ("median", "lo68", "hi68"))
    if name in NAMES and interval["lo95"] == interval["hi95"]:
        return f"{symbol} = {median:g}{before_limit}(fixed)"
    ends = f"^{{+{high - median:.{digits}f}}}_{{-{median - low:.{digits}f}}}"
    text = f"{symbol} = {median:.{digits}f}${ends}$"
    for key, sign in (("upper95", "<"), ("lower95", ">")):
        if key in interval:
            text += f"{before_limit}({sign} {interval[key]:.{digits}f} at 95%)"
    return text


@default_float_errors
def plot_posterior(fit: Fit, *, truth: Truth | None = None, ax: Any = None) -> Figure:
    """The corner plot, with 68% and 95% contours. NUTS's draws are laid over the grid's.

    :param ax: matplotlib axes to draw on, in your own style. One shows the contours of x_HI and
        log t_Q; a grid of 2 by 2 adds their marginals, and one of 4 by 4 the local quantities.
    """
    require_type(fit, Fit, "fit", "the result of dampwing.fit")
    corner, summary = Corner(fit), fit.summary()
    with drawing_on(ax, (1, 4, len(corner.points) ** 2), corner.own_panels) as given:
        panels, colours = corner.draw(given), palette()
        joint = panels["x_hi", "log_tq"]
        marginals = {up: axes for (across, up), axes in panels.items() if across == up}
        for name, axes in marginals.items():
            _mark_interval(axes, name, summary[name])
        keys: list[Artist] = [
            Patch(color=shaded(joint, share), label=label(text)) for text, share in SHADES.items()
        ]
        if summary["sampler"] == "nuts":
            theta = fit.draws.theta
            dots: dict[str, Any] = {"color": colours.ink, "ms": marker_size(0.25), "alpha": 0.4}
            keys += joint.plot(*theta.T, ".", label="NUTS draws", **dots)
            for name, values in zip(NAMES if marginals else (), theta.T, strict=False):
                marginals[name].hist(values, 25, density=True, histtype="step", color=colours.ink)
        if truth is not None:
            square: dict[str, Any] = {
                "color": colours.green,
                "mec": colours.ink,
                "ms": marker_size(1.3),
            }
            keys += joint.plot(truth.x_hi, truth.log_tq, "s", label="truth", **square)
        if marginals:  # in the empty corner of the grid
            verdict = POOR_FIT if fit.poor_fit and ax is None else None
            spare = given[len(marginals) - 1]
            legend = spare.legend(handles=keys, loc="upper right", title=verdict, frameon=False)
            legend.set_in_layout(False)
        else:
            joint.legend(handles=keys, loc="best", fontsize="small", framealpha=0.9)
        return figure_of(joint)


def _mark_interval(axes: Axes, name: str, interval: dict[str, float]) -> None:
    """Lines at a marginal's median and 68% ends, and its value above it if there is room."""
    for key, dashes in (("lo68", ":"), ("median", "--"), ("hi68", ":")):
        axes.axvline(interval[key], color="0.5", lw=line_width(0.55), ls=dashes)
    if (width := size_in_ems(axes)[0]) > NARROWEST_TITLED:
        font = "medium" if width > 11 else "small"
        axes.set_title(label(_value_text(name, interval, "\n")), fontsize=font, loc="left", y=1.0)
