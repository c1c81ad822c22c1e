"""Random numbers for the inner loops.

They are drawn in single precision and widened: that halves their cost, which rivals that of the
arithmetic, and gives float32 and float64 runs the same stream.
"""

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, PRNGKeyArray


def normal(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    return jax.random.normal(key, shape, jnp.float32).astype(dtype)


def uniform(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    """Uniform on the open interval: the midpoints of 2²³ equal parts."""
    return (jax.random.uniform(key, shape, jnp.float32) + 2.0**-24).astype(dtype)


def uniform_and_normal(
    key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """One call of the generator for both, since each call is slow to compile."""
    first, second = uniform(key, (2, *shape), jnp.float32)
    return first.astype(dtype), (2**0.5 * jax.lax.erf_inv(2 * second - 1)).astype(dtype)
