"""The default priors of η on a large grid."""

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
_STEEPNESS = 12
_FEWEST_NEIGHBOURS = 10


def most_log_odds(df: Float[Array | np.ndarray, "..."], nodes: int) -> Float[Array, ""]:
    """Of an edge: a variable has on average no more neighbours than all cells have degrees of freedom.

    More could fit any rows exactly, so the chains would fill the graph with negligible edges for ever.
    """
    xp = df.__array_namespace__()  # With NumPy there is nothing to compile.
    share = xp.minimum(xp.maximum(df.sum(), _FEWEST_NEIGHBOURS) / nodes, 0.5)
    return xp.log(share / (1 - share))


class GridOdds(Distribution):
    """η1 = an edge's log odds / the number of cells that move together.

    In a strongly coupled grid of 200 cells, every plausible density of edges has η1 within 0.02 of zero.
    A prior on the scale of one cell would say that there are no edges at all, and trap chains there.
    """

    pytree_data_fields = ("cells", "high")

    def __init__(self, cells: ArrayLike, high: ArrayLike = 0.0) -> None:
        self.cells, self.high = cells, high
        super().__init__()

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return constraints.less_than(self.high)

    def log_prob(self, value: ArrayLike, intermediates: None = None) -> Float[Array, "..."]:
        together = jnp.asarray(self.cells) ** np.linspace(1, 0, len(_SHARES))
        standard = (jnp.asarray(value)[..., None] * together - MEAN) / SD
        height = _SHARES / (SD * np.sqrt(2 * np.pi) * ndtr(-MEAN / SD))
        return jax.nn.logsumexp(jnp.log(together * height) - standard**2 / 2, axis=-1)


class Ordering(Distribution):
    """A coupling from 0 to `high`: flat over the upper half, and falling as the twelfth power below.

    In the lower half the cells no longer move together. Cells that each show their edges easily outweigh
    the fall. Where they do not, a flat prior would let chains drift there, to a grid in which every second
    indicator is on. A prior that rose all the way to `high` would spread edges to cells that lack them.
    """

    pytree_data_fields = ("high",)

    def __init__(self, high: ArrayLike) -> None:
        self.high = high
        super().__init__()

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return constraints.interval(0.0, self.high)

    def log_prob(self, value: ArrayLike, intermediates: None = None) -> Float[Array, "..."]:
        total = self.high / 2 * (1 + 1 / (_STEEPNESS + 1))
        return _STEEPNESS * jnp.minimum(jnp.log(2 * value / self.high), 0) - jnp.log(total)
