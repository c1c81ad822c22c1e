import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jggm._common.errors import InputError
from jggm._results import record
from tests.results.fabricate import grid_fit, independent_draws, make_fit


def with_prob(prob, value=0.3, **options):
    prob = np.atleast_2d(np.array(prob, dtype=float))
    return make_fit(np.broadcast_to(value, (8, *prob.shape)), prob=prob, **options)


def names(table):
    return [a + b for a, b in zip(table["node"], table["neighbor"], strict=True)]


def test_arrays_are_symmetric_and_labelled():
    prob = np.arange(36).reshape(6, 6) / 36
    fit = with_prob(prob, prob / 2, space=("region", ["A", "B"]), time=("period", [1, 2, 10]), n=range(3, 9))
    assert fit.edge_prob.dims == fit.partial_corr.dims == ("region", "period", "node", "neighbor")
    cell = {"region": "B", "period": 2}
    assert fit.edge_prob.sel(cell).sel(node="g3", neighbor="g1") == pytest.approx(prob[4, 4])
    assert fit.partial_corr.sel(cell).sel(node="g0", neighbor="g3") == pytest.approx(prob[4, 2] / 2)
    assert fit.n.sel(cell) == 7
    for array in (fit.edge_prob, fit.edge_prob_mcse, fit.partial_corr, fit.partial_corr_sd):
        np.testing.assert_array_equal(array, array.values.swapaxes(-1, -2))


@pytest.mark.parametrize(
    ("axes", "dims"), [({}, ()), ({"space": ("s", ["a"])}, ("s",)), ({"time": ("t", [1.5])}, ("t",))]
)
def test_no_axis_for_a_column_not_given(axes, dims):
    fit = with_prob([0.99], **axes)
    assert fit.edge_prob.dims == (*dims, "node", "neighbor")
    assert tuple(fit.edges().columns[: len(dims) + 4]) == (*dims, "node", "neighbor", "prob", "partial_corr")


def test_table_agrees_with_the_arrays(fit):
    table = fit.edges(threshold=0)
    assert len(table) == 60
    assert table["prob"].is_monotonic_decreasing
    for row in table.to_dict("records"):
        place = {dim: row[dim] for dim in fit.edge_prob.dims}
        assert row["prob"] == fit.edge_prob.sel(place)
        assert row["prob_mcse"] == pytest.approx(float(fit.edge_prob_mcse.sel(place)))
        assert row["partial_corr"] == fit.partial_corr.sel(place)
        assert row["partial_corr_sd"] == fit.partial_corr_sd.sel(place)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.integers(0, 20), min_size=12, max_size=12), st.integers(0, 20))
def test_fdr_gives_the_longest_list_within_the_rate(twentieths, rate):
    ranked = sorted((k for k in twentieths if k), reverse=True)
    longest = max(m for m in range(len(ranked) + 1) if sum(20 - k for k in ranked[:m]) <= rate * m)
    fit = with_prob(np.reshape(twentieths, (2, 6)) / 20, space=("s", ["a", "b"]))
    np.testing.assert_allclose(fit.edges(fdr=rate / 20)["prob"] * 20, ranked[:longest])


def test_threshold_top_and_their_combination():
    fit = with_prob([[0.9, 0.5, 0.1], [0.0, 0.2, 0.3]], space=("s", ["a", "b"]), variables="xyz")
    assert names(fit.edges(threshold=0.5)) == ["xy", "xz"]
    assert fit.edges(top=1)[["s", "prob"]].values.tolist() == [["a", 0.9], ["b", 0.3]]
    assert len(fit.edges(top=99)) == 5
    assert fit.edges(top=2, threshold=0.25)["prob"].tolist() == [0.9, 0.5, 0.3]
    assert fit.edges()["prob"].tolist() == [0.9]


def test_the_default_list_is_not_padded_with_unlikely_edges():
    fit = with_prob([1] * 9 + [0.01])
    assert (len(fit.edges()), len(fit.edges(fdr=0.1))) == (9, 10)


def test_ties_go_to_the_stronger_edge():
    fit = with_prob([1, 1, 1], [0.2, -0.7, 0.4], variables="xyz")
    assert names(fit.edges()) == ["xz", "yz", "xy"]
    assert names(fit.edges(top=1)) == ["xz"]


def test_an_empty_table_keeps_its_columns():
    table = with_prob([0.1, 0.2, 0.3]).edges()
    assert table.empty
    assert list(table.columns) == list(with_prob([1, 1, 1]).edges().columns)


def test_intervals_are_the_posterior_quantiles():
    fit = make_fit(independent_draws([[1, 0.7, 1]], [0.5, 0.5, -0.2], sd=0.1, count=8000), variables="xyz")
    table = fit.edges(threshold=0, interval=0.9)
    assert names(table) == ["xy", "yz", "xz"]
    np.testing.assert_allclose(table["partial_corr_lower"], [0.5 - 0.1645, -0.2 - 0.1645, 0], atol=0.01)
    np.testing.assert_allclose(table["partial_corr_upper"][:2], [0.5 + 0.1645, -0.2 + 0.1645], atol=0.01)


def test_blocks_do_not_change_any_answer(fit, monkeypatch):
    def answers(fit):
        changes = fit.changes({"region": "A"}, {"region": "B"}, fdr=0.5)
        everything = {"fdr": 1, "threshold": 0}
        groups = fit.specific_edges(**everything), fit.shared_edges(**everything)
        return fit.edges(), changes, fit.switches(), *groups

    whole = answers(fit)
    monkeypatch.setattr(record, "BLOCK_ENTRIES", 1)
    for one, other in zip(whole, answers(grid_fit()), strict=True):
        assert len(one)
        assert one.round(9).equals(other.round(9))


@pytest.mark.parametrize(
    "options",
    [
        {"fdr": 10},
        {"fdr": np.nan},
        {"threshold": "0.5"},
        {"top": 0},
        {"top": 2.5},
        {"top": True},
        {"criterion": "aic"},
        {"ridge": 0.1},
        {"ridge": -1},
        {"interval": 95},
    ],
)
def test_a_bad_option_is_named(fit, options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit.edges(**options)


@pytest.mark.parametrize("name", ["node", "prob"])
def test_a_group_column_that_clashes_is_refused(name):
    with pytest.raises(InputError, match=f"'{name}'.*Rename"):
        grid_fit(space=(name, ["A", "B"]))


def test_every_column_beside_the_groups_is_reserved(fit):
    tables = (fit.edges(), fit.switches(), fit.specific_edges(), fit.bic_path())
    # These three give way to a group column of their name instead.
    later = {"observed", "observed_se", "borrowed"}
    assert {name for table in tables for name in table} - {
        "region",
        "period",
    } == record.RESERVED_NAMES | later
