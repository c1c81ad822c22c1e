"""The order in which results list pairs of variables: the upper triangle, row by row."""

from typing import Any

import numpy as np
from jaxtyping import Int, Shaped


def pair_count(nodes: int) -> int:
    return nodes * (nodes - 1) // 2


def pair_place(nodes: int, first: Any, second: Any) -> Any:
    """The place of a pair, for `first < second`."""
    return first * (2 * nodes - first - 1) // 2 + second - first - 1


def pair_ends(nodes: int, pair: Int[np.ndarray, " k"]) -> tuple[Int[np.ndarray, " k"], Int[np.ndarray, " k"]]:
    """The two nodes of each pair, without listing all p²/2 of them."""
    node = np.arange(nodes)
    starts = pair_place(nodes, node, node + 1)
    first = np.searchsorted(starts, pair, side="right") - 1
    return first, pair - starts[first] + first + 1


def pack(matrix: Shaped[np.ndarray, "node node"]) -> Shaped[np.ndarray, " pair"]:
    return matrix[~np.tri(len(matrix), dtype=bool)]


def unpack(
    packed: Shaped[np.ndarray, "graph pair"], nodes: int, diagonal: float = 0
) -> Shaped[np.ndarray, "graph node node"]:
    """Symmetric matrices from their packed pairs."""
    upper = ~np.tri(nodes, dtype=bool)
    matrices = np.full((len(packed), nodes, nodes), diagonal, dtype=packed.dtype)
    for matrix, values in zip(matrices, packed, strict=True):
        matrix[upper] = values
        matrix.T[upper] = values
    return matrices
