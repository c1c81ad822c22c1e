"""With few joint draws, a list must keep its rate on fresh ones."""

import numpy as np
import pytest

from jggm._results.answers.holdout import Holdout, weigh_draws
from tests.results.fabricate import make_fit

pytestmark = pytest.mark.usefixtures("model_alone")

NODES, PAIRS = 120, 120 * 119 // 2


def listed_pairs(table):
    place = np.zeros((NODES, NODES), int)
    place[np.triu_indices(NODES, 1)] = np.arange(PAIRS)
    return place[*(table[end].str[1:].astype(int) for end in ("node", "neighbor"))]


def fabricate(prob, count, repeat=1, **axes):
    """Edges of 0.4 that are present independently, so that each claim's true probability is a product."""
    present = np.random.default_rng(1).random((count, *prob.shape)) < prob
    return make_fit(0.4 * np.repeat(present, repeat, axis=0), n=3, kept=8, **axes)


def chances(cells):
    return np.random.default_rng(0).beta(0.7, 0.7, (cells, PAIRS))


@pytest.mark.parametrize(("count", "repeat"), [(16, 1), (32, 1), (16, 4), (256, 1)])
def test_lists_keep_their_rate_whatever_the_number_of_draws(count, repeat):
    a, b = prob = chances(2)
    fit = fabricate(prob, count, repeat, space=("group", ["a", "b"]))
    changes, specific, differences = (
        fit.changes({"group": "a"}, {"group": "b"}, fdr=0.15),
        fit.specific_edges(fdr=0.15),
        fit.differences(fdr=0.15),
    )
    only_a, only_b = a * (1 - b), b * (1 - a)
    right = [(a * b)[listed_pairs(fit.shared_edges(fdr=0.15))]]
    for table, in_a in (
        (changes, changes["difference"] < 0),
        (specific, specific["group"] == "a"),
        (differences, differences["high"] == "a"),
    ):
        right.append(np.where(in_a, only_a[listed_pairs(table)], only_b[listed_pairs(table)]))
    for each in right:
        assert len(each) > 100
        assert 1 - each.mean() == pytest.approx(0.15, abs=0.025)


def test_switches_allow_for_the_choice_of_periods():
    prob = chances(8)
    table = fabricate(prob, 16, time=("day", range(8))).switches()
    new = np.where(
        table["change"] == "appears", prob[:, listed_pairs(table)], 1 - prob[:, listed_pairs(table)]
    )
    # No two periods support a claim better than this, and its own draws flatter it.
    best = np.max([(1 - new[s]) * new[t] for s, t in zip(*np.triu_indices(8, 1), strict=True)], axis=0)
    assert len(table) > 100
    assert 1 - table["prob"].mean() < 1 - best.mean() < 0.1


def test_a_lone_claim_needs_no_correction():
    holdout = Holdout(100)
    holdout.add(weigh_draws((np.arange(100) % 10 > 0)[:, None]))
    assert holdout.expected_false(1) == pytest.approx([0.1])
