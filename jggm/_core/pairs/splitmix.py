"""Random numbers for the inner loops, from SplitMix64 (Steele, Lea and Flood 2014).

A key is a point on that generator's cycle, and its k-th number is a hash of key + k × gamma. That is
one small loop, where a call of JAX's Threefry is twenty on a CPU, and is several times faster both
to run and to compile. Keys are still JAX's, and a run's come from Threefry.

Numbers are drawn in single precision and widened, which halves their cost and gives float32 and
float64 runs the same stream.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

from jggm._common.compat import enable_x64
from jggm._core.pairs.shaping import stored

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))


def bits(key: PRNGKeyArray, count: int) -> UInt32[Array, "2 count"]:
    """The high and the low halves of the key's first numbers."""
    with enable_x64(True):
        high, low = jax.random.key_data(key).astype(jnp.uint64)
        word = (high << np.uint64(32) | low) + (lax.iota(jnp.uint64, count) + np.uint64(1)) * _GAMMA
        for shift, factor in _MIXERS:
            word = (word ^ word >> np.uint64(shift)) * factor
        word = stored(word ^ word >> np.uint64(31))
        return (word >> np.array([[32], [0]], np.uint64)).astype(jnp.uint32)


def split(key: PRNGKeyArray, count: int = 2) -> PRNGKeyArray:
    return jax.random.wrap_key_data(stored(bits(key, count).T), impl="threefry2x32")


def _uniform(key: PRNGKeyArray, count: int) -> Float[Array, " count"]:
    """Uniform on the open interval: the midpoints of 2²³ equal parts."""
    part = (bits(key, -(-count // 2)) >> 9).astype(jnp.int32).astype(jnp.float32)
    # Fused into an array whose last axis is short, the generator would not be vectorised.
    return stored((part + 0.5) * 2.0**-23).reshape(-1)[:count]


def uniform(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    return _uniform(key, math.prod(shape)).reshape(shape).astype(dtype)


def _to_normal(uniform: Float[Array, " count"]) -> Float[Array, " count"]:
    return stored(2**0.5 * lax.erf_inv(2 * uniform - 1))


def normal(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike) -> Float[Array, "..."]:
    return _to_normal(_uniform(key, math.prod(shape))).reshape(shape).astype(dtype)


def uniform_and_normal(
    key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    first, second = uniform(key, (2, math.prod(shape)), jnp.float32)
    return first.reshape(shape).astype(dtype), _to_normal(second).reshape(shape).astype(dtype)
