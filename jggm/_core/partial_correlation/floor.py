"""The prior of a cell's own scale in checkpoints up to format 3. No new run has it."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpyro.distributions import Distribution, constraints

_STEEPNESS = 100


class Floored(Distribution):
    """A prior on a scale that falls as the hundredth power below `floor`. It is not normalised."""

    support = constraints.positive
    pytree_data_fields = ("base", "floor")

    def __init__(self, base: Distribution, floor: ArrayLike) -> None:
        self.base, self.floor = base, floor
        super().__init__()

    def log_prob(self, value: ArrayLike, intermediates: None = None) -> Float[Array, "..."]:
        return self.base.log_prob(value) + _STEEPNESS * jnp.minimum(jnp.log(value / self.floor), 0)
