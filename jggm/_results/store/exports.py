"""Selected edges for other programs: CSV, NetworkX and GraphML."""

import re
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from scipy import sparse

from jggm._common.atomic import PathLike, replacing
from jggm._results.answers.edges.borrowed import borrowed_graphs
from jggm._results.answers.edges.lagged import lagged_table, select_lagged
from jggm._results.answers.edges.selection import Selection
from jggm._results.cells import Cells, find_cell, find_cells
from jggm._results.record import Record, label_texts

if TYPE_CHECKING:
    import networkx as nx

# What a spreadsheet would run as a formula. A plain signed number is not among it.
FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table so that a spreadsheet shows its text as text."""
    # Numbered, since a variable may share its name with a group column.
    safe = table.set_axis(range(table.shape[1]), axis=1)
    header = [inert(name) for name in table.columns]
    texts = list(header)
    for name in safe.columns:
        if pd.api.types.is_string_dtype(safe[name].dtype):
            values = safe[name].dropna().unique()
            safe[name] = safe[name].map({value: inert(value) for value in values})
            texts += map(str, values)
    with replacing(path) as scratch:
        # Excel reads UTF-8 only after a byte-order mark, which other readers are spared where they can be.
        encoding = "utf-8" if "".join(texts).isascii() else "utf-8-sig"
        safe.to_csv(scratch, index=False, header=header, encoding=encoding)


def adjacency_table(selection: Selection) -> pd.DataFrame:
    """Each cell's matrix below the last: the group columns, `node`, and a column for each variable."""
    record, names = selection.record, selection.record.dataset.variables
    labels = record.cell_columns(np.repeat(np.arange(record.cells), record.nodes))
    rows = pd.DataFrame(labels | {"node": np.tile(np.array(names, dtype=object), record.cells)})
    matrices = record.order.unpack(selection.signed()).reshape(-1, record.nodes)
    return pd.concat([rows, pd.DataFrame(matrices, columns=names)], axis=1)


def inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value


def to_sparse(selection: Selection, group: Cells | None) -> sparse.csr_array:
    record = selection.record
    pair = selection.pairs_of(cell := find_cell(record, group))
    return record.order.sparse(pair, record.samples.partial_corr[cell, pair])


def to_networkx(selection: Selection, cell: Cells | None, lagged: bool = False) -> "nx.Graph":
    return (_directed if lagged else _graph)(selection, np.array([find_cell(selection.record, cell)]))


def write_graphml(selection: Selection, path: PathLike, cells: Cells | None, lagged: bool = False) -> None:
    import networkx as nx

    graph = (_directed if lagged else _graph)(selection, find_cells(selection.record, cells))
    # Cytoscape wants the graph's own data before its nodes, and NetworkX writes them last.
    document = nx.readwrite.graphml.GraphMLWriter(graph).xml
    (body,) = document.iterfind("graph")
    body[:] = sorted(body, key=lambda element: element.tag != "data")
    ElementTree.indent(document)
    text = ElementTree.tostring(document, encoding="unicode")
    # NetworkX writes control characters as they are, and no XML reader takes them.
    text = NOT_IN_XML.sub(lambda found: repr(found[0])[1:-1], text)
    with replacing(path) as scratch:
        scratch.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n', encoding="utf-8")


def _graph(selection: Selection, cells: np.ndarray) -> "nx.Graph":
    """One cell's graph, or for several a multigraph whose edges carry their cell's labels."""
    import networkx as nx

    record, entries = selection.record, selection.entries
    entries = entries[np.isin(entries // record.pairs, cells)]
    table = selection.table(entries).assign(**_plain_labels(record, entries // record.pairs))
    if "weight" not in table:
        # Layouts and community detection read `weight`, and need it positive.
        table["weight"] = table["partial_corr"].abs()
    graph = nx.Graph() if len(cells) == 1 else nx.MultiGraph()
    graph.graph["selection"] = str(selection.rule)
    borrowed = cells[borrowed_graphs(record)[cells]]
    graph.graph["borrowed"] = "; ".join(record.dataset.cell_name(cell) for cell in borrowed)
    graph.add_nodes_from((name, {"label": name}) for name in record.dataset.variables)
    rows = table.drop(columns=["node", "neighbor"]).to_dict("records")
    # GraphML takes the keys of a multigraph as edge identifiers, which must be unique in the file.
    keys = [range(len(rows))] if graph.is_multigraph() else []
    graph.add_edges_from(zip(table["node"], table["neighbor"], *keys, rows, strict=True))
    return graph


def _directed(selection: Selection, cells: np.ndarray) -> "nx.Graph":
    """As `_graph`, for the lagged effects."""
    import networkx as nx

    record = selection.record
    cell, table = select_lagged(record, selection.rule)[0], lagged_table(record, selection.rule)
    table = table.assign(
        **_plain_labels(record, cell), **({} if "weight" in table else {"weight": table["effect"].abs()})
    )[np.isin(cell, cells)]
    graph = nx.DiGraph() if len(cells) == 1 else nx.MultiDiGraph()
    graph.graph["selection"] = str(selection.rule)
    graph.add_nodes_from((name, {"label": name}) for name in record.dataset.variables)
    rows = table.drop(columns=["source", "target"]).to_dict("records")
    keys = [range(len(rows))] if graph.is_multigraph() else []
    graph.add_edges_from(zip(table["source"], table["target"], *keys, rows, strict=True))
    return graph


def _plain_labels(record: Record, cells: np.ndarray) -> dict[str, np.ndarray]:
    """Dates as text, since GraphML has no type for them."""
    columns = record.cell_columns(cells)
    return {
        axis.name: np.array(label_texts(axis), dtype=object)[
            pd.Index(axis.labels).get_indexer(columns[axis.name])
        ]
        for axis in record.axes
        if axis.labels.dtype.kind == "M"
    }
