from dampwing.units import Array

def evaluate(
    index: Array,
    shade_of: Array,
    means: Array,
    factors: Array,
    basis: Array,
    shades: Array,
    covariance: Array,
    columns: Array,
    bending: Array,
    draws: Array,
    results: Array,
    single: bool,
    /,
) -> None: ...
def score(
    light: Array, spread: Array, flux: Array, noise: Array, shades: Array, scores: Array, /
) -> None: ...
def sum_over_components(
    coefficients: Array,
    hidden: Array,
    tilt: Array,
    tilt_transposed: Array,
    mass: Array,
    largest: Array,
    totals: Array,
    average: Array,
    /,
) -> None: ...
