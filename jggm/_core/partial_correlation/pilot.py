"""The units of the default model: a first estimate of each variable's deviation given the others.

It runs in the library of its arguments. With NumPy a fit has nothing to compile for it.
"""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import lax
from jaxtyping import Array, Bool, Float

from jggm._core.pairs.tournament import EXACT

_PREDICTORS = 6
# Below this many degrees of freedom, a cell's own best predictors are too often accidents.
_OWN_DF = 16
# Entries of the working arrays, for the variables that are regressed at one time
_BATCH_ENTRIES = 2**18


def _repeat(start: int, stop: int, step: Callable[[int, Any], Any], carry: Any) -> Any:
    for k in range(start, stop):
        carry = step(k, carry)
    return carry


def _each(function: Callable[[tuple], Any], arrays: tuple) -> np.ndarray:
    return np.stack([function(one) for one in zip(*arrays, strict=True)])


_NUMPY = SimpleNamespace(xp=np, special=scipy.special, matmul=np.matmul, repeat=_repeat, each=_each)
_JAX = SimpleNamespace(
    xp=jnp,
    special=jax.scipy.special,
    matmul=partial(jnp.matmul, precision=EXACT),
    repeat=lax.fori_loop,
    each=lax.map,
)


def _unexplained(library: Any, unit: Float[Array, "row node"], df: Float[Array, ""]) -> Float[Array, " node"]:
    """The share of each column's variance left by its few best predictors, chosen greedily.

    A predictor counts only if it beats what the best of that many useless ones would give.
    """
    xp, nodes = library.xp, unit.shape[1]
    corr = library.matmul(unit.T, unit)
    floor = 100 * float(np.finfo(np.float32).eps)

    def regress(batch: tuple[Array]) -> Array:
        (node,) = batch
        each = xp.arange(len(node))

        def add(k: Array, carry: tuple) -> tuple:
            chosen, covariance, variance, left = carry
            gain = xp.where(variance > floor, covariance**2 / xp.maximum(variance, floor), 0)
            best = xp.argmax(gain, axis=1)
            after = xp.maximum(left - gain[each, best], floor)
            useful = (df - k - 2) * xp.log(left / after) > 2 * math.log(nodes) + 4
            direction = corr[best] - (chosen[:, each, best, None] * chosen).sum(0)
            direction *= (useful / xp.sqrt(xp.maximum(variance[each, best], floor)))[:, None]
            return (
                xp.concatenate([chosen[1:], direction[None]]),
                covariance - direction * direction[each, node, None],
                variance - direction**2,
                xp.where(useful, after, left),
            )

        chosen = xp.zeros((_PREDICTORS, len(node), nodes), unit.dtype)
        variance = xp.where(node[:, None] == xp.arange(nodes), 0, xp.diag(corr))
        return library.repeat(
            0, _PREDICTORS, add, (chosen, corr[node], variance, xp.ones(len(node), unit.dtype))
        )[3]

    batches = min(nodes, math.ceil(_PREDICTORS * nodes**2 / _BATCH_ENTRIES))
    return library.each(regress, (np.resize(np.arange(nodes), (batches, -(-nodes // batches))),)).ravel()[
        :nodes
    ]


def _moderated_log_variance(
    library: Any,
    squares: Float[Array, "cell node"],
    df: Float[Array | np.ndarray, "cell 1"],
    active: Bool[Array | np.ndarray, "cell node"],
) -> Float[Array, "cell node"]:
    """Log variances, each drawn toward its variable's mean as far as the cells' spread allows."""
    xp = library.xp
    half = xp.maximum(df, 1) / 2
    own = xp.log(xp.where(active, squares, 1) / 2) - library.special.digamma(half)
    error = library.special.polygamma(1, half)
    weight = xp.where(active, 1 / error, 0)
    total = xp.maximum(weight.sum(0), 1e-6)
    mean = (weight * own).sum(0) / total
    # The moment estimate of the variance between cells, over all variables
    excess = (weight * (own - mean) ** 2).sum() - xp.maximum(active.sum(0) - 1, 0).sum().astype(own.dtype)
    between = xp.maximum(excess / xp.maximum((total - (weight**2).sum(0) / total).sum(), 1e-6), 0)
    return mean + between * weight / (between * weight + 1) * (own - mean)


def residual_scale(
    root: Float[Array | np.ndarray, "cell row node"],
    df: Float[Array | np.ndarray, " cell"],
    active: Bool[Array | np.ndarray, "cell node"],
) -> Float[Array, "cell node"]:
    """A pilot estimate of each variable's deviation given the others, in each cell.

    In these units the precision matrix has a diagonal near one, so that its other entries are near
    the partial correlations whatever the units of the data. Small cells borrow from the rest.
    """
    library = _NUMPY if isinstance(root, np.ndarray) else _JAX
    xp = library.xp
    squares = (root**2).sum(1)
    unit = root / xp.sqrt(xp.where(active, squares, 1))[:, None]
    share = df[:, None] / xp.maximum((df[:, None] * active).sum(0), 1)
    pooled = _unexplained(library, (unit * xp.sqrt(share)[:, None]).reshape(-1, root.shape[2]), df.sum())
    own = library.each(lambda cell: _unexplained(library, *cell), (unit, xp.where(df >= _OWN_DF, df, 0)))
    variance = xp.exp(_moderated_log_variance(library, squares, df[:, None], active))
    return xp.sqrt(variance * xp.minimum(pooled, own))
