import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.errors import DataWarning, InputError
from tests.results.fabricate import independent_draws, make_fit

pytestmark = pytest.mark.usefixtures("model_alone")

TRIAL = {"space": ("arm", ["drug", "placebo"]), "time": ("visit", [1, 2]), "variables": "wxyz"}
VISITS = ({"visit": 1}, {"visit": 2})


def certain(values, **options):
    values = np.array(values, dtype=float)
    return make_fit(independent_draws(values != 0, values, sd=0.005), **options)


def calls(table):
    return {row.node + row.neighbor: (row.high, row.low) for row in table.itertuples()}


@pytest.fixture(scope="module")
def trial():
    """wx never changes, wy differs by arm, wz by visit; xy rises with the drug, and xz with the placebo."""
    by_pair = [[0.3] * 4, [0.5, 0.5, 0, 0], [0, 0.4, 0, 0.4], [0.1, 0.6, 0.1, 0.2], [0, 0, -0.3, 0], [0] * 4]
    return certain(np.transpose(by_pair), **TRIAL)


def test_any_two_of_many_groups_may_differ():
    values = np.full((9, 3), 0.3)
    values[[2, 7], 0] = 0.37, 0.23
    values[4, 1], values[5, 1] = 0, 0.35
    fit = certain(values, space=("site", list("abcdefghi")), variables="xyz")
    table = fit.differences()
    assert calls(table) == {"xz": ("f", "e"), "xy": ("c", "h")}
    np.testing.assert_allclose(table["partial_corr_high"], [0.35, 0.37], atol=0.002)
    np.testing.assert_allclose(table["difference"], [0.35, 0.14], atol=0.002)
    assert table["difference"].between(table["difference_lower"], table["difference_upper"]).all()
    assert set(calls(fit.differences(min_change=0.2))) == {"xz"}
    assert set(calls(fit.differences({"site": list("abcde")}))) == {"xz"}


def test_two_groups_give_what_changes_does(fit):
    options = {"fdr": 0.3, "min_change": 0.05}
    changes = fit.changes({"region": "A"}, {"region": "B"}, **options)
    table = fit.differences(by="region", **options)
    assert len(table) > 2
    pd.testing.assert_frame_equal(table[["node", "neighbor", "prob"]], changes[["node", "neighbor", "prob"]])
    np.testing.assert_allclose(table["difference"], changes["difference"].abs())


def test_cells_or_labels_are_the_groups(trial):
    assert set(calls(trial.differences())) == {"wy", "wz", "xy", "xz"}
    assert calls(trial.differences())["xy"][0] == "arm=drug, visit=2"
    assert calls(trial.differences(by="visit")) == dict.fromkeys(["wz", "xy", "xz"], (2, 1))


def test_a_difference_of_differences(trial):
    table = trial.differences(change=VISITS)
    assert calls(table) == {"xy": ("drug", "placebo"), "xz": ("placebo", "drug")}
    values = table[["change_high", "change_low", "difference"]]
    np.testing.assert_allclose(values, [[0.5, 0.1, 0.4], [0.3, 0, 0.3]], atol=0.002)
    # Four independent errors of 0.005
    assert table["difference_upper"][0] - table["difference_lower"][0] == pytest.approx(3.92 * 0.01, rel=0.15)
    assert calls(trial.differences(change=({"arm": "placebo"}, {"arm": "drug"}))) == {
        "xy": (2, 1),
        "xz": (1, 2),
    }


def test_many_uncertain_groups_are_no_difference():
    draws = independent_draws(np.ones((30, 3)), 0.3, sd=0.15)
    assert (np.ptp(draws, axis=1) > 0.1).all()
    assert make_fit(draws, space=("site", range(30))).differences(fdr=0.3).empty


def test_a_sure_difference_is_found_among_wilder_guesses():
    values, sd = np.r_[0.45, 0.15, [0.6, 0.0] * 8], np.r_[0.01, 0.01, [0.4] * 16]
    fit = make_fit(
        independent_draws(np.ones((18, 1)), values[:, None], sd[:, None]), space=("site", range(18))
    )
    assert calls(fit.differences()) == {"g0g1": (0, 1)}


def test_a_group_without_data_is_named_and_left_out():
    fit = certain([[0.3], [0], [0.3]], n=[9, 0, 9], space=("site", list("abc")))
    with pytest.warns(DataWarning, match="too few samples.*'b'"):
        assert fit.differences().empty


def test_unequal_shrinkage_by_the_papers_slab_is_no_difference():
    kept = np.array([[29 / 129], [399 / 499]])
    fit = certain(kept * [[0.5, -0.5, 0], [0.5, 0.5, 0]], n=[30, 400], space=("s", [1, 2]), variables="xyz")
    assert set(calls(fit.differences())) == {"xy", "xz"}
    paper = jggm.Fit._build(fit._record.dataset, fit._record.samples, {"model": repr(jggm.Neighborhood())})
    assert set(calls(paper.differences())) == {"xz"}
    moved = [
        each.centrality_changes({"s": 1}, {"s": 2}).set_index("node")["prob"]["y"] for each in (fit, paper)
    ]
    assert moved == [1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "site"}, "no group column 'site'"),
        ({"within": {"arm": "drug"}, "by": "arm"}, "at least two"),
        ({"change": {"visit": 1}}, "two sets of groups"),
        ({"change": ({"visit": 1}, {"visit": [1, 2]})}, "Both sides"),
        ({"change": VISITS, "by": "visit"}, "two group columns"),
        ({"min_change": -1}, "min_change"),
    ],
)
def test_mistakes(trial, options, message):
    with pytest.raises(InputError, match=message):
        trial.differences(**options)


def test_one_graph_and_no_edges():
    with pytest.raises(InputError, match="one graph"):
        certain([[0.3]]).differences()
    assert make_fit(np.zeros((8, 4, 6)), **TRIAL).differences(change=VISITS).empty
