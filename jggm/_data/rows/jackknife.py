"""How much the scores of pairs vary between independent clusters, over what independent normal rows give.

A pair's score in a cell is S = Σ e_i e_j, for residuals e with df degrees of freedom. Deleting a cluster, and
fitting the cell's mean again, takes S_u and m_u from these. With s = m_u / df, the score then moves by

    d_u = (S_u − s S) / (1 − s),

whose variance is m_u (σ_i² σ_j² + σ_ij²) / (1 − s) for independent normal rows. Σ d_u² over the sum of those
variances is the design effect, by the delete-one-cluster jackknife (MacKinnon, Nielsen and Webb 2023).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.pooling import OWN_SCALE, members, ratio
from jggm._data.rows.stack import Stack

_BLOCK_ENTRIES = 2**21
# One wild pair is at most one false edge, and should not set the measure for all. None counts as more than
# twice this quantile.
_WILD = 0.99


class Spread(NamedTuple):
    """How many times the rows count the same evidence. Each is 1 for independent normal rows.

    Attributes:
        total: In a score that is summed over all cells.
        within: In the score of one cell.
        contrast: In the differences between the cells of one cluster.
        by_cell: Like `within`, for each cell apart, with all pairs counting alike.
    """

    total: float
    within: float
    contrast: float
    by_cell: Float[np.ndarray, " cell"]


class Jackknife:
    """The rows of a stack, in clusters. A *part* is the rows that one cluster has in one cell.

    Attributes:
        size: Each part's degrees of freedom, times its sampling weight.
        own: Whether a cell's parts are compared with their own mean score. The others take that of all cells,
            so that what sets such a cell apart counts as chance.
        freedom: The clusters, less the means that they are compared with.
    """

    def __init__(
        self, stack: Stack, cluster: Int[np.ndarray, " row"], weight: Float[np.ndarray, " row"]
    ) -> None:
        cells, self._stack = len(stack.sizes), stack
        self._row_size = weight * np.maximum(1 - stack.leverage, 0) * (stack.leverage < 1 - 1e-9)
        place, part = np.unique(cluster * cells + stack.cell, return_inverse=True)
        self.cluster, self.cell = np.divmod(place, cells)
        self._rows, self._clusters, self._cells = (
            members(part),
            members(self.cluster),
            members(self.cell, cells),
        )
        self.size = self._rows @ self._row_size
        self.counts: Float[np.ndarray, " cell"] = self._cells @ (self.size > 0).astype(float)
        self.own: Bool[np.ndarray, " cell"] = (self.counts > 1) & (stack.df >= OWN_SCALE)
        whole = self._clusters @ self.size
        self._in_cluster, self.clusters = ratio(self.size, whole[self.cluster]), int(np.count_nonzero(whole))
        self.freedom = float(self._in_cluster @ (1 - self._share(self.size, whole[self.cluster])))

        # A part's mean has the leverage h in its cell's design. Fitting that again adds h / (1 − h) times the
        # product of the part's means to S_u, and h to m_u.
        self._level = ratio(np.sqrt(weight), np.sqrt(self._rows @ weight)[part])[:, None]
        leverage = ((self._rows @ (self._level * stack.design)) ** 2).sum(axis=1)
        leverage *= (leverage < 1 - 1e-6) & (self.size > 0)
        self._refit = (leverage / (1 - leverage))[:, None]
        self._taken = self.size + leverage * ratio(self._rows @ weight**2, self._rows @ weight)

    def _share(self, own: Float[np.ndarray, " part"], other: Float[np.ndarray, " part"]) -> np.ndarray:
        """Of the degrees of freedom behind a part's mean score: `own` in its own cell, or `other` in all."""
        in_cell = ratio(own, (self._cells @ self.size)[self.cell])
        return np.where(self.own[self.cell], in_cell, ratio(other, self.size.sum()))

    def part_sums(self, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "part node"]:
        return self._rows @ x

    def cluster_sums(self, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "cluster node"]:
        return self._clusters @ self.part_sums(x)

    def spread(self, residual: Float[np.ndarray, "row node"], pairs: Int[np.ndarray, "2 pair"]) -> Spread:
        """NaN in `residual` is missing."""
        blocks = list(zip(*self._blocks(residual, pairs), strict=True))
        total, within, contrast = (_by_variance(*zip(*each, strict=True)) for each in blocks[:3])
        return Spread(total, within, contrast, ratio(*(np.sum(each, axis=0) for each in blocks[3:])))

    def _blocks(self, residual: np.ndarray, pairs: np.ndarray) -> Iterator[tuple]:
        """For some pairs at a time: the `_moments` of the three spreads, and the two sides of `by_cell`."""
        seen, stack, add = ~np.isnan(residual), self._stack, self._clusters
        squares, df = (
            stack.by_cell(np.nan_to_num(residual) ** 2),
            stack.by_cell(seen * self._row_size[:, None]),
        )
        e = np.nan_to_num(residual) / np.sqrt(unit := stack.variances(squares, df, stack.df))[stack.cell]
        variance, level = ratio(squares, df * unit), self._rows @ (self._level * e)
        # 1 / (1 − s), where a part alone is deleted and where its whole cluster is
        alone, together = (
            ratio(np.ones(1), np.round(1 - self._share(self._taken, taken), 9))[:, None]
            for taken in (self._taken, (add @ self._taken)[self.cluster])
        )
        share, own, step = self._in_cluster[:, None], self.own[:, None], max(1, _BLOCK_ENTRIES // len(e))
        for start in range(0, pairs.shape[1], step):
            i, j = pairs[:, start : start + step]
            score, size = self._rows @ (e[:, i] * e[:, j]), np.repeat(self.size[:, None], len(i), axis=1)
            both = variance[:, i] * variance[:, j]
            if not seen.all():
                size = self._rows @ (self._row_size[:, None] * (seen[:, i] & seen[:, j]))
                # A residual is larger where its predictor is missing, so only the rows that have both count.
                first, second = (stack.by_cell(e[:, a] ** 2 * seen[:, b]) for a, b in ((i, j), (j, i)))
                both = np.where(own, ratio(first * second, (self._cells @ size) ** 2), both)
            sums, sizes = self._cells @ score, self._cells @ size
            mean = np.where(own, ratio(sums, sizes), ratio(sums.sum(axis=0), sizes.sum(axis=0)))
            taken = size * ratio(self._taken, self.size)[:, None]
            score += self._refit * level[:, i] * level[:, j] - taken * mean[self.cell]
            expected = taken * (both + mean**2)[self.cell]
            within, within_due = (score * alone) ** 2, expected * alone
            score, expected = score * together, expected * together
            whole, due = add @ score, add @ expected
            contrast = add @ (score - share * whole[self.cluster]) ** 2
            yield (
                _moments(whole**2, due),
                _moments(add @ within, add @ within_due),
                _moments(contrast, add @ (expected * (1 - 2 * share)) + due * (add @ share**2)),
                self._cells @ within.sum(axis=1),
                self._cells @ within_due.sum(axis=1),
            )


def _moments(
    squares: Float[np.ndarray, "cluster pair"], expected: Float[np.ndarray, "cluster pair"]
) -> tuple[Float[np.ndarray, " seen"], Float[np.ndarray, " seen"], Float[np.ndarray, " cluster"]]:
    """Each pair's variance over the expected, d; its square; and each cluster's part of all the d.

    The square leaves out each cluster's product with itself, which is all that chance adds to it.
    """
    due = expected.sum(axis=0)
    each = squares[:, due > 1e-9] / due[due > 1e-9]
    d = each.sum(axis=0)
    return d, d**2 - (each**2).sum(axis=0), each.sum(axis=1)


def _by_variance(
    first: Sequence[np.ndarray], second: Sequence[np.ndarray], by_cluster: Sequence[np.ndarray]
) -> float:
    """The mean of d, with each pair counting in proportion to its own: those give the false findings."""
    d, square, share = np.concatenate(first), np.concatenate(second), np.sum(by_cluster, axis=0)
    if not d.any():
        return 1.0
    tame = np.minimum(ratio(2 * np.quantile(d[d > 0], _WILD), d), 1)
    others = 1 - share @ share / share.sum() ** 2
    return float(max(np.mean(d * tame), square @ tame**2 / (d @ tame) / others if others > 0.01 else 0))
