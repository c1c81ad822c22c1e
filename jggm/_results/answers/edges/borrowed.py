"""Which edges and graphs rest mostly on other groups."""

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._common.ranking import DEFAULT_THRESHOLD
from jggm._results.answers.empty import ERRORS
from jggm._results.answers.observed import observed
from jggm._results.record import Record

Places = Int[np.ndarray, "*shape"]


def own_evidence(record: Record, cell: Places, pair: Places) -> tuple[Float[np.ndarray, "*shape"], ...]:
    """What a cell's own rows show of a pair, and its standard error."""
    value, sd, repeats = observed(record)
    return value[cell, pair].astype(float), sd[cell, pair] * np.sqrt(np.diag(repeats))[cell]


def borrowed_edges(record: Record, cell: Places, pair: Places) -> Bool[np.ndarray, "*shape"]:
    """A likely edge that the cell's own rows do not tell from 0, or a pair on which they show nothing.

    The test is the usual one of a correlation, at 5%.
    """
    (first, second), active = record.ends(pair), record.dataset.active
    value, _, repeats = observed(record)
    least = ERRORS * np.sqrt(np.diag(repeats) / np.maximum(record.dataset.df, 1))[cell]
    silent = ~(active[cell, first] & active[cell, second]) | (least >= 1)
    unseen = value[cell, pair] * np.sign(record.samples.partial_corr[cell, pair]) < least
    return (silent | (unseen & (record.prob[cell, pair] >= DEFAULT_THRESHOLD))) & (record.cells > 1)


def borrowed_graphs(record: Record) -> Bool[np.ndarray, " cell"]:
    """Those without data, or in which most of the likely edges are borrowed."""
    cell, pair = np.nonzero(record.prob >= DEFAULT_THRESHOLD)
    lead = np.bincount(cell, borrowed_edges(record, cell, pair) - 0.5, record.cells)
    return (
        ((lead > 0) | ~record.dataset.active.any(axis=1)) & ~np.isnan(record.prob[:, 0]) & (record.cells > 1)
    )
