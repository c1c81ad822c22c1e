"""BIC and EBIC along each graph's threshold path."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import warn
from jggm._common.ranking import best
from jggm._results.answers.edges.completion import batch_size, complete
from jggm._results.answers.edges.precision import (
    adjacency,
    correlation,
    name_cells,
    ridge_remedy,
    warn_if_imputed,
)
from jggm._results.record import Record

EBIC_GAMMA = 0.5  # The value that Foygel and Drton (2010) use.
POINTS = 16  # Graph sizes tried at a time.
WHOLE_PATH = 80  # A path of at most this many edges is followed one edge at a time.
FIRST_REACH = 4  # A longer one is first followed up to this many edges a node.


def threshold_path(record: Record, criterion: str, ridge: float) -> pd.DataFrame:
    """One row for each graph tried: cell, threshold, n_edges, criterion (NaN if no fit exists), selected."""
    warn_if_imputed(record)
    penalty = 4 * EBIC_GAMMA * np.log(record.nodes) if criterion == "ebic" else 0.0
    with_data = np.flatnonzero(record.dataset.active.any(axis=1)).tolist()
    path = pd.concat([_cell_path(record, cell, penalty, ridge) for cell in with_data], ignore_index=True)
    short = path.loc[path["criterion"].isna(), "cell"].unique().tolist()
    if short:
        warn(
            f"In {name_cells(record, short)}, no precision matrix exists for the denser graphs, so "
            f"{criterion.upper()} chose among the sparser ones and may overfit. Select by false discovery "
            f"rate instead, or use {ridge_remedy(ridge)}."
        )
    return path


def _cell_path(record: Record, cell: int, penalty: float, ridge: float) -> pd.DataFrame:
    prob, df = record.prob[cell], record.dataset.effective_df[cell]
    ranked = best(prob, record.samples.partial_corr[cell], record.pairs)
    ranked = ranked[record.evidence(np.array([cell]), ranked)[0]]
    corr, _ = correlation(record, cell, ridge)
    scores: dict[int, float] = {}
    sizes = _first_sizes(len(ranked), record.nodes)
    while len(sizes):
        deviance = df * _misfit(record, cell, corr, [ranked[:size] for size in sizes])
        scores |= zip(sizes.tolist(), deviance + sizes * (np.log(df) + penalty), strict=True)
        sizes = _next_sizes(pd.Series(scores).sort_index(), len(ranked))
    path = pd.Series(scores).sort_index()
    counts = path.index.to_numpy()
    return pd.DataFrame(
        {
            "cell": cell,
            "threshold": np.concatenate([[np.nan], prob[ranked[counts[1:] - 1]]]),
            "n_edges": counts,
            "criterion": path.to_numpy() - path[0],
            "selected": counts == path.idxmin(),
        }
    )


def _misfit(
    record: Record, cell: int, corr: Float[np.ndarray, "node node"], graphs: list[Int[np.ndarray, " edge"]]
) -> Float[np.ndarray, " graph"]:
    """tr(RΘ) − log det Θ of nested graphs. Once one has no fit, none after it has."""
    misfit, step = np.full(len(graphs), np.nan), batch_size(record.nodes)
    for start in range(0, len(graphs), step):
        batch = np.stack([adjacency(record, cell, pairs) for pairs in graphs[start : start + step]])
        for place, precision in enumerate(complete(np.broadcast_to(corr, batch.shape), batch), start):
            if np.isnan(precision).any():
                return misfit
            misfit[place] = np.vdot(corr, precision) - np.linalg.slogdet(precision)[1]
    return misfit


def _first_sizes(longest: int, nodes: int) -> Int[np.ndarray, " size"]:
    if longest <= WHOLE_PATH:
        return np.arange(longest + 1)
    return _spread(0, min(longest, FIRST_REACH * nodes))


def _next_sizes(scores: pd.Series, longest: int) -> Int[np.ndarray, " size"]:
    """Untried sizes between the two neighbours of the best so far, or beyond it if it is the last."""
    tried = scores.index.to_numpy()
    place = int(np.nanargmin(scores.to_numpy()))
    high = tried[place + 1] if place + 1 < len(tried) else min(2 * tried[place], longest)
    return np.setdiff1d(_spread(tried[max(place - 1, 0)], high), tried)


def _spread(low: int, high: int) -> Int[np.ndarray, " size"]:
    return np.unique(np.linspace(low, high, POINTS).round().astype(int))
