"""Gibbs draws of the values that were not observed."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jggm._core.pairs import splitmix


def impute(
    key: PRNGKeyArray,
    root: Float[Array, "cell node row"],
    missing: Bool[Array, "cell node row"],
    basis: Float[Array, "cell design row"],
    coef: Float[Array, "cell node node"],
    noise_sd: Float[Array, "cell node"],
) -> Float[Array, "cell node row"]:
    """Redraw each variable's missing values from its regression on all the others.

    `root` has the design (intercept and covariates) projected out, and stays so. The design's
    coefficients are drawn first, under a flat prior, so that their uncertainty is counted.
    """
    cells, nodes, rows = root.shape
    keys = splitmix.split(key)
    fresh = splitmix.normal(keys[0], (nodes, cells, rows), root.dtype)
    effect = splitmix.normal(keys[1], (nodes, cells, basis.shape[1], 1), root.dtype)

    def redraw(node: Array, root: Array) -> Array:
        sd = noise_sd[:, node, None]
        residual = root[:, node] - (coef[:, node, :, None] * root).sum(1) + sd * (effect[node] * basis).sum(1)
        change = jnp.where(missing[:, node], sd * fresh[node] - residual, 0)
        change -= ((basis * change[:, None]).sum(2, keepdims=True) * basis).sum(1)
        return root.at[:, node].add(change)

    return lax.fori_loop(0, nodes, redraw, root)
