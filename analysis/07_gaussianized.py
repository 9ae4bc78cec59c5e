"""§5.6, Figure 14: is it the transmission's departure from a Gaussian that spoils the coverage?"""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from scipy.ndimage import gaussian_filter
from scipy.stats import chi2, norm, skew

from analysis.methods.pseudo_transmission import Parts, PseudoTransmission, pseudo_transmission
from analysis.support.bootstrap import estimate
from analysis.support.drawing import BLUE, GREEN, RED, contour_heights, joint_panels
from analysis.support.ensembles import AUDIT, PAPER_GRID, Ensemble, scored
from analysis.support.output import FIGURES, Output
from analysis.support.paper_mocks import in_pixels, pixel_noise
from analysis.support.score_numbers import coverage_numbers
from analysis.support.sizes import FULL, Sizes
from analysis.support.skewers import profiles
from dampwing.calibration.coverage import Coverage
from dampwing.plots.coverage import plot_coverage
from dampwing.units import Array
from recording import Record

PAIRS = {"bright": (1214.0, 1218.1), "dark": (1208.0, 1210.0)}
PAPER_MOCKS = 100


def measure(sizes: Sizes = FULL, output: Output = FIGURES) -> dict:
    ensembles = {
        "gaussianized": Ensemble.of(sizes, count=sizes.side_mocks, gaussianized=True),
        "all_gaussian": Ensemble.of(
            sizes, count=sizes.side_mocks, gaussianized=True, continua="drawn"
        ),
    }
    labels = "Gaussian skewers", "and Gaussian continua"
    numbers, curves = {}, {}
    for (name, ensemble), label in zip(ensembles.items(), labels, strict=True):
        scores, continua = scored(ensemble, "gaussian")
        levels, curves[label] = scores.credibility, Coverage(scores.credibility)
        numbers[name] = coverage_numbers(levels, continua)
        numbers[name]["first"] = coverage_numbers(levels[:PAPER_MOCKS], continua[:PAPER_MOCKS])
    simulated = scored(Ensemble.of(sizes), "gaussian")[0].credibility[: sizes.side_mocks]
    curves["simulated skewers"] = Coverage(simulated)
    output.figure("gaussianized_coverage", plot_coverage(curves))

    figure, rng = Figure(figsize=(11, 5.4), layout="constrained"), np.random.default_rng(0)
    mocks, skewers = at_one_point(sizes, rng)
    for (name, pair), half in zip(PAIRS.items(), figure.subfigures(1, 2), strict=True):
        pseudo = pseudo_transmission(mocks, PAPER_GRID, pair, rng)
        draw_pair(half, pseudo)
        numbers[name] = {
            "mocks": len(mocks),
            "mean": pseudo.mean,
            "skewness": skew(pseudo.samples),
            "inside_68": estimate(np.mean, skewers, 100.0 * pseudo.inside(0.68)),
            "inside_95": estimate(np.mean, skewers, 100.0 * pseudo.inside(0.95)),
        }
    output.figure("fig14_pseudo_transmission", figure)
    return numbers


def at_one_point(sizes: Sizes, rng: np.random.Generator) -> tuple[list[Parts], Array]:
    """The parts of mocks at x_HI = 0.5 and log t_Q = 6, and the number of each one's skewer."""
    ensemble, seen = Ensemble.of(sizes), profiles(sizes.sightlines, 0.5, 6.0, PAPER_GRID)
    skewers, mocks = np.arange(sizes.pseudo_mocks) % len(seen), []
    for transmission in seen[skewers]:
        quasar = ensemble.quasar(rng)
        continuum = in_pixels(quasar, PAPER_GRID)
        sigma = pixel_noise(continuum * transmission, PAPER_GRID)
        mocks.append(Parts(continuum, transmission, sigma, quasar.model))
    return mocks, skewers


def draw_pair(figure: SubFigure, pseudo: PseudoTransmission) -> None:
    joint, top, side = joint_panels(figure)
    sigma = np.sqrt(np.diag(pseudo.covariance))
    edges = np.linspace(pseudo.mean - 4 * sigma, pseudo.mean + 4.5 * sigma, 65).T
    counts = np.histogram2d(*pseudo.samples.T, bins=list(edges))[0].T
    joint.pcolormesh(*edges, counts, cmap="Greys", norm=LogNorm(0.5, 4 * counts.max()))
    smooth, centres = gaussian_filter(counts, 1.0), 0.5 * (edges[:, 1:] + edges[:, :-1])
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.linalg.cholesky(pseudo.covariance) @ [np.cos(angle), np.sin(angle)]
    for mass, colour in ((0.68, BLUE), (0.95, GREEN)):
        joint.contour(*centres, smooth, contour_heights(smooth, (mass,)), colors=colour)
        label = f"Gaussian's {mass:.0%} contour: holds {pseudo.inside(mass).mean():.1%}"
        ellipse = pseudo.mean[:, None] + np.sqrt(chi2.ppf(mass, 2)) * circle
        joint.plot(*ellipse, ":", color=colour, lw=2, label=label)
    joint.plot([], [], color="0.3", label="the samples' own contours")
    joint.plot(*pseudo.mean, "x", color=RED, ms=8, mew=2)
    joint.legend(loc="upper left", fontsize="small")
    names = [f"pseudo-transmission at {at:.1f} Å" for at in pseudo.wavelength]
    joint.set(xlabel=names[0], ylabel=names[1], xlim=edges[0, [0, -1]], ylim=edges[1, [0, -1]])

    gaussian = norm.pdf(centres, pseudo.mean[:, None], sigma[:, None])
    top.hist(pseudo.samples[:, 0], edges[0], density=True, color="0.7")
    top.plot(centres[0], gaussian[0], "k:")
    side.hist(pseudo.samples[:, 1], edges[1], density=True, color="0.7", orientation="horizontal")
    side.plot(gaussian[1], centres[1], "k:")


RECORD = Record(measure, AUDIT)
