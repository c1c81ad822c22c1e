"""The maximum-likelihood precision matrix with given zeros, in JAX.

This is algorithm 17.1 of Hastie, Tibshirani and Friedman (2009). It keeps a covariance W that equals the
sample's on the diagonal and on every edge, and regresses each node in turn on its neighbours to fill in
the rest. At the fixed point the inverse of W is zero off the graph.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jggm._common.compat import enable_x64

MAX_SWEEPS = 2000
TOLERANCE = 1e-9  # Change of W in a sweep, relative to the smallest residual variance.
SINGULAR = 1e-9  # A residual variance below this, on the correlation scale, is a perfect fit.
ROUNDING = 1e-14
LIFT = 0.25
BATCH_ENTRIES = 1 << 20


class _State(NamedTuple):
    cov: Float[Array, "node node"]
    coef: Float[Array, "node slot"]
    residual: Float[Array, " node"]
    change: Float[Array, ""]
    sweeps: Int[Array, ""]


def _complete_one(
    corr: Float[Array, "node node"], neighbors: Int[Array, "node slot"], used: Bool[Array, "node slot"]
) -> Float[Array, "node node"]:
    nodes, slots = neighbors.shape
    index = jnp.arange(nodes)
    targets = jnp.where(used, corr[index[:, None], neighbors], 0)

    def regress(cov: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        node, others, real, target, wanted, variance = inputs
        rows = cov[others]
        system = jnp.where(real[:, None] & real, rows[:, others], jnp.eye(slots))
        coef = jax.scipy.linalg.cho_solve((jnp.linalg.cholesky(system), True), target)
        # With n <= p the sample matrix is singular although the estimate may exist. So W starts with a
        # lifted diagonal, which comes down by at most half the residual variance: W stays definite.
        explained = coef @ target
        variance = jnp.maximum(wanted, (variance + explained) / 2)
        column = (coef @ rows).at[node].set(variance)
        return cov.at[node].set(column).at[:, node].set(column), (coef, variance - explained)

    def sweep(state: _State) -> _State:
        # The diagonal is read beforehand: reading it inside makes XLA copy W for every node.
        inputs: tuple[Array, ...] = (index, neighbors, used, targets, jnp.diag(corr), jnp.diag(state.cov))
        cov, fits = jax.lax.scan(regress, state.cov, inputs)
        coef, residual = fits
        return _State(cov, coef, residual, jnp.abs(cov - state.cov).max(), state.sweeps + 1)

    def moving(state: _State) -> Array:
        return state.change > TOLERANCE * state.residual.min() + ROUNDING

    def definite(state: _State) -> Array:
        return (state.residual > SINGULAR).all()

    start = _State(corr + LIFT * jnp.eye(nodes), targets, jnp.ones(nodes), jnp.array(jnp.inf), jnp.array(0))
    end = jax.lax.while_loop(lambda s: moving(s) & definite(s) & (s.sweeps < MAX_SWEEPS), sweep, start)
    precision = jnp.eye(nodes).at[index[:, None], neighbors].add(-end.coef) / end.residual[:, None]
    return jnp.where(definite(end) & ~moving(end), (precision + precision.T) / 2, jnp.nan)


@jax.jit
def _complete_batch(corr: Array, neighbors: Array, used: Array) -> Array:
    with jax.default_matmul_precision("highest"):
        return jax.vmap(_complete_one)(corr, neighbors, used)


def batch_size(nodes: int) -> int:
    return int(np.clip(BATCH_ENTRIES // (16 * nodes**2), 1, 8))


def complete(
    corr: Float[np.ndarray, "graph node node"], graphs: Bool[np.ndarray, "graph node node"]
) -> Float[np.ndarray, "graph node node"]:
    """Each graph's precision matrix, or NaN where none exists within floating-point accuracy."""
    count, nodes, _ = graphs.shape
    degree = graphs.sum(axis=2).max(axis=1)
    precision, size = np.empty(graphs.shape), batch_size(nodes)
    order = np.argsort(degree, kind="stable")
    for start in range(0, count, size):
        # Padded to a few fixed shapes, since every new shape is compiled.
        batch = np.resize(order[start : start + size], size)
        slots = next(s for s in (12, 32, 96, 256, 768, nodes) if s >= degree[batch].max())
        neighbors = np.argsort(~graphs[batch], axis=2, kind="stable")[:, :, :slots]
        used = np.take_along_axis(graphs[batch], neighbors, axis=2)
        with enable_x64(True):
            precision[batch] = np.asarray(_complete_batch(corr[batch], neighbors, used))
    return precision
