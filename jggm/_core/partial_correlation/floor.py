"""The default prior of a cell's own scale, where cells share their values."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpyro.distributions import Distribution, constraints

_STEEPNESS = 100


class Floored(Distribution):
    """A prior on a scale that falls as the hundredth power below `floor`. It is not normalised.

    Far beneath a cell's standard error, one scale fits as well as another. Chains drift there for thousands
    of sweeps, and the few edges that do differ between cells are shrunk together with the rest.
    """

    support = constraints.positive
    pytree_data_fields = ("base", "floor")

    def __init__(self, base: Distribution, floor: ArrayLike) -> None:
        self.base, self.floor = base, floor
        super().__init__()

    def log_prob(self, value: ArrayLike, intermediates: None = None) -> Float[Array, "..."]:
        return self.base.log_prob(value) + _STEEPNESS * jnp.minimum(jnp.log(value / self.floor), 0)
