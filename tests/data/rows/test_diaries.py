"""The multilevel model of a series, against dense algebra and known networks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.data.diaries import DIARIES
from jggm._data.prepare import prepare
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Series
from jggm._data.series.borrowing import Effects
from jggm._data.series.moments import PRODUCTS, REACH, moments

UPPER = np.triu_indices(10, 1)


def partial(covariance):
    precision = np.linalg.inv(covariance)
    return (precision / np.sqrt(np.outer(*[np.diag(precision)] * 2)))[UPPER]


@pytest.mark.parametrize("trend", [False, True])
def test_the_bias_of_removing_levels_is_that_of_dense_algebra(trend):
    time = np.array([0, 1, 2, 5, 6, 7, 9, 10, 0, 1, 2, 3.0])
    label, weight = np.repeat([0, 1], [8, 4]), np.linspace(0.5, 2, 12)
    series, levels = Series(np.diff(label, prepend=-1) > 0, time), Levels(label, time if trend else None)
    found = moments(np.zeros((12, 1)), series, levels, weight, np.zeros(12, int), 1, np.zeros((12, 1))).bias[
        0
    ]
    projection, later = levels.removed(np.eye(12)), np.flatnonzero(series.follows)
    lag = np.where(label[:, None] == label, time[:, None] - time, 0).astype(int)
    for own, (a, b) in zip(found, PRODUCTS, strict=True):
        chosen = np.zeros((12, 12))
        chosen[later - a, later - b] = weight[later]
        added = projection @ chosen @ projection - chosen
        np.testing.assert_allclose(own, np.bincount(REACH + lag.ravel(), added.ravel(), len(own)), atol=1e-12)


@pytest.mark.parametrize(
    "name", ["waves", "waves_drifting", "days", "drifting", "missed", "tails", "days_memory"]
)
def test_all_three_networks_have_honest_errors(name):
    """Where there is no edge, an estimate over its error is standard normal."""
    design, scores = DIARIES[name], {"lagged": [], "own": [], "moment": [], "between": []}
    for seed in range(4):
        truth = design.simulate(seed)
        data = prepare(truth.table, **design.options)
        found = data.dynamics
        z = (found.estimate[0] - truth.effects) / np.sqrt(found.variance[0])
        scores["lagged"] += list(z[truth.effects == 0])
        scores["own"] += list(np.diag(z))
        moment = partial(data.root[0].T @ data.root[0]) * np.sqrt(data.effective_df[0])
        scores["moment"] += list(moment[truth.moment[UPPER] == 0])
        scores["between"] += list(
            partial(found.levels[0])[truth.between[UPPER] == 0] * np.sqrt(found.worth[0])
        )
    for network, z in scores.items():
        # The people's own effects are averaged with unequal weights, which moves their mean a little.
        assert abs(np.mean(z)) < (0.6 if network == "own" else 0.3), network
        assert 0.75 < np.std(z) < 1.25, network


def test_gaps_in_one_variable_of_short_series_do_not_bias_its_effects():
    design = replace(DIARIES["days"], people=600)
    truth, rng = design.simulate(0), np.random.default_rng(0)
    name = "x1"
    table = truth.table.assign(**{name: truth.table[name].where(rng.random(len(truth.table)) > 0.4)})
    found = prepare(table, **design.options).dynamics
    assert found.incomplete == table[name].isna().sum()
    assert np.abs(np.diag((found.estimate[0] - truth.effects) / np.sqrt(found.variance[0]))).max() < 3


def test_shares_have_no_lagged_effects_and_weights_reach_the_levels():
    design = DIARIES["days"]
    table = design.simulate(0).table
    names = table.filter(regex="^x").columns
    shares = table.assign(**np.exp(table[names]))
    assert "determine another" in prepare(shares, transform="clr", **design.options).dynamics.obstacle
    first = table["person"].isin(table["person"].unique()[::2])
    weighed = prepare(table.assign(w=np.where(first, 1, 1e-4)), sample_weight="w", **design.options).dynamics
    alone = prepare(table[first], **design.options).dynamics
    np.testing.assert_allclose(partial(weighed.levels[0]), partial(alone.levels[0]), atol=0.05)
    assert weighed.worth == pytest.approx(alone.worth, rel=0.1)


def test_a_night_is_a_gap_but_the_turn_of_a_year_is_not():
    table = replace(DIARIES["prompts"], people=6).simulate(0).table
    assert prepare(table, subject="person", sequence=["day", "beep"]).dynamics.without_past == 6 * 14
    stamped = table.assign(
        day=pd.Timestamp("2024-01-01 09:00") + pd.to_timedelta(24 * table["day"] + 3 * table.pop("beep"), "h")
    )
    assert prepare(stamped, subject="person", sequence="day").dynamics.without_past == 6 * 14
    months = table.assign(
        day=table.groupby("person").cumcount() // 12, month=table.groupby("person").cumcount() % 12
    )
    assert prepare(months, subject="person", sequence=["day", "month"]).dynamics.without_past == 6


def test_a_graph_for_each_person_loses_only_the_mornings():
    table = replace(DIARIES["prompts"], people=20).simulate(0).table
    data = prepare(table, space="person", subject="person", sequence=["day", "beep"])
    assert data.df.min() >= 14 * 4 - 2
    assert data.dynamics.people.tolist() == [20]


def test_two_waves_give_no_lagged_effects_and_lose_their_levels():
    design = replace(DIARIES["waves"], days=2)
    data = prepare(design.simulate(0).table, **design.options)
    assert "fewer than three rows" in data.dynamics.obstacle
    assert data.df[0] == 699


def test_the_draws_of_the_effects_follow_their_probabilities_and_means():
    rng = np.random.default_rng(0)
    true = 0.2 * (rng.random((3, 6, 6)) < [[[0.3]]]) + 0.3 * np.eye(6)
    variance = np.full(true.shape, 0.05**2)
    variance[2, 0] = np.inf
    effects = Effects(true + 0.05 * rng.normal(size=true.shape), variance)
    draws = effects.draws(np.arange(36), 20_000)
    assert np.abs(draws.mean(0) - effects.mean).max() < 0.005
    assert effects.prob()[:2][true[:2].reshape(2, -1) > 0].mean() > 0.8
    # What a list at a false discovery rate of 10% would hold
    order = np.argsort(-effects.prob()[:2].ravel())
    listed = order[np.cumsum(0.9 - effects.prob()[:2].ravel()[order]) <= 0]
    assert np.mean(true[:2].ravel()[listed] == 0) <= 0.15
    assert np.abs((np.abs(draws) > 0.1).mean(0) - effects.prob(0.1)).max() < 0.015
    there = draws[:, 0, 0][draws[:, 0, 0] != 0]
    assert effects.quantile(0.9, [0], [0]) == pytest.approx(np.quantile(there, 0.9), abs=0.005)


def test_one_group_has_the_bayes_factor_of_two_normal_densities():
    estimate = np.array([[[0.3, 0.12], [0.0, 0.4]]])
    effects = Effects(estimate, np.full(estimate.shape, 0.03**2))
    slab = stats.norm.logpdf(estimate.ravel(), effects.centre, np.hypot(effects.scale, 0.03))
    np.testing.assert_allclose(effects._evidence()[1], slab - stats.norm.logpdf(estimate.ravel(), 0, 0.03))
