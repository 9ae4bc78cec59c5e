"""Single-precision exp and log as polynomials, so that compiled loops over them vectorise.

Constants are wrapped in `f` throughout the kernels: a bare literal would make numba widen the
arithmetic to double precision, and halve its speed.
"""

import numpy as np
from numpy import float32 as f

from dampwing.errors import require

require("radiative transfer", "numba")
from numba import njit  # noqa: E402

inlined = njit(forceinline=True, fastmath=True, error_model="numpy")
compiled = njit(cache=True, fastmath=True, error_model="numpy", nogil=True)


@inlined
def exp(x: f) -> f:
    """Good to 1e-5. Arguments stop at -40, so that products of results stay clear of denormals."""
    power = max(x, f(-40)) * f(1.44269504)
    whole = np.floor(power + f(0.5))
    r = power - whole
    series = f(0.0555032) + r * (f(0.00967127) + r * f(0.00134004))
    series = f(1) + r * (f(0.69314718) + r * (f(0.24022235) + r * series))
    return series * np.int32((np.int32(whole) + 127) << 23).view(f)


@inlined
def log(x: f) -> f:
    """For positive x; good to 1e-5."""
    bits = f(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa within √2 of 1
    mantissa = np.int32(bits - (exponent << 23)).view(f)
    s = (mantissa - f(1)) / (mantissa + f(1))
    return f(exponent) * f(0.69314718) + s * (f(2) + s * s * (f(0.666556) + s * s * f(0.412)))


@inlined
def mean_decay(depth: f, decay: f) -> f:
    """The mean of exp(-s) over 0 < s < depth, given decay = exp(-depth)."""
    series = f(1) - depth * (f(0.5) - depth * (f(1 / 6) - depth * f(1 / 24)))
    return series if depth < f(0.2) else (f(1) - decay) / max(depth, f(0.2))
