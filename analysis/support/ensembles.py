"""The sets of mocks that the modules share, and the scores of the fits to them."""

from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache

import numpy as np

from analysis.support.sizes import Sizes
from analysis.support.skewers import SEED, skewer_file
from dampwing.calibration.mocks import Mock, MockFactory
from dampwing.calibration.skewers import ModelSkewers
from dampwing.inference.likelihoods.paper_gaussian import as_gaussians
from dampwing.models.continuum_folds import Fold, paper_folds
from dampwing.models.mixture import Mixture
from dampwing.models.transmission import TransmissionModel, load_transmission_model
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array
from recording import cached, science
from validation.scoring import Scores, score
from validation.skewers import SimulatedSkewers

AUDIT = (science.PAPER_MOCKS, science.PAPER_FIT)
# The paper's pixels start at 1185 Å, 150 km/s blueward of ours; it quotes values in single ones.
PAPER_GRID = Grid(Grid.uniform().edges - 150.0)
NEGLIGIBLE = 1e-3  # the relative error left in a known continuum
DEPTH_STEP = 0.05


class GaussianizedSkewers(ModelSkewers):
    """Draws from the paper's Gaussian in place of the mixture."""

    def __init__(self, model):
        super().__init__(model)
        self._mixture_at = lru_cache(1)(lambda z, abs_mag: as_gaussians(model.at(z, abs_mag)))


@dataclass(frozen=True)
class Ensemble:
    """By default, the paper's mocks. Mock n has the same x_HI and log t_Q in all of one split."""

    count: int
    sightlines: int
    split: str = "test"
    shifts: bool = False
    continua: str = "real"  # or "known" to the fit, or "drawn" from the model
    gaussianized: bool = False

    @classmethod
    def of(cls, sizes: Sizes, **changes: object) -> "Ensemble":
        return replace(cls(sizes.mocks, sizes.sightlines), **changes)

    def factory(self, grid: Grid | None = None) -> MockFactory:
        if self.gaussianized:
            skewers = GaussianizedSkewers(transmission_model().coarsened)
        else:
            path = skewer_file(self.split, self.sightlines)
            skewers = SimulatedSkewers(path, grid or Grid.uniform())
        folds = _known_continua() if self.continua == "known" else paper_folds()
        if not self.shifts:  # as in the paper, neither a mock nor its model has one
            folds = [replace(fold, model=replace(fold.model, shift_sigma=0.0)) for fold in folds]
        return MockFactory(skewers, real_continua=self.continua != "drawn", folds=folds)

    def mocks(self, grid: Grid | None = None, **theta: float) -> list[Mock]:
        factory, stream = self.factory(grid), int(self.split != "test")
        seeds = ([SEED, stream, number] for number in range(self.count))
        return [factory.draw(np.random.default_rng(seed), **theta) for seed in seeds]


@cached(AUDIT, science.PAPER_MIXTURE_FIT)
def scored(ensemble: Ensemble, likelihood: str) -> tuple[Scores, Array]:
    """The scores, and the name of each mock's continuum."""
    mocks = ensemble.mocks(transmission_model().grid if likelihood == "mixture" else None)
    scores = score(mocks, likelihood=likelihood, transmission_model=transmission_model())
    drawn = ensemble.continua == "drawn"
    return scores, np.array([n if drawn else mock.continuum_name for n, mock in enumerate(mocks)])


def _known_continua() -> list[Fold]:
    """Each real continuum with a model that is that continuum, up to its normalisation."""
    folds = []
    for fold in paper_folds():
        for continuum, name, source in zip(fold.continua, fold.names, fold.source, strict=True):
            zero = np.zeros_like(continuum)
            model = replace(
                fold.model,
                mean=continuum,
                basis=NEGLIGIBLE * continuum[None],
                coefficient_covariance=np.eye(1),
                residual_mean=zero,
                residual_factor=zero[None],
                residual_white=zero + NEGLIGIBLE**2,
            )
            folds.append(Fold(model, continuum[None], (name,), (source,)))
    return folds


class _RememberingModel(TransmissionModel):
    def at(self, z: float, abs_mag: float, depth: float = 0.0) -> Mixture:
        # Mocks of one S/N differ little in depth, and the weights follow it slowly.
        return self._at(z, abs_mag, round(depth / DEPTH_STEP) * DEPTH_STEP)

    @lru_cache(16)  # noqa: B019 (its instances last as long as the run)
    def _at(self, z: float, abs_mag: float, depth: float) -> Mixture:
        return super().at(z, abs_mag, depth)


def _recast(instance: object, kind: type) -> object:
    return kind(**{field.name: getattr(instance, field.name) for field in fields(kind)})


@cache
def transmission_model() -> TransmissionModel:
    """The paper's physics. Every mock is of one quasar, so few mixtures are worked out."""
    return _recast(load_transmission_model(physics="paper"), _RememberingModel)
