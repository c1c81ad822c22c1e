import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.errors import DataWarning, InputError
from tests.results.fabricate import independent_draws, make_fit

pytestmark = pytest.mark.usefixtures("model_alone")

A, B = {"group": "a"}, {"group": "b"}
TWO = {"space": ("group", ["a", "b"]), "variables": "wxyz"}


def certain(values, **options):
    values = np.array(values, dtype=float)
    return make_fit(independent_draws(values != 0, values, sd=0.005), **options)


def calls(table, column="change"):
    return dict(zip(table["node"] + table["neighbor"], table[column], strict=True))


@pytest.fixture(scope="module")
def each_kind():
    return certain([[0, 0.4, 0.2, -0.6, 0.3, 0], [0.5, 0, 0.5, -0.4, -0.3, 0.05]], **TWO)


def test_each_kind_of_change(each_kind):
    table = each_kind.changes(A, B)
    assert calls(table) == {
        "wx": "appears",
        "wy": "vanishes",
        "wz": "strengthens",
        "xy": "weakens",
        "xz": "flips",
    }
    np.testing.assert_allclose(table["difference"], [-0.6, 0.5, -0.4, 0.3, 0.2], atol=0.002)
    np.testing.assert_allclose(table["partial_corr_b"], [-0.3, 0.5, 0, 0.5, -0.4], atol=0.002)
    assert (table["difference_lower"] < table["difference"]).all()
    assert (table["difference"] < table["difference_upper"]).all()
    assert calls(each_kind.changes(B, A))["wx"] == "vanishes"


@pytest.mark.parametrize(
    ("ends", "shares", "label", "prob"),
    [
        ([0, 0.05], [97, 3], "vanishes", 0.97),
        ([0, 0.05], [60, 40], "weakens", 1),
        ([-0.6, -0.2], [50, 50], "flips", 1),
        ([-0.6, 0.1], [70, 30], "falls", 1),
        ([0, 0.5], [80, 20], "vanishes", 0.8),
    ],
)
def test_a_label_claims_no_more_than_its_probability(ends, shares, label, prob):
    draws = np.full((100, 2, 1), 0.5)
    draws[:, 1, 0] = np.random.default_rng(0).permutation(np.repeat(ends, shares))
    row = make_fit(draws, space=TWO["space"]).changes(A, B, fdr=0.3).squeeze()
    assert (row["change"], row["prob_label"]) == (label, pytest.approx(prob))


def test_kind_and_minimum_effect(each_kind):
    assert set(calls(each_kind.changes(A, B, kind="presence"))) == {"wx", "wy"}
    assert set(calls(each_kind.changes(A, B, kind="presence", min_change=0))) == {"wx", "wy", "yz"}
    assert set(calls(each_kind.changes(A, B, kind="strength"))) == {"wz", "xy", "xz"}
    assert set(calls(each_kind.changes(A, B, min_change=0.45))) == {"wx", "xz"}


def test_joint_draws_not_marginals():
    """Both pairs have probability one half in both groups. One is always in both or neither."""
    on = np.arange(400) % 2 * 0.5
    draws = np.zeros((400, 2, 6))
    draws[:, :, 0] = on[:, None]
    draws[:, 0, 1], draws[:, 1, 1] = on, 0.5 - on
    fit = make_fit(draws, **TWO)
    table = fit.changes(A, B, fdr=1, threshold=0)
    assert (
        calls(table, "prob") == calls(table, "prob_appears") == calls(table, "prob_vanishes") == {"wy": 0.5}
    )
    assert calls(fit.shared_edges(fdr=1, threshold=0), "prob") == {"wx": 0.5}


def test_a_wide_posterior_is_not_a_change():
    draws = independent_draws(np.ones((2, 6)), 0.1, sd=np.array([[0.6], [0.01]]))
    assert (np.abs(draws[:, 0] - draws[:, 1]) > 0.1).mean() > 0.85
    assert make_fit(draws, **TWO).changes(A, B, fdr=0.3).empty


def test_sure_changes_are_not_padded_with_unlikely_ones():
    fit = make_fit(independent_draws([[0] * 6, [1] * 5 + [0.2]]), **TWO)
    assert len(fit.changes(A, B, fdr=0.2)) == 5
    assert len(fit.changes(A, B, fdr=0.2, threshold=0)) == 6


def test_sets_of_cells_use_their_mean_and_skip_empty_cells():
    values = [[0.3], [0.3], [0.9], [0.6], [0.0], [0.9]]
    grid = {"space": ("group", ["a", "b"]), "time": ("day", [1, 2, 3])}
    fit = certain(values, n=[9, 9, 0, 9, 9, 9], **grid)
    assert fit.changes(A, B)["difference"].item() == pytest.approx(0.2, abs=0.002)
    assert fit.changes(A, B | {"day": [1, 2]}).empty
    assert fit.changes({"day": 2}, {"day": range(1, 2)})["difference"].item() == pytest.approx(0.3, abs=0.002)
    with pytest.warns(DataWarning, match="too few samples in group=a, day=3"):
        assert fit.changes(A | {"day": 3}, B | {"day": 2}).empty


def test_a_variable_without_evidence_shows_no_change():
    tables = list(np.random.default_rng(0).normal(size=(2, 20, 4)))
    tables[0][:, 0] = 0
    fit = certain([[0] * 6, [0.5] * 6], tables=tables, **TWO)
    assert set(calls(fit.changes(A, B))) == set(calls(fit.specific_edges(), "group")) == {"xy", "xz", "yz"}


@pytest.mark.parametrize(
    "label",
    [
        "2021-03-01",
        pd.Timestamp("2021-03-01"),
        np.datetime64("2021-03-01"),
        pd.Timestamp("2021-03-01").date(),
    ],
)
def test_dates_name_cells_in_any_form(label):
    days = np.array(["2021-01-01", "2021-03-01"], dtype="datetime64[ns]")
    fit = certain([[0], [0.5]], time=("day", days))
    assert len(fit.changes({"day": fit.edge_prob["day"][0]}, {"day": label})) == 1


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        ({"group": "c"}, {}, "no label 'c'.*'a', 'b'"),
        ({"grp": "a"}, {}, "no group column 'grp'.*'group'"),
        ("a", {}, "such as {'group': 'a'}"),
        ({"group": []}, {}, "empty"),
        ({}, {}, "Both sides hold group=b"),
        (A, {"min_change": -1}, "min_change"),
        (A, {"kind": "sign"}, "kind"),
        (A, {"fdr": 5}, "fdr"),
    ],
)
def test_mistakes(each_kind, a, options, message):
    with pytest.raises(InputError, match=message):
        each_kind.changes(a, B, **options)


def test_too_few_joint_draws():
    with pytest.raises(InputError, match="4 joint draws"):
        make_fit(np.full((4, 2, 6), 0.3), **TWO).changes(A, B)


def test_no_edges_at_all():
    fit = make_fit(np.zeros((8, 4, 6)), time=("day", [1, 2]), **TWO)
    for table in (fit.changes(A, B), fit.shared_edges(), fit.specific_edges(), fit.switches()):
        assert table.empty
        assert {"node", "neighbor", "prob"} <= set(table)


def test_shared_and_specific():
    values = 0.4 * np.array([[1, 1, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0], [1, 0, 0, -1, 0, 0], [0] * 6])
    fit = certain(values, n=[9, 9, 9, 0], space=("group", list("abcd")), variables="wxyz")
    assert set(calls(fit.shared_edges(), "prob")) == {"wx"}
    assert set(calls(fit.shared_edges({"group": ["a", "b"]}), "prob")) == {"wx", "wy"}
    specific = fit.specific_edges()
    assert calls(specific, "group") == {"wz": "a", "xy": "c"}
    assert calls(specific, "partial_corr")["xy"] == pytest.approx(-0.4, abs=0.002)
    assert not specific["partial_corr_elsewhere"].any()
    assert calls(fit.specific_edges({"group": ["b", "c"]}), "group") == {"wy": "b", "xy": "c"}


def test_specific_along_either_axis():
    values = 0.4 * np.array([[1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0]])
    fit = certain(values, space=("group", ["a", "b"]), time=("day", [1, 2]), variables="xyz")
    assert calls(fit.specific_edges(), "group") == {"xy": "a"}
    assert calls(fit.specific_edges(by="day"), "day") == {"xz": 1}
    with pytest.raises(InputError, match="at least two"):
        fit.specific_edges(A)


def test_switches_give_region_period_and_direction():
    course = np.array([[0, 0, 1, 1], [1, 1, 1, 1], [0, 1, 1, 0]]).T
    values = 0.4 * np.concatenate([np.zeros((4, 3)), course])
    fit = certain(values, space=("group", ["a", "b"]), time=("day", [1, 2, 4, 8]), variables="xyz")
    rows = fit.switches()[["group", "day", "node", "neighbor", "change"]].values.tolist()
    assert sorted(rows) == [
        ["b", 2, "y", "z", "appears"],
        ["b", 4, "x", "y", "appears"],
        ["b", 8, "y", "z", "vanishes"],
    ]


def test_a_sure_switch_at_an_unsure_time():
    onset = np.repeat([1, 2, 3], [120, 160, 120])
    draws = 0.4 * (np.arange(4) >= onset[:, None])[:, :, None]
    row = make_fit(draws, time=("day", [1, 2, 4, 8])).switches().squeeze()
    assert (row["day"], row["prob"], row["prob_timing"]) == (4, 1, 0.4)


def test_an_empty_period_is_no_switch():
    assert certain([[0.4], [0], [0.4]], n=[9, 0, 9], time=("day", [1, 2, 3])).switches().empty


def test_switches_need_time(each_kind):
    with pytest.raises(InputError, match="time="):
        each_kind.switches()


@pytest.mark.parametrize(
    ("model", "called"),
    [
        (jggm.PartialCorrelation(), {"wx", "wy"}),
        (jggm.Neighborhood(), {"wy"}),
        (jggm.Neighborhood(slab=np.float64(5)), {"wx", "wy"}),
    ],
)
def test_unequal_shrinkage_by_the_papers_slab_is_no_change(model, called):
    """A slab of 0.1 keeps 29/129 of an edge at n = 30, and 399/499 at n = 400."""
    kept = np.array([[29 / 129], [399 / 499]])
    record = certain(kept * [[0.5, -0.5, 0, 0, 0, 0], [0.5, 0.5, 0, 0, 0, 0]], n=[30, 400], **TWO)._record
    fit = jggm.Fit._build(record.dataset, record.samples, {"model": repr(model)})
    assert set(calls(fit.changes(A, B))) == called


def test_a_word_fits_the_means_beside_it():
    """Most groups of the second side lack the edge, and the one that has it turns their mean around."""
    fit = certain([[-0.09], [-0.09], [-0.09], [0], [0], [0.27]], time=("day", [1, 2, 3]), space=TWO["space"])
    (row,) = fit.changes(A, B).itertuples()
    assert (row.change, row.prob_vanishes) == ("rises", 1)
