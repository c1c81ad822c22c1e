"""The probability that an edge is stronger than a given size."""

import numpy as np
from jaxtyping import Bool, Float, Int, Int16

from jggm._results.answers.holdout import Holdout, count_by_fold, folds, weigh_draws
from jggm._results.answers.joint import count_draws, drawn_pairs, read_draws
from jggm._results.record import Record
from jggm._runner.snapshots import SNAPSHOT_SCALE


def strong_edges(
    record: Record, least: float, floor: float
) -> tuple[Float[np.ndarray, "cell pair"], Holdout]:
    """The edge's probability, which every sweep informs, times the share of its draws that are strong.

    Edges of a probability below `floor` are not looked at, and get 0.
    """
    holdout = Holdout(count_draws(record))
    prob = record.prob * 0  # Cells that the prior leaves out stay NaN.
    for cell in np.arange(record.cells)[:, None]:
        for drawn in drawn_pairs(record, cell):
            pair = drawn[record.prob[cell, drawn] >= floor]
            draws = read_draws(record, cell, pair)[:, 0]
            holdout.add(weigh_draws(_exceeds(draws, least)))
            prob[cell, pair] = record.prob[cell, pair] * strong_share(draws, least)
    return prob, holdout


def strong_share(draws: Int16[np.ndarray, "draw *entry"], least: float) -> Float[np.ndarray, "*entry"]:
    """Of the draws that have the edge, the share in which it is stronger than `least`."""
    return np.count_nonzero(_exceeds(draws, least), axis=0) / np.maximum(np.count_nonzero(draws, axis=0), 1)


def _exceeds(draws: Int16[np.ndarray, "*shape"], least: float) -> Bool[np.ndarray, "*shape"]:
    return np.abs(draws) > int(least * SNAPSHOT_SCALE)


def strong_mcse(
    record: Record, entries: Int[np.ndarray, " edge"], least: float
) -> Float[np.ndarray, " edge"]:
    """The Monte Carlo error, from the spread between stretches of the joint draws."""
    lengths = np.array([fold.stop - fold.start for fold in folds(count_draws(record))])
    cells, pairs = np.divmod(entries, record.pairs)
    errors = np.empty(len(entries))
    for cell in np.unique(cells)[:, None]:
        rows = np.flatnonzero(cells == cell)
        for span in record.blocks(len(rows), 1):
            draws = read_draws(record, cell, pairs[rows[span]])[:, 0]
            shares = count_by_fold(_exceeds(draws, least)) / lengths[:, None]
            errors[rows[span]] = shares.std(axis=0, ddof=1) / np.sqrt(len(lengths))
    return errors
