"""Absorption near Lyα that is not the IGM's is dropped and named; the forest's own lines stay."""

import numpy as np
import pytest

from dampwing.spectra.cleaning.steps import clean
from dampwing.spectra.spectrum import Spectrum
from dampwing.units import C_KMS, LYA, to_velocity

N_V, C_IV, SI_IV = (1238.821, 1242.804), (1548.204, 1550.781), (1393.760, 1402.773)
MG_II = (2796.354, 2803.532)


def observe(quasar, *lines, pixel=40.0, snr=40.0, shape=np.ones_like):
    """The quasar times `shape`, behind lines of (velocity from Lyα, σ, optical depth)."""
    wave, flux, sigma = quasar.observe(pixel, snr, span=(-15_000, 90_000))
    velocity = to_velocity(wave / (1 + quasar.z))
    depth = sum(tau * np.exp(-0.5 * ((velocity - at) / width) ** 2) for at, width, tau in lines)
    flux += quasar.truth(velocity) * (np.exp(-depth) * shape(velocity) - 1)
    return wave, flux, sigma


def doublet(waves, first, width=60.0, depth=2.0):
    """Two lines, of which the first lies so many km/s from Lyα."""
    return (first, width, depth), (first + C_KMS * np.log(waves[1] / waves[0]), width, depth / 2)


def reasons_at(quasar, binned, velocity):
    wave = quasar.wave(velocity)
    return [one.reason for one in binned.dropped if one.low < wave < one.high]


@pytest.mark.parametrize("pixel", [12.0, 50.0, 140.0])
@pytest.mark.parametrize("velocity", [450, 900, 1_300, 1_550, 2_400])
@pytest.mark.parametrize(("width", "depth"), [(60, 0.6), (70, 5.0), (170, 2.0)])
def test_a_line_redward_of_the_forest_leaves_no_mark(pixel, velocity, width, depth, quasar):
    before = quasar.prepare(*observe(quasar, pixel=pixel, snr=80))
    after = quasar.prepare(*observe(quasar, (velocity, width, depth), pixel=pixel, snr=80))
    assert "narrow absorber" in reasons_at(quasar, after, velocity)
    near = after.good & (after.velocity > 0) & (after.velocity < 5_000)
    allowed = 0.03 * before.flux + 2 * after.sigma
    assert (np.abs(after.flux - before.flux) < allowed)[near].all()


@pytest.mark.parametrize("velocity", [-600, -100, 80])
def test_the_forest_keeps_its_own_lines(velocity, quasar):
    assert quasar.prepare(*observe(quasar, (velocity, 50, 3.0))).dropped == ()


@pytest.mark.parametrize("snr", [10, 200])
@pytest.mark.parametrize(("edge", "strength"), [(-200, 100), (200, 60), (300, 500), (900, 900)])
def test_a_steep_wing_is_no_line(snr, edge, strength, quasar):
    def wing(velocity):
        return np.exp(-strength / (velocity - edge).clip(1e-3))

    assert quasar.prepare(*observe(quasar, snr=snr, shape=wing)).dropped == ()


@pytest.mark.parametrize("sigma", [260, 420, 800])
def test_the_foot_of_a_narrow_core_is_no_line(sigma, quasar):
    def core(velocity):
        return 1 + 2 * np.exp(-0.5 * (velocity / sigma) ** 2)

    assert quasar.prepare(*observe(quasar, shape=core)).dropped == ()


@pytest.mark.parametrize(("velocity", "width"), [(-1_000, 50), (100, 100), (1_100, 170)])
def test_c_iv_gives_away_its_n_v_even_in_the_forest(velocity, width, quasar):
    carbon = velocity + C_KMS * np.log(C_IV[0] / N_V[0])
    nitrogen = doublet(N_V, velocity, width)
    binned = quasar.prepare(*observe(quasar, *nitrogen, *doublet(C_IV, carbon, width)))
    assert all(reasons_at(quasar, binned, place) for place, _, _ in nitrogen)
    (reason,) = (one for one in reasons_at(quasar, binned, velocity) if one.startswith("N V"))
    name, z = reason.split(" at z = ")
    assert name == "N V of a C IV system"
    assert float(z) == pytest.approx(quasar.wave(velocity) / N_V[0] - 1, abs=0.002)
    assert any(reason in note for note in binned.notes)


@pytest.mark.parametrize("pixel", [15.0, 60.0, 150.0])
@pytest.mark.parametrize(("width", "depth"), [(60, 1.0), (160, 0.6)])
def test_c_iv_too_faint_to_be_clipped_gives_away_its_n_v(pixel, width, depth, quasar):
    carbon = doublet(C_IV, -300 + C_KMS * np.log(C_IV[0] / N_V[0]), width, depth)
    binned = quasar.prepare(*observe(quasar, *carbon, pixel=pixel, snr=26))
    assert reasons_at(quasar, binned, -300)[0].startswith("N V of a C IV")


def test_noise_is_seldom_taken_for_c_iv(quasar):
    spectra = (Spectrum(*quasar.observe(60, 15, (-9_000, 75_000), seed)) for seed in range(60))
    assert sum(bool(clean(one, quasar.z).dropped) for one in spectra) <= 3


@pytest.mark.parametrize(
    ("waves", "partner", "name"),
    [(MG_II, 2600.172, "Fe II of a Mg II"), (SI_IV, 1260.422, "Si II of a Si IV")],
)
def test_other_doublets_give_away_their_partners(waves, partner, name, quasar):
    lines = doublet(waves, -500 + C_KMS * np.log(waves[0] / partner))
    carbon = doublet(C_IV, -500 + C_KMS * np.log(C_IV[0] / partner)) if waves is SI_IV else ()
    binned = quasar.prepare(*observe(quasar, *lines, *carbon))
    assert reasons_at(quasar, binned, -500)[0].startswith(name)


@pytest.mark.parametrize("case", ["one line", "wrong spacing", "too weak", "in the dark"])
def test_what_is_no_doublet_or_could_hide_nothing_masks_nothing(case, quasar):
    carbon = C_KMS * np.log(C_IV[0] / N_V[0]) - (6_500 if case == "in the dark" else 1_200)
    lines = {
        "one line": [(carbon, 60, 2.0)],
        "wrong spacing": [(carbon, 40, 2.0), (carbon + 700, 40, 1.0)],
        "too weak": doublet(C_IV, carbon, 30, 0.25),
        "in the dark": doublet(C_IV, carbon),
    }[case]
    dropped = quasar.prepare(*observe(quasar, *lines, snr=300)).dropped
    assert dropped
    assert all(one.low > 1.1 * LYA * (1 + quasar.z) for one in dropped)


@pytest.mark.parametrize(("waves", "name"), [(C_IV, "C IV"), (MG_II, "Mg II"), (N_V, "N V")])
def test_a_wide_and_shallow_doublet_on_the_wing_is_found_whole(waves, name, quasar):
    lines = doublet(waves, 700, width=130, depth=0.4)
    binned = quasar.prepare(*observe(quasar, *lines, pixel=90.0))
    assert all(reasons_at(quasar, binned, place) for place, _, _ in lines)
    assert any(f"as a {name} doublet" in note for note in binned.notes)


def test_a_line_in_the_forest_goes_if_it_begins_a_doublet(quasar):
    binned = quasar.prepare(*observe(quasar, *doublet(MG_II, 50)))
    assert reasons_at(quasar, binned, 50) == ["narrow absorber"]
    assert any("Mg II" in note for note in binned.notes)


@pytest.mark.parametrize("snr", [15, 100])
@pytest.mark.parametrize(
    ("places", "warned"),
    [
        ((300, 800, 1_500, 1_900, 2_600), True),
        ((500, 1_269), False),
        ((2_500, 3_000, 3_500, 4_000), False),
    ],
)
def test_a_forest_far_redward_of_the_quasar_is_warned_of(snr, places, warned, quasar):
    binned = quasar.prepare(*observe(quasar, *((at, 55, 4.0) for at in places), snr=snr))
    assert [warning.code for warning in binned.warnings] == ["forest_redward"] * warned


def test_a_redward_forest_is_warned_of_when_its_lines_blend(quasar):
    lines = (400, 55, 4.0), (1_000, 55, 4.0), *((at, 130, 5.0) for at in (1_700, 2_000, 2_300))
    assert [one.code for one in quasar.prepare(*observe(quasar, *lines)).warnings] == [
        "forest_redward"
    ]


@pytest.mark.parametrize(("depth", "absorbed"), [(0.1, False), (0.5, True)])
def test_a_clipped_bin_counts_towards_a_bal_only_if_it_is_deep(depth, absorbed, quasar):
    lines = ((at, 90, depth) for at in (30_100, 30_400))
    binned = quasar.prepare(*observe(quasar, *lines, snr=500))
    assert reasons_at(quasar, binned, 30_100) == ["narrow absorber"]
    assert binned.clipped.any() == absorbed


def test_what_is_dropped_does_not_jump_with_the_redshift(quasar):
    lines = [(at, 40, 0.7) for at in np.linspace(700, 80_000, 16)]
    spectrum = Spectrum(*observe(quasar, *lines, pixel=12.0))
    first, second = (clean(spectrum, quasar.z + step).dropped for step in (0.0, 3e-4))
    assert len(first) > 10
    np.testing.assert_allclose([one[:2] for one in first], [one[:2] for one in second], atol=0.5)


def test_a_bin_fades_out_as_it_is_masked(quasar):
    data = observe(quasar, pixel=5.0, snr=100)
    bins = [
        quasar.prepare(*data, masks=[quasar.wave(np.array([500, end]))])
        for end in np.arange(600, 801, 20)
    ]
    at = np.searchsorted(bins[0].velocity, 700)
    # The share of a bin's weight that is left, beside a model that is good to 5%.
    weight = [1 / (1 + (one.sigma[at] / (0.05 * bins[0].flux[at])) ** 2) for one in bins]
    assert weight[0] > 0.9
    assert weight[-1] == 0
    assert np.abs(np.diff(weight)).max() < 0.4
