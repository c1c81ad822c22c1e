"""Ordered data for the blocks: the bounds of their latent values, and a draw of those."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jggm._common.errors import InputError
from jggm._core.latent import redraw
from jggm._interop.checks import broadcast, check_values, float_type
from jggm._interop.gram import check_rows
from jggm._interop.keys import core_key


def latent_bounds(x: ArrayLike, *, mask: ArrayLike | None = None) -> Float[Array, "2 *grid row node"]:
    """The lower and upper bound of the standard normal value behind each ordered one, from its cell's shares.

    A missing value is unbounded. Both bounds are 0 in a row that is no sample, and where a variable is
    constant in its cell.

    Args:
        x, mask: As for `gram_stats`, but NaN is missing, and booleans are welcome.
    """
    rows = check_rows(x, mask)
    return _bounds(jnp.asarray(x, float_type("x", x)), rows)


@jax.jit
def _bounds(x: Float[Array, "*grid row node"], mask: Bool[Array, "*grid row"]) -> Array:
    def column(values: Array) -> Array:
        ordered, known = jnp.sort(values), ~jnp.isnan(values)
        below, up_to = (jnp.searchsorted(ordered, values, side) for side in ("left", "right"))
        counts = jnp.stack([jnp.where(known, below, 0), jnp.where(known, up_to, known.sum())])
        varies = (counts[0] > 0).any()
        share = jnp.where(counts == known.sum(), 1, counts / jnp.maximum(known.sum(), 1))
        return jnp.where(varies, ndtri(share.astype(x.dtype)), 0)

    found = jnp.vectorize(column, signature="(r)->(b,r)")(jnp.where(mask[..., None], x, jnp.nan).mT)
    return jnp.where(mask[..., None], jnp.moveaxis(found, -2, 0).mT, 0)


def draw_latent(
    key: PRNGKeyArray, latent: ArrayLike, bounds: ArrayLike, precision: ArrayLike
) -> Float[Array, "*grid row node"]:
    """Redraw each variable's latent values, given the others. Each column is then centred, with variance 1.

    Args:
        latent: The last draw, or 0 to start with.
        bounds: From `latent_bounds`.
        precision: `Info.precision` of a sweep on `gram_stats(latent, mask=mask)`, or at first the identity.
    """
    shape = np.shape(bounds)[1:]
    if np.ndim(bounds) not in (3, 5) or np.shape(bounds)[0] != 2:
        raise InputError(f"bounds has the shape {np.shape(bounds)}. Give the result of latent_bounds(x).")
    dtype = float_type("bounds", bounds)
    theta = broadcast("precision", precision, (*shape[:-2], shape[-1], shape[-1]), dtype)
    check_values(
        "The diagonal of precision", lambda x: x > 0, "Give a positive number.", theta.diagonal(0, -2, -1)
    )
    return _draw(key, broadcast("latent", latent, shape, dtype), jnp.asarray(bounds, dtype), theta)


@jax.jit
def _draw(key: PRNGKeyArray, latent: Array, bounds: Array, precision: Array) -> Array:
    *_, rows, nodes = latent.shape
    bounds, theta = bounds.reshape(2, -1, rows, nodes).swapaxes(0, 1).mT, precision.reshape(-1, nodes, nodes)
    used = (bounds[:, 0] < bounds[:, 1]).any(1, keepdims=True).astype(latent.dtype)
    n, diagonal = used.sum(2), jnp.diagonal(theta, axis1=1, axis2=2)
    coef = jnp.where(jnp.eye(nodes, dtype=bool), 0, -theta / diagonal[..., None])
    basis = used / jnp.sqrt(jnp.maximum(n, 1))[..., None]
    start = latent.reshape(-1, rows, nodes).mT
    drawn = redraw(core_key(key), start, bounds, basis, jnp.maximum(n - 1, 0), coef, diagonal**-0.5)
    return drawn.mT.reshape(latent.shape)
