"""The sets of mocks that the modules share, and the scores of the fits to them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from analysis.support import paper_mocks
from analysis.support.paper_mocks import PaperMock
from analysis.support.sizes import Sizes
from analysis.support.skewers import SEED, skewers
from dampwing.forward.held_out import HeldOut, draw_held_out
from dampwing.models.continuum_folds import Fold, paper_folds
from dampwing.spectra.binning.grid import Grid
from dampwing.units import Array
from recording import cached, science
from validation.scoring import Scores, score
from validation.sightlines import Sightline

AUDIT = (science.PAPER_MOCKS, science.PAPER_FIT)
# The paper's pixels start at 1185 Å, 150 km/s blueward of ours; it quotes values in single ones.
PAPER_GRID = Grid(Grid.uniform().edges - 150.0)
NEGLIGIBLE = 1e-3  # the relative error left in a known continuum


@dataclass(frozen=True)
class Ensemble:
    """By default, the paper's mocks. Mock n has the same x_HI and log t_Q in all of one split."""

    count: int
    split: str = "test"
    shifts: bool = False
    continua: str = "real"  # or "known" to the fit, or "drawn" from the model
    gaussianized: bool = False

    @classmethod
    def of(cls, sizes: Sizes, **changes: object) -> "Ensemble":
        return replace(cls(sizes.mocks), **changes)

    def quasar(self, rng: np.random.Generator) -> HeldOut:
        """A continuum, and the model that fits it."""
        quasar = draw_held_out(rng, _folds(self.continua == "known", self.shifts))
        if self.continua == "drawn":
            return quasar._replace(continuum=(quasar.continuum[0], quasar.model.draw(rng)))
        return quasar

    def mock(self, skewer: Sightline, rng: np.random.Generator) -> PaperMock:
        make = paper_mocks.gaussianized if self.gaussianized else paper_mocks.simulated
        return make(skewer, self.quasar(rng), rng)

    def mocks(self) -> list[PaperMock]:
        stream = int(self.split != "test")
        return [
            self.mock(skewer, np.random.default_rng([SEED, stream, number]))
            for number, skewer in enumerate(skewers(self.count, self.split))
        ]


@cached(AUDIT, science.PAPER_MIXTURE_FIT)
def scored(ensemble: Ensemble, likelihood: str) -> tuple[Scores, Array]:
    """The scores, and the name of each mock's continuum."""
    mocks, drawn = ensemble.mocks(), ensemble.continua == "drawn"
    scores = score((mock.fit(likelihood), mock.x_hi, mock.log_tq) for mock in mocks)
    return scores, np.array([n if drawn else mock.quasar.name for n, mock in enumerate(mocks)])


@cache
def _folds(known: bool, shifts: bool) -> list[Fold]:
    """Without `shifts`, as in the paper, neither a mock's lines nor its model's are shifted."""
    folds = _known_continua() if known else list(paper_folds())
    if shifts:
        return folds
    return [replace(fold, model=replace(fold.model, shift_sigma=0.0)) for fold in folds]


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
