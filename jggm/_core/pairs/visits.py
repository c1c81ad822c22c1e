"""What the default model asks of a schedule, whether that has all pairs or a shortlist."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.pairs import shortlist, tournament
from jggm._core.pairs.schedule import Schedule, at_ends, to_matrix
from jggm._core.pairs.shortlist import Shortlist

Rows = Float[Array, "cell padded row"]


def explained(
    schedule: Schedule | Shortlist, values: Float[Array, "round cell side lane"], root: Rows
) -> Rows:
    """Σ_j b_ij x_j."""
    if isinstance(schedule, Shortlist):
        return shortlist.predict(schedule, values)
    return jnp.matmul(to_matrix(schedule, values), root, precision=tournament.EXACT)


def play(
    key: PRNGKeyArray,
    schedule: Schedule | Shortlist,
    root: Rows,
    squares: Float[Array, "cell padded"],
    residual: Rows,
    pairs: Any,
    prepare: Callable[[PRNGKeyArray, Array, Float[Array, "round cell 2 lane"]], Any],
    visit: Callable[[Array, Any, Any], tuple[Array, Any]],
) -> tuple[Rows, Any]:
    """As `tournament.play`. `prepare` is also given the sums of squares of the ends."""
    if isinstance(schedule, Shortlist):
        return shortlist.play(key, schedule, residual, pairs, prepare, visit)

    def with_squares(key: PRNGKeyArray, ends: Array) -> Any:
        return prepare(key, ends, at_ends(squares, ends))

    return tournament.play(key, schedule, root, residual, pairs, with_squares, visit)
