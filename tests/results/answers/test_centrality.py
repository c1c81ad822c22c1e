import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from jggm import Fit
from jggm._common.errors import DataWarning, InputError
from jggm._results import record
from tests.results.fabricate import grid_fit, independent_draws, make_fit

A, B = {"group": "a"}, {"group": "b"}
TWO = {"space": ("group", ["a", "b"])}
MEASURES = {"strength": np.abs, "expected_influence": lambda x: x, "degree": lambda x: x != 0}


def matrices(draws, nodes):
    full = np.zeros((*draws.shape[:-1], nodes, nodes))
    full[..., *np.triu_indices(nodes, 1)] = draws
    return full + full.swapaxes(-1, -2)


@pytest.fixture
def draws(monkeypatch):
    monkeypatch.setattr(record, "BLOCK_ENTRIES", 1000)
    rng = np.random.default_rng(0)
    # With 199 draws, the ends of a 90% interval are the tenth from each end.
    return independent_draws(rng.random((2, 15)), rng.uniform(-0.5, 0.5, (2, 15)), count=199).round(3)


@pytest.mark.parametrize("measure", MEASURES)
def test_centrality_is_a_sum_over_each_draws_matrix(draws, measure):
    fit = make_fit(draws, chains=1, **TWO)
    totals = MEASURES[measure](matrices(draws, 6)).sum(axis=-1)
    table = fit.centrality(interval=0.9)
    assert table[["group", "node"]].values.tolist() == [[g, v] for g in "ab" for v in fit.variables]
    expected = [totals.mean(axis=0), *np.sort(totals, axis=0)[[9, -10]]]
    for end, values in zip(("", "_lower", "_upper"), expected, strict=True):
        np.testing.assert_allclose(table[measure + end], values.ravel(), atol=1e-4)
    np.testing.assert_allclose(fit.centrality(B)[measure], table[measure][6:])

    moves = totals[:, 1] - totals[:, 0]
    moves = np.column_stack([moves.sum(axis=1) / 2, moves])
    table = fit.centrality_changes(A, B, measure=measure, min_change=0.2503, interval=0.9)
    assert list(table["scope"]) == ["network"] + ["node"] * 6
    assert table["prob"][1:].is_monotonic_decreasing
    moves = moves[:, [0, *(1 + fit.variables.index(node) for node in table["node"][1:])]]
    np.testing.assert_allclose(table["difference"], moves.mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(table["difference_lower"], np.sort(moves, axis=0)[9], atol=2e-4)
    np.testing.assert_allclose(table["prob"], (moves * np.sign(moves.mean(axis=0)) > 0.2503).mean(axis=0))


def test_a_set_of_cells_has_their_mean_strength_even_if_signs_differ():
    values = np.array([[0.4], [-0.4], [0.9], [0.1], [0.1], [0.1]])
    fit = make_fit(np.stack([values] * 8), n=[9, 9, 0, 9, 9, 9], time=("day", [1, 2, 3]), **TWO)
    network = fit.centrality_changes(A, B).iloc[0]
    assert (network["strength_a"], network["strength_b"]) == pytest.approx((0.4, 0.1), abs=1e-4)
    with pytest.warns(DataWarning, match="too few samples"):
        assert fit.centrality_changes(A | {"day": 3}, B)["prob"].isna().all()


def test_a_variable_that_one_side_lacks_is_no_change():
    tables = list(np.random.default_rng(0).normal(size=(2, 20, 3)))
    tables[0][:, 0] = 0
    fit = make_fit(np.stack([[[0, 0, 0.3], [0.5, 0.5, 0.3]]] * 8), tables=tables, **TWO)
    table = fit.centrality_changes(A, B)
    assert list(table["difference"][:3]) == [0, 0, 0]
    assert table["node"][3] == "g0"
    assert np.isnan(table["prob"][3])


def test_a_group_column_may_have_the_name_of_a_measure():
    fit = grid_fit(space=("degree", ["BA", "MA"]), time=("module", [1, 2, 3]))
    assert set(fit.centrality()["degree_"]) == {"BA", "MA"}
    assert list(fit.modules()) == ["degree", "module_", "node", "module", "borrowed"]


def test_modules_are_the_cliques_of_a_barbell():
    graph = nx.disjoint_union_all([nx.complete_graph(3), nx.complete_graph(4), nx.empty_graph(1)])
    values = 0.3 * nx.to_numpy_array(graph)
    values[2, 3] = 0.05
    draws = np.zeros((8, 2, 28))
    draws[:, 0] = -values[np.triu_indices(8, 1)]
    fit = make_fit(draws, **TWO)
    assert list(fit.modules()["module"]) == [2, 2, 2, 1, 1, 1, 1, 0] + [0] * 8
    assert not fit.modules(A, min_strength=0.5)["module"].any()


def test_mistakes(fit):
    with pytest.raises(InputError, match="measure"):
        fit.centrality_changes({"period": 1}, {"period": 2}, measure="closeness")
    with pytest.raises(InputError, match="interval"):
        fit.centrality(interval=95)
    with pytest.raises(InputError, match="4 joint draws"):
        make_fit(np.full((4, 1, 6), 0.3)).centrality()


@pytest.mark.parametrize(
    ("measure", "adds"), [("bridge_strength", np.abs), ("bridge_influence", np.positive)]
)
def test_bridges_sum_the_edges_to_other_communities(draws, measure, adds):
    fit, labels = make_fit(draws, chains=1, **TWO), np.array(list("xyxzyx"))
    totals = (adds(matrices(draws, 6)) * (labels[:, None] != labels)).sum(axis=-1)
    by_node = dict(zip(fit.variables, labels, strict=True))
    table = fit.centrality(communities=by_node, interval=0.9)
    assert list(table["community"]) == list(labels) * 2
    expected = [totals.mean(axis=0), *np.sort(totals, axis=0)[[9, -10]]]
    for end, values in zip(("", "_lower", "_upper"), expected, strict=True):
        np.testing.assert_allclose(table[measure + end], values.ravel(), atol=1e-4)
    listed = {"z": ["g3"], "y": ("g4", "g1"), "x": {"g0", "g2", "g5"}}
    assert fit.centrality(communities=listed, interval=0.9).equals(table)
    assert table[list(fit.centrality())].equals(fit.centrality(interval=0.9))

    moves = (totals[:, 1] - totals[:, 0]).mean(axis=0)
    table = fit.centrality_changes(A, B, measure=measure, communities=listed)
    assert table["difference"][0] == pytest.approx(moves.sum() / 2, abs=1e-4)
    np.testing.assert_allclose(table[1:].sort_values("node")["difference"], moves, atol=1e-4)
    assert "bridge_strength_a" in fit.centrality_changes(A, B, communities=listed)


@pytest.mark.parametrize(
    ("communities", "message"),
    [
        (None, "needs communities"),
        (["g0"], "must be a dict"),
        ({"x": ["g0", "g1"], "y": ["g2", "g9"]}, "no variable 'g9'"),
        ({"x": ["g0", "g1"], "y": ["g2", "g3"]}, "none for 'g4'"),
        ({"g0": 1, "g1": 1, "g2": 2, "g3": 2, "g4": np.nan}, "none for 'g4'"),
        ({"x": ["g0", "g1", "g2"], "y": ["g2", "g3", "g4"]}, "'g2' is in two"),
        ({"x": ["g0", "g1", "g2", "g3", "g4"]}, "one community"),
    ],
)
def test_mistaken_communities(fit, communities, message):
    with pytest.raises(InputError, match=message):
        fit.centrality_changes(
            {"period": 1}, {"period": 2}, measure="bridge_strength", communities=communities
        )


def test_sides_that_differ_in_their_ties_get_a_warning(draws):
    made = make_fit(draws, chains=1, **TWO)._record

    def compare(*ties):
        dataset = replace(made.dataset, ties=np.array(ties))
        return Fit._build(dataset, made.samples, made.settings).centrality_changes(A, B)

    with warnings.catch_warnings(action="error"):
        compare(0.6, 0.65)
    with pytest.warns(DataWarning, match="tie in 27% .* 66% .*transform='latent'"):
        compare(0.27, 0.66)
