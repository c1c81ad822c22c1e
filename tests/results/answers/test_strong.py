import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jggm._common.errors import InputError
from tests.results.fabricate import independent_draws, make_fit

CHANCE, VALUE, SD = np.array([1, 1, 1, 0.6, 1, 0]), np.array([0.02, 0.2, -0.5, 0.5, 0.25, 0]), 0.05


@pytest.fixture(scope="module")
def graded():
    return make_fit(independent_draws([CHANCE], VALUE, SD, count=2000), variables="wxyz")


def test_prob_is_that_of_a_strong_edge(graded):
    table = graded.edges(min_strength=0.2, threshold=0).sort_values(["node", "neighbor"])
    exact = CHANCE * stats.norm.sf(0.2, np.abs(VALUE), SD)
    np.testing.assert_allclose(table["prob"], exact, atol=0.035)
    np.testing.assert_allclose(table["prob_mcse"], np.sqrt(exact * (1 - exact) / 2000), rtol=0.5, atol=1e-3)


def test_every_rule_and_export_follows_it(graded):
    def names(**rule):
        table = graded.edges(**rule)
        return list(table["node"] + table["neighbor"])

    assert len(names()) == 5
    assert names(min_strength=0.2) == names(min_strength=0.2, top=2) == ["wz", "xz"]
    assert names(min_strength=0.9) == []
    pd.testing.assert_frame_equal(graded.edges(min_strength=0), graded.edges())
    assert graded.to_networkx(min_strength=0.2).edges["x", "z"]["prob"] == pytest.approx(0.84, abs=0.035)
    assert np.count_nonzero(graded.precision(min_strength=0.2)) == 4 + 2 * 2


def test_few_draws_do_not_understate_the_rate():
    values = np.random.default_rng(3).uniform(0.1, 0.35, 100 * 99 // 2)
    fit = make_fit(independent_draws(np.ones((1, len(values))), values, SD, count=16), kept=8)
    table = fit.edges(min_strength=0.2)
    place = np.zeros((100, 100), int)
    place[np.triu_indices(100, 1)] = np.arange(len(values))
    listed = place[*(table[end].str[1:].astype(int) for end in ("node", "neighbor"))]
    assert stats.norm.cdf(0.2, values[listed], SD).mean() == pytest.approx(0.1, abs=0.015)


def test_mistakes(graded):
    with pytest.raises(InputError, match="min_strength must be"):
        graded.edges(min_strength=-0.1)
    with pytest.raises(InputError, match="criterion"):
        graded.edges(min_strength=0.1, criterion="bic")
