"""The terms of an edge's value that cells share: μ, common to all, and ν, common to a period's regions.

Only a grid with both axes has ν. Without it, an edge whose sign turns with the season would have to
be absent for half of the year, and a chain would stick with either half. The terms lie along one
axis, μ first.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int8

from jggm._core.pairs.shaping import add_up
from jggm._core.partial_correlation import slab


def _by_period(values: Array, terms: int) -> Array:
    """From (..., cell, 1, lane) to (..., region, period, lane). Without ν, all is one period."""
    return values.reshape(*values.shape[:-3], -1, max(1, terms - 1), values.shape[-1])


def by_cell(shared: Float[Array, "*round term lane"], cells: int) -> list[Float[Array, "*round cell 1 lane"]]:
    """Each cell's μ and, if there is one, its ν."""
    terms = [shared[..., :1, :], shared[..., 1:, :]]
    return [jnp.tile(x, (cells // x.shape[-2], 1))[..., None, :] for x in terms if x.size]


def centre(shared: Float[Array, "*round term lane"] | None, cells: int) -> Float[Array, "*round cell 1 lane"]:
    return sum([] if shared is None else by_cell(shared, cells), jnp.zeros((), jnp.float32))


def in_use(present: Bool[Array, "round cell 1 lane"], terms: int) -> Bool[Array, "round term lane"]:
    """Whether any cell that has the edge takes each term."""
    periods = add_up(_by_period(present, terms).swapaxes(0, 1))  # The sum of booleans is their union.
    return jnp.concatenate([add_up(periods.swapaxes(0, 1))[:, None], periods], axis=1)[:, :terms]


def draw_shared(
    random: tuple[Float[Array, "term lane"], Float[Array, "term lane"]],
    common: slab.Slab,
    period_variance: Float[Array, ""],
    score: Float[Array, "cell 1 lane"],
    information: Float[Array, "cell 1 lane"],
) -> tuple[Float[Array, "term lane"], Int8[Array, " lane"]]:
    """Draw μ with ν integrated out, and then ν. Also gives μ's part.

    Each cell's likelihood of its centre x = μ + ν is exp(score × x − information × x²/2).
    """
    uniform, normal = random
    terms = len(normal)
    score, information = (add_up(_by_period(x, terms)) for x in (score, information))
    shrink = 1 / (1 + information * period_variance)
    pooled = add_up(shrink * score), add_up(shrink * information)
    part = slab.draw_part(uniform[0], slab.weigh(common, *pooled))
    mu = slab.draw_value(normal[0], common, part, *pooled)
    variance = shrink * period_variance
    nu = variance * (score - information * mu) + jnp.sqrt(variance) * normal[1:]
    return jnp.concatenate([mu[None], nu]), part
