"""Checks of arrays that may be traced. Shapes are always known; values only outside a transformation."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array

from jggm._common.errors import InputError


def float_type(name: str, *values: Any) -> np.dtype:
    """The type to compute in. Integers take JAX's default."""
    dtype = jnp.result_type(*values, float)
    if dtype not in (np.float32, np.float64):
        raise InputError(f"{name} has the type {dtype}. Convert it to float32 or float64.")
    return dtype


def broadcast(name: str, value: ArrayLike, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = jnp.asarray(value, dtype)
    sizes = zip(array.shape[::-1], shape[::-1], strict=False)
    if array.ndim > len(shape) or any(given not in (1, wanted) for given, wanted in sizes):
        raise InputError(f"{name} has the shape {array.shape}. Give one that broadcasts to {shape}.")
    return jnp.broadcast_to(array, shape)


def check_values(name: str, sound: Callable[..., np.ndarray], remedy: str, *arrays: Any) -> None:
    """Name the first entry of `arrays[0]` that is not `sound`."""
    if any(isinstance(array, jax.core.Tracer) for array in arrays):
        return
    values = [np.asarray(array) for array in arrays]
    for place in np.argwhere(~sound(*values))[:1].tolist():
        raise InputError(f"{name}{place or ''} is {values[0][tuple(place)]}. {remedy}")


def check_grid(regions: Any, periods: Any) -> None:
    for name, value in (("regions", regions), ("periods", periods)):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"{name}={value!r} is not possible. Give a whole number of at least 1.")
