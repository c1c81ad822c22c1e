"""The table of selected edges, with their errors and intervals."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._results.answers.edges.borrowed import borrowed_edges, borrowed_graphs, own_evidence
from jggm._results.arguments import check_number
from jggm._results.diagnostics import prob_mcse
from jggm._results.record import Record
from jggm._runner.snapshots import SNAPSHOT_SCALE


def central_interval(draws: Float[np.ndarray, "draw k"], level: float) -> Float[np.ndarray, "2 k"]:
    if len(draws) < 2:
        return np.full((2, draws.shape[1]), np.nan)
    # The Weibull positions keep the stated coverage when there are only a few dozen draws.
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def edge_table(record: Record, entries: Int[np.ndarray, " edge"], interval: float = 0.95) -> pd.DataFrame:
    check_number("interval", interval, 0, 1, 0.95)
    cell, pair = np.divmod(entries, record.pairs)
    bounds = np.empty((2, len(entries)))
    for block in record.blocks(len(entries), 1):
        bounds[:, block] = central_interval(record.draws(entries[block]) / SNAPSHOT_SCALE, interval)
    value, error = own_evidence(record, cell, pair)
    table = pd.DataFrame(
        {
            **record.cell_columns(cell),
            **record.pair_columns(pair),
            "prob": record.prob[cell, pair],
            "partial_corr": record.samples.partial_corr[cell, pair],
            "partial_corr_sd": record.samples.partial_corr_sd[cell, pair],
            "partial_corr_lower": bounds[0],
            "partial_corr_upper": bounds[1],
            "prob_mcse": prob_mcse(record, entries),
            "n_samples": record.dataset.n[cell],
        }
    )
    return _with_later(table, observed=value, observed_se=error, borrowed=borrowed_edges(record, cell, pair))


def _with_later(table: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """A group column could always have one of these names, and keeps it. The newcomer gains an underscore."""
    return table.assign(**{name + "_" * (name in table): values for name, values in columns.items()})


def range_columns(
    record: Record, cells: Int[np.ndarray, " cell"], pair: Int[np.ndarray, " k"]
) -> dict[str, np.ndarray]:
    """The lowest and highest posterior mean among the cells that have evidence on each pair."""
    means, known = record.samples.partial_corr[cells[:, None], pair], record.evidence(cells, pair)
    return {
        "partial_corr_min": means.min(axis=0, where=known, initial=np.inf),
        "partial_corr_max": means.max(axis=0, where=known, initial=-np.inf),
    }


def node_table(
    record: Record, cells: Int[np.ndarray, " cell"], columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """One row for each node of each cell. A group column called "degree" or the like gains an underscore."""
    groups = record.cell_columns(np.repeat(cells, record.nodes))
    columns = {"node": np.tile(np.array(record.dataset.variables, dtype=object), len(cells)), **columns}
    return pd.DataFrame({name + "_" * (name in columns): labels for name, labels in groups.items()} | columns)


def graph_table(
    record: Record, cells: Int[np.ndarray, " cell"], columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """A `node_table` of what the graphs show, which marks those that are mostly borrowed."""
    borrowed = np.repeat(borrowed_graphs(record)[cells], record.nodes)
    return _with_later(node_table(record, cells, columns), borrowed=borrowed)
