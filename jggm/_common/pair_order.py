"""The order in which results list pairs of variables: the upper triangle, row by row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Int, Shaped
from scipy import sparse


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


@dataclass(frozen=True, eq=False)
class PairOrder:
    """The pairs that a fit considers, numbered from 0.

    Attributes:
        listed: Those of a shortlist, as their increasing places among all pairs. None stands for all.
    """

    nodes: int
    listed: Int[np.ndarray, " pair"] | None = None

    def __len__(self) -> int:
        return pair_count(self.nodes) if self.listed is None else len(self.listed)

    def places(self, pair: Int[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
        """Among all pairs."""
        return pair if self.listed is None else self.listed[pair]

    def ends(self, pair: Int[np.ndarray, " k"]) -> tuple[Int[np.ndarray, " k"], Int[np.ndarray, " k"]]:
        return pair_ends(self.nodes, self.places(pair))

    @cached_property
    def all_ends(self) -> tuple[Int[np.ndarray, " pair"], Int[np.ndarray, " pair"]]:
        first, second = self.ends(np.arange(len(self)))
        return first.astype(np.int32), second.astype(np.int32)

    def find(self, first: Any, second: Any) -> Int[np.ndarray, "*shape"]:
        """The numbers of these pairs, with their ends in either order. −1 for one that is off the list."""
        low, high = (np.asarray(pick(first, second), np.int64) for pick in (np.minimum, np.maximum))
        place = pair_place(self.nodes, low, high)
        if self.listed is None:
            return place
        found = np.searchsorted(self.listed, place).clip(max=len(self) - 1)
        return np.where(self.listed[found] == place, found, -1)

    def unpack(
        self, packed: Shaped[np.ndarray, "graph pair"], diagonal: float = 0
    ) -> Shaped[np.ndarray, "graph node node"]:
        """Symmetric matrices, with 0 for the pairs off the list."""
        matrices = np.zeros((len(packed), self.nodes, self.nodes), packed.dtype)
        (first, second), node = self.all_ends, np.arange(self.nodes)
        matrices[:, first, second] = matrices[:, second, first] = packed
        matrices[:, node, node] = diagonal
        return matrices

    def sparse(self, pair: Int[np.ndarray, " k"], values: Shaped[np.ndarray, " k"]) -> sparse.csr_array:
        """A symmetric matrix of some pairs' values."""
        upper = sparse.coo_array((values, self.ends(pair)), (self.nodes, self.nodes))
        return (upper + upper.T).tocsr()
