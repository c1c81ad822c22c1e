"""Lists that come out empty, and the difference between no change and no power."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jggm
from tests.results.fabricate import HOSTILE, independent_draws, make_fit, rows_with

A, B = {"group": "a"}, {"group": "b"}
TWO = {"space": ("group", ["a", "b"])}


def alike(n, sd=0.005, **options):
    tables = rows_with([[0.3, 0, 0]] * 2, n) if np.all(n) else None
    return make_fit(independent_draws([[1, 0, 0]] * 2, 0.3, sd), n=n, tables=tables, **TWO, **options)


def sizes(table):
    return [float(x) for x in re.findall(r"of more than (\d\.\d+)", table.attrs["note"])]


def test_every_empty_list_says_why_and_is_still_a_table():
    draws = independent_draws(np.tile([0.3, 0, 0], (4, 1)))
    fit = make_fit(draws, variables=HOSTILE[1:4], time=("day", [1, 2]), **TWO)
    tables = [fit.edges(), fit.pooled(), fit.changes(A, B), fit.changes(A, B, kind="presence")]
    tables += [fit.changes(A, B, kind="negligible"), fit.differences(), fit.shared_edges()]
    for table in [*tables, fit.specific_edges(), fit.switches()]:
        assert table.empty
        assert table.attrs["note"].startswith("No ")
        assert table.attrs["note"] in " ".join(repr(pickle.loads(pickle.dumps(table))).split())
        assert "<b>" not in table._repr_html_()
        assert table.attrs["note"] in " ".join(repr(table[["node", "prob"]].round(2)).split())
        assert type(table.head()) is pd.DataFrame
    best = float(fit.edge_prob.max())
    assert f"The likeliest is <b> – $x^$, with probability {best:.2f}" in fit.edges().attrs["note"]
    assert "below 0.28 from 0" in fit.edges().attrs["note"]
    assert "No edge passes" in str(fit)
    assert type(fit.edges(threshold=0)) is pd.DataFrame
    assert not fit.edges(threshold=0).attrs


def test_the_same_posterior_rules_out_less_from_fewer_samples():
    """Absent edges differ by exactly 0 in every draw, whatever the samples could have shown."""
    assert "power is not lacking" in alike(2000).changes(A, B).attrs["note"]
    assert len(alike(2000).changes(A, B, kind="negligible")) == 3
    assert "may have been missed" in alike(50).changes(A, B).attrs["note"]
    assert alike(50).changes(A, B, kind="negligible").empty
    assert "Power is lacking" in alike(5).changes(A, B).attrs["note"]
    assert sizes(alike(50).differences()) == sizes(alike(50).changes(A, B))


@pytest.mark.usefixtures("model_alone")
def test_the_size_ruled_out_is_what_chance_gives_two_samples_of_one_graph():
    rng = np.random.default_rng(0)
    first, second = (stats.pearsonr(*rng.normal(size=(2, 4000, n)), axis=1).statistic for n in (60, 200))
    size = alike([60, 200]).changes(A, B, kind="negligible", min_change=0.5)["ruled_out"].max()
    assert size == pytest.approx(np.quantile(np.abs(first - second), 0.95), rel=0.05)


@pytest.mark.usefixtures("model_alone")
def test_a_small_cell_in_a_set_limits_what_is_ruled_out():
    rng = np.random.default_rng(0)
    r = [stats.pearsonr(*rng.normal(size=(2, 2000, n)), axis=1).statistic for n in (30, 600, 600)]
    fit = make_fit(
        np.zeros((8, 3, 1)), tables=rows_with([[0.0]] * 3, [30, 600, 600]), space=("group", list("abc"))
    )
    size = fit.changes({"group": ["a", "b"]}, {"group": "c"}, kind="negligible", min_change=0.5)["ruled_out"]
    assert size.item() == pytest.approx(np.quantile(np.abs((r[0] + r[1]) / 2 - r[2]), 0.95), rel=0.07)


@pytest.mark.usefixtures("model_alone")
def test_a_wide_posterior_is_neither_a_change_nor_negligible():
    fit = alike(5000, sd=0.1)
    assert fit.changes(A, B).empty
    largest, typical = sizes(fit.changes(A, B))
    assert largest == pytest.approx(1.96 * 0.1 * np.sqrt(2), rel=0.1)
    assert typical == 0.04
    assert set(fit.changes(A, B, kind="negligible")["neighbor"]) == {"g2"}
    table = fit.changes(A, B, kind="negligible", fdr=1, threshold=0)
    assert table["prob"].iloc[-1] == pytest.approx(2 * stats.norm.cdf(np.sqrt(0.5)) - 1, abs=0.06)
    assert table["ruled_out"].iloc[-1] == pytest.approx(largest, abs=0.01)


def test_what_the_papers_slab_shrinks_away_is_not_negligible():
    """A slab of 0.01 keeps a sixth of an edge at n = 2,000."""
    record = make_fit(independent_draws(np.ones((2, 1)), [[0.01], [0.06]], 0.001), n=2000, **TWO)._record
    for model, listed in ((jggm.PartialCorrelation(), 1), (jggm.Neighborhood(slab=0.01), 0)):
        fit = jggm.Fit._build(record.dataset, record.samples, {"model": repr(model)})
        assert len(fit.changes(A, B, kind="negligible")) == listed


@pytest.mark.filterwarnings("ignore::jggm.DataWarning")
def test_a_side_without_data_rules_out_nothing():
    assert "No pair has data on both sides" in alike([0, 900]).changes(A, B).attrs["note"]
    assert alike([0, 900]).changes(A, B, kind="negligible", min_change=1).empty
