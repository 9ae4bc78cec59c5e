"""The posterior by NUTS, in JAX: of the exact model, or of the paper's Gaussian likelihood."""

from dampwing.errors import require

require("NUTS", "jax", "numpyro")
