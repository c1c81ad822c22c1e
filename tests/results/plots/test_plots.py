import io
import itertools

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from jggm._common.errors import InputError
from jggm._results.plots import style
from tests.results.fabricate import HOSTILE, fit_showing, grid_fit, independent_draws, make_fit

mpl.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax, label="edges"):
    return next(collection for collection in ax.collections if collection.get_label() == label)


def texts(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    return [text for text in ax.figure.findobj(Text) if text.get_text()]


def test_networks_put_each_edge_in_its_cell_on_one_layout(fit):
    layout = dict(zip(fit.variables, [(-1, -1), (1, -1), (1, 1), (-1, 1), (0, 0.5)], strict=True))
    lines = drawn(fit.plot_networks(layout=layout, threshold=0.2))
    table = fit.edges(threshold=0.2)[::-1]
    centres = np.column_stack([table["period"].map({1: 0, 2: 1, 10: 2}), table["region"] == "B"])
    ends = np.array([[layout[row.node], layout[row.neighbor]] for row in table.itertuples()]) * [1, -1]
    offsets = np.array(lines.get_segments()) - centres[:, None]
    np.testing.assert_allclose(offsets / np.abs(offsets).max(), ends, atol=1e-9)
    colors = np.where(table["partial_corr"] > 0, style.POSITIVE, style.NEGATIVE)
    assert [to_hex(color).upper() for color in lines.get_colors()] == list(colors)
    widths = np.array(lines.get_linewidths())
    assert np.corrcoef(widths, table["partial_corr"].abs())[0, 1] == pytest.approx(1)
    opacity = lines.get_colors()[:, 3]
    np.testing.assert_array_equal(np.sign(np.diff(opacity)), np.sign(np.diff(table["prob"])))


def test_a_neighbourhood_is_drawn_alone():
    # g0 – g1 – g2 – g3 is a chain. The second group adds g0 – g2 and g1 – g4.
    values = np.zeros((2, 5, 5))
    values[:, [0, 1, 2], [1, 2, 3]] = values[1, [0, 1], [2, 4]] = 0.4
    fit = make_fit(independent_draws(values[:, *np.triu_indices(5, 1)] > 0), space=("s", ["a", "b"]))

    def shown(*within):
        ax = fit.plot_networks(*within, around="g1")
        return {text.get_text() for text in ax.texts} & set(fit.variables), len(drawn(ax).get_segments())

    assert shown({"s": "a"}) == ({"g0", "g1", "g2"}, 2)
    assert shown() == ({"g0", "g1", "g2", "g4"}, 6)
    lone = fit.plot_networks({"s": "a"}, around="g4")
    assert {text.get_text() for text in texts(lone)} & set(fit.variables) == {"g4"}
    with pytest.raises(InputError, match="no variable 'g9'"):
        fit.plot_networks(around="g9")


@pytest.mark.parametrize(("p", "cells"), [(320, 1), (160, 130)])
def test_a_large_network_names_its_hubs(p, cells):
    rng = np.random.default_rng(0)
    joined = rng.random((p, p)) < 2 / p
    joined[7, 20:50] = joined[:25, 90] = True
    prob = np.broadcast_to(joined[np.triu_indices(p, 1)], (cells, p * (p - 1) // 2))
    fit = make_fit(np.broadcast_to(0.3 * prob, (4, *prob.shape)), n=3, kept=8, space=("s", range(cells)))
    ax = fit.plot_networks(pooled=False)
    ax.figure.draw_without_rendering()
    labels = [text for text in ax.texts if text.get_text() in fit.variables]
    assert {"g7", "g90"} <= {text.get_text() for text in labels}
    assert len(labels) <= 20
    boxes = [text.get_window_extent() for text in labels]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_part_of_the_grid(fit):
    lines = drawn(fit.plot_networks({"period": 10}, top=2))
    assert len(lines.get_segments()) == 4


def test_heat_maps_show_the_arrays(fit):
    shown = fit.plot_edge("g3", "g1").images[0].get_array()
    np.testing.assert_array_equal(shown, fit.partial_corr.sel(node="g1", neighbor="g3"))
    shown = fit.plot_edge("g3", "g1", value="prob").images[0].get_array()
    np.testing.assert_array_equal(shown, fit.edge_prob.sel(node="g1", neighbor="g3"))
    shown = fit.plot_matrix({"region": "B"}).images[0].get_array()
    np.testing.assert_allclose(shown.filled(0), fit.edge_prob.sel(region="B").mean("period"))


def test_a_single_edge_stays_visible_in_a_huge_matrix():
    draws = np.zeros((4, 1, 700 * 699 // 2))
    draws[:, :, 12345] = -0.5
    shown = make_fit(draws, kept=8).plot_matrix(value="partial_corr").images[0].get_array()
    assert len(shown) < 700
    assert np.count_nonzero(shown == -0.5) == 2


@pytest.mark.usefixtures("model_alone")
def test_difference_network_draws_the_changes(fit):
    a, b = {"region": "A", "period": 1}, {"region": "B", "period": 2}
    changes, ax = fit.changes(a, b, min_change=0.15), fit.plot_changes(a, b, min_change=0.15)
    legend = ax.get_legend()
    keys = {text.get_text(): line for text, line in zip(legend.get_texts(), legend.get_lines(), strict=True)}
    assert changes["change"].nunique() > 1
    for word, count in changes["change"].value_counts().items():
        assert [to_hex(color) for color in drawn(ax, word).get_colors()] == [
            to_hex(keys[word].get_color())
        ] * count


def test_a_flip_of_sign_is_drawn_as_one():
    fit = fit_showing([[0.4, 0.2, 0.3], [-0.4, 0.6, 0.3]], space=("s", ["a", "b"]))
    ax = fit.plot_changes({"s": "a"}, {"s": "b"})
    assert [to_hex(color).upper() for color in drawn(ax, "flips").get_colors()] == [style.BOTH_SIGNS]
    assert "flips" in [text.get_text() for text in ax.get_legend().get_texts()]
    colors = [to_hex(color).upper() for color in drawn(fit.plot_networks(pooled=True)).get_colors()]
    assert sorted(colors) == [style.BOTH_SIGNS, style.POSITIVE, style.POSITIVE]
    with pytest.raises(InputError, match="no network"):
        fit.plot_changes({"s": "a"}, {"s": "b"}, kind="negligible")


def test_graphs_that_are_not_seen_to_differ_are_drawn_as_one():
    fit = make_fit(
        independent_draws(np.tile([1, 1, 0], (6, 1)), count=40), n=[0] + [9] * 5, space=("s", range(6))
    )
    ax = fit.plot_networks()
    assert (len(drawn(ax).get_segments()), ax.get_title()) == (
        2,
        "Mean of 6 graphs, which the data cannot tell apart",
    )
    assert "no data" not in [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(drawn(fit.plot_networks(around="g1")).get_segments()) == 1
    each = fit.plot_networks(pooled=False)
    assert len(drawn(each).get_segments()) == 12
    assert "mostly borrowed" in [text.get_text() for text in each.get_legend().get_texts()]
    assert len(drawn(fit.plot_networks({"s": [1, 2]})).get_segments()) == 4


@pytest.mark.parametrize(
    ("axes", "side"), [({"time": None}, 0), ({"space": None}, 1), ({}, None)], ids=["space", "time", "both"]
)
def test_one_edge_has_its_intervals(axes, side):
    labels = {"space": ("region", range(6)), "time": ("period", range(6))} if axes else {}
    fit = grid_fit(**labels | axes)
    rows = fit.edges(threshold=0).query("node == 'g1' and neighbor == 'g3'")
    bounds = rows.sort_values(list(fit.n.dims))[["partial_corr_lower", "partial_corr_upper"]].to_numpy()
    ax = fit.plot_edge("g3", "g1")
    if side is None:
        written = [text.get_text().split(" to ") for text in ax.texts if " to " in text.get_text()]
        np.testing.assert_allclose(np.array(written, float), bounds, atol=0.0051)
    else:
        np.testing.assert_allclose(np.array(drawn(ax, "_intervals").get_segments())[:, :, side], bounds)


def test_bic_plot_marks_the_selected_graph(fit):
    path = fit.bic_path().query("region == 'A' and period == 2")
    line, dot = fit.plot_bic({"region": "A", "period": 2}).lines
    np.testing.assert_allclose(line.get_ydata(), path["criterion"] - path["criterion"].min())
    assert list(dot.get_xdata()) == path.loc[path["selected"], "n_edges"].tolist()


@pytest.mark.parametrize(
    ("method", "args", "name"),
    [
        ("plot_networks", (), "$x^$"),
        ("plot_edge", ("<b>", "$x^$"), "$x^$"),
        ("plot_matrix", ({"$r^$": "$a^$"},), "β-catenin"),
        ("plot_changes", ({"$r^$": "$a^$"}, {"$r^$": "_b"}), "=SUM(A1)"),
        ("plot_bic", (), "_b"),
    ],
)
def test_plots_use_the_given_axes_and_keep_names_as_text(method, args, name):
    fit = grid_fit(variables=HOSTILE, space=("$r^$", ["$a^$", "_b"]), time=("$t^$", ["$1^$", "2", "3"]))
    ax = Figure().add_subplot()
    assert getattr(fit, method)(*args, ax=ax) is ax
    assert any(name in text.get_text() for text in texts(ax))
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("regions", "periods", "p"), [(16, 13, 7), (9, 1, 11), (1, 1, 100), (2, 1, 2)])
def test_names_are_inside_the_figure_and_do_not_collide(regions, periods, p):
    pairs = p * (p - 1) // 2
    prob = np.random.default_rng(0).random((regions * periods, pairs)) < 2.5 / p
    axes = {"space": ("region", [f"r{k}" for k in range(regions)]), "time": ("period", range(periods))}
    fit = make_fit(independent_draws(prob, count=8), kept=8, **axes)
    ax = fit.plot_networks()
    ax.figure.draw_without_rendering()
    labels = [text for text in ax.texts if text.get_text() in fit.variables]
    assert {text.get_text() for text in labels} == set(fit.variables)
    boxes = [text.get_window_extent() for text in labels]
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_nothing_selected_still_draws():
    fit = make_fit(np.zeros((8, 2, 40 * 39 // 2)), space=("s", ["a", "b"]))
    assert any("0 changes" in text.get_text() for text in texts(fit.plot_changes({"s": "a"}, {"s": "b"})))
    ax = fit.plot_networks()
    assert texts(ax)
    assert not drawn(ax).get_segments()


def test_mistakes(fit):
    with pytest.raises(InputError, match="no variable 'g9'"):
        fit.plot_edge("g0", "g9")
    with pytest.raises(InputError, match="two different"):
        fit.plot_edge("g0", "g0")
    with pytest.raises(InputError, match="value"):
        fit.plot_matrix(value="sd")
    with pytest.raises(InputError, match="no position for 'g1'"):
        fit.plot_networks(layout={"g0": (0, 0)})
    with pytest.raises(InputError, match="layout"):
        fit.plot_networks(layout="tree")
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_cell_left_out_by_the_prior():
    prob = np.array([[np.nan] * 3, [1, 0.6, 0], [1, 0, 0]])
    draws = 0.4 * np.broadcast_to(prob > 0, (8, 3, 3))
    fit = make_fit(draws, n=[0, 9, 9], prob=prob, partial_corr=0.4 * prob, time=("day", [1, 2, 3]))
    assert fit.plot_matrix().images[0].get_array()[0, 2] == pytest.approx(0.3)
    assert fit.plot_matrix({"day": 1}).images[0].get_array().mask.all()
    assert fit.plot_edge("g0", "g1").images[0].get_array().tolist() == [[None, 0.4, 0.4]]
    assert len(drawn(fit.plot_networks(top=3)).get_segments()) == 3
    assert set(fit.edges(threshold=0)["day"]) == {2, 3}
    assert "on 1 pair: 1 a graph" in " ".join(str(fit).split())
