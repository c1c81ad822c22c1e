"""How much the scores of pairs vary between independent units, next to what independent normal rows give.

A pair's score is the sum of e_i e_j over rows, for residuals e. Its parts in each unit, less what is expected
of them, show its variance whatever ties a unit's rows together. This is the sandwich estimate.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.rows.pooling import members, ratio
from jggm._data.rows.stack import OWN_SCALE, Stack

_BLOCK_ENTRIES = 2**21
# A tiny cell's variances are drawn toward the pooled ones by this many degrees of freedom.
_POOLED_DF = 3
# One wild pair is at most one false edge, and should not set the measure for all. None counts as more than
# twice this quantile.
_WILD = 0.99


class Spread(NamedTuple):
    """How many times the rows count the same evidence. Each is 1 for independent normal rows.

    Attributes:
        total: In a score that is summed over all cells.
        within: In the score of one cell.
        contrast: In the differences between the cells of one unit.
        by_cell: Like `within`, for each cell apart, with all pairs counting alike.
    """

    total: float
    within: float
    contrast: float
    by_cell: Float[np.ndarray, " cell"]


class Sandwich:
    """The rows of a stack, in units. A *part* is the rows that one unit has in one cell.

    Attributes:
        size: Each part's degrees of freedom, times its sampling weight.
        own: Whether a cell's parts are compared with their own mean. The others take that of all cells,
            so that what sets such a cell apart counts as chance.
        freedom: The units, less the means that they are compared with.
    """

    def __init__(
        self, stack: Stack, unit: Int[np.ndarray, " row"], weight: Float[np.ndarray, " row"]
    ) -> None:
        cells, self._stack = len(stack.sizes), stack
        self._row_size = weight * np.maximum(1 - stack.leverage, 0) * (stack.leverage < 1 - 1e-9)
        place, self._part = np.unique(unit * cells + stack.cell, return_inverse=True)
        self.unit, self.cell = np.divmod(place, cells)
        self._rows, self._units = members(self._part), members(self.unit)
        self._cells = members(self.cell, cells)
        self.size = self._rows @ self._row_size
        self.counts: Float[np.ndarray, " cell"] = self._cells @ (self.size > 0).astype(float)
        self.own: Bool[np.ndarray, " cell"] = (self.counts > 1) & (stack.df >= OWN_SCALE)
        whole, own = self._units @ self.size, self.own[self.cell]
        in_cell = ratio(self.size, (self._cells @ self.size)[self.cell])
        # The share that a part, and its whole unit, have in the mean that they are compared with
        self._part_share = np.where(own, in_cell, ratio(self.size, whole.sum()))
        self._unit_share = np.where(own, in_cell, ratio(whole[self.unit], whole.sum()))
        self._in_unit = ratio(self.size, whole[self.unit])
        self.units = int(np.count_nonzero(whole))
        self.freedom = float(self._in_unit @ (1 - self._unit_share))

        self._root = np.sqrt(weight)
        self._weight = self._rows @ weight
        absorbed = ((self._rows @ (self._root[:, None] * stack.design)) ** 2).sum(axis=1)
        self._level_left = 1 - ratio(absorbed, self._weight)

    def unit_sums(self, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "unit node"]:
        return self._units @ (self._rows @ x)

    def spread(self, residual: Float[np.ndarray, "row node"], pairs: Int[np.ndarray, "2 pair"]) -> Spread:
        """NaN in `residual` is missing."""
        blocks = list(zip(*self._blocks(residual, pairs), strict=True))
        total, within, contrast = (_by_variance(*zip(*each, strict=True)) for each in blocks[:3])
        found, expected = (np.sum(each, axis=0) for each in blocks[3:])
        unequal = self._unequal()
        return Spread(1 + (total - 1) * unequal, 1 + (within - 1) * unequal, contrast, ratio(found, expected))

    def _blocks(self, residual: np.ndarray, pairs: np.ndarray) -> Iterator[tuple]:
        """For some pairs at a time: the `_moments` of the three spreads, and the two sides of `by_cell`."""
        seen = ~np.isnan(residual)
        e, variance = self._standardise(np.nan_to_num(residual), seen)
        squares, (e, level) = e**2 if not seen.all() else None, self._restore(e)
        part_scale, unit_scale = (
            ratio(np.ones(1), np.sqrt(np.maximum(1 - share, 0)))[:, None]
            for share in (self._part_share, self._unit_share)
        )
        # Among few units, each one's level mirrors the others', and this much of it goes with their mean.
        mirrored = ratio(self._unit_share, 1 - self._unit_share)[:, None]
        in_unit = self._in_unit[:, None]
        step = max(1, _BLOCK_ENTRIES // len(e))
        for start in range(0, pairs.shape[1], step):
            i, j = pairs[:, start : start + step]
            score, size = self._rows @ (e[:, i] * e[:, j]), np.repeat(self.size[:, None], len(i), axis=1)
            if not seen.all():
                size = self._rows @ (self._row_size[:, None] * (seen[:, i] & seen[:, j]))
            sums, sizes, both = self._cells @ score, self._cells @ size, variance[:, i] * variance[:, j]
            own = self.own[:, None]
            if squares is not None:
                # A residual is larger where its predictor is missing, so only the rows that have both count.
                first, second = (self._stack.by_cell(squares[:, a] * seen[:, b]) for a, b in ((i, j), (j, i)))
                both = np.where(own, ratio(first * second, sizes**2), both)
            mean = np.where(own, ratio(sums, sizes), ratio(sums.sum(axis=0), sizes.sum(axis=0)))
            score -= size * mean[self.cell]
            expected = size * (both + mean**2)[self.cell]
            lost = mirrored * level[:, i] * level[:, j]

            within = (score * part_scale) ** 2 + (lost * self.own[self.cell, None]) ** 2
            score *= unit_scale
            whole, due = self._units @ score, self._units @ expected
            contrast = self._units @ (score - in_unit * whole[self.unit]) ** 2
            contrast_due = (self._units @ (expected * (1 - 2 * in_unit))) + due * (self._units @ in_unit**2)
            yield (
                _moments(whole**2 + (self._units @ lost) ** 2, due),
                _moments(self._units @ within, due),
                _moments(contrast, contrast_due),
                self._cells @ within.sum(axis=1),
                self._cells @ expected.sum(axis=1),
            )

    def _standardise(
        self, e: Float[np.ndarray, "row node"], seen: Bool[np.ndarray, "row node"]
    ) -> tuple[Float[np.ndarray, "row node"], Float[np.ndarray, "cell node"]]:
        """Residuals in units of about their cell's deviation, and the variances that they then have."""
        stack = self._stack
        squares, df = stack.by_cell(e**2), stack.by_cell(seen * self._row_size[:, None])
        pull = _POOLED_DF * (stack.df < OWN_SCALE)[:, None]
        unit = ratio(squares + pull * ratio(squares.sum(axis=0), df.sum(axis=0)), df + pull)
        return ratio(e, np.sqrt(unit)[stack.cell]), ratio(squares, df * unit)

    def _restore(
        self, e: Float[np.ndarray, "row node"]
    ) -> tuple[Float[np.ndarray, "row node"], Float[np.ndarray, "part node"]]:
        """Give back to each part's level what the cell's mean and covariates took. Also gives the levels."""
        root, norm = self._root[:, None], np.sqrt(self._weight)[:, None]
        level = ratio(self._rows @ (root * e), norm)
        grow = np.where(self._level_left > 1e-6, np.maximum(self._level_left, 1e-6) ** -0.25, 1)[:, None]
        return e + root * ratio(level * (grow - 1), norm)[self._part], level * grow

    def _unequal(self) -> float:
        """A large unit draws the mean toward itself, and so shows less than it adds. This makes up for it."""
        whole, share = self._units @ self.size, self._units @ (self._in_unit * self._unit_share)
        peers = ratio(self._cells @ self._unit_share**2, self._cells @ self._unit_share)[self.cell]
        peers = np.where(self.own[self.cell], peers, whole @ whole / whole.sum() ** 2)
        shown = ratio(1 - 2 * share + self._units @ (self._in_unit * peers), 1 - share)
        return float(ratio(whole @ whole, whole**2 @ shown).clip(1, None))


def _moments(
    squares: Float[np.ndarray, "unit pair"], expected: Float[np.ndarray, "unit pair"]
) -> tuple[Float[np.ndarray, " seen"], Float[np.ndarray, " seen"], Float[np.ndarray, " unit"]]:
    """Each pair's variance over the expected, d; its square; and each unit's part of all the d.

    The square leaves out each unit's product with itself, which is all that chance adds to it.
    """
    due = expected.sum(axis=0)
    each = squares[:, due > 1e-9] / due[due > 1e-9]
    d = each.sum(axis=0)
    return d, d**2 - (each**2).sum(axis=0), each.sum(axis=1)


def _by_variance(
    first: Sequence[np.ndarray], second: Sequence[np.ndarray], by_unit: Sequence[np.ndarray]
) -> float:
    """The mean of d, with each pair counting in proportion to its own: those give the false findings."""
    d, square, share = np.concatenate(first), np.concatenate(second), np.sum(by_unit, axis=0)
    if not d.any():
        return 1.0
    tame = np.minimum(ratio(2 * np.quantile(d[d > 0], _WILD), d), 1)
    others = 1 - share @ share / share.sum() ** 2
    return float(max(np.mean(d * tame), square @ tame**2 / (d @ tame) / others if others > 0.01 else 0))
