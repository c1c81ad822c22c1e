"""One pass over all pairs, keeping each node's residual up to date as its coefficients change.

The data stay where they are, and the residuals move on by one block after each pairing. A node is
the guest of its partner's block, at the table that `Schedule.table` gives.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.pairs import splitmix
from jggm._core.pairs.schedule import Schedule, pick
from jggm._core.pairs.shaping import add_up, for_cpu, stored, unrolled, with_row

# GPUs otherwise round the operands of a float32 product to about three digits.
EXACT = lax.Precision.HIGHEST
# The earlier rounds that a CPU takes at once, where a pairing has more than a few products
_GROUP, _FEW_PRODUCTS = 8, 30_000


def _overlaps(data: Float[Array, "cell block width row"]) -> Float[Array, "2*width cell 2*padded"]:
    """For each table, the product of its host's data with that of the host 0, 1, … rounds later.

    Rounds and tables come twice over, so that those seen from any round are one slice.
    """
    cells, blocks, width, _ = data.shape
    gram = jnp.einsum("cbir,cbjr->cijb", data, data, precision=EXACT).reshape(cells, -1, blocks)
    twice = np.arange(2 * width, dtype=np.int32)
    entries = (twice[:, None] - twice) % width * width + -twice % width
    return gram[:, entries].swapaxes(0, 1).reshape(2 * width, cells, -1)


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
    partner block, which each round corrects for those before it, and one applies the changes afterwards.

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
    # The longer of the axes of cells and of tables goes last, where a CPU vectorises it.
    axis = -2 if cells > padded else -1

    def turn(values: Array) -> Array:
        return values.swapaxes(axis, -1)

    columns, overlaps = stored((data.mT, turn(_overlaps(data))))
    block, guest, host = np.indices((blocks, width, width), np.int32)
    # Where an entry (block, guest, host) lies among (round, table), and the other way round
    meeting = (guest + host) % width * padded + guest * blocks + block
    entry = np.argsort(meeting, axis=None).astype(np.int32).reshape(width, padded)

    group = _GROUP if for_cpu() and width > _GROUP and cells * padded * width > _FEW_PRODUCTS else width
    # JAX 0.10 does not vectorise a loop that takes slices of a product.
    step = 1 if for_cpu() else group

    def one_round(changes: Array, inputs: tuple) -> tuple[Array, Any]:
        t, now, table, seat, pair, prepared = inputs

        def effect(first: Array | int) -> Array:
            start = [width - t + first, np.int32(0), np.int32(0)]
            start[axis] = (width - t) * blocks
            overlap = lax.dynamic_slice(overlaps, start, (step, *now.shape), allow_negative_indices=False)
            return add_up(
                overlap * lax.dynamic_slice_in_dim(changes, first, step, allow_negative_indices=False)
            )

        def correct(k: Array | int, now: Array) -> Array:
            return now - sum(effect(k * group + i) for i in range(0, group, step))

        # Rounds yet to come have changed nothing, and are skipped where that saves time.
        groups = lax.div(t + (group - 1), np.int32(group))
        now = correct(0, now) if group == width else lax.fori_loop(np.int32(0), groups, correct, now)
        change, collected = visit(stored(pick(turn(stored(now)), table)), pair, prepared)
        change = turn(pick(stored(jnp.pad(change.reshape(cells, -1), ((0, 0), (0, 1)))), seat))
        return with_row(changes, change, t), collected

    def pairing(residual: Array, inputs: tuple) -> tuple[Array, Any]:
        key, ends, table, seat, pairs = inputs
        products = jnp.matmul(residual, columns, precision=EXACT).reshape(cells, -1)
        products = turn(pick(products, entry).swapaxes(0, 1))
        inputs = (np.arange(width, dtype=np.int32), products, table, seat, pairs, prepare(key, ends))
        none = jnp.zeros((width + -width % group, *products.shape[1:]), products.dtype)
        change, collected = lax.scan(one_round, none, inputs, unroll=unrolled(2))
        change = pick(turn(change).swapaxes(0, 1).reshape(cells, -1), meeting)
        return jnp.roll(residual - jnp.matmul(change, data, precision=EXACT), 1, axis=1), collected

    by_round = (schedule.ends, schedule.table, schedule.seat, pairs)
    by_round = jax.tree.map(lambda x: x.reshape(blocks, width, *x.shape[1:]), by_round)
    opposite = -np.arange(blocks) % blocks
    inputs = (splitmix.split(key, blocks), *by_round)
    residual, collected = lax.scan(pairing, residual.reshape(data.shape)[:, opposite], inputs)
    collected = jax.tree.map(lambda x: x.reshape(padded, *x.shape[2:]), collected)
    return residual[:, opposite].reshape(root.shape), collected
