"""One pass over all pairs, keeping each node's residual up to date as its coefficients change."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.schedule import Schedule, pick

# GPUs otherwise round the operands of a float32 product to about three digits.
EXACT = lax.Precision.HIGHEST


def _wrapped(values: Array, axis: int) -> Array:
    """Reversed and repeated along an axis, so that the partners of a round are one slice."""
    reverse = jnp.flip(values, axis)
    return jnp.concatenate([reverse, lax.slice_in_dim(reverse, 0, -1, axis=axis)], axis)


def play(
    key: PRNGKeyArray,
    schedule: Schedule,
    root: Float[Array, "cell padded row"],
    residual: Float[Array, "cell padded row"],
    pairs: Any,
    prepare: Callable[[PRNGKeyArray, Array], Any],
    visit: Callable[[Array, Any, Any], tuple[Array, Any]],
) -> tuple[Float[Array, "cell padded row"], Any]:
    """Visit every pair once, a round at a time.

    Two matrix products serve each pairing of blocks: one finds the residuals' products with the
    partner block, which its rounds then update in cache, and one applies the changes afterwards.

    Args:
        pairs: Arrays with a leading axis of rounds.
        prepare: Takes a key and the ends of `schedule.width` rounds, and gives for each round what
            does not depend on the others, such as its random numbers.
        visit: Takes a round's products (cell, 2, lane) of each node's residual with its partner's
            data, its slice of `pairs`, and what was prepared. Returns the change in each node's
            coefficient on its partner, and whatever is to be collected.

    Returns:
        The new residuals, and what was collected, with a leading axis of rounds.
    """
    blocks, width = schedule.blocks, schedule.width
    cells, padded, rows = root.shape
    data = root.reshape(cells, blocks, width, rows)
    gram = jnp.einsum("cbir,cbjr->cbij", data, data, precision=EXACT)
    all_data, all_grams = _wrapped(data, 1), _wrapped(_wrapped(gram, 2), 1)
    within = np.arange(width)
    meeting = ((within[:, None] + within) % width * width + within[:, None]).astype(np.int32)

    def pairing(residual: Array, inputs: tuple) -> tuple[Array, Any]:
        number, key, ends, seat, pairs = inputs
        partner_data, partner_gram = (
            lax.dynamic_slice_in_dim(x, blocks - 1 - number, blocks, axis=1) for x in (all_data, all_grams)
        )

        def one_round(products: Array, inputs: tuple) -> tuple[Array, Any]:
            t, entry, seat, pair, prepared = inputs
            change, collected = visit(pick(products.reshape(cells, -1), entry), pair, prepared)
            change = pick(jnp.pad(change.reshape(cells, -1), ((0, 0), (0, 1))), seat)
            change = change.reshape(cells, blocks, width)
            overlap = lax.dynamic_slice_in_dim(partner_gram, width - 1 - t, width, axis=2)
            return products - change[..., None] * overlap, (change, collected)

        products = jnp.einsum("cbir,cbjr->cbij", residual, partner_data, precision=EXACT)
        entry = ends * width + pick(jnp.tile(jnp.arange(width, dtype=jnp.int32), blocks), ends[:, ::-1])
        inputs = (jnp.arange(width), entry, seat, pairs, prepare(key, ends))
        _, (change, collected) = lax.scan(one_round, products, inputs)
        change = pick(change.transpose(1, 2, 0, 3).reshape(cells, blocks, -1), jnp.asarray(meeting))
        return residual - jnp.einsum("cbij,cbjr->cbir", change, partner_data, precision=EXACT), collected

    by_round = jax.tree.map(
        lambda x: x.reshape(blocks, width, *x.shape[1:]), (schedule.ends, schedule.seat, pairs)
    )
    inputs = (jnp.arange(blocks), jax.random.split(key, blocks), *by_round)
    residual, collected = lax.scan(pairing, residual.reshape(data.shape), inputs)
    return residual.reshape(root.shape), jax.tree.map(lambda x: x.reshape(padded, *x.shape[2:]), collected)
