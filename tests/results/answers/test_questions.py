"""Trends, sets of variables and the draws themselves, on fits whose answers are known."""

import numpy as np
import pytest

import jggm
from jggm._common.pair_order import PairOrder
from jggm._data.dataset import Axis
from jggm._results.fit import Fit
from tests.results.fabricate import SETTINGS, make_dataset, make_fit, make_samples, rows_with

AGES = np.array([10.0, 20.0, 50.0, 60.0])
SIDES = {"group": "a"}, {"group": "b"}


def noisy(values, sd=0.02, draws=200):
    values = np.array(values)
    return values + sd * np.random.default_rng(0).normal(size=(draws, *values.shape)) * (values != 0)


@pytest.fixture(scope="module")
def ageing():
    """One edge grows by 0.008 a year, one stays, and one rises and falls again."""
    values = np.zeros((4, 6))
    values[:, 0], values[:, 5], values[:, 1] = 0.008 * AGES, 0.3, [0, 0.3, 0.3, 0]
    dataset = make_dataset(rows_with(values, 2000))
    dataset = type(dataset)(**vars(dataset) | {"time": Axis("age", AGES, AGES)})
    return Fit._build(dataset, make_samples(noisy(values)), dict(SETTINGS))


def test_a_trend_is_a_slope_in_the_units_of_time(ageing):
    (row,) = ageing.trends().itertuples()
    assert (row.node, row.neighbor) == ("g0", "g1")
    assert row.slope_lower < 0.008 < row.slope_upper
    assert row.slope == pytest.approx(0.008, abs=3e-4)
    assert row.observed == pytest.approx(0.008, abs=1e-4)
    plain = np.sqrt(1 / 2000 / np.sum((AGES - AGES.mean()) ** 2))
    assert 0.8 * plain < row.observed_se < plain


def test_min_change_is_over_the_whole_span(ageing):
    assert len(ageing.trends(min_change=0.3)) == 1
    assert "grows or fades by more than 0.5" in ageing.trends(min_change=0.5).attrs["note"]
    assert set(ageing.trends({"age": [10, 20]})["neighbor"]) >= {"g2"}


def test_a_region_that_drops_out_makes_no_trend():
    values = np.zeros((6, 3))
    values[:3, 0] = 0.5
    rows = rows_with(values, 2000)
    dataset = make_dataset([*rows[:5], rows[5][:0]])
    axes = {"space": Axis("region", np.array(["x", "y"])), "time": Axis("age", AGES[:3], AGES[:3])}
    fit = Fit._build(type(dataset)(**vars(dataset) | axes), make_samples(noisy(values)), dict(SETTINGS))
    assert not len(fit.trends())


def test_a_trend_needs_two_periods(ageing):
    with pytest.raises(jggm.InputError, match="fewer than two labels"):
        ageing.trends({"age": 10})
    with pytest.raises(jggm.InputError, match="needs ordered groups"):
        make_fit(noisy([[0.3, 0, 0]])).trends()


def test_draws_are_the_stored_ones_under_the_names_given(ageing):
    drawn = ageing.draws([("g1", "g0"), ("g2", "g3")])
    assert drawn.dims == ("draw", "age", "pair")
    assert drawn["pair"].values.tolist() == ["g1 -- g0", "g2 -- g3"]
    expected = ageing.partial_corr.sel(node="g0", neighbor="g1")
    np.testing.assert_allclose(drawn.sel(pair="g1 -- g0").mean("draw"), expected, atol=1e-4)
    assert ageing.draws().sizes["pair"] == 6
    assert ageing.draws(("g0", "g1")).sizes["pair"] == 1
    assert ageing.draws(ageing.edges()).sizes["pair"] == 3
    for wrong in ("g0", [("g0", "g1", "g2")], [("g0", "nobody")], 3):
        with pytest.raises(jggm.InputError):
            ageing.draws(wrong)


def rings(move, seed=None, n=400):
    """Three rings of twelve variables, in two groups. All edges of the first ring move."""
    node, order = np.arange(36), PairOrder(36)
    pair = order.find(node, node - node % 12 + (node + 1) % 12)
    values = np.zeros((2, len(order)))
    values[:, pair] = 0.25
    values[1, pair[:12]] += move * (-1) ** np.arange(12)
    tables = rows_with(values, n)
    if seed is not None:
        rng = np.random.default_rng(seed)
        tables = [rng.multivariate_normal(np.zeros(36), np.cov(x.T), n) for x in tables]
    return make_fit(noisy(values, draws=16), tables=tables, space=("group", ["a", "b"]))


SETS = {f"ring {k}": [f"g{12 * k + j}" for j in range(12)] + ["unmeasured"] for k in range(3)}


def test_changes_that_are_doubtful_alone_are_certain_together():
    fit = rings(0.13)
    (row,) = fit.set_changes(SETS, *SIDES).itertuples()
    assert (row.set, row.size, row.n_pairs) == ("ring 0", 12, 12)
    assert row.prob > 0.99
    assert set(row.leading_pairs.replace(" –", ";").split("; ")) <= set(SETS["ring 0"])
    assert rings(0.2).set_changes(None, *SIDES)["set"].tolist() == ["whole network"]


def test_edges_that_flip_do_not_cancel():
    values = np.array([[0.4, 0, 0, 0, 0, 0.4], [-0.4, 0, 0, 0, 0, -0.4]])
    fit = make_fit(noisy(values), tables=rows_with(values, 300), space=("group", ["a", "b"]))
    assert len(fit.set_changes(None, *SIDES)) == 1


def test_without_a_change_few_samples_list_a_set():
    found = [rings(0, seed).set_changes(SETS, *SIDES) for seed in range(30)]
    assert sum(len(table) > 0 for table in found) <= 3
    assert "does not show that none does" in min(found, key=len).attrs["note"]


def test_sets_come_from_a_gmt_file(write):
    fit, lines = rings(0.13), ["\t".join([name, "about", *members]) for name, members in SETS.items()]
    path = write("\n".join([*lines, "", "lonely\tabout\tg0\tother"]), "sets.gmt")
    with pytest.warns(jggm.DataWarning, match="Left out 1 set.*lonely"):
        assert fit.set_changes(path, *SIDES)["set"].tolist() == ["ring 0"]
    for sets, words in (
        (write("a,b,c\n", "commas.gmt"), "Line 1.*lacks"),
        (write(f"{lines[0]}\n{lines[0]}", "twice.gmt"), "Line 2.*repeats"),
        (path.with_name("absent.gmt"), "Cannot read"),
        ({"a": ["G0", "G1"]}, "No set holds two"),
        ({"a": "g0"}, "Give a list"),
        ([["g0", "g1"]], "must be a dict"),
    ):
        with pytest.raises(jggm.InputError, match=words):
            fit.set_changes(sets, *SIDES)


def test_a_crowd_of_doubtful_pairs_adds_no_strength():
    rng = np.random.default_rng(0)
    draws = 0.1 * (rng.random((200, 2, 780)) < [[0.1], [0.15]])
    draws[:, :, 0] = 0.5
    fit = make_fit(draws, space=("group", ["a", "b"]))
    assert fit.centrality()["strength"].sum() == pytest.approx(2, abs=1e-3)
    assert fit.centrality_changes(*SIDES)["prob"].iloc[0] == 0


def test_people_with_graphs_of_their_own_are_no_sample_of_a_group():
    fit = make_fit(noisy([[0.3, 0, 0]] * 4), space=("subject", list("abcd")))
    with pytest.warns(jggm.DataWarning, match="these very people"):
        fit.centrality_changes({"subject": ["a", "b"]}, {"subject": ["c", "d"]})
