"""Shortlists: their rounds, their local data against dense algebra, and fits that use them."""

import tracemalloc
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jggm
from benchmarks.data.wide import wide
from jggm._data.background import Whitening, background_variance
from jggm._data.prepare import prepare
from jggm._runner.problem.shortlist.roots import _grams
from jggm._runner.problem.shortlist.screening import Wishes, colour, screened
from tests.core.problems import quiet_fit, small_fit

NONE = np.zeros((0, 2), int)
NODES = 200
RUN = {"space": "region", "partners": 8, "chains": 2, "warmup": 60, "draws": 100}
PAIRS = st.lists(st.sampled_from(list(combinations(range(9), 2))), max_size=30).map(
    lambda pairs: np.array(pairs, int).reshape(-1, 2)
)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(PAIRS, PAIRS, st.integers(1, 4))
def test_a_round_pairs_each_node_once_and_needed_pairs_always_play(needed, offered, rounds):
    partners = colour(9, Wishes(needed, NONE, NONE), offered, rounds)
    turn, node = np.nonzero(partners >= 0)
    assert (partners[turn, partners[turn, node]] == node).all()
    listed = [(i, j) for i, j in zip(node, partners[turn, node], strict=True) if i < j]
    assert len(listed) == len(set(listed))
    assert set(map(tuple, needed)) <= set(listed) <= set(map(tuple, np.vstack([needed, offered])))
    for i, j in set(map(tuple, offered)) - set(listed):
        assert ((partners[:rounds, i] >= 0) | (partners[:rounds, j] >= 0)).all()


def test_a_strong_chain_in_many_rows_is_no_background_and_its_gaps_make_no_edge():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 8))
    x[:, :3] = x[:, :3].cumsum(axis=1)
    x[rng.random(1000) < 0.2, 1] = np.nan
    edges = quiet_fit(
        pd.DataFrame(x, columns=list("abcdefgh")), partners=4, chains=2, warmup=60, draws=80
    ).edges()
    edges = edges.set_index(edges["node"] + edges["neighbor"]).sort_index()
    assert list(edges.index) == ["ab", "bc"]
    assert (abs(edges["observed"] - [0.5, 0.5**0.5]) < 3 * edges["observed_se"]).all()


def test_a_local_gram_matrix_is_that_of_generalised_least_squares_on_the_observed_rows():
    rng, v = np.random.default_rng(0), 0.4
    x = rng.normal(size=(14, 30)) + rng.normal(size=(14, 1))
    x[[2, 5, 11], 0] = np.nan
    data = prepare(x, robust=False)
    cell, seats = Whitening(data, 0, v), np.array([[k, (k + 3) % 30, (k + 7) % 30, -1] for k in range(30)])
    found = _grams(cell, seats, 0)
    centred = np.nan_to_num(x - np.nanmean(x, axis=0))
    unit = centred / np.linalg.norm(centred, axis=0)
    for node, rows in ((1, np.ones(14, bool)), (0, ~np.isnan(x[:, 0]))):
        others = np.delete(unit, node, axis=1)[rows]
        inverse = np.linalg.inv(np.eye(rows.sum()) + v * others @ others.T)
        inverse -= np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
        own = centred[rows][:, seats[node, :3]]
        expected = own.T @ inverse @ own
        # The whitening has a scale of its own, which no regression sees.
        scaled = found[node, :3, :3] * expected[1, 1] / found[node, 1, 1]
        # With gaps, the variable's share of the whitening is taken from all rows.
        np.testing.assert_allclose(scaled, expected, rtol=1e-6 if rows.all() else 0.1)
        assert not found[node, 3].any()


def test_the_background_grows_with_what_the_other_variables_explain():
    ratios = [
        background_variance(prepare(wide(400, 0, factors).table, space="region"))[0] * 400 / 299
        for factors in (0, 10)
    ]
    assert ratios[0] < 0.15 < 0.5 < ratios[1]


def test_a_hub_without_room_is_named():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 60))
    x[:, 1:31] += 0.6 * x[:, :1]
    data = prepare(pd.DataFrame(x).add_prefix("v"))
    cells, wishes = [Whitening(data, 0, 0.0)], Wishes(NONE, NONE, NONE)
    (note,) = screened(data, cells, wishes, 8, False)[1]
    assert "v0 (22)" in note
    assert not screened(data, cells, wishes, 40, False)[1]


@pytest.fixture(scope="module")
def sim():
    return wide(NODES, 0, missing=0.05)


@pytest.fixture(scope="module")
def fit(sim):
    return quiet_fit(sim.table, **RUN)


def test_a_shortlist_finds_the_edges_and_says_what_it_is(sim, fit):
    found = sim.discoveries(fit)
    assert found["fdr"] < 0.15
    assert found["power"] > 0.45
    assert fit.settings["partners"] == 8
    assert "screened out" in " ".join(repr(fit).split())
    assert "up to 8 candidate partners" in fit.methods()
    assert any("regressions allow for" in note for note in fit.notes)


def test_own_evidence_is_unbiased_with_honest_errors(sim, fit):
    """Judged on the true edges that are too strong for the screening to have chosen among them."""
    table = fit.edges(threshold=0)
    i, j = (pd.Index(fit.variables).get_indexer(table[end]) for end in ("node", "neighbor"))
    theta = np.stack([x.toarray() for x in sim.precision])[table["region"], [i, i, j], [j, i, j]]
    true = -theta[0] / np.sqrt(theta[1] * theta[2])
    z = (np.sign(true) * (table["observed"] - true) / table["observed_se"])[np.abs(true) > 0.22]
    assert len(z) > 100
    assert abs(z.mean()) < 0.35
    assert 0.85 < z.std() < 1.15


def test_dense_and_sparse_answers_agree_and_survive_a_file(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", chains=True)
    loaded = jggm.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.to_sparse({"region": 1}).toarray(), fit.adjacency().sel(region=1))
    assert (fit.edge_prob > 0).sum("neighbor").max() <= 8
    sides = {"region": 0}, {"region": 1}
    pd.testing.assert_frame_equal(loaded.changes(*sides), fit.changes(*sides))
    pd.testing.assert_frame_equal(loaded.extend(10).edges(), fit.extend(10).edges())
    off = fit.edge_prob.sum("region").sel(node="x1").drop_sel(neighbor="x1").idxmin().item()
    with pytest.raises(jggm.InputError, match="not on the fit's shortlist"):
        fit.plot_edge("x1", off)


def test_a_checkpoint_resumes_and_tells_other_partners_apart(sim, fit, tmp_path):
    options = RUN | {"checkpoint": tmp_path / "run.npz"}
    quiet_fit(sim.table, **options | {"draws": 40})
    np.testing.assert_array_equal(quiet_fit(sim.table, **options).edge_prob, fit.edge_prob)
    with pytest.raises(jggm.InputError, match="partners"):
        quiet_fit(sim.table, **options | {"partners": 9})


def test_known_edges_are_on_the_list_or_off_it(sim, fit):
    best = tuple(fit.edges().iloc[0][["node", "neighbor"]])
    off = fit.edge_prob.sum("region").sel(node="x1").drop_sel(neighbor="x1").idxmin().item()
    prob = quiet_fit(sim.table, prior=jggm.MRF(known_edges={("x1", off): True, best: False}), **RUN).edge_prob
    assert (prob.sel(node="x1", neighbor=off) == 1).all()
    assert not prob.sel(node=best[0], neighbor=best[1]).any()


def test_what_cannot_fit_is_refused_with_the_way_out(fit, monkeypatch):
    monkeypatch.setattr(type(fit._record), "nodes", 10**6)
    with pytest.raises(jggm.InputError, match=r"edge_prob_mcse needs dense.*to_sparse"):
        _ = fit.edge_prob_mcse


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"partners": 0}, "partners=0 is not possible"),
        ({"partners": []}, "is not possible"),
        ({"partners": [("a", "z")]}, "partners names the variable 'z'"),
        ({"partners": 2, "model": jggm.Neighborhood()}, "paper's model needs all pairs"),
        ({"partners": 2, "transform": "latent"}, "latent.*needs all pairs"),
        ({"partners": [("a", "b")], "keep_edges": [("c", "d")]}, r"keep_edges names \('c', 'd'\)"),
    ],
)
def test_bad_partners_are_refused(options, words):
    with pytest.raises(jggm.InputError, match=words):
        small_fit(**options)


@pytest.mark.slow
def test_nothing_has_as_many_entries_as_there_are_pairs(tmp_path):
    """The peak of all that Python and NumPy hold stays below one number for each pair."""
    nodes = 6000
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, nodes))).add_prefix("v")
    table["v1"] += 3 * table["v0"]
    table["group"] = np.arange(40) % 2
    tracemalloc.start()
    try:
        fit = quiet_fit(table, space="group", chains=2, warmup=20, draws=20, partners=4)
        assert tuple(fit.pooled().iloc[0][["node", "neighbor"]]) == ("v0", "v1")
        for answer in (fit.differences, fit.centrality, fit.modules, fit.to_arviz, fit.methods):
            answer()
        fit.save(tmp_path / "fit.nc")
        assert tracemalloc.get_traced_memory()[1] < 8 * nodes**2 / 2
    finally:
        tracemalloc.stop()
