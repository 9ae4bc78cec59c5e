"""How much work a run does."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Sizes:
    sightlines: int  # at one x_HI and log t_Q, for mean profiles and Figure 14
    mocks: int  # in each main test, and as many again to solve for its weights
    side_mocks: int  # Gaussianized, with a known continuum, or fitted both ways
    continuum_mocks: int  # those of them whose continuum is inferred, for Figure 15
    pseudo_mocks: int  # for Figure 14
    draws: int  # from each example posterior
    nuts_mocks: int
    nuts_draws: int  # in each of four chains, after as many of warm-up
    latent: tuple[int, ...]  # the dimensions at which the linear DR methods are compared
    neural_latent: tuple[int, ...]  # and the GPLVM and the VAE
    gplvm_epochs: int
    vae_epochs: int  # at most: it stops early


FULL = Sizes(
    sightlines=1200,
    mocks=2000,
    side_mocks=1000,
    continuum_mocks=300,
    pseudo_mocks=6000,
    draws=20_000,
    nuts_mocks=6,
    nuts_draws=500,
    latent=(*range(1, 16), *range(17, 26, 2)),
    neural_latent=(1, 2, 3, 5, 7, 10, 15, 20, 25),
    gplvm_epochs=20,
    vae_epochs=5000,
)
QUICK = Sizes(
    sightlines=30,
    mocks=24,
    side_mocks=16,
    continuum_mocks=16,
    pseudo_mocks=300,
    draws=1500,
    nuts_mocks=1,
    nuts_draws=10,
    latent=(5, 6, 10),
    neural_latent=(5, 10),
    gplvm_epochs=1,
    vae_epochs=30,
)
