"""The default prior of η1 on a large grid."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpyro.distributions import Distribution, constraints
from scipy.special import ndtr

# An edge's log odds are Normal(MEAN, SD), below 0.
MEAN, SD = -2.0, 2.0
# The chance that the cells move as one, in ever smaller groups, or each alone
_SHARES = np.array([0.989, 0.01, 0.0009, 0.0001])


class GridOdds(Distribution):
    """η1 = an edge's log odds / the number of cells that move together.

    In a strongly coupled grid of 200 cells, every plausible density of edges has η1 within 0.02 of zero.
    A prior on the scale of one cell would say that there are no edges at all, and trap chains there.
    """

    support = constraints.less_than(0.0)
    pytree_data_fields = ("cells",)

    def __init__(self, cells: ArrayLike) -> None:
        self.cells = cells
        super().__init__()

    def log_prob(self, value: ArrayLike, intermediates: None = None) -> Float[Array, "..."]:
        together = jnp.asarray(self.cells) ** np.linspace(1, 0, len(_SHARES))
        standard = (jnp.asarray(value)[..., None] * together - MEAN) / SD
        height = _SHARES / (SD * np.sqrt(2 * np.pi) * ndtr(-MEAN / SD))
        return jax.nn.logsumexp(jnp.log(together * height) - standard**2 / 2, axis=-1)
