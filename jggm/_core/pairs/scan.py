"""Each variable's likeliest partners, found a block of variables at a time."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jggm._core.pairs.tournament import EXACT

# What a further cell must add to the sum of z² to speak for a pair
_CELL_COST = 1.5


@partial(jax.jit, static_argnames="count")
def best_partners(
    unit: Float[Array, "cell node row"], df: Float[Array, " cell"], block: Int[Array, " some"], count: int
) -> tuple[Float[Array, "some count"], Int[Array, "some count"]]:
    """The scores and the partners of the variables in `block`, best first.

    With z = correlation × √df in each cell, a pair's score is the larger of two χ² statistics: for an edge
    that is alike in all cells, and for one that is not. The rows of `unit` have length 1, or are 0.
    """

    def add(sums: tuple, cell: tuple) -> tuple[tuple, None]:
        x, df = cell
        corr = jnp.matmul(x[block], x.T, precision=EXACT)
        return (sums[0] + df * corr, sums[1] + df * corr**2), None

    zero = jnp.zeros((len(block), unit.shape[1]), unit.dtype)
    (alike, each), _ = lax.scan(add, (zero, zero), (unit, df), unroll=min(len(df), 4))
    score = jnp.maximum(alike**2 / df.sum(), each - _CELL_COST * ((df > 0).sum() - 1).astype(each.dtype))
    return lax.top_k(jnp.where(block[:, None] == jnp.arange(unit.shape[1]), -1, score), count)
