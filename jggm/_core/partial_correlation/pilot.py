"""The units of the default model: a first estimate of each variable's deviation given the others.

It runs in the library of its arguments. With NumPy a fit has nothing to compile for it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jggm._common.variances import moderated_log_variance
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


def _greedy(
    library: Any,
    row_of: Callable[[Int[Array, " response"]], Float[Array, "response predictor"]],
    own: Int[Array, " response"],
    variance: Float[Array, "*response predictor"],
    df: Float[Array, "*response"],
    nodes: int,
) -> Float[Array, " response"]:
    """The share of each response's variance left by its few best predictors, chosen greedily.

    A predictor counts only if it beats what the best of `nodes` useless ones would give.

    Args:
        row_of: From a column for each response to its correlations with the predictors.
        own: Each response's own column.
    """
    xp, floor = library.xp, 100 * float(np.finfo(np.float32).eps)
    each, covariance = xp.arange(len(own)), row_of(own)

    def add(k: Array, carry: tuple) -> tuple:
        chosen, covariance, variance, left = carry
        gain = xp.where(variance > floor, covariance**2 / xp.maximum(variance, floor), 0)
        best = xp.argmax(gain, axis=1)
        after = xp.maximum(left - gain[each, best], floor)
        useful = (df - k - 2) * xp.log(left / after) > 2 * math.log(nodes) + 4
        direction = row_of(best) - (chosen[:, each, best, None] * chosen).sum(0)
        direction *= (useful / xp.sqrt(xp.maximum(variance[each, best], floor)))[:, None]
        return (
            xp.concatenate([chosen[1:], direction[None]]),
            covariance - direction * direction[each, own, None],
            variance - direction**2,
            xp.where(useful, after, left),
        )

    chosen, left = (
        xp.zeros((_PREDICTORS, *covariance.shape), variance.dtype),
        xp.ones(len(own), variance.dtype),
    )
    variance = xp.where(own[:, None] == xp.arange(covariance.shape[1]), 0, variance)
    return library.repeat(0, _PREDICTORS, add, (chosen, covariance, variance, left))[3]


def _unexplained(library: Any, unit: Float[Array, "row node"], df: Float[Array, ""]) -> Float[Array, " node"]:
    """With all other columns as predictors."""
    nodes, corr = unit.shape[1], library.matmul(unit.T, unit)

    def regress(batch: tuple[Array]) -> Array:
        return _greedy(library, corr.__getitem__, batch[0], library.xp.diag(corr), df, nodes)

    batches = min(nodes, math.ceil(_PREDICTORS * nodes**2 / _BATCH_ENTRIES))
    in_batches = np.resize(np.arange(nodes), (batches, -(-nodes // batches)))
    return library.each(regress, (in_batches,)).ravel()[:nodes]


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
    variance = xp.exp(moderated_log_variance(library.special, squares, df[:, None], active))
    return xp.sqrt(variance * xp.minimum(pooled, own))


def local_residual_scale(
    grams: Sequence[Float[np.ndarray, "node seat seat"]],
    df: Float[np.ndarray, "cell node"],
    active: Bool[np.ndarray, "cell node"],
) -> tuple[Float[np.ndarray, "cell node"], Float[np.ndarray, "cell node"]]:
    """As `residual_scale`, from each variable's Gram matrix with its partners, in which it comes first.

    Also gives the share of the variance that is left.
    """
    nodes = active.shape[1]

    def left(corr: np.ndarray, df: np.ndarray) -> np.ndarray:
        each = np.arange(nodes)
        given: tuple[Any, Any, Any] = (np.zeros(nodes, int), np.einsum("nss->ns", corr), df)
        return np.asarray(_greedy(_NUMPY, lambda seat: corr[each, seat], *given, nodes))

    own, together, total = [], np.zeros_like(grams[0], np.float32), np.zeros(grams[0].shape[:2], np.float32)
    for gram, own_df in zip(grams, df, strict=True):
        squares = np.einsum("nss->ns", gram)
        unit = np.where(squares > 0, squares, np.inf) ** -0.5
        corr = (gram * unit[:, :, None] * unit[:, None]).astype(np.float32)
        own.append(left(corr, np.where(own_df >= _OWN_DF, own_df, 0)))
        together += own_df.astype(np.float32)[:, None, None] * corr
        total += own_df[:, None] * (squares > 0)
    unit = np.maximum(total, 1) ** -0.5
    share = np.minimum(left(together * unit[:, :, None] * unit[:, None], total[:, 0]), own)
    squares = np.stack([gram[:, 0, 0] for gram in grams])
    variance = np.exp(moderated_log_variance(scipy.special, squares, df, active & (squares > 0)))
    return np.sqrt(variance * share), share
