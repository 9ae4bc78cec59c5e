"""Mock observations (§4.2): a real continuum, a transmission skewer and realistic noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dampwing.calibration.skewers import ModelSkewers, Sightline
from dampwing.forward.noise import noise_sigma
from dampwing.inference import fitting
from dampwing.inference.absorbers import dla_transmission, draw_absorber
from dampwing.inference.inputs import Assumptions, Sampling
from dampwing.inference.redshift import Redshift
from dampwing.inference.result import Fit
from dampwing.models.continuum import ContinuumModel
from dampwing.models.continuum_folds import Fold, held_out_folds
from dampwing.models.transmission import load_transmission_model
from dampwing.spectra.binning.binned import BinnedSpectrum
from dampwing.spectra.binning.grid import Grid
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import Array, to_wavelength

LEAST_SNR = 0.3  # a pixel below this, at the continuum's level, lies in an opaque telluric band


def fit_binned(spectrum: BinnedSpectrum, *, abs_mag: float, **options: Any) -> Fit:
    """`fit`, for a spectrum that is already on the model's pixels."""
    get = options.get
    assumptions = Assumptions(
        transmission=get("transmission_model")
        or load_transmission_model(physics=get("physics") or "sky"),
        continuum=get("continuum_model"),
        absorber=get("absorber"),
    )
    sampling = Sampling(get("sampler", "grid"), get("draws"), get("seed", 0), get("progress"))
    likelihood = fitting.choose_likelihood(get("likelihood", "mixture"), sampling)
    redshift = Redshift(get("z") or spectrum.z, get("z_err", 0.0), spectrum.z)
    inputs = fitting.inputs_for(spectrum, abs_mag, redshift, assumptions, likelihood)
    return Fit(fitting.fit_binned(inputs, likelihood, sampling, get("checks", False)))


@dataclass(frozen=True, eq=False)
class Mock:
    binned: BinnedSpectrum
    x_hi: float
    log_tq: float
    abs_mag: float
    continuum: Array  # the truth, in the grid's pixels
    transmission: Array
    shift: float  # of the continuum from the systemic redshift, km/s
    continuum_name: str
    continuum_model: ContinuumModel  # trained without this continuum
    local: tuple[float, float] = (np.nan, np.nan)  # log_n_hi and r_patch, if simulated

    def fit(self, **options: Any) -> Fit:
        options.setdefault("continuum_model", self.continuum_model)
        return fit_binned(self.binned, abs_mag=self.abs_mag, **options)

    def as_spectrum(self) -> Spectrum:
        """The mock as an observer would hold it."""
        binned = self.binned
        sigma = np.where(binned.good, binned.sigma, np.inf)
        return Spectrum(binned.grid.wavelength * (1 + binned.z), binned.flux, sigma)


class MockFactory:
    """Makes mocks, each on a real continuum and with a continuum model that never saw it.

    `skewers` may be any other source that has a `grid` and a `draw`. The continuum moves by a draw
    from its model's prior on the shift. With `real_continua` off, it is drawn from that model.
    `absorbers` is the share of mocks with a proximate DLA; the sky's is `INCIDENCE`.
    """

    def __init__(
        self,
        skewers: ModelSkewers,
        *,
        snr: float = 10.0,
        telescope: str = "ground",
        real_continua: bool = True,
        folds: Sequence[Fold] | None = None,
        absorbers: float = 0.0,
    ) -> None:
        self.skewers, self.absorbers = skewers, absorbers
        self.snr, self.telescope, self.real_continua = snr, telescope, real_continua
        self._continua = [
            (fold.model, *one)
            for fold in folds or held_out_folds()
            for one in zip(fold.names, fold.continua, strict=True)
        ]

    def draw(
        self,
        rng: np.random.Generator,
        x_hi: float | None = None,
        log_tq: float | None = None,
        z: float | None = None,
        abs_mag: float | None = None,
    ) -> Mock:
        """One mock. x_HI and log t_Q come from their priors unless they are given."""
        prior_draw = rng.uniform((0, 3), (1, 8))
        x_hi = float(prior_draw[0] if x_hi is None else x_hi)
        log_tq = float(prior_draw[1] if log_tq is None else log_tq)
        return self.observe(self.skewers.draw(rng, x_hi, log_tq, z, abs_mag), x_hi, log_tq, rng)

    def observe(
        self, sightline: Sightline, x_hi: float, log_tq: float, rng: np.random.Generator
    ) -> Mock:
        """A mock of one sightline, which has those parameters."""
        grid = self.skewers.grid
        model, name, fine = self._continua[rng.integers(len(self._continua))]
        if not self.real_continua:
            name, fine = "drawn from the model", model.draw(rng)
        shift = model.shift_sigma * rng.standard_normal()
        continuum = average_continuum(model.velocity + shift, fine, grid)
        transmission = sightline.transmission
        if self.absorbers and rng.random() < self.absorbers:
            transmission = transmission * dla_transmission(grid, *draw_absorber(rng))
        flux = continuum * transmission
        sigma = noise_sigma(
            to_wavelength(grid.edges) * (1 + sightline.z),
            flux,
            z=sightline.z,
            abs_mag=sightline.abs_mag,
            snr=self.snr,
            telescope=self.telescope,
        )
        noisy = flux + sigma * rng.standard_normal(len(grid))
        binned = BinnedSpectrum(
            grid, sightline.z, grid.velocity, noisy, sigma, sigma < 1 / LEAST_SNR
        )
        return Mock(
            binned,
            x_hi,
            log_tq,
            sightline.abs_mag,
            continuum,
            transmission,
            shift,
            name,
            model,
            sightline.local,
        )


def average_continuum(velocity: Array, continuum: Array, grid: Grid) -> Array:
    """The mean of a finely sampled continuum in each pixel, held flat beyond its ends."""
    return np.interp(grid.sample_points, velocity, continuum).mean(axis=1)
