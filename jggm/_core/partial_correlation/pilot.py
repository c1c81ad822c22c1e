"""The units of the default model: a first estimate of each variable's deviation given the others."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import digamma, polygamma
from jaxtyping import Array, Bool, Float

from jggm._core.pairs.tournament import EXACT

_PREDICTORS = 6
# Below this many degrees of freedom, a cell's own best predictors are too often accidents.
_OWN_DF = 16


def _unexplained(unit: Float[Array, "row node"], df: Float[Array, ""]) -> Float[Array, " node"]:
    """The share of each column's variance left by its few best predictors, chosen greedily.

    A predictor counts only if it beats what the best of that many useless ones would give.
    """
    nodes = unit.shape[1]
    corr = jnp.matmul(unit.T, unit, precision=EXACT)
    floor = 100 * jnp.finfo(jnp.float32).eps

    def one(node: Array) -> Array:
        def add(k: Array, carry: tuple) -> tuple:
            chosen, covariance, variance, left = carry
            gain = jnp.where(variance > floor, covariance**2 / jnp.maximum(variance, floor), 0)
            best = jnp.argmax(gain)
            after = jnp.maximum(left - gain[best], floor)
            useful = (df - k - 2) * jnp.log(left / after) > 2 * jnp.log(nodes) + 4
            direction = corr[best] - (chosen[:, best, None] * chosen).sum(0)
            direction = useful * direction / jnp.sqrt(jnp.maximum(variance[best], floor))
            covariance -= direction * direction[node]
            return (
                chosen.at[k].set(direction),
                covariance,
                variance - direction**2,
                jnp.where(useful, after, left),
            )

        start = (jnp.zeros((_PREDICTORS, nodes), unit.dtype), corr[node], jnp.diag(corr).at[node].set(0))
        return lax.fori_loop(0, _PREDICTORS, add, (*start, jnp.ones((), unit.dtype)))[3]

    return (
        jax.vmap(one)(jnp.arange(nodes)) if nodes <= 512 else lax.map(one, jnp.arange(nodes), batch_size=64)
    )


def _moderated_log_variance(
    squares: Float[Array, "cell node"], df: Float[Array, "cell 1"], active: Bool[Array, "cell node"]
) -> Float[Array, "cell node"]:
    """Log variances, each drawn toward its variable's mean as far as the cells' spread allows."""
    half = jnp.maximum(df, 1) / 2
    own = jnp.log(jnp.where(active, squares, 1) / 2) - digamma(half)
    error = polygamma(1, half)
    weight = jnp.where(active, 1 / error, 0)
    total = jnp.maximum(weight.sum(0), 1e-6)
    mean = (weight * own).sum(0) / total
    # The moment estimate of the variance between cells, over all variables
    excess = (weight * (own - mean) ** 2).sum() - jnp.maximum(active.sum(0) - 1, 0).sum().astype(own.dtype)
    between = jnp.maximum(excess / jnp.maximum((total - (weight**2).sum(0) / total).sum(), 1e-6), 0)
    return mean + between * weight / (between * weight + 1) * (own - mean)


def residual_scale(
    root: Float[Array, "cell row node"], df: Float[Array, " cell"], active: Bool[Array, "cell node"]
) -> Float[Array, "cell node"]:
    """A pilot estimate of each variable's deviation given the others, in each cell.

    In these units the precision matrix has a diagonal near one, so that its other entries are near
    the partial correlations whatever the units of the data. Small cells borrow from the rest.
    """
    squares = (root**2).sum(1)
    unit = root / jnp.sqrt(jnp.where(active, squares, 1))[:, None]
    share = df[:, None] / jnp.maximum((df[:, None] * active).sum(0), 1)
    pooled = _unexplained((unit * jnp.sqrt(share)[:, None]).reshape(-1, root.shape[2]), df.sum())
    own = lax.map(lambda cell: _unexplained(*cell), (unit, jnp.where(df >= _OWN_DF, df, 0)))
    return jnp.exp(_moderated_log_variance(squares, df[:, None], active) / 2) * jnp.sqrt(
        jnp.minimum(pooled, own)
    )
