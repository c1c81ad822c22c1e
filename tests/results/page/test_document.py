"""What the report holds. `test_browser.py` has what it does."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.errors import InputError
from jggm._results.page import contents
from tests.core.problems import small_fit, small_table
from tests.results.fabricate import grid_fit, independent_draws, make_fit


def text_of(page, name):
    inner = re.search(rf'<(\w+) id="{name}"[^>]*>(.*?)</\1>', page, re.S)[2]
    return " ".join(html.unescape(re.sub("<.*?>", " ", inner)).split())


def with_settings(fit, **settings):
    return jggm.Fit._build(fit._record.dataset, fit._record.samples, fit.settings | settings)


def test_it_is_written_or_returned(fit, tmp_path):
    assert fit.to_html(tmp_path / "report.html", top=2) is None
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "12 of 60 possible (top 2 of each graph)" in text_of(page, "summary")
    assert text_of(page, "methods") == fit.methods(top=2)
    assert len(repr(fit.to_html())) < 80
    with pytest.raises(InputError, match="does not exist"):
        fit.to_html(tmp_path / "absent" / "report.html")


@pytest.mark.parametrize(
    ("destroy", "words"),
    [("edges", "no proof of an error rate"), ("differences", "every change or difference")],
)
def test_a_negative_control_says_so_first(fit, destroy, words):
    page = with_settings(fit, negative_control=True, destroy=destroy).to_html()
    assert words in text_of(page, "control")
    assert page.index('id="control"') < page.index('id="finding"')
    assert "negative control" in text_of(page, "methods")


def test_the_finding_and_the_network_come_before_the_notes(fit):
    page = fit.to_html()
    places = [page.index(f'id="{name}"') for name in ("finding", "network", "summary", "checks", "methods")]
    assert places == sorted(places)
    assert all(words not in page for words in ("negative control", 'id="doubts"'))


def test_checks_are_shown_with_their_remedies(fit, monkeypatch):
    rows = [
        ("normal rows", "kurtosis", np.nan, True, ""),
        ("independent <rows>", "lag", 0.41, False, "sequence="),
    ]
    checks = pd.DataFrame(rows, columns=["assumption", "statistic", "value", "holds", "remedy"])
    monkeypatch.setattr(jggm.Fit, "checks", lambda _: checks)
    page = fit.to_html()
    shown = "normal rows yes kurtosis – independent <rows> no lag 0.41 the option “sequence”"
    assert shown in text_of(page, "checks")
    assert "against 1 assumption: “independent <rows>”." in text_of(page, "doubts")


def test_a_fit_of_the_first_format(request):
    page = jggm.load(request.config.rootpath / "tests/fixtures/fit-v1.nc").to_html()
    assert "holds no checks" in text_of(page, "checks")


def test_a_dense_grid_stays_under_ten_megabytes_and_says_what_it_lost():
    pairs = 40 * 39 // 2
    values = np.random.default_rng(0).uniform(-0.6, 0.6, (16 * 13, pairs))
    draws = independent_draws(np.full(values.shape, 0.97), values, sd=0.2, count=40)
    page = make_fit(draws, n=3, kept=8, space=("region", range(16)), time=("period", range(13))).to_html()
    assert len(page.encode()) < 10e6
    assert re.search(
        r"of 780 likely pairs are left out.*[1-9][\d,]* selected edges.* the fit's 40 joint draws",
        text_of(page, "left-out"),
    )


def test_pairs_are_dropped_until_the_data_fit(monkeypatch):
    fit = grid_fit()
    assert "To keep the file small" not in fit.to_html()
    monkeypatch.setattr(contents, "MOST_BYTES", 5000)
    page = fit.to_html()
    assert len(re.search('"packed":"(.*?)"', page)[1]) <= 5000 * 4 / 3 + 4
    assert "To keep the file small" in text_of(page, "left-out")
    assert "Only the most probable edges" in text_of(page, "explore")


def test_the_text_needs_no_python_and_no_symbols():
    note = (
        "Column 'a=b' is odd in region=A. Leave it out with exclude=['a=b'] (--exclude a=b), or see hidden=."
    )
    scalars = {"log_density": np.zeros((4, 200)), "eta_time": np.arange(800.0).reshape(4, 200)}
    page = grid_fit(
        notes=(note,),
        scalars=scalars,
        fixed={"eta_space": 0.5},
        edge_count=np.arange(4800).reshape(4, 200, 6),
    ).to_html()
    text = " ".join(text_of(page, name) for name in ("finding", "summary", "left-out"))
    assert (
        "Column 'a=b' is odd in region=A. Leave it out with the option “exclude” set to 'a=b', or see" in text
    )
    assert not re.search(r"Fit\.|eta_|--|edge_count|draws=", text)


@pytest.mark.filterwarnings("ignore::jggm.DataWarning")
def test_the_rest_of_a_notes_list_is_kept_with_the_fit(tmp_path):
    table = small_table().set_axis(np.arange(32) * 2)
    lost = pd.concat([table, table[:9].assign(region=None).set_axis(np.arange(100, 118, 2))])
    small_fit(lost, chains=2, warmup=20, draws=30).save(tmp_path / "fit.nc")
    assert (
        "110 <details><summary>and 3 more</summary>112, 114, 116</details>"
        in jggm.load(tmp_path / "fit.nc").to_html()
    )
