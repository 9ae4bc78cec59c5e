"""The two pictures of a fit: the spectrum with its model, and the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dampwing.inference.display import DIGITS
from dampwing.inference.priors import NAMES
from dampwing.inference.result import Fit, contents_of
from dampwing.plots.corner import INNER, OUTER, SYMBOLS, Corner
from dampwing.plots.style import Picture, house_style
from dampwing.spectra.arguments import require_type
from dampwing.spectra.metals.systems import LINES
from dampwing.units import LYA, Array, to_velocity, to_wavelength

CONTINUUM, MODEL, NOISE, TRUTH = "#0072B2", "#D62728", "#E69F00", "#009E73"
METALS = "#7B3294"
SPLIT = 1275.0  # Å; the left panel enlarges what lies blueward
STRETCHES = (1_000.0, 5_000.0)  # km/s, in each panel's bars of the pull on x_HI
X_HI_LABEL, LOG_TQ_LABEL = r"$x_\mathrm{HI}$", r"$\log_{10}\,t_\mathrm{Q}\,/\,\mathrm{yr}$"


@dataclass(frozen=True, eq=False)
class Truth:
    """What a mock was made from."""

    x_hi: float
    log_tq: float
    continuum: Array
    transmission: Array


@house_style
def plot_spectrum(fit: Fit, *, title: str = "", truth: Truth | None = None) -> Figure:
    """The data, with the continuum and the model flux. `truth` is for dampwing's own mocks."""
    require_type(fit, Fit, "fit", "the result of dampwing.fit")
    contents = contents_of(fit)
    rows = (1.0,) if contents.pulls is None else (1.0, 0.22)
    figure = Picture(figsize=(12, 4.2 * sum(rows)))  # a layout engine would draw it twice
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.115, "top": 0.92}
    margins |= {"wspace": 0.09, "hspace": 0.06}
    ratios: dict[str, Any] = {"width_ratios": (2, 3), "height_ratios": rows}
    panels = figure.subplots(
        len(rows), 2, sharex="col", squeeze=False, gridspec_kw=margins, **ratios
    )
    blue, red = panels[0]
    draw_spectrum(blue, red, fit, truth)
    if contents.pulls is not None:
        _draw_pulls(panels[1], contents.spectrum.velocity, contents.pulls)
    figure.supxlabel("rest wavelength (Å)", fontsize="medium")
    red.legend(loc="upper right", ncols=2, fontsize="small", framealpha=0.85)
    blue.set_title(title, loc="left", y=1.0, parse_math=False)
    verdict = "   POOR FIT: see the warnings" if fit.poor_fit else ""
    summary = fit.summary()
    result = ",   ".join(_value_text(name, summary[name]) for name in ("x_hi", "log_tq"))
    red.set_title(result + verdict, loc="right", y=1.0, color=MODEL)
    return figure


def draw_spectrum(blue: Axes, red: Axes, fit: Fit, truth: Truth | None = None) -> None:
    """Bands hold 68%: of the continuum, and of the model flux with the data's noise added."""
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

    for axes, limits in ((blue, (fit.wavelength[0], SPLIT)), (red, (SPLIT, fit.wavelength[-1]))):
        if spectrum.telluric is not None and spectrum.telluric.any():
            shade: dict[str, Any] = {"color": "0.9", "lw": 0, "step": "mid", "label": "telluric"}
            transform = axes.get_xaxis_transform()
            axes.fill_between(wave, 0, spectrum.telluric * 1.0, transform=transform, **shade)
        axes.step(
            wave,
            flux,
            where="mid",
            color="k",
            lw=1.0,
            label="data − zero level" if "zero_level" in contents.details else "data",
            zorder=3,
        )
        axes.step(wave, sigma, where="mid", color=NOISE, lw=0.8, label=r"$1\sigma$ noise")
        axes.fill_between(fit.wavelength, *continuum[::2], color=CONTINUUM, alpha=0.25, lw=0)
        axes.plot(fit.wavelength, continuum[1], color=CONTINUUM, lw=1.3, label="continuum")
        band = model - spread, model + spread
        axes.fill_between(wave, *band, step="mid", color=MODEL, alpha=0.2, lw=0)
        axes.step(wave, model, where="mid", color=MODEL, lw=1.1, label="model flux", zorder=4)
        if truth is not None:
            true = truth.continuum / level
            axes.plot(fit.wavelength, true, color=TRUTH, lw=1.2, ls="--", label="true continuum")
            absorbed = true * truth.transmission
            axes.step(
                fit.wavelength, absorbed, where="mid", color="purple", lw=0.7, label="true flux"
            )
        _mark_metal_lines(axes, fit, limits)
        inside = (fit.wavelength >= limits[0]) & (fit.wavelength <= limits[1])
        precise = flux[(wave >= limits[0]) & (wave <= limits[1]) & (sigma < 0.15)]
        top = max(continuum[2][inside].max(), precise.max(initial=0))
        top *= 1.12 if axes is blue else 1.4
        axes.set(xlim=limits, ylim=(-0.06 * top, top))
        axes.axhline(0, color="0.6", lw=0.5)
    blue.axvline(LYA, color="0.4", lw=0.7, ls=":")
    blue.set_ylabel(r"$f_\lambda\,/\,s_\mathrm{norm}$")


def _draw_pulls(panels: Array, velocity: Array, pulls: Array) -> None:
    """For each stretch, the sum of what its pixels add to the median, each being left out alone."""
    split, bars = float(to_velocity(SPLIT)), []
    for ends, width in zip(((velocity[0], split), (split, velocity[-1])), STRETCHES, strict=True):
        edges = np.linspace(*ends, max(round(np.ptp(ends) / width), 1) + 1)
        bars.append((to_wavelength(edges), np.histogram(velocity, edges, weights=pulls)[0]))
    reach = 1.25 * max(0.04, *(np.abs(summed).max() for _, summed in bars))
    for axes, (edges, summed) in zip(panels, bars, strict=True):
        colours = np.where(summed > 0, MODEL, CONTINUUM)
        axes.bar(edges[:-1], summed, 0.9 * np.diff(edges), align="edge", color=colours)
        axes.axhline(0, color="0.6", lw=0.5)
        axes.set_ylim(-reach, reach)
    panels[0].set_ylabel(f"pull on {X_HI_LABEL}")
    panels[1].tick_params(labelleft=False)


def _mark_metal_lines(axes: Axes, fit: Fit, limits: tuple[float, float]) -> None:
    """A tick at each line that was seen, and at its system's Lyα."""
    transform, contents = axes.get_xaxis_transform(), contents_of(fit)
    for system in contents.details.get("metal_systems", ()):
        rest = np.array([LYA, *(LINES[name][0] for name in system["lines"])])
        wave = rest * (1 + system["z"]) / (1 + contents.spectrum.z)
        wave, label = (
            wave[(wave > limits[0]) & (wave < limits[1])],
            f"metals, z = {system['z']:.4f}",
        )
        axes.vlines(wave, 0.07, 0.15, color=METALS, lw=1.2, transform=transform, label=label)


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


@house_style
def plot_posterior(fit: Fit, *, truth: Truth | None = None) -> Figure:
    """The corner plot, with 68% and 95% contours. NUTS's draws are laid over the grid's."""
    require_type(fit, Fit, "fit", "the result of dampwing.fit")
    corner, summary = Corner(fit), fit.summary()
    figure = Picture(figsize=(3.6 + 1.1 * len(corner.points),) * 2)
    panels = corner.draw(figure)
    for name in corner.points:
        axes = panels[name, name]
        title = _value_text(name, summary[name], "\n")
        axes.set_title(title, fontsize="medium", loc="left", y=1.0)
        for key, dashes in (("lo68", ":"), ("median", "--"), ("hi68", ":")):
            axes.axvline(summary[name][key], color="0.4", lw=0.8, ls=dashes)
    joint = panels["x_hi", "log_tq"]
    keys: list[Artist] = [Patch(color=INNER, label="68%"), Patch(color=OUTER, label="95%")]
    if summary["sampler"] == "nuts":
        theta = fit.draws.theta
        keys += joint.plot(*theta.T, ".", color="k", ms=1.5, alpha=0.4, label="NUTS draws")
        for name, values in zip(("x_hi", "log_tq"), theta.T, strict=True):
            panels[name, name].hist(values, bins=25, density=True, histtype="step", color="k")
    if truth is not None:
        keys += joint.plot(truth.x_hi, truth.log_tq, "s", color=TRUTH, mec="k", ms=8, label="truth")
    verdict = "POOR FIT: see the warnings" if fit.poor_fit else None
    figure.legend(handles=keys, loc="upper right", bbox_to_anchor=(0.97, 0.93), title=verdict)
    return figure
