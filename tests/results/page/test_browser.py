"""The report in headless Chromium, used as a reader would, against the fit's own tables."""

import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.pair_order import PairOrder
from jggm._data.dataset import Axis
from jggm._results.plots.style import CHANGE_COLORS
from tests.results.fabricate import HOSTILE, fit_showing, grid_fit, independent_draws, make_fit

pytestmark = pytest.mark.browser

GREEN = "#009E73"
ABOUT = ["side_a", "side_b", "fdr", "min_change"]


def drawn(page, layer="edges"):
    """What Bokeh has been given to draw."""
    return pd.DataFrame(page.evaluate("name => Bokeh.documents[0].get_model_by_name(name).data", layer))


def view(page):
    return page.evaluate(
        """() => {
            const { x_range: x, y_range: y } = Bokeh.documents[0].get_model_by_name("plot");
            return [x.start, x.end, y.start, y.end];
        }"""
    )


def click_at(page, x, y):
    left, right, bottom, top = view(page)
    side = page.locator("#network").bounding_box()["width"]
    place = {"x": side * (x - left) / (right - left), "y": side * (top - y) / (top - bottom)}
    page.locator("#network").click(position=place)


def download(page, **options):
    with getattr(page, "page", page).expect_download() as started:
        page.click("#download")
    return pd.read_csv(started.value.path(), **options)


def assert_same_rows(found, expected, atol=1e-4):
    keys = [name for name in ("region", "period", "node", "neighbor") if name in found]
    assert len(expected)
    found = found.drop(columns=ABOUT, errors="ignore")
    found, expected = (x.sort_values(keys).reset_index(drop=True) for x in (found, expected[list(found)]))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=atol)


def test_region_and_time_choose_the_graph_on_one_layout(visit, fit):
    page = visit(fit.to_html())
    places = drawn(page, "nodes")[["x", "y"]].set_axis(fit.variables)
    page.select_option("#region-a", "B")
    page.fill("#period-a", "2")
    expected = fit.edges().query("region == 'B' and period == 10")
    assert_same_rows(download(page), expected)
    assert f"{len(expected)} edges in region B, period 10" in page.inner_text("#caption")
    lines, expected = drawn(page), expected[::-1]
    np.testing.assert_allclose(lines[["x0", "y0"]], places.loc[expected["node"]])
    np.testing.assert_allclose(lines[["x1", "y1"]], places.loc[expected["neighbor"]])
    assert np.corrcoef(lines["width"], expected["partial_corr"].abs())[0, 1] == pytest.approx(1, abs=1e-4)
    assert list(lines["color"] == "#D55E00") == list(expected["partial_corr"] > 0)


def test_the_network_is_painted(visit, fit):
    from matplotlib.image import imread

    pixels = imread(io.BytesIO(visit(fit.to_html()).locator("#network").screenshot()))
    assert np.count_nonzero(pixels[..., 0] - pixels[..., 2] > 0.4) > 500


def test_the_sliders_cut_as_edges_does(visit, fit):
    page = visit(fit.to_html(top=1))
    page.check("#everywhere")
    assert_same_rows(download(page), fit.edges(top=1))
    page.fill("#fdr", "2")
    assert_same_rows(download(page), fit.edges(fdr=0.02, threshold=0.5))
    page.fill("#strength", "4")
    assert_same_rows(download(page), fit.edges(fdr=0.02, threshold=0.5, min_strength=0.2))
    page.click("#reset")
    page.check("#everywhere")
    assert_same_rows(download(page), fit.edges(top=1))


def test_clicking_an_edge_shows_it_over_the_grid(visit, fit):
    page = visit(fit.to_html())
    edge = fit.edges().query("region == 'A' and period == 1").iloc[0]
    ends = drawn(page, "nodes").set_axis(fit.variables).loc[[edge["node"], edge["neighbor"]], ["x", "y"]]
    click_at(page, *ends.mean())
    assert page.inner_text("#detail-title") == f"{edge['node']} – {edge['neighbor']}"
    texts = [
        text.replace("−", "-").replace("to", "").split()
        for text in page.locator("#grid td").all_inner_texts()
    ]
    rows = fit.edges(threshold=0).query("node == @edge.node and neighbor == @edge.neighbor")
    expected = rows.sort_values(["region", "period"])[
        ["partial_corr", "partial_corr_lower", "partial_corr_upper"]
    ]
    np.testing.assert_allclose(np.array(texts, float), expected, atol=0.0051)
    page.locator("#grid td").nth(4).click()
    assert "region B, period 2" in page.inner_text("#caption")


@pytest.mark.parametrize("model", [jggm.PartialCorrelation(), jggm.Neighborhood()], ids=repr)
def test_a_comparison_gives_what_changes_does(visit, model):
    # Few draws, so that the correction for them decides the list, on values that a byte holds exactly
    rng = np.random.default_rng(0)
    values = rng.choice([-0.4, 0.2, 0.48], (2, 435))
    draws = np.round(independent_draws(rng.beta(0.5, 0.5, (2, 435)), values, 0.1, count=20) * 125) / 125
    draws[:, 0, (draws != 0).mean(axis=0).max(axis=0) < 0.5] = 0.2
    record = make_fit(draws, n=[100, 400], space=("group", ["a", "b"]))._record
    fit = jggm.Fit._build(record.dataset, record.samples, {"model": repr(model)})
    page = visit(fit.to_html())
    page.check("#compare")
    page.fill("#change", "0.15")
    expected = fit.changes({"group": "a"}, {"group": "b"}, min_change=0.15)
    assert 1 - expected["prob"].mean() < 0.095
    assert_same_rows(download(page), expected, atol=2e-4)
    assert len(drawn(page)) == len(expected)
    page.select_option("#region-b", "a")
    assert "no graph in common" in page.inner_text("#caption")


def in_bytes(draws):
    """Values that the page holds exactly."""
    return np.round(draws * 125) / 125


def assert_words_have_their_colours(page, fit):
    """Each row's word, the line that is drawn for it, the legend and the definitions agree."""
    table, places = download(page), drawn(page, "nodes").set_axis(fit.variables)
    lines = drawn(page).set_index(["x0", "y0", "x1", "y1"])["color"]
    keys = page.eval_on_selector_all(
        "#legend span", "all => all.map(x => [x.innerText, x.firstChild.style.background])"
    )
    for row in table.itertuples():
        color = lines[*places.loc[row.node, ["x", "y"]], *places.loc[row.neighbor, ["x", "y"]]]
        assert color == CHANGE_COLORS[row.change]
        assert dict(keys)[row.change] == f"rgb{tuple(bytes.fromhex(color[1:]))}"
        assert row.change in page.inner_text("#words")


def uneven_grid():
    """2 × 4 cells of every certainty and both signs. One cell is empty, and one lacks a variable."""
    rng = np.random.default_rng(3)
    prob = np.repeat(rng.beta(0.4, 0.3, (4, 66)), 2, axis=0) * rng.uniform(0.9, 1, (8, 66))
    values = np.repeat(rng.choice([-0.4, 0.2, 0.5], (4, 66)), 2, axis=0)
    prob[:, 0], values[:, 0] = 1, [0.3, 0.3, -0.3, -0.3] * 2
    tables = [rng.normal(size=(n, 12)) for n in (50, 0, 60, 70, 50, 50, 50, 50)]
    for table, value in zip(tables, values[:, 0], strict=True):
        table[:, 1] += value * table[:, 0]
    tables[2][:, 3] = 0
    draws = in_bytes(independent_draws(prob, values, 0.05, count=64))
    return make_fit(draws, tables=tables, space=("region", ["A", "B"]), time=("period", [1, 2, 3, 4]))


def test_sets_of_cells_are_pooled_and_compared_as_in_python(visit):
    fit = uneven_grid()
    page = visit(fit.to_html(top=7))
    page.check("#several-region-a")
    page.check("#several-period-a")
    assert "7 edges in the mean of all 8 graphs (380 samples)" in page.inner_text("#caption")
    assert_same_rows(download(page), fit.pooled(top=7), atol=2e-4)
    page.select_option("#many-period-a", ["2", "3", "4"])
    page.fill("#fdr", "30")
    page.fill("#strength", "4")
    expected = fit.pooled({"period": [2, 3, 4]}, fdr=0.3, threshold=0.5, min_strength=0.2)
    assert_same_rows(download(page), expected, atol=2e-4)
    assert "period 2 to 4 (mean of 6 graphs" in page.inner_text("#caption")
    both = (expected["partial_corr_min"] < -0.1) & (expected["partial_corr_max"] > 0.1)
    assert 0 < both.sum() == (drawn(page)["color"] == GREEN).sum() < len(both)

    page.select_option("#many-period-a", ["1", "2", "3", "4"])
    page.check("#compare")
    page.fill("#change", "0.15")
    expected = fit.changes({"period": [1, 2]}, {"period": [3, 4]}, fdr=0.3, min_change=0.15)
    assert_same_rows(download(page), expected, atol=2e-4)
    assert expected["change"].nunique() > 4
    assert 0 < (expected["change"] == "flips").sum() == (drawn(page)["color"] == GREEN).sum()
    assert_words_have_their_colours(page, fit)
    about = download(page)[ABOUT].drop_duplicates().squeeze().tolist()
    assert about == [
        "period 1, 2 (mean of 4 graphs, 150 samples)",
        "period 3, 4 (mean of 4 graphs, 230 samples)",
        0.3,
        0.15,
    ]
    page.select_option("#many-period-b", [])
    assert "Choose one graph or more" in page.inner_text("#caption")


def test_it_opens_on_the_finding_and_the_pooled_network(visit):
    draws = in_bytes(independent_draws(np.tile([0.95, 0.95, 0], (40, 1)), [0.4, -0.2, 0], count=64))
    fit = make_fit(draws, n=4, space=("region", range(8)), time=("period", range(5)))
    page = visit(fit.to_html())
    assert (
        page.inner_text("#finding p")
        == "One network of 2 pairs, since the data cannot tell the 40 graphs apart."
    )
    network, methods = (page.locator(part).bounding_box() for part in ("#network", "#methods"))
    assert network["y"] + network["height"] < 900 < methods["y"]
    assert_same_rows(download(page), fit.pooled(), atol=2e-4)
    page.check("#compare")
    assert "0 changes from period 0, 1 " in page.inner_text("#caption")
    note = fit.changes({"period": [0, 1]}, {"period": [2, 3, 4]}).attrs["note"]
    assert re.search(r"The data cannot tell .*? in any pair", note)[0] in page.inner_text("#caption")
    page.click("#reset")
    assert "the mean of all 40 graphs" in page.inner_text("#caption")


def test_a_pair_is_found_as_the_page_spells_it(visit):
    names = ("WDR7", "EPHA5", "IL-6", "EPHA50")
    page = visit(
        make_fit(independent_draws(np.array([[1, 1, 1, 0, 0, 0]]), count=8), variables=names).to_html()
    )
    for typed, pair in (
        ("WDR7 – EPHA5", "WDR7 – EPHA5"),
        ("il-6-wdr7", "WDR7 – IL-6"),
        ("epha50, WDR7", "WDR7 – EPHA50"),
        ("wdr7 epha5", "WDR7 – EPHA5"),
        ("IL-6 and WDR7", "WDR7 – IL-6"),
    ):
        page.fill("#search", typed)
        assert (page.inner_text("#detail-title"), len(drawn(page, "marked"))) == (pair, 1)
    page.fill("#search", "WDR7 – EP")
    assert page.locator("#matches button").all_inner_texts() == ["WDR7 – EPHA5", "WDR7 – EPHA50"]
    page.fill("#search", "EPHA5 – IL-6")
    assert "probability below 0.5 in every graph" in page.inner_text("#found")
    assert not page.is_visible("#detail")
    page.fill("#search", "")
    page.fill("#filter", "WDR7 – EPHA5")
    assert download(page)[["node", "neighbor"]].values.tolist() == [["WDR7", "EPHA5"]]


def saved_picture(page):
    with page.expect_download() as started:
        page.click("#save")
    assert started.value.suggested_filename == "network.svg"
    return ElementTree.parse(started.value.path()).getroot()


def test_the_picture_is_saved_as_it_is_shown(visit):
    fit = grid_fit(variables=HOSTILE)
    page = visit(fit.to_html())
    page.click("#zoom-in")
    root = saved_picture(page)
    assert {name.text for name in root.find(".//*[@id='names']")} == set(drawn(page, "names")["text"])
    lines, shown = pd.DataFrame([line.attrib for line in root.find(".//*[@id='edges']")]), drawn(page)
    left, right, bottom, top = view(page)
    side = float(root.get("width"))
    assert list(lines["stroke"]) == list(shown["color"]) != []
    np.testing.assert_allclose(
        lines["x1"].astype(float), side * (shown["x0"] - left) / (right - left), atol=0.01
    )
    np.testing.assert_allclose(
        lines["y2"].astype(float), side * (top - shown["y1"]) / (top - bottom), atol=0.01
    )
    text = " ".join(root.itertext())
    assert all(words in text for words in ("region A, period 1", "false discovery rate 10%", "negative"))

    settings = fit.settings | {"negative_control": True}
    control = jggm.Fit._build(fit._record.dataset, fit._record.samples, settings)
    text = " ".join(saved_picture(visit(control.to_html())).itertext())
    assert all(words in text for words in ("negative control", *HOSTILE))


def test_search_and_zoom_in_a_large_network(visit):
    fit = make_fit(independent_draws(np.random.default_rng(0).random((1, 320 * 319 // 2)) < 0.01, count=8))
    page = visit(fit.to_html())
    whole = view(page)
    assert 5 < len(drawn(page, "names")) < 40
    page.locator("#search").press_sequentially("G12")
    edges = fit.edges().query("node == 'g12' or neighbor == 'g12'")
    assert set(drawn(page, "names")["text"]) == {*edges["node"], *edges["neighbor"]}
    assert view(page) != whole
    assert_same_rows(download(page), edges)
    page.click("#matches button:text-is('g123')")
    assert page.inner_text("#found") == "Showing g123."
    page.fill("#search", "nothing")
    assert page.inner_text("#found") == "No variable has that name."
    assert view(page) == whole

    click_at(page, *drawn(page, "nodes").loc[200, ["x", "y"]])
    assert page.input_value("#search") == "g200"
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.keyboard.up("Control")
    page.wait_for_timeout(300)
    left, right, bottom, top = view(page)
    assert right - left == pytest.approx(top - bottom, rel=0.01)
    assert right - left < whole[1] - whole[0]


def test_the_table_sorts_and_filters(visit, fit):
    page = visit(fit.to_html(top=5))
    page.check("#everywhere")
    page.get_by_role("button", name="Partial correlation").click()
    assert download(page)["partial_corr"].abs().is_monotonic_decreasing
    assert page.locator("#edges tbody tr").count() == 20
    page.click("#more")
    assert page.locator("#edges tbody tr").count() == len(fit.edges(top=5))
    page.fill("#filter", "g3 b")
    assert_same_rows(
        download(page), fit.edges(top=5).query("region == 'B' and (node == 'g3' or neighbor == 'g3')")
    )


def test_names_stay_text(visit, tmp_path):
    names = ("</script><!--", "<img src=x onerror=document.title=1>", '=SUM(A1,"x")', "$$β^$$", "{{ 1 }}\nz")
    fit = grid_fit(variables=names, space=("<i>@", ["</select><b>", "-1+2"]), notes=("<h1>Note</h1>",))
    page = visit(fit.to_html())
    page.check("#everywhere")
    page.click("#edges tbody button")
    assert page.title() == "jggm report"
    assert (page.locator("img").count(), page.locator("h1").count()) == (0, 1)
    assert page.locator("#region-a option").all_inner_texts() == ["</select><b>", "-1+2"]
    assert {names[0], names[3]} <= set(drawn(page, "names")["text"])
    assert names[1] in page.inner_text("#edges")
    fit.to_csv(tmp_path / "edges.csv")
    found, expected = download(page), pd.read_csv(tmp_path / "edges.csv")
    assert sorted(found.values[:, :4].tolist()) == sorted(expected[list(found)].values[:, :4].tolist())
    assert "'" + names[2] in set(found["node"])


def test_the_keyboard_alone(visit, fit):
    page = visit(fit.to_html())

    def press(target, *keys):
        for _ in range(40):
            if page.evaluate("target => document.activeElement.matches(target)", target):
                return [page.keyboard.press(key) for key in keys]
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}.")

    press("#region-a", "ArrowDown")
    press("#period-a", "ArrowRight")
    press("#fdr", "ArrowLeft")
    assert "region B, period 2" in page.inner_text("#caption")
    assert "rate 9%" in page.inner_text("#caption")
    press("#network", "+", "ArrowRight")
    left, right, bottom, top = view(page)
    assert left + right > 0 == bottom + top
    assert top < 1
    press("#edges tbody button", "Enter")
    assert page.evaluate("document.activeElement.id") == "detail-title"
    press("#grid td", "ArrowUp", "ArrowRight", "Enter")
    assert "region A, period 10" in page.inner_text("#caption")
    assert page.evaluate("document.activeElement.title").startswith("region A, period 10")
    page.press("#jump", "Enter")
    assert page.evaluate("document.activeElement.id") == "summary-title"


def test_a_narrow_screen(visit):
    page = visit(grid_fit(variables=[f"{k}_{'long' * 20}" for k in range(5)]).to_html(), width=360)
    page.click("#edges tbody button")
    page.check("#compare")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#network").bounding_box()["width"] > 300


def test_inside_a_notebook(visit, fit):
    frame = visit(f"<!DOCTYPE html><meta charset=utf-8>{fit.to_html()._repr_html_()}", framed=True)
    frame.check("#everywhere")
    assert_same_rows(download(frame), fit.edges())


def test_fits_with_little_in_them(visit):
    caption = visit(make_fit(np.zeros((8, 1, 3))).to_html()).inner_text("#caption")
    assert all(words in caption for words in ("0 edges", "cannot tell a partial correlation below 0.28"))
    page = visit(make_fit(np.full((4, 2, 1), 0.3), space=("s", ["a", "b"])).to_html())
    assert not page.is_visible("#compare")
    assert "too few" in page.inner_text("#left-out")

    prob = np.array([[np.nan] * 3, [1, 0.6, 0]])
    draws = 0.4 * np.broadcast_to(prob > 0, (8, 2, 3))
    page = visit(
        make_fit(draws, n=[0, 9], prob=prob, partial_corr=0.4 * prob, time=("day", [1, 2])).to_html()
    )
    page.click("#edges tbody button")
    assert page.locator("#grid td").first.inner_text() == "not fitted"
    page.fill("#period-a", "0")
    assert "Too few samples" in page.inner_text("#caption")


def two_groups():
    """A negative edge that strengthens, one that stays, and one in the second group alone."""
    values = [[-0.2, 0, 0, 0, 0, 0.4], [-0.6, 0, 0.4, 0, 0, 0.4]]
    return fit_showing(
        values, 2000, count=64, space=("group", ["a", "b"]), variables=["raf", "mek", "erk", "pka"]
    )


def test_a_negative_edge_that_strengthens_is_drawn_so(visit):
    page = visit((fit := two_groups()).to_html())
    page.check("#compare")
    assert sorted(download(page)["change"]) == ["appears", "strengthens"]
    assert_words_have_their_colours(page, fit)


def test_a_search_says_what_is_shown_and_follows_a_click(visit):
    page = visit(two_groups().to_html())
    page.fill("#search", "raf pka")
    assert page.inner_text("#found").startswith("raf – pka is no edge here")
    assert (drawn(page, "nodes")["size"] > 13).tolist() == [True, False, False, True]
    page.select_option("#region-a", "b")
    assert page.inner_text("#found") == "Showing raf – pka."
    click_at(page, *drawn(page, "nodes").loc[[2, 3], ["x", "y"]].mean())
    assert (page.inner_text("#found"), page.input_value("#search")) == ("Showing erk – pka.", "")


def test_both_ends_of_a_pair_come_into_view(visit):
    page = visit(
        make_fit(independent_draws(np.random.default_rng(0).random((1, 4950)) < 0.01, count=8)).to_html()
    )
    places = drawn(page, "nodes")[["x", "y"]]
    ends = [places["x"].idxmin(), places["x"].idxmax()]
    page.fill("#search", "g{} g{}".format(*ends))
    left, right, bottom, top = view(page)
    assert (places.loc[ends, "x"].between(left, right) & places.loc[ends, "y"].between(bottom, top)).all()


def test_each_kind_of_probability_is_named(visit, fit):
    page = visit(fit.to_html())
    assert "Probability of an edge" in page.inner_text("#edges thead")
    page.fill("#strength", "2")
    assert "Probability of a strength above 0.1" in page.inner_text("#edges thead")
    page.check("#several-region-a")
    assert "Expected share of graphs with a strength above 0.1" in page.inner_text("#edges thead")


def test_the_view_survives_a_reload_but_not_a_reset(visit):
    page = visit(two_groups().to_html())

    def shown():
        values = [page.input_value(name) for name in ("#filter", "#change", "#search")]
        return values, view(page), *(page.inner_text(name) for name in ("#caption", "#found", "#edges"))

    start = shown()
    page.check("#compare")
    for name, value in {"#change": "0.2", "#filter": "raf", "#search": "mek raf"}.items():
        page.fill(name, value)
    page.get_by_role("button", name="Difference").click()
    page.click("#zoom-in")
    chosen = shown()
    page.reload()
    page.wait_for_selector("#explore[aria-busy=false]")
    assert shown() == chosen != start
    assert page.locator("[aria-sort=descending]").inner_text().startswith("Difference")
    page.click("#reset")
    assert shown() == start


def test_a_list_that_is_cut_short_can_be_opened(visit):
    page = visit(make_fit(np.zeros((8, 1, 190))).to_html())
    assert "g19" not in page.inner_text("#summary")
    page.get_by_text("and 8 more").click()
    assert "g19" in page.inner_text("#summary")


def test_what_is_borrowed_is_marked(visit):
    draws = independent_draws(np.ones((2, 1)), 0.3)
    page = visit(make_fit(draws, n=10, space=("s", ["a", "b"])).to_html())
    page.check("#several-region-a")
    page.uncheck("#several-region-a")
    assert "mostly borrowed" in page.inner_text("#caption")
    assert "borrowed" in page.inner_text("#edges tbody")


def test_a_wide_network_opens_on_modules_and_a_search_shows_neighbours(visit, monkeypatch):
    monkeypatch.setattr("jggm._results.page.contents.LARGEST_WHOLE", 10)
    order, values = PairOrder(20), np.zeros((1, 190))
    values[0, order.find(np.array([0, 1, 7]), np.array([1, 2, 8]))] = 0.4
    page = visit(fit_showing(values).to_html())
    assert set(drawn(page, "names")["text"]) == {"g0", "g1", "g2", "g7", "g8"}
    page.fill("#search", "g7")
    assert set(drawn(page, "names")["text"]) == {"g7", "g8"}


def test_each_crossed_factor_has_its_own_choice(visit):
    values = np.zeros((4, 6))
    values[:, 0], values[3, 5] = 0.3, 0.4
    record = fit_showing(values, space=("group", list("abcd")))._record
    factors = Axis("sex", np.array(["F", "M"])), Axis("diet", np.array(["lean", "rich"]))
    dataset = replace(record.dataset, space=replace(record.dataset.space, factors=factors))
    page = visit(jggm.Fit._build(dataset, record.samples, record.settings).to_html())
    sex, diet = (page.locator("#side-a select:visible").nth(k) for k in range(2))
    sex.select_option("M")
    for level, edges in (("rich", 2), ("lean", 1)):
        diet.select_option(level)
        assert f"sex M, diet {level}" in page.inner_text("#caption")
        assert len(drawn(page)) == edges
