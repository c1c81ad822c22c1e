"""With sampling weights, a transform uses the population's distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jggm._data.prepare import prepare
from jggm._data.variables.transforms import _normal_scores
from tests.data.helpers import noise


def test_whole_weights_rank_like_copies_of_the_rows():
    rng = np.random.default_rng(0)
    x, weight = rng.integers(0, 9, (40, 1)).astype(float), rng.integers(1, 5, 40)
    copies = stats.rankdata(np.repeat(x, weight))[np.cumsum(weight) - 1]
    # The middle of a value's share of the population, put on the scale of 40 rows
    expected = stats.norm.ppf(((copies - 0.5) / weight.sum() * 40 + 0.5) / 41)
    np.testing.assert_allclose(_normal_scores(x, weight)[:, 0], expected)


def test_even_weights_change_nothing():
    x = noise(30, 3).round(1).mask(noise(30, 3, 1) > 1).to_numpy()
    np.testing.assert_allclose(_normal_scores(x, np.full(30, 2.5)), _normal_scores(x, None), atol=1e-12)


def test_ranks_of_a_biased_sample_give_the_populations_normal_scores():
    rng, table = np.random.default_rng(0), noise(12_000, 2)
    chance = np.where(table.v0 > 0, 0.9, 0.1)
    sample = np.exp(table).assign(w=1 / chance, g=rng.choice(["x", "y"], len(table)))
    sample = sample[rng.random(len(table)) < chance]
    weighted = prepare(sample, space="g", transform="rank", sample_weight="w").memory
    plain = prepare(sample.drop(columns="w"), space="g", transform="rank").memory
    # The population's median is 1, and nine in ten of the sample lie above it.
    for memory, expected in ((weighted, 0), (plain, stats.norm.ppf(0.1))):
        values, scores = memory.knots[:, memory.knot_cell == 0, 0]
        assert np.interp(1, values, scores) == pytest.approx(expected, abs=0.12)


def test_log_ratios_weigh_their_share_of_zeros():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(50, (40, 4))).add_prefix("v")
    counts.loc[:19, "v0"] = 0
    data = prepare(counts.assign(w=np.repeat([3, 1], 20)), transform="clr", sample_weight="w")
    np.testing.assert_allclose(data.memory.response, [0.25, 1, 1, 1])
