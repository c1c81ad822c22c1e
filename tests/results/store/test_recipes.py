"""The manual's recipes for other programs, run in R as they are written."""

import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from jggm._results.answers.edges.selection import select
from jggm._results.store.exports import adjacency_table, write_csv
from tests.results.fabricate import independent_draws, make_fit

pytestmark = pytest.mark.docs

NAMES = ("IL-6", "β-catenin", "2 b", "region", "a,b")


def run_r(code, folder):
    if not shutil.which("Rscript"):
        pytest.skip("needs R and qgraph. On Debian: apt-get install r-cran-qgraph")
    (folder / "recipe.R").write_text(code, encoding="utf-8")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["Rscript", "recipe.R"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture
def fit():
    values = np.resize([-0.4, 0, 0.2, 0.5, 0, -0.3, 0.1], (6, 10))
    draws = independent_draws(values != 0, values, count=8)
    return make_fit(draws, variables=NAMES, space=("region", ["r1", "r2"]), time=("period", [1, 2, 10]))


@pytest.fixture
def manual(request):
    return (request.config.rootpath / "docs/figures.md").read_text(encoding="utf-8")


def by_pair(first, second, values):
    return {frozenset(ends): value for *ends, value in zip(first, second, values, strict=True)}


def test_qgraph_draws_the_selected_edges(fit, manual, tmp_path):
    fit.adjacency().sel(region="r1", period=2).to_pandas().to_csv(tmp_path / "weights.csv")
    (tmp_path / "result").mkdir()
    write_csv(adjacency_table(select(fit._record, {})), tmp_path / "result/adjacency.csv")
    keep = """
        edges <- network$Edgelist
        names <- network$graphAttributes$Nodes$labels
        drawn <- data.frame(a = names[edges$from], b = names[edges$to], w = edges$weight)
        write.csv(cbind(drawn, arrow = edges$directed), "drawn{}.csv")
    """
    first, second = re.findall(r"^```r\n(.*?)^```", manual, re.S | re.M)
    run_r(first + keep.format(0) + second + keep.format(1), tmp_path)
    edges = fit.edges().query("region == 'r1' and period == 2")
    assert set(np.sign(edges["partial_corr"])) == {-1, 1}
    for drawn in (pd.read_csv(tmp_path / f"drawn{k}.csv") for k in (0, 1)):
        expected = by_pair(edges["node"], edges["neighbor"], edges["partial_corr"])
        assert by_pair(drawn["a"], drawn["b"], drawn["w"]) == pytest.approx(expected)
        assert not drawn["arrow"].any()


def test_graphml_has_what_the_steps_for_cytoscape_name(fit, manual, tmp_path):
    fit.to_graphml(tmp_path / "edges.graphml")
    code = """
        graph <- igraph::read_graph("edges.graphml", format = "graphml")
        edges <- igraph::as_data_frame(graph)
        stopifnot(!igraph::is_directed(graph), is.numeric(edges$weight), is.numeric(edges$partial_corr))
        edges[c("from", "to")] <- lapply(edges[c("from", "to")], function(end) igraph::V(graph)$label[end])
        write.csv(edges, "read.csv")
    """
    run_r(code, tmp_path)
    read, edges = pd.read_csv(tmp_path / "read.csv"), fit.edges()
    steps = re.search(r"^2\. In the Style panel.*?\n\n", manual, re.S | re.M)[0]
    assert set(re.findall("`(.*?)`", steps)) - set(read) == {"label"}
    assert len(read) == len(edges)
    read, edges = (table.query("region == 'r2' and period == 10") for table in (read, edges))
    expected = by_pair(edges["node"], edges["neighbor"], edges["partial_corr"])
    assert by_pair(read["from"], read["to"], read["partial_corr"]) == pytest.approx(expected)
