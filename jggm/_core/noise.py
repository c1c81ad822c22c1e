"""Random numbers for the inner loops.

They are drawn in single precision and widened: that halves their cost, which rivals that of the
arithmetic, and gives float32 and float64 runs the same stream.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Float, PRNGKeyArray


def _flat(draw: Callable[..., Array], key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    # Fused into an array whose last axis is short, the generator would not be vectorised.
    return lax.optimization_barrier(draw(key, (math.prod(shape),), jnp.float32)).reshape(shape)


def normal(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    return _flat(jax.random.normal, key, shape).astype(dtype)


def uniform(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    """Uniform on the open interval: the midpoints of 2²³ equal parts."""
    return (_flat(jax.random.uniform, key, shape) + 2.0**-24).astype(dtype)


def uniform_and_normal(
    key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """One call of the generator for both, since each call is slow to compile."""
    first, second = uniform(key, (2, math.prod(shape)), jnp.float32)
    second = lax.optimization_barrier(2**0.5 * lax.erf_inv(2 * second - 1))
    return first.reshape(shape).astype(dtype), second.reshape(shape).astype(dtype)
