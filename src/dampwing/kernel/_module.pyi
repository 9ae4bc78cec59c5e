from dampwing.units import Array

def evaluate(*arrays_sizes_and_single: Array | int) -> None: ...
def score(
    light: Array, spread: Array, absorber_transmission: Array, columns: Array, scores: Array, /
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
    least_logit: float,
    /,
) -> None: ...
