"""Groups that are compared: their draws, and what their own rows show.

A group's value is a weighted sum of means over sets of cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.pooling import ratio
from jggm._results.answers.joint import Block
from jggm._results.answers.observed import observed
from jggm._results.answers.shrinkage import Shrinkage
from jggm._results.record import BLOCK_ENTRIES, Record

# Sets of cells, each with the weight that its mean has in a group's value.
Terms = list[tuple[float, Int[np.ndarray, " cell"]]]


@dataclass(frozen=True)
class Values:
    """Each group's value, and what the paper's slab has done to it: see `Shrinkage`."""

    draws: Float[np.ndarray, "draw group k"]
    unshrunk: Float[np.ndarray, "draw group k"]
    kept: Float[np.ndarray, "group k"]
    known: Bool[np.ndarray, "group k"]

    def take(self, group: Int[np.ndarray, "some k"]) -> "Values":
        at = (..., group, np.arange(group.shape[1]))
        return Values(self.draws[at], self.unshrunk[at], self.kept[at], self.known[at])

    def exceeds(self, other: "Values", margin: float) -> Bool[np.ndarray, "draw group k"]:
        levelled = (self.unshrunk - other.unshrunk) * np.minimum(self.kept, other.kept)
        return (np.minimum(self.draws - other.draws, levelled) > margin) & self.known & other.known


class Groups:
    """No cell is in two of them."""

    def __init__(self, record: Record, terms: list[Terms]) -> None:
        self.record = record
        self.cells = np.unique(np.concatenate([side for group in terms for _, side in group]))
        self.terms = [[(sign, Shrinkage(record, side)) for sign, side in group] for group in terms]
        self._group_of = np.zeros(len(self.cells), int)
        for group, sides in enumerate(terms):
            self._group_of[np.isin(self.cells, np.concatenate([side for _, side in sides]))] = group
        # Each group's rank by its first cell
        self.places = np.argsort(np.argsort(np.unique(self._group_of, return_index=True)[1]))

    @classmethod
    def of_sides(cls, record: Record, *sides: Int[np.ndarray, " cell"]) -> "Groups":
        return cls(record, [[(1, side)] for side in sides])

    def values(self, block: Block) -> Values:
        """`block` holds all of `cells`."""
        shape = (len(block.draws), len(self.terms), len(block.pair))
        values = Values(np.zeros(shape), np.zeros(shape), np.ones(shape[1:]), np.ones(shape[1:], bool))
        for group, terms in enumerate(self.terms):
            for sign, side in terms:
                part, kept = block.part(np.searchsorted(self.cells, side.cells)), side.kept(block.pair)
                mean = sign * part.mean()
                values.draws[:, group] += mean
                values.unshrunk[:, group] += mean / np.where(kept > 0, kept, 1)
                values.kept[group] = np.minimum(values.kept[group], kept)
                values.known[group] &= part.known
        return values

    def read(self, pair: Int[np.ndarray, " k"]) -> Values:
        return self.values(Block.of(self.record, self.cells, pair))

    def _weighted(self, pair: Int[np.ndarray, " k"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's own estimate and error, times its weight in its group, and which groups have one."""
        value, sd = (x[self.cells[:, None], pair] for x in observed(self.record)[:2])
        seen, weight = ~np.isnan(value), np.zeros(value.shape)
        known = np.ones((len(self.terms), len(pair)), bool)
        for group, terms in enumerate(self.terms):
            for sign, side in terms:
                rows = np.searchsorted(self.cells, side.cells)
                count = seen[rows].sum(axis=0)
                weight[rows] = sign / np.maximum(count, 1)
                known[group] &= count > 0
        seen &= known[self._group_of]
        return np.where(seen, weight * value, 0), np.where(seen, weight * sd, 0), known

    @cached_property
    def _repeats(self) -> Float[np.ndarray, "cell cell"]:
        return observed(self.record).repeats[np.ix_(self.cells, self.cells)]

    @cached_property
    def own(self) -> tuple[Float[np.ndarray, "group pair"], Float[np.ndarray, "group pair"]]:
        """Each group's value from its own rows, and a variance, which is infinite where it has none.

        What groups share through their subjects is taken off the variances, so that those of two groups add
        up to that of their difference. Among more than two, this holds on average.
        """
        count, pairs = len(self.terms), self.record.pairs
        member = (self._group_of == np.arange(count)[:, None]).astype(float)
        within, found = self._repeats * (member.T @ member), np.empty((2, count, pairs))
        for pair in np.array_split(np.arange(pairs), -(-pairs * len(self.cells) // BLOCK_ENTRIES)):
            value, sd, known = self._weighted(pair)
            variance = member @ (sd * (within @ sd))
            shared = (sd * ((self._repeats - within) @ sd)).sum(axis=0)
            left = 1 - ratio(shared, (known.sum(axis=0) - 1) * variance.sum(axis=0))
            found[:, :, pair] = member @ value, np.where(known, variance * left, np.inf)
        return found[0], found[1]

    def own_columns(
        self, pair: Int[np.ndarray, " k"], low: np.ndarray | int, high: np.ndarray | int
    ) -> dict[str, np.ndarray]:
        """What their own rows show of the difference between two groups, which may vary by pair."""
        value, sd, known = self._weighted(pair)
        sign = (self._group_of[:, None] == high).astype(float) - (self._group_of[:, None] == low)
        both = np.where(known[high, np.arange(len(pair))] & known[low, np.arange(len(pair))], 1, np.nan)
        variance = (sign * sd * (self._repeats @ (sign * sd))).sum(axis=0)
        return {"observed": both * (sign * value).sum(axis=0), "observed_se": both * np.sqrt(variance)}
