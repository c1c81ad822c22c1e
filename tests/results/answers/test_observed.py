"""What a group's own rows show, against repeated sampling from known graphs.

The fitted graph is fabricated, and wrong on purpose: it has the two groups' mean, as if fully borrowed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jggm
from jggm._data.prepare import prepare
from tests.results.fabricate import SETTINGS, make_samples

A, B, RUNS = {"group": "a"}, {"group": "b"}, 100


def precision(value):
    """Two edges: one of this value, and another that stays, on a scale that keeps the matrix definite."""
    other = 0.4 * np.sqrt(1 - value**2)
    return np.array([[1, -value, 0], [-value, 1, -other], [0, -other, 1]])


def study(rng, values, n, donors=0.0, missing=0.0, weighted=False):
    matrices = np.stack([precision(value) for value in values])
    terms = np.sqrt(1 - donors) * rng.normal(size=(2, n, 3)) + np.sqrt(donors) * rng.normal(size=(n, 3))
    x = (terms @ np.linalg.cholesky(np.linalg.inv(matrices)).mT).reshape(-1, 3)
    x[rng.random(len(x)) < missing, 0] = np.nan
    table = pd.DataFrame(x, columns=list("xyz")).assign(group=np.repeat(["a", "b"], n))
    options = {"variables": list("xyz"), "space": "group", "robust": False}
    if donors:
        table["donor"], options["subject"] = np.tile(np.arange(n), 2), "donor"
    if weighted:
        table["w"], options["sample_weight"] = rng.choice([1, 8], 2 * n, p=[0.8, 0.2]), "w"
    data, fitted = prepare(table, **options), -matrices.mean(0)[np.triu_indices(3, 1)]
    samples = make_samples(np.tile(fitted, (8, 2, 1)), kept=2, noise_sd=np.ones((4, 2, 2, 3)))
    return jggm.Fit._build(data, samples, dict(SETTINGS))


def difference(fit):
    table = fit.changes(A, B, kind="negligible", min_change=2).set_index(["node", "neighbor"])
    return table.loc[("x", "y"), ["observed", "observed_se"]].to_numpy(float)


@pytest.mark.parametrize(
    ("values", "design"),
    [
        ((0.1, 0.4), {"n": 200}),
        ((-0.96, -0.93), {"n": 200}),
        ((0.2, 0.3), {"n": 200, "donors": 0.8}),
        ((0.1, 0.4), {"n": 200, "weighted": True}),
        ((0.1, 0.4), {"n": 300, "missing": 0.4}),
    ],
)
def test_a_difference_is_unbiased_and_its_error_is_right(values, design):
    rng = np.random.default_rng(0)
    found, error = np.transpose([difference(study(rng, values, **design)) for _ in range(RUNS)])
    z = (found - np.diff(values)) / error
    assert abs(z.mean()) < 4 / np.sqrt(RUNS)
    assert z.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * RUNS))


def test_pairing_narrows_the_error_and_unequal_weights_widen_it():
    rng = np.random.default_rng(0)
    plain, paired, weighted = (
        np.mean([difference(study(rng, (0.2, 0.2), 500, **design))[1] for _ in range(10)])
        for design in ({}, {"donors": 0.8}, {"weighted": True})
    )
    assert plain == pytest.approx(0.96 * np.sqrt(2 / 499), rel=0.05)
    assert paired / plain == pytest.approx(np.sqrt(1 - 0.8**2), rel=0.2)
    assert weighted / plain == pytest.approx(np.sqrt(0.8 + 0.2 * 64) / (0.8 + 0.2 * 8), rel=0.15)


def test_with_ample_rows_it_is_the_samples_partial_correlation():
    fit = study(np.random.default_rng(0), (0.1, 0.4), 5000)
    inverse = np.linalg.inv(fit._record.dataset.root[1].T @ fit._record.dataset.root[1])
    edge = fit.edges(threshold=0).set_index(["group", "node", "neighbor"]).loc["b", "x", "y"]
    assert edge["observed"] == pytest.approx(
        -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]), abs=0.003
    )
    assert edge["partial_corr"] == pytest.approx(0.25)


def test_a_change_that_the_model_shrank_away_is_listed_and_never_ruled_out():
    fit = study(np.random.default_rng(0), (0.1, 0.45), 400)
    (change,) = fit.changes(A, B).itertuples()
    assert (change.node, change.neighbor) == ("x", "y")
    assert change.difference_lower < 0.35 < change.difference_upper
    assert fit.differences()["prob"].tolist() == [change.prob]
    back = fit.changes(B, A).iloc[0]
    assert (back["prob"], back["difference"]) == pytest.approx((change.prob, -change.difference))
    every = fit.changes(A, B, kind="negligible", min_change=2).set_index(["node", "neighbor"])
    assert every.loc[("x", "y"), "ruled_out"] > change.observed + 1.64 * change.observed_se
    assert "y" not in set(fit.changes(A, B, kind="negligible", min_change=0.2)["neighbor"])


def test_the_papers_model_is_not_reweighed_but_rules_out_no_more():
    record = study(np.random.default_rng(0), (0.1, 0.45), 400)._record
    fit = jggm.Fit._build(record.dataset, record.samples, {"model": "Neighborhood(slab=10)"})
    assert fit.changes(A, B).empty
    assert "cannot tell the groups apart" in fit.changes(A, B).attrs["note"]
    assert "y" not in set(fit.changes(A, B, kind="negligible", min_change=0.2)["neighbor"])


def test_the_size_ruled_out_is_the_quantile_of_what_the_rows_leave_open():
    fit = study(np.random.default_rng(1), (0.2, 0.2), 100)
    record = fit._record
    fit = jggm.Fit._build(record.dataset, record.samples, {"model": "Neighborhood(slab=10)"})
    table = fit.changes(A, B, kind="negligible", min_change=2)
    folded = stats.foldnorm(table["observed"].abs() / table["observed_se"], scale=table["observed_se"])
    np.testing.assert_allclose(table["ruled_out"], folded.ppf(0.95), rtol=1e-3)


def test_what_is_borrowed_is_marked(tmp_path):
    record = study(np.random.default_rng(0), (0.6, 0.6), 300)._record
    data = record.dataset
    empty = replace(data, n=data.n * [1, 0], df=data.df * [1, 0], active=data.active & [[True], [False]])
    fit = jggm.Fit._build(empty, record.samples, record.settings)
    edges = fit.edges()
    assert edges["borrowed"].tolist() == (edges["group"] == "b").tolist() == edges["observed"].isna().tolist()
    assert fit.centrality()["borrowed"].tolist() == [False] * 3 + [True] * 3
    fit.to_csv(tmp_path / "edges.csv")
    assert pd.read_csv(tmp_path / "edges.csv")["borrowed"].sum() == 2
    graph = fit.to_networkx(B)
    assert (graph.graph["borrowed"], graph.edges["x", "y"]["borrowed"]) == ("group=b", True)
    assert "1 of 2 graphs are mostly borrowed" in str(fit)


def test_a_group_column_keeps_a_name_that_a_later_column_has():
    record = study(np.random.default_rng(0), (0.6, 0.6), 30)._record
    data = replace(record.dataset, space=replace(record.dataset.space, name="observed"))
    edges = jggm.Fit._build(data, record.samples, record.settings).edges()
    assert (set(edges["observed"]), edges["observed_"].dtype) == ({"a", "b"}, float)
