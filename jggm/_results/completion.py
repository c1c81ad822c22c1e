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

MAX_SWEEPS = 2000
TOLERANCE = 1e-9  # Change of W in a sweep, relative to the smallest residual variance.
SINGULAR = 1e-9  # A residual variance below this, on the correlation scale, is a perfect fit.
ROUNDING = 1e-14
LIFT = 0.25
BATCH_ENTRIES = 1 << 20


class _State(NamedTuple):
    cov: Float[Array, "node node"]
    precision: Float[Array, "node node"]
    change: Float[Array, ""]
    sweeps: Int[Array, ""]


def _complete_one(
    corr: Float[Array, "node node"], neighbors: Int[Array, "node slot"], used: Bool[Array, "node slot"]
) -> Float[Array, "node node"]:
    nodes, slots = neighbors.shape

    def regress(node: Array, state: _State) -> _State:
        cov, others, real = state.cov, neighbors[node], used[node]
        rows = cov[others]
        system = jnp.where(real[:, None] & real, rows[:, others], jnp.eye(slots))
        target = jnp.where(real, corr[node, others], 0)
        coef = jax.scipy.linalg.cho_solve((jnp.linalg.cholesky(system), True), target)
        # With n <= p the sample matrix is singular although the estimate may exist. So W starts with a
        # lifted diagonal, which comes down by at most half the residual variance: W stays definite.
        explained = coef @ target
        variance = jnp.maximum(corr[node, node], (cov[node, node] + explained) / 2)
        column = (coef @ rows).at[node].set(variance)
        row = jnp.zeros(nodes).at[others].add(-coef).at[node].set(1) / (variance - explained)
        return state._replace(
            cov=cov.at[node].set(column).at[:, node].set(column), precision=state.precision.at[node].set(row)
        )

    def sweep(state: _State) -> _State:
        new = jax.lax.fori_loop(0, nodes, regress, state)
        return new._replace(change=jnp.abs(new.cov - state.cov).max(), sweeps=state.sweeps + 1)

    def residual(state: _State) -> Array:
        return (1 / jnp.diag(state.precision)).min()

    def moving(state: _State) -> Array:
        return state.change > TOLERANCE * residual(state) + ROUNDING

    start = _State(corr + LIFT * jnp.eye(nodes), jnp.eye(nodes), jnp.array(jnp.inf), jnp.array(0))
    end = jax.lax.while_loop(
        lambda state: moving(state) & (residual(state) > SINGULAR) & (state.sweeps < MAX_SWEEPS), sweep, start
    )
    exists = ~moving(end) & (residual(end) > SINGULAR)
    return jnp.where(exists, (end.precision + end.precision.T) / 2, jnp.nan)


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
        with jax.enable_x64(True):
            precision[batch] = np.asarray(_complete_batch(corr[batch], neighbors, used))
    return precision
