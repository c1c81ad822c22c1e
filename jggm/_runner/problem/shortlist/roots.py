"""Each variable's Gram matrix with its partners, and the schedule that holds their square roots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jggm._core.pairs.shortlist import Shortlist
from jggm._core.partial_correlation.pilot import local_residual_scale
from jggm._data.background import Whitening
from jggm._data.dataset import Dataset
from jggm._data.pooling import ratio
from jggm._data.regression import edge_cost
from jggm._runner.problem.shortlist.screening import Partners

# A variable comes first in its own matrix, and then its partner of each round.
Grams = Float[np.ndarray, "node seat seat"]
# Missing values are filled in so many steps of EM, each from at most so many partners.
_FILLINGS, _SURE = 2, 4


class LocalData:
    """What the regressions on a shortlist need of the rows.

    Attributes:
        scale: The pilot estimate of each variable's deviation given the others.
        screened: Whether the data chose the list.
    """

    def __init__(self, data: Dataset, cells: Sequence[Whitening], partners: Partners, screened: bool) -> None:
        self.screened = screened
        self.partners, self.seats = partners, np.column_stack([np.arange(partners.shape[1]), partners.T])
        self.grams = [_grams(cell, self.seats, df) for cell, df in zip(cells, data.df, strict=True)]
        gaps = np.zeros(data.active.shape) if data.missing is None else data.missing.sum(axis=1)
        df = np.maximum(data.df[:, None] - gaps, 1)
        self.scale, left = local_residual_scale(self.grams, df * (data.df[:, None] > 0), data.active)
        # The sampler counts the same rows for all variables, so those that one lacks add the usual residual.
        for gram, lacking in zip(self.grams, left * (data.df[:, None] / df - 1).clip(0), strict=True):
            gram[:, 0, 0] *= 1 + lacking

    def schedule(
        self, power: Float[np.ndarray, " cell"], dtype: str
    ) -> tuple[Shortlist, Float[np.ndarray, "cell row node"]]:
        """Also gives each variable's own column, in the data's units and before `power`."""
        (rounds, nodes), cells = self.partners.shape, len(self.grams)
        lanes = (nodes + 1) // 2
        turn, first = np.nonzero(self.partners > np.arange(nodes))
        second, lane = self.partners[turn, first], np.arange(len(turn)) - np.searchsorted(turn, turn)
        ends, real = np.zeros((rounds, 2, lanes), np.int32), np.zeros((rounds, lanes), bool)
        seat = np.full((rounds, 2 * lanes), 2 * lanes, np.int32)
        ends[turn, 0, lane], ends[turn, 1, lane], real[turn, lane] = first, second, True
        seat[turn, first], seat[turn, second] = lane, lanes + lane

        own = np.zeros((cells, rounds + 1, nodes))
        columns = np.zeros((rounds, rounds + 1, cells, 2 * lanes), dtype)
        squares = np.zeros((rounds, cells, 2, lanes), dtype)
        for c, gram in enumerate(self.grams):
            root = _cholesky(gram)
            own[c] = root[:, 0].T
            root = (root[:, 1:] * (np.sqrt(power[c]) / self.scale[c, self.seats[:, 1:], None])).astype(dtype)
            columns[:, :, c, :nodes], seen = root.transpose(1, 2, 0), np.einsum("ntr,ntr->tn", root, root)
            squares[turn, c, 0, lane], squares[turn, c, 1, lane] = seen[turn, second], seen[turn, first]
        tables: list[Any] = [ends, real, seat, columns, squares, nodes]
        return Shortlist(*tables), own


def _grams(cell: Whitening, seats: np.ndarray, df: int) -> Grams:
    """A partner's missing values are predicted from its own partners, or they would hide what it explains."""
    grams = _products(cell, seats, cell.rows, np.zeros(len(seats)))
    if cell.missing is not None and len(some := np.flatnonzero(gaps := cell.missing.sum(axis=1))):
        rows, seen = cell.rows, np.maximum(df - gaps, 1)
        for _ in range(_FILLINGS):
            slope, left = _sure_regressions(grams[some], seen[some], edge_cost(len(seats)))
            node, seat = np.nonzero(slope)
            if not len(node):
                break
            graph = sparse.csr_array(
                (slope[node, seat], (some[node], seats[some[node], seat])), (len(seats),) * 2
            )
            predicted, unknown = graph @ rows, np.zeros(len(seats))
            rows = cell.rows + predicted - cell.without_gaps(predicted)
            unknown[some] = left * (gaps / seen)[some] * slope.any(axis=1)
            grams = _products(cell, seats, rows, unknown)
    # By Sherman and Morrison, a variable's own part in the whitening is given back.
    own = ratio(cell.own, (1 - cell.own) * grams[:, 0, 0])
    grams += (own[:, None] * grams[:, 0])[:, :, None] * grams[:, :1]
    return grams


def _products(
    cell: Whitening,
    seats: np.ndarray,
    rows: Float[np.ndarray, "node row"],
    unknown: Float[np.ndarray, " node"],
) -> Grams:
    """Without each variable's own gaps. `unknown` is the summed variance of the filled values."""
    # An empty seat, −1, finds a row of zeros.
    rows, unknown = np.pad(rows, ((0, 1), (0, 0))), np.append(unknown, 0)
    along = None if cell.missing is None else rows @ cell.matrix
    counts = np.zeros(len(seats)) if cell.missing is None else cell.missing.sum(axis=1)
    grams = np.empty((len(seats), seats.shape[1], seats.shape[1]))
    for nodes, gaps, inner in cell.gaps(seats.shape[1]):
        x = rows[seats[nodes]]
        gram = x @ x.mT
        if along is not None and cell.missing is not None:
            share = unknown[seats[nodes]]
            if gaps.size:
                lost = along[seats[nodes, None, :], gaps[..., None]]
                gram -= lost.mT @ np.linalg.solve(inner, lost)
                both = cell.missing[seats[nodes, None, :], gaps[..., None]].sum(axis=1)
                share *= 1 - ratio(both, counts[seats[nodes]])
            np.einsum("nss->ns", gram)[:] += share
        # Where the variable has no data, its regression says nothing.
        grams[nodes] = gram * (gram[:, :1, :1] > 0)
    return grams


def _sure_regressions(
    grams: Grams, df: Int[np.ndarray, " node"], cost: float
) -> tuple[Float[np.ndarray, "node seat"], Float[np.ndarray, " node"]]:
    """Forward selection by the sweep operator: each variable's slopes, and its residual sum of squares."""
    each, swept, squares = np.arange(len(grams)), grams.copy(), np.einsum("nss->ns", grams)
    chosen = np.zeros(squares.shape, bool)
    for step in range(_SURE):
        free = np.einsum("nss->ns", swept)
        gain = ratio(swept[:, 0] ** 2, free * (free > 1e-6 * squares) * ~chosen)
        best = 1 + gain[:, 1:].argmax(axis=1)
        drop = -np.log1p(-ratio(gain[each, best], free[:, 0]).clip(0, 1 - 1e-8))
        k = np.flatnonzero((df - step - 2) * drop > cost)
        row = swept[k, best[k]] / free[k, best[k], None]
        swept[k] -= swept[k, :, best[k]][:, :, None] * row[:, None]
        swept[k, best[k]], chosen[k, best[k]] = row, True
    return swept[:, :, 0] * chosen, swept[:, 0, 0].clip(0)


def _cholesky(gram: Grams) -> Grams:
    """A little is added to the diagonal, since there may be fewer rows than partners."""
    size = np.sqrt(np.einsum("nss->ns", gram).clip(0))
    inverse = ratio(np.ones(1), size)
    corr = gram * inverse[:, :, None] * inverse[:, None]
    np.einsum("nss->ns", corr)[:] = 1 + 1e-7
    return np.linalg.cholesky(corr) * size[:, :, None]
