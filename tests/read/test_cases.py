"""Small invented files in the layouts of real exports. Each is checked against a reading by pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, rankdata

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_values, gram, note, scatter

CASES = Path(__file__).parent / "cases"
FOUR = ["alder", "birch", "cedar", "damson"]
DIET = {"samples": "diet_sheet.csv", "space": "diet"}
DIETS = ["lean"] * 6 + ["fed"] * 6
ATLAS = {"samples": "atlas_columns_metadata.csv", "space": "structure_acronym"}


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def atlas():
    return pd.read_csv("atlas_expression_matrix.csv", header=None, index_col=0)


def test_a_missing_code():
    note(prepare("missing_code.csv"), "-999 in 'alder', 'birch'", "missing=")
    data = prepare("missing_code.csv", missing=[-999])
    assert (data.n.tolist(), data.missing.sum(), len(data.notes)) == ([120], 16, 1)
    np.testing.assert_allclose(data.sd[0], pd.read_csv("missing_code.csv", na_values=[-999]).std())


def test_a_geo_series_matrix():
    frame = pd.read_csv("geo_series_matrix.txt", sep="\t", comment="!", index_col=0).T
    assert frame.shape == (12, 20)
    data = prepare("geo_series_matrix.txt")
    assert_values(data, frame)
    note(data, "GEO series matrix", "'habitat'")
    for options in ({}, {"samples": "geo_sheet.csv"}):
        data = prepare("geo_series_matrix.txt", space="habitat", **options)
        assert_values(data, frame, ["bark"] * 6 + ["rock"] * 6)
    assert prepare("geo_series_matrix.txt", covariates=["age"]).df.tolist() == [10]


def test_an_assay_footer():
    data = prepare("assay_footer_rows.csv")
    assert_values(data, pd.read_csv("assay_footer_rows.csv", nrows=24)[FOUR])
    note(data, "'LOD', 'Missing Data freq.'")


def test_a_long_table():
    note(prepare("long_format.csv", space="arm"), "looks long", "long=")
    wide = pd.read_csv("long_format.csv").pivot(index=["specimen", "arm"], columns="analyte", values="level")
    for long in (True, ["analyte", "level"], ["specimen", "analyte", "level"]):
        data = prepare("long_format.csv", space="arm", long=long)
        assert_values(data, wide, wide.index.get_level_values("arm"))
        assert data.n.tolist() == [10, 10]


def test_a_long_table_with_one_value():
    with pytest.raises(InputError, match=r"looks long.*\['specimen', 'analyte', 'level'\]"):
        prepare("long_format_one_value.csv")
    wide = pd.read_csv("long_format_one_value.csv").pivot(index="specimen", columns="analyte", values="level")
    assert_values(prepare("long_format_one_value.csv", long=True), wide)


def test_a_counters_summary_rows():
    frame = pd.read_csv("counter_summary_rows.tsv", sep="\t", index_col=0)
    for source in ("counter_summary_rows.tsv", frame):
        assert_values(prepare(source, **DIET), frame[:4].T, DIETS)
        assert_values(prepare(source), frame[:4].T)


def test_a_lower_triangle():
    note(prepare("lower_triangle.csv"), "correlation", "n=")
    half = pd.read_csv("lower_triangle.csv", index_col=0).fillna(0).to_numpy()
    data = prepare("lower_triangle.csv", n=60)
    assert (list(data.variables), data.n.tolist()) == (FOUR, [60])
    np.testing.assert_allclose(gram(data)[0], 59 * (half + half.T - np.eye(4)))


def test_columns_numbered_from_zero_keep_their_own_labels():
    expected = atlas().T.rename(columns=str)
    data = prepare(atlas().set_axis(range(12), axis=1), **ATLAS)
    assert_values(data, expected, ["AAA", "BBB"] * 6)
    note(data, "from 0", "from 1")
    for source in (atlas(), pd.read_csv("atlas_expression_matrix.csv", header=None)):
        assert_values(prepare(source, **ATLAS), expected, ["AAA", "BBB"] * 6)


@pytest.mark.parametrize("options", [ATLAS, {"space": "structure_acronym"}])
def test_brainspans_three_files(options):
    data = prepare("atlas_expression_matrix.csv", **options)
    assert_values(data, atlas().T.add_prefix("Gq"), ["AAA", "BBB"] * 6)


def test_a_qiime_table():
    frame = pd.read_csv("otu_with_taxonomy.tsv", sep="\t", skiprows=1, index_col=0).drop(columns="taxonomy")
    assert_values(prepare("otu_with_taxonomy.tsv", **DIET), frame.T.rename(columns=str), DIETS)
    assert_values(prepare("otu_with_taxonomy.tsv"), frame.T.rename(columns=str))


@pytest.mark.parametrize("options", [DIET, DIET | {"exclude": ["Label"]}, {"space": "Label"}])
def test_a_row_of_labels(options):
    frame = pd.read_csv("label_row.csv", skiprows=[1], index_col=0).T
    for source in ("label_row.csv", pd.read_csv("label_row.csv", index_col=0)):
        assert_values(prepare(source, **options), frame, DIETS)


def test_a_survey_with_three_headers():
    frame = pd.read_csv("survey_three_headers.csv", skiprows=[1, 2])
    questions = ["Q1", "Q2", "Q3", "Q4"]
    for variables in (None, questions):
        data = prepare("survey_three_headers.csv", space="arm", variables=variables)
        assert_values(data, frame[questions], frame.arm)
        note(data, "lines 1-3", "header")


def test_prices_of_one_ticker():
    frame = pd.read_csv("prices_one_ticker.csv", skiprows=[1, 2], index_col=0)
    data = prepare("prices_one_ticker.csv", exclude=["Date"])
    assert_values(data, frame)
    assert data.notes == (note(data, "lines 1-3"),)


def test_merged_labels():
    frame = pd.read_excel("merged_labels.xlsx")
    data = prepare("merged_labels.xlsx", space="site")
    assert_values(data, frame[FOUR], frame.site.ffill())
    note(data, "merged cells", "A2:A13")


def test_spss_nulls_in_a_workbook():
    data = prepare("spss_null.xlsx")
    assert (list(data.variables), data.n.tolist(), data.missing.sum()) == (FOUR, [30], 2)


def test_a_stata_file():
    assert_values(prepare("survey.dta"), pd.read_stata("survey.dta")[["a", "b", "c"]])


def test_a_sparse_h5ad_file():
    source = pytest.importorskip("anndata").read_h5ad("cells_sparse.h5ad")
    assert_values(prepare("cells_sparse.h5ad", space="kind"), source.to_df(), source.obs.kind)


def test_values_below_detection_tie_lowest():
    frame = pd.read_csv("below_lod.csv", na_values="<LOD").fillna(0)
    data = prepare("below_lod.csv", transform="rank")
    np.testing.assert_allclose(gram(data)[0], scatter(norm.ppf(rankdata(frame, axis=0) / 31)))
    note(data, "3 values below a detection limit", "'birch'")


def test_duplicate_symbols():
    means = pd.read_csv("duplicate_symbols.csv").groupby("gene").mean().T
    assert_values(prepare("duplicate_symbols.csv", **DIET, duplicates="mean"), means, DIETS)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("excel_dates_matrix.csv", DIET, "spreadsheet has turned two names into one date: '1-Mar'"),
        ("excel_dates_matrix.csv", DIET | {"duplicates": "mean"}, "two names into one date"),
        ("geo_no_values_series_matrix.txt", {"samples": "geo_sheet.csv"}, "holds no values"),
        ("two_tables.csv", {}, "second table starts in line 30 "),
        ("below_lod.csv", {}, "below a detection limit"),
    ],
)
def test_the_cause_is_named(file, options, message):
    with pytest.raises(InputError, match=message):
        prepare(file, **options)
