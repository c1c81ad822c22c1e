"""Make a drawn precision matrix positive definite, which a pseudo-likelihood does not ensure."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jggm._common.errors import InputError
from jggm._interop.gram import Stats

# The most variance that a direction may have, over what the data show there
_MOST_VARIANCE = 2.0
# Without data, the most variance of a direction, where each variable's given the rest is 1
_MOST_UNSEEN = 20.0


def positive_definite(
    precision: Float[Array, "*grid node node"], stats: Stats | None = None
) -> Float[Array, "*grid node node"]:
    """Raise the eigenvalues that imply a negative variance, or far too much. `GraphGibbs` does this.

    Other matrices come back unchanged, zeros included.

    Args:
        precision: Symmetric with a positive diagonal, such as `Info.precision`.
        stats: The data, which give the better result. A direction may then have twice the variance that they
            show, or that one variable has if that is more. Without them, it may have 20 times that of a
            variable given the rest.
    """
    precision = jnp.asarray(precision)
    expected = precision.shape[:-1] if stats is None else stats.sd.shape
    if precision.ndim < 2 or precision.shape != (*expected, expected[-1]):
        raise InputError(
            f"precision has the shape {precision.shape}. Give square matrices, one for each cell of the data."
        )
    variance = 1 / jnp.diagonal(precision, axis1=-2, axis2=-1)
    if stats is not None:
        df = jnp.maximum(stats.df, 1)[..., None]
        variance = jnp.where(stats.active, (stats.root**2).sum(-2) / df, variance)
    unit = jnp.sqrt(variance)
    outer = unit[..., :, None] * unit[..., None, :]
    values, vectors = jnp.linalg.eigh(precision * outer)
    most = jnp.full_like(values, _MOST_UNSEEN)
    if stats is not None:
        along = jnp.matmul(stats.root / unit[..., None, :], vectors, precision=lax.Precision.HIGHEST)
        # A few samples can show nearly no variance by chance.
        most = _MOST_VARIANCE * jnp.maximum((along**2).sum(-2) / df, 1)
    lift = vectors * jnp.sqrt(jnp.maximum(1 / most - values, 0))[..., None, :]
    return precision + jnp.matmul(lift, lift.mT, precision=lax.Precision.HIGHEST) / outer
