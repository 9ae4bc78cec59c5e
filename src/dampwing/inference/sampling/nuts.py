"""NumPyro's NUTS, one step at a time, on a GPU if JAX finds one."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from dampwing.errors import Caution
from dampwing.inference.closed_form.solution import Solution
from dampwing.inference.draws import Draws
from dampwing.units import Array

CHAINS = 4
R_HAT_LIMIT = 1.05


class Sampled(NamedTuple):
    solution: Solution
    draws: Draws
    diagnostics: dict[str, Any]

    def warnings(self) -> list[Caution]:
        found = []
        if not (r_hat := self.diagnostics["r_hat"]) < R_HAT_LIMIT:
            text = f"NUTS has not converged (R-hat {r_hat:.2f}): ask for more draws"
            found.append(Caution("nuts_unconverged", text))
        if divergences := self.diagnostics["divergences"]:
            found.append(Caution("nuts_diverged", f"NUTS diverged {divergences} times"))
        return found


class Chains(NamedTuple):
    """Each has the axes (chains, draws) first."""

    positions: Array
    diverging: Array
    gradients: Array

    def diagnostics(self, theta: Array, eta: Array) -> dict[str, Any]:
        """`theta` and `eta` are the draws that the positions stand for, chain after chain."""
        moving = np.column_stack([theta, eta[:, eta.std(axis=0) > 0]])
        moving = moving.reshape(*self.diverging.shape, -1)
        ess = effective_sample_size(moving)
        return {
            "r_hat": float(split_gelman_rubin(moving).max()),
            "ess": float(ess.min()),
            "ess_x_hi": float(ess[0]),
            "ess_log_tq": float(ess[1]),
            "divergences": int(self.diverging.sum()),
            "gradients_per_draw": float(self.gradients.mean()),
            "chains": len(moving),
            "draws": moving.shape[1],
            "device": jax.default_backend(),
        }


class Schedule(NamedTuple):
    warmup: int
    draws: int
    rng: np.random.Generator
    progress: Callable[[float], None] | None = None

    def run(self, potential: Any, starts: Array, givens: Sequence[Callable[[Any], Any]]) -> Chains:
        """Sample exp(-potential(given, position)), in coordinates that are nearly whitened.

        Before each step, a chain's function in `givens` makes `given` from its position.
        """
        begin, advance = _programs(potential, self.warmup)
        states = [begin(start, self.rng.integers(2**31)) for start in starts]
        steps, history = self.warmup + self.draws, []
        for step in range(steps):
            if self.progress:
                self.progress(step / steps)
            states = [advance(give(s.z), s) for give, s in zip(givens, states, strict=True)]
            if step >= self.warmup:
                history += jax.device_get([(s.z, s.diverging, s.num_steps) for s in states])
        chains = [zip(*history[n :: len(starts)], strict=True) for n in range(len(starts))]
        return Chains(*map(np.array, zip(*chains, strict=True)))


@cache
def _programs(potential: Any, warmup: int) -> tuple[Any, Any]:
    start, take_step = hmc(potential_fn_gen=lambda given: partial(potential, given), algo="NUTS")

    def begin(position: Any, seed: Any) -> Any:
        return start(
            ParamInfo(position, position.sum(), position),  # `advance` works out the last two
            warmup,
            step_size=0.3,
            # A short warm-up would estimate a worse metric than the closed form's.
            adapt_mass_matrix=warmup >= 500,
            model_args=(None,),
            rng_key=jax.random.PRNGKey(seed),
        )

    def advance(given: Any, state: Any) -> Any:
        energy, gradient = jax.value_and_grad(potential, 1)(given, state.z)
        state = state._replace(potential_energy=energy, z_grad=gradient)
        return take_step(state, model_args=(given,))

    return jax.jit(begin), jax.jit(advance)
