"""Sets of nodes that are tied more to each other than to the rest."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._results.answers.edges.selection import Selection
from jggm._results.answers.edges.tables import graph_table
from jggm._results.cells import Cells, find_cells
from jggm._results.record import Record


def module_table(selection: Selection, within: Cells | None) -> pd.DataFrame:
    record = selection.record
    cells = find_cells(record, within)
    cells = cells[~np.isnan(record.prob[cells, 0])]
    modules = np.array([_modules(record, cell, selection.pairs_of(cell)) for cell in cells], dtype=int)
    return graph_table(record, cells, {"module": modules.ravel()})


def _modules(record: Record, cell: int, pair: Int[np.ndarray, " edge"]) -> Int[np.ndarray, " node"]:
    """Louvain's communities, numbered from 1 by size. A node with no edge gets 0."""
    import networkx as nx

    weight = np.abs(record.samples.partial_corr[cell, pair])
    first, second = record.ends(pair[weight > 0])
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(first.tolist(), second.tolist(), weight[weight > 0].tolist(), strict=True)
    )
    found = sorted(
        nx.community.louvain_communities(graph, seed=0), key=lambda nodes: (-len(nodes), min(nodes))
    )
    module = np.zeros(record.nodes, dtype=int)
    for number, nodes in enumerate(found, 1):
        module[list(nodes)] = number
    return module
