"""From the caller's random keys to the core's."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray


def core_key(key: PRNGKeyArray) -> PRNGKeyArray:
    """The core's keys are 64 random bits, whatever the caller's generator."""
    return jax.random.wrap_key_data(jax.random.bits(key, (2,), jnp.uint32), impl="threefry2x32")
