"""Defaults and options that must not change the answer unseen."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jggm
from jggm._data.arguments.treatment import Control
from jggm._data.prepare import prepare
from tests.core.problems import quiet_fit
from tests.data.helpers import gram, note
from tests.data.rows.helpers import frame
from tests.results.fabricate import SETTINGS, make_samples


def fit_of(data, **settings):
    cells, _, nodes = data.root.shape
    return jggm.Fit._build(
        data, make_samples(np.zeros((8, cells, nodes * (nodes - 1) // 2))), SETTINGS | settings
    )


def test_an_edge_that_the_weights_move_is_named_with_both_values():
    """A few patients, who are high in two variables, make those correlate."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 5))
    x[:, 1] += 0.4 * x[:, 0]
    x[:40, :2] += rng.uniform(6, 12, (40, 1))
    table = pd.DataFrame(x, columns=list("abcde"))
    fit = fit_of(prepare(table, robust=True), robust=True)
    found = re.search(r"1 edge by more than the uncertainty: a – b from (\S+) to (\S+)\.", fit.methods())
    weighted = np.cov(x.T, aweights=fit.weights()["weight"])
    assert float(found[1]) == pytest.approx(table["a"].corr(table["b"]), abs=0.01)
    assert float(found[2]) == pytest.approx(
        weighted[0, 1] / np.sqrt(weighted[0, 0] * weighted[1, 1]), abs=0.01
    )
    assert all(found[0] in text for text in (" ".join(fit.notes), " ".join(str(fit).split())))
    for plain in (prepare(table, robust=False), prepare(table[40:], robust=True)):
        assert not any("weights of outlying rows" in each for each in plain.notes)


def test_the_weights_move_glucose_and_hba1c_in_nhanes(data_dir):
    table = pd.read_csv(data_dir / "nhanes.csv.gz")
    men = table[(table["sex"] == "M") & (table["age"] // 10 == 3)].iloc[:, 4:]
    found = note(prepare(men, transform="log1p", robust=True), "weights of outlying rows")
    assert re.search(r"(glucose – hba1c|hba1c – glucose) from 0\.5\d to 0\.3\d", found)


def test_no_group_counts_for_more_than_its_weights_allow():
    weight = np.r_[3000, np.ones(599)]
    table = frame(
        np.random.default_rng(0).normal(size=(600, 12)), w=weight, group=np.repeat(list("abc"), 200)
    )
    data = prepare(table, space="group", sample_weight="w")
    kish = weight[:200].sum() ** 2 / (weight[:200] ** 2).sum()
    assert data.n[0] * data.power[0] == pytest.approx(kish)
    assert data.repeats[0, 0] == pytest.approx(200 / kish)
    assert "row 0. At worst it is 94%" in note(data, "dominates its group")


def test_the_control_for_differences_keeps_the_covariates_out():
    rng, group = np.random.default_rng(0), np.repeat([0, 1], 300)
    age = rng.normal(size=600) + 3 * group
    table = frame(rng.normal(size=(600, 8)) + (age * (1 + group))[:, None], age=age, group=group)
    data = prepare(table, space="group", covariates=["age"], _control=Control("differences", 0))
    corr = [np.corrcoef(np.vstack([root, -root]).T)[np.triu_indices(8, 1)] for root in data.root]
    assert np.abs(corr).max() < 4 / np.sqrt(300)


@pytest.mark.slow
def test_repeated_rows_with_gaps_leave_an_edge_as_uncertain_as_single_ones():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 3)) @ np.array([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]])
    table = pd.DataFrame(np.where(rng.random(x.shape) < 0.25, np.nan, x), columns=list("abc")).dropna(
        how="all"
    )
    repeated = pd.concat([table + 0.02 * rng.normal(size=table.shape) for _ in range(8)]).reset_index(
        names="id"
    )
    once, often = (
        quiet_fit(rows, robust=False, draws=4000, **more).partial_corr_sd.values[0, 1]
        for rows, more in ((table, {}), (repeated, {"subject": "id"}))
    )
    assert often == pytest.approx(once, rel=0.08)


OPTIONS = [{}, {"subject": "id"}, {"sample_weight": "w"}, {"hidden": "auto"}, {"transform": "rank"}]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([6, 130]), st.sampled_from(OPTIONS))
def test_the_order_of_rows_and_columns_changes_nothing(seed, nodes, options):
    rng, who = np.random.default_rng(seed), np.arange(120) // 4
    x = rng.standard_t(5, size=(120, nodes)) + rng.normal(size=(120, 1))
    x[:, : nodes // 6] += 3 * rng.normal(size=(30, nodes // 6))[who]
    table = frame(x, id=[f"s{k}" for k in who], w=rng.lognormal(0, 0.5, 120), group=who % 2)
    names, order = table.columns[:nodes], rng.permutation(nodes)
    one, other = (
        prepare(rows, variables=list(columns), space="group", robust=True, **options)
        for rows, columns in ((table, names), (table.iloc[rng.permutation(120)], names[order]))
    )
    np.testing.assert_allclose(other.power, one.power, rtol=1e-6)
    np.testing.assert_allclose(gram(other), gram(one)[:, order][:, :, order], rtol=1e-3, atol=0.05)
    if nodes == 6:
        first, second = (fit_of(replace(data, notes=())).covariance().values for data in (one, other))
        sd = np.sqrt(np.einsum("cii->ci", second))
        # As a correlation, that is less than another seed moves it.
        assert np.abs((second - first[:, order][:, :, order]) / sd[:, None] / sd[..., None]).max() < 0.005
