import csv
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from tests.results.fabricate import HOSTILE, grid_fit

CELL = {"region": "B", "period": 2}


def test_csv_is_the_edge_table(fit, tmp_path):
    fit.to_csv(tmp_path / "edges.csv", top=2)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "edges.csv"), fit.edges(top=2))
    assert (tmp_path / "edges.csv").read_bytes().startswith(b"region,")


def test_csv_holds_no_formula(tmp_path):
    fit = grid_fit(variables=(*HOSTILE[:4], " @cmd"), space=("=col", ["-1+2", "-1.5"]))
    fit.to_csv(tmp_path / "edges.csv", threshold=0)
    assert (tmp_path / "edges.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "edges.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["'=col"] for row in rows} == {"'-1+2", "-1.5"}
    assert {row[end] for row in rows for end in ("node", "neighbor")} == {
        "'=SUM(A1)",
        *HOSTILE[1:4],
        "' @cmd",
    }
    assert min(float(row["partial_corr"]) for row in rows) < 0
    assert "=SUM(A1)" in set(fit.edges(threshold=0)["node"])


def test_networkx_graph_of_one_cell(fit):
    graph = fit.to_networkx(CELL, top=1)
    row = fit.edges(top=1).query("region == 'B' and period == 2").squeeze()
    assert type(graph) is nx.Graph
    assert tuple(graph) == fit.variables
    assert list(graph.edges) == [(row["node"], row["neighbor"])]
    edge = graph.edges[row["node"], row["neighbor"]]
    assert (edge["prob"], edge["weight"]) == (row["prob"], abs(row["partial_corr"]))
    with pytest.raises(InputError, match="one graph, not 3"):
        fit.to_networkx({"region": "A"})
    with pytest.raises(InputError, match="'treshold'"):
        fit.to_networkx(CELL, treshold=0.5)


def test_graphml_keeps_names_cells_and_unique_edges(tmp_path):
    days = np.array(["2020-01-01", "2020-02-01", "2020-03-01"], dtype="datetime64[s]")
    fit = grid_fit(variables=HOSTILE, time=("day", days))
    fit.to_graphml(tmp_path / "all.graphml")
    graph = nx.read_graphml(tmp_path / "all.graphml")
    assert tuple(graph) == HOSTILE
    found = {(frozenset((a, b)), d["region"], d["day"], d["prob"]) for a, b, d in graph.edges(data=True)}
    assert found == {
        (frozenset((row.node, row.neighbor)), row.region, str(row.day.date()), row.prob)
        for row in fit.edges().itertuples()
    }
    ids = [edge.get("id") for edge in ElementTree.parse(tmp_path / "all.graphml").iterfind(".//{*}edge")]
    assert len(set(ids)) == len(found)


def test_graphml_of_one_cell_with_a_control_character(tmp_path):
    grid_fit(variables=("a\x01", *"bcde")).to_graphml(tmp_path / "one.graphml", CELL, top=3)
    graph = nx.read_graphml(tmp_path / "one.graphml")
    assert (graph.number_of_edges(), next(iter(graph))) == (3, "a\\x01")


def test_graphml_has_the_graphs_own_data_before_its_nodes(fit, tmp_path):
    fit.to_graphml(tmp_path / "all.graphml", min_strength=0.3)
    tags = [child.tag.split("}")[1] for child in ElementTree.parse(tmp_path / "all.graphml").find("{*}graph")]
    assert tags == ["data"] * 2 + ["node"] * 5 + ["edge"] * len(fit.edges(min_strength=0.3))
    assert nx.read_graphml(tmp_path / "all.graphml").graph["selection"].startswith("stronger than 0.3")
