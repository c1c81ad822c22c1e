import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from tests.results.fabricate import fit_showing, grid_fit, independent_draws, make_fit

KEYS = ["node", "neighbor"]


def text_of(fit):
    return " ".join(str(fit).split())


def test_it_is_the_mean_of_the_cells_that_have_evidence():
    rng = np.random.default_rng(0)
    draws = independent_draws(rng.random((4, 6)), rng.uniform(-0.5, 0.5, (4, 6)), count=199).round(3)
    tables = [rng.normal(size=(n, 4)) for n in (10, 20, 0, 40)]
    tables[0][:, 0] = 0
    fit = make_fit(draws, chains=1, tables=tables, space=("s", list("abcd")))
    table = fit.pooled(threshold=0, interval=0.9)
    assert table["prob"].is_monotonic_decreasing
    for pair, row in enumerate(table.sort_values(KEYS).itertuples()):
        own = draws[:, [1, 3] if row.node == "g0" else [0, 1, 3], pair]
        # With 199 draws, the ends of a 90% interval are the tenth from each end.
        ends = np.sort(own.mean(axis=1))[[9, -10]]
        expected = [(own != 0).mean(), own.mean(), own.mean(axis=1).std(), *ends]
        expected += [own.mean(axis=0).min(), own.mean(axis=0).max()]
        np.testing.assert_allclose(row[3:-2], expected, atol=1e-4)
        assert (row.n_cells, row.n_samples) == ((2, 60) if row.node == "g0" else (3, 70))
    assert "too few samples" in fit.pooled({"s": "c"}).attrs["note"]


@pytest.mark.parametrize("rule", [{}, {"top": 2}, {"fdr": 0.3}, {"min_strength": 0.3, "threshold": 0.4}])
def test_one_cell_pools_to_its_own_edges(rule):
    rng = np.random.default_rng(1)
    fit = make_fit(independent_draws(rng.beta(0.3, 0.5, (1, 28)), rng.choice([-0.4, 0.2], 28)))
    pooled, edges = fit.pooled(**rule), fit.edges(**rule)
    common = [name for name in edges if name in pooled]
    assert len(edges)
    pd.testing.assert_frame_equal(pooled[common], edges[common], atol=1e-4)


def test_a_mean_near_zero_comes_with_its_range():
    fit = make_fit(independent_draws(np.ones((3, 1)), [[-0.5], [0.2], [0.35]]), space=("s", list("abc")))
    for table in (fit.pooled(), fit.shared_edges()):
        found = table[["partial_corr", "partial_corr_min", "partial_corr_max"]].squeeze()
        np.testing.assert_allclose(found, [0.017, -0.5, 0.35], atol=0.005)
    assert fit.pooled({"s": ["b", "c"]})["partial_corr_min"].item() == pytest.approx(0.2, abs=0.005)


def test_cells_where_an_edge_is_unlikely_count_toward_its_pooled_strength():
    draws = independent_draws(np.array([[1], [0.2], [0.2], [0.9]]), 0.3, sd=0.1)
    found = make_fit(draws, space=("s", list("abcd"))).pooled(min_strength=0.1, threshold=0.5)
    assert found["prob"].item() == pytest.approx((np.abs(draws) > 0.1).mean(), abs=1e-3)


def test_a_criterion_has_no_pooled_form(fit):
    with pytest.raises(InputError, match="criterion"):
        fit.pooled(criterion="bic")


def test_the_summary_leads_with_one_network_and_agrees_with_shared_edges():
    # Each of 40 graphs has both edges with probability 0.95, and so they seldom all do.
    draws = independent_draws(np.tile([0.95, 0.95, 0], (40, 1)), [0.4, -0.2, 0], count=200)
    fit = make_fit(draws, n=4, space=("s", range(40)))
    assert fit.shared_edges().empty
    assert "Fit.pooled" in str(fit.shared_edges())
    text = text_of(fit)
    assert text.startswith("jggm fit Finding One network of 2 pairs")
    assert "Strongest: g0 – g1 +0.38; g0 – g2 −0.19" in text
    assert "80 of 120 possible" in text
    assert "on 2 pairs" in text
    assert "Power is lacking" in text
    assert "in every graph" not in text


def test_one_sure_difference_among_many_edges_is_not_pooled_away():
    values, two = np.full((2, 45), -0.2), {"space": ("s", ["a", "b"]), "count": 40}
    assert "hardly differ" in text_of(fit_showing(values, 2000, **two))
    values[1, 0] = -0.5
    text = text_of(fit_showing(values, 2000, **two))
    assert "hardly differ" not in text
    assert "differ by more than 0.1: 1 by s" in text


def test_groups_that_the_data_cannot_tell_apart_are_not_called_alike():
    options = {"space": ("s", ["a", "b"]), "fixed": {"slab": 0.01, "shared_slab": 0.3}}
    few, many = (fit_showing([[0.4, 0.3, 0]] * 2, n, **options) for n in (100, 2000))
    assert all("cannot tell the" in text for text in (text_of(few), few.methods()))
    assert not any("cannot tell the" in text for text in (text_of(many), many.methods()))
    for words in ("hardly differ", "100% of the edges", "of the variance", "in every graph"):
        assert (words in text_of(few), words in text_of(many)) == (False, True)


@pytest.mark.parametrize("rule", [{}, {"top": 1}, {"min_strength": 0.3}, {"threshold": 0}])
def test_adjacency_is_the_table_of_edges_as_matrices(fit, rule):
    expected = fit.partial_corr * 0
    for row in fit.edges(**rule).itertuples():
        for ends in ((row.node, row.neighbor), (row.neighbor, row.node)):
            expected.loc[row.region, row.period, *ends] = row.partial_corr
    assert fit.adjacency(**rule).equals(expected)
    assert fit.adjacency(**rule).any()


def test_a_cell_that_the_prior_leaves_out_has_no_adjacency():
    prob = np.array([[np.nan] * 10] + [[1.0] * 10] * 5)
    found = grid_fit(n=[0, 9, 9, 9, 9, 9], prob=prob, partial_corr=0.4 * prob).adjacency()
    assert found.isnull().sum() == found[0, 0].isnull().sum() == 20
