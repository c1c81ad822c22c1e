"""The round-robin schedule, and the order in which it stores one value for each pair.

Nodes form `blocks` blocks of `width`. Round `r * width + t` pairs node i of block I with node
(t − i) mod width of block (r − I) mod blocks. Every pair meets once, and the pairs of a round, its
lanes, share no node. Arrays over pairs have the shape (round, cell, side, lane): `side` has length 2
where the two nodes of a pair hold different values, and length 1 otherwise.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Shaped

from jggm._core.pairs.shaping import stored


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Schedule:
    """Index tables for `nodes` variables, padded to `blocks * width`.

    Attributes:
        ends: The two nodes of each lane, the lower first.
        real: False for a lane that is idle or holds a padding node.
        table: For each end, its place in its own block × blocks + its partner's block.
        seat: The end at each table in a round, as side × lanes + lane; 2 × lanes if it is idle.
        slot: Where each pair is stored, as round × lanes + lane.
        nodes: Traced in a compiled program, so that it does not shape it.
    """

    ends: Int[Array, "round 2 lane"]
    real: Bool[Array, "round lane"]
    table: Int[Array, "round 2 lane"]
    seat: Int[Array, "round padded"]
    slot: Int[Array, "padded padded"]
    nodes: int
    blocks: int = field(metadata={"static": True})
    width: int = field(metadata={"static": True})

    @property
    def padded(self) -> int:
        return self.blocks * self.width


def block_shape(nodes: int, rows: int = 200) -> tuple[int, int]:
    """The number and width of blocks. Wide ones slow the rounds, and speed the products over many rows."""
    widest = 20 if nodes <= 200 else 8 * min(max(1, rows // 50), 8)
    blocks = -(-nodes // widest)
    return blocks, -(-nodes // blocks)


@lru_cache(maxsize=2)
def round_robin(nodes: int, shape: tuple[int, int] | None = None) -> Schedule:
    """The schedule for this many variables, as NumPy arrays. Checkpoints rely on its order."""
    blocks, width = shape or block_shape(nodes)
    padded = blocks * width
    lanes = padded // 2
    node = np.arange(padded, dtype=np.int32)
    block, within = np.divmod(node, width)
    partner = (block[:, None] - block) % blocks * width + (within[:, None] - within) % width
    first = np.argsort(node >= partner, axis=1, kind="stable")[:, :lanes].astype(np.int32)
    second = np.take_along_axis(partner, first, axis=1)
    playing, ends = first < second, np.stack([first, second], axis=1)
    table = within[ends] * blocks + block[ends[:, ::-1]]
    rounds, lane = np.nonzero(playing)
    seat = np.full((padded, padded), 2 * lanes, np.int32)
    slot = np.zeros((padded, padded), np.int32)
    for side in (0, 1):
        seat[rounds, table[:, side][playing]] = side * lanes + lane
    i, j = first[playing], second[playing]
    slot[i, j] = slot[j, i] = rounds * lanes + lane
    tables: list = [ends, playing & (second < nodes), table, seat, slot]
    return Schedule(tables[0], tables[1], tables[2], tables[3], tables[4], nodes, blocks, width)


def pick(values: Shaped[Array, "... entry"], index: Int[Array | np.ndarray, "..."]) -> Shaped[Array, "..."]:
    """`values[..., index]` without the bounds handling, which the schedule's tables never need."""
    return jnp.asarray(values).at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def at_ends(
    values: Shaped[Array, "cell padded"], ends: Int[Array, "round 2 lane"]
) -> Shaped[Array, "round cell 2 lane"]:
    """The values of the two nodes of every pair."""
    return pick(values, ends).swapaxes(0, 1)


def to_matrix(
    schedule: Schedule, values: Shaped[Array, "round cell side lane"]
) -> Shaped[Array, "cell padded padded"]:
    """Lay pair values out as matrices with a zero diagonal. Row i holds node i's side."""
    rounds, cells, sides, lanes = values.shape
    row, column = jnp.arange(rounds, dtype=jnp.int32)[:, None], jnp.arange(rounds, dtype=jnp.int32)
    index = schedule.slot + (row > column) * jnp.int32((sides - 1) * rounds * lanes)
    flat = stored(values.transpose(1, 2, 0, 3).reshape(cells, -1))
    return jnp.where(row == column, jnp.zeros((), values.dtype), pick(flat, index))


def from_matrix(
    schedule: Schedule, matrix: Shaped[Array, "cell padded padded"]
) -> Shaped[Array, "round cell 2 lane"]:
    """The inverse of `to_matrix`, with both sides."""
    cells, padded, _ = matrix.shape
    index = schedule.ends * padded + schedule.ends[:, ::-1]
    return pick(matrix.reshape(cells, -1), index).swapaxes(0, 1)
