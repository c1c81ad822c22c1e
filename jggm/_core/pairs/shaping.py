"""Shape work into fast loops on a CPU, and into few kernels on a GPU. Nothing here changes a result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Shaped

Tree = TypeVar("Tree")
_PLATFORM: ContextVar[str | None] = ContextVar("platform", default=None)
_SPELLED_OUT = 24


@contextmanager
def compiling_for(platform: str) -> Iterator[None]:
    """Shape what is traced within for this platform, and not for JAX's default one."""
    token = _PLATFORM.set(platform)
    try:
        yield
    finally:
        _PLATFORM.reset(token)


def for_cpu() -> bool:
    return (_PLATFORM.get() or jax.default_backend()) == "cpu"


def stored(values: Tree) -> Tree:
    """Compute these once. The compiler would otherwise do so again in every loop that reads them.

    A GPU would rather repeat the arithmetic than launch another kernel.
    """
    return lax.optimization_barrier(values) if for_cpu() else values


def unrolled(most: int) -> int:
    """How many steps of a loop to compile as one. A GPU launches several kernels for each that is left."""
    return 1 if for_cpu() else most


def elementwise(function: Callable[..., Any], *arrays: Array | None) -> Any:
    """Apply a function of arrays of one shape in a single long loop.

    A CPU vectorises only the last axis, which with few variables is too short.
    """
    shape = jnp.broadcast_shapes(*(x.shape for x in arrays if x is not None))
    results = function(*stored(jax.tree.map(lambda x: jnp.broadcast_to(x, shape).reshape(-1), arrays)))
    return jax.tree.map(lambda x: x.reshape(shape), stored(results))


def add_up(values: Shaped[Array, "term *rest"]) -> Shaped[Array, "*rest"]:
    """The sum over a short first axis. Spelled out, it joins the loop around it."""
    return sum(values[1:], values[0]) if len(values) <= _SPELLED_OUT else values.sum(0).astype(values.dtype)


def dot_rows(first: Float[Array, "row *rest"], second: Float[Array, "row *rest"]) -> Float[Array, "*rest"]:
    """The sum of products over the first axis, which a CPU vectorises only if it is spelled out."""
    terms = first * second
    if not for_cpu() or len(terms) > 3 * _SPELLED_OUT:
        return terms.sum(0)
    return sum(terms[1:], terms[0])


def with_row(rows: Shaped[Array, "row *rest"], new: Shaped[Array, "*rest"], index: Array | int) -> Array:
    """Replace one of a few rows. Over a batch of chains an update is a scatter, of three kernels on a GPU."""
    if for_cpu():
        return lax.dynamic_update_index_in_dim(rows, new, index, 0, allow_negative_indices=False)
    return jnp.where(lax.broadcasted_iota(jnp.int32, rows.shape, 0) == index, new, rows)


def totals(arrays: list[Array]) -> Float[Array, " array"]:
    """The sum of each of several arrays of one shape, as precise as JAX's settings allow, in one pass."""
    dtype = jnp.result_type(float)
    sums = lax.reduce(
        tuple(x.astype(dtype) for x in arrays),
        (jnp.zeros((), dtype),) * len(arrays),
        lambda a, b: tuple(x + y for x, y in zip(a, b, strict=True)),
        tuple(range(arrays[0].ndim)),
    )
    return jnp.stack(sums)


def over_rounds(function: Callable[..., Any], *by_round: Any) -> Any:
    """The sum over all rounds of what `function` gives for one.

    A CPU does not vectorise a reduction, and would first write out its terms for all pairs.
    """
    if not for_cpu():
        return jax.tree.map(lambda x: x.sum(0, dtype=x.dtype), jax.vmap(function)(*by_round))

    def add(total: Any, one: tuple) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, total, function(*one)), None

    shapes = jax.eval_shape(function, *jax.tree.map(lambda x: x[0], by_round))
    return lax.scan(add, jax.tree.map(jnp.zeros_like, shapes), by_round)[0]
