"""Gram statistics from raw arrays, and the paper's draw of the regressions given them."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jggm._common.errors import InputError
from jggm._core.neighborhood import cholesky
from jggm._core.partial_correlation.pilot import residual_scale
from jggm._interop.checks import broadcast, check_values, float_type
from jggm._interop.keys import core_key


class Stats(NamedTuple):
    """All that the blocks need to know of the data. Gradients reach the data through `root` alone.

    Attributes:
        root: Rows whose cross-product is the cell's Gram matrix. Zero rows pad.
        n: The number of samples.
        df: The degrees of freedom: `n`, less one if the data were centred.
        active: False where a variable gives no evidence, being constant or without degrees of freedom.
        sd: Each variable's deviation about its mean; 1 where it is not active.
        scale: A pilot estimate of each variable's deviation given the others.
    """

    root: Float[Array, "*grid row node"]
    n: Float[Array, "*grid"]
    df: Float[Array, "*grid"]
    active: Bool[Array, "*grid node"]
    sd: Float[Array, "*grid node"]
    scale: Float[Array, "*grid node"]

    @property
    def gram(self) -> Float[Array, "*grid node node"]:
        """X'X in each cell."""
        return jnp.matmul(self.root.mT, self.root, precision=lax.Precision.HIGHEST)


def gram_stats(
    x: ArrayLike, *, mask: ArrayLike | None = None, center: bool = True, compress: bool = False
) -> Stats:
    """Summarise the samples of one graph, or of every cell of a grid.

    Args:
        x: Shape (row, node), or (region, period, row, node).
        mask: True for the rows that are samples, in the shape of `x` without its last axis. The other
            rows may hold anything, and a cell may have no sample at all.
        center: Remove each cell's mean, at the cost of one degree of freedom.
        compress: Reduce `root` to one row a variable by a QR factorisation, so that the cost of a sweep
            does not grow with the rows. Gradients then need every cell's Gram matrix to be invertible.
    """
    rows = check_rows(x, mask)
    remedy = "Give finite numbers, or leave the row out with mask=."
    check_values("x", lambda x, rows: np.isfinite(x) | ~rows[..., None], remedy, x, rows)
    return _summarise(jnp.asarray(x, float_type("x", x)), rows, bool(center), bool(compress))


def check_rows(x: ArrayLike, mask: ArrayLike | None) -> Bool[Array, "*grid row"]:
    """The rows of `x` that are samples."""
    shape = np.shape(x)
    if len(shape) not in (2, 4) or 0 in shape or shape[-1] < 2:
        raise InputError(
            f"x has the shape {shape}. Give (row, node) or (region, period, row, node), with two or more "
            "nodes. For regions alone use x[:, None], and for periods alone x[None]."
        )
    if mask is not None and (kind := jnp.result_type(mask)) != np.bool_:
        raise InputError(f"mask has the type {kind}. Give booleans, True for the rows that are samples.")
    with jax.ensure_compile_time_eval():  # Constants stay constants, so their values can be checked.
        return broadcast("mask", True if mask is None else mask, shape[:-1], bool)


@partial(jax.jit, static_argnums=(2, 3))
def _summarise(
    x: Float[Array, "*grid row node"], mask: Bool[Array, "*grid row"], center: bool, compress: bool
) -> Stats:
    used, n = mask[..., None], mask.sum(-1, dtype=x.dtype)
    count, x = n[..., None], jnp.where(used, x, 0)
    # Subtracting one of a column's own values is exact for a constant, and loses no digits to a large mean.
    shifted = jnp.where(used, x - jnp.take_along_axis(x, used.argmax(-2, keepdims=True), -2), 0)
    centred = jnp.where(used, shifted - (shifted.sum(-2) / jnp.maximum(count, 1))[..., None, :], 0)
    root, df = (centred, jnp.maximum(n - 1, 0)) if center else (x, n)
    spread = jnp.where(count[..., None] > 1, centred, root)
    active = (spread != 0).any(-2)
    root = jnp.where(active[..., None, :], root, 0)
    if compress and root.shape[-2] > root.shape[-1]:
        root = jnp.linalg.qr(root, mode="r")

    variance = (lax.stop_gradient(spread) ** 2).sum(-2) / jnp.maximum(count - 1, 1)
    cells = lax.stop_gradient(root).reshape(-1, *root.shape[-2:])
    scale = residual_scale(cells, df.reshape(-1), active.reshape(len(cells), -1)).reshape(active.shape)
    return Stats(root, n, df, active, jnp.sqrt(jnp.where(active, variance, 1)), scale.astype(x.dtype))


def check_stats(stats: Stats) -> None:
    if not isinstance(stats, Stats):
        raise InputError(f"stats is of the type {type(stats).__name__}. Give the result of gram_stats(x).")
    if stats.df.ndim not in (0, 2):
        raise InputError(f"stats holds a batch of the shape {stats.df.shape}. Use jax.vmap over the batch.")


def draw_coefficients(
    key: PRNGKeyArray, stats: Stats, *, noise_sd: ArrayLike, prior_sd: ArrayLike
) -> Float[Array, "*grid node node"]:
    """Draw every node's regression on all the others, by one Cholesky factorisation a node.

    With S the Gram matrix, row i is normal with the precision A = S/σ_i² + diag(1/τ_i²) and the mean
    A⁻¹ S_i/σ_i², both over the other nodes. Its entry i is zero. The draw is differentiable in all
    its arrays, and costs O(p⁴) a graph.

    Args:
        noise_sd: σ, positive, in any shape that broadcasts to (*grid, node).
        prior_sd: τ_ij, the prior deviation of node i's coefficient on node j. Positive, in any shape
            that broadcasts to (*grid, node, node). The diagonal is not read.
    """
    check_stats(stats)
    shape, nodes, dtype = stats.sd.shape, stats.sd.shape[-1], stats.root.dtype
    noise = broadcast("noise_sd", noise_sd, shape, dtype)
    prior = jnp.where(jnp.eye(nodes, dtype=bool), 1, broadcast("prior_sd", prior_sd, (*shape, nodes), dtype))
    for name, value in (("noise_sd", noise), ("prior_sd", prior)):
        check_values(name, lambda sd: sd > 0, "Give a positive number.", value)
    return _draw(key, stats, noise, prior)


@jax.jit
def _draw(key: PRNGKeyArray, stats: Stats, noise_sd: Array, prior_sd: Array) -> Array:
    cells, nodes = math.prod(stats.df.shape), stats.sd.shape[-1]
    drawn = cholesky.draw_coefficients(
        core_key(key),
        stats.gram.reshape(cells, nodes, nodes),
        (stats.active / noise_sd**2).reshape(cells, nodes),
        (prior_sd**-2).reshape(cells, nodes, nodes),
    )
    return drawn.reshape(prior_sd.shape)
