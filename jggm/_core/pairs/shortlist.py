"""The schedule of a shortlist, in which each node meets only a few partners: at most one in a round.

A node keeps a square root of the Gram matrix of itself and its partners, with a column for each round. So its
residual has one row more than there are rounds, however many samples and variables the data have.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jggm._core.pairs import splitmix
from jggm._core.pairs.schedule import pick
from jggm._core.pairs.shaping import dot_rows, stored


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shortlist:
    """Arrays over pairs have the shape (round, cell, side, lane), as under `Schedule`.

    Attributes:
        ends, real, nodes: As in `Schedule`.
        seat: Where each node plays in a round, as side × lanes + lane; 2 × lanes if it is idle.
        columns: The data of each node's partner, in the rows of that node's own square root.
        squares: The sum of squares of each end, as the other end's regression sees it.
    """

    ends: Int[Array, "round 2 lane"]
    real: Bool[Array, "round lane"]
    seat: Int[Array, "round padded"]
    columns: Float[Array, "round row cell padded"]
    squares: Float[Array, "round cell 2 lane"]
    nodes: int

    @property
    def padded(self) -> int:
        return self.seat.shape[1]

    @property
    def blocks(self) -> int:
        return len(self.ends)

    @property
    def width(self) -> int:
        """The rounds that are prepared at once."""
        return 1


def _by_node(seat: Int[Array, " padded"], values: Float[Array, "cell side lane"]) -> Array:
    cells, _, lanes = values.shape
    both = jnp.broadcast_to(values, (cells, 2, lanes)).reshape(cells, -1)
    return stored(pick(stored(jnp.pad(both, ((0, 0), (0, 1)))), seat))


def predict(
    schedule: Shortlist, values: Float[Array, "round cell side lane"]
) -> Float[Array, "cell padded row"]:
    """Σ_j b_ij x_j. One cell's values serve all."""

    def add(total: Array, one: tuple) -> tuple[Array, None]:
        seat, column, value = one
        return total + _by_node(seat, value) * column, None

    start = jnp.zeros_like(schedule.columns[0])
    return jnp.moveaxis(lax.scan(add, start, (schedule.seat, schedule.columns, values))[0], 0, -1)


def play(
    key: PRNGKeyArray,
    schedule: Shortlist,
    residual: Float[Array, "cell padded row"],
    pairs: Any,
    prepare: Callable[[PRNGKeyArray, Array, Array], Any],
    visit: Callable[[Array, Any, Any], tuple[Array, Any]],
) -> tuple[Float[Array, "cell padded row"], Any]:
    """As `tournament.play`. `prepare` is also given the round's `squares`."""

    def one_round(residual: Array, inputs: tuple) -> tuple[Array, Any]:
        key, ends, seat, column, squares, pair = inputs
        prepared = jax.tree.map(lambda x: x[0], prepare(key, ends[None], squares[None]))
        change, collected = visit(stored(pick(stored(dot_rows(residual, column)), ends)), pair, prepared)
        return residual - _by_node(seat, change) * column, collected

    keys = splitmix.split(key, schedule.blocks)
    inputs = (keys, schedule.ends, schedule.seat, schedule.columns, schedule.squares, pairs)
    residual, collected = lax.scan(one_round, jnp.moveaxis(residual, -1, 0), inputs)
    return jnp.moveaxis(residual, 0, -1), collected
