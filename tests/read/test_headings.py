"""Several header rows, merged cells and footers."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_holds, assert_values, noise, note, samples

FRAME = samples()
HEADER, _, BODY = FRAME.to_csv(index=False).partition("\n")
GRID = {"space": "region", "time": "period"}
VALUES = noise(12, 4).round(3)
NAMED = VALUES.rename(index="s{}".format).to_csv(index_label="id")


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    for span in merged:
        book.active.merge_cells(span)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "extra", [",,mg/dL,mg/dL,%", "text,day,[kg],,", "Region,Period,How tall?,How wide?,How old?\n,,cm,cm,y"]
)
def test_rows_of_units_and_questions(write, extra):
    data = prepare(write(f"{HEADER}\n{extra}\n{BODY}"), **GRID)
    assert_holds(data, FRAME)
    assert data.notes == (note(data, "as the header"),)


@pytest.mark.parametrize("first", ["Genève,1,NA,NA,NA", "Genève,,<LOD,<0.1,ND"])
def test_a_first_sample_without_numbers_is_no_header(write, first):
    data = prepare(write(f"{HEADER}\n{first}\n{BODY}"), **GRID, transform="rank")
    note(data, "Left out 1 row", "line 2")


@pytest.mark.parametrize(
    "header", ["site,pre,,post,\n,a,b,a,b", ",pre,pre,post,post\nsite,a,b,a,b", ",pre,,post,\nsite,a,b,a,b"]
)
def test_two_levels_are_joined(write, header):
    sites = ["north", "south"] * 6
    data = prepare(write(header + "\n" + VALUES.set_axis(sites).to_csv(header=False)), space="site")
    assert_values(data, VALUES.set_axis(["pre_a", "pre_b", "post_a", "post_b"], axis=1), sites)
    assert data.notes == (note(data, "'pre_a'"),)


def test_two_levels_as_pandas_writes_them(tmp_path):
    columns = pd.MultiIndex.from_product([["Close", "High"], ["AAAX", "BBBX"]], names=["Price", "Ticker"])
    frame = VALUES.set_axis(columns, axis=1).set_axis(pd.date_range("2031-01-06", periods=12, name="Date"))
    frame.to_csv(tmp_path / "prices.csv")
    frame.to_excel(tmp_path / "prices.xlsx")
    for source in (frame, tmp_path / "prices.csv", tmp_path / "prices.xlsx"):
        assert_values(prepare(source, exclude=["Date"]), VALUES.set_axis(columns.map("_".join), axis=1))


def test_an_index_of_merged_cells(tmp_path):
    FRAME.set_index(["region", "period", FRAME.index]).to_excel(tmp_path / "data.xlsx")
    assert_holds(prepare(tmp_path / "data.xlsx", **GRID), FRAME)


def test_merged_titles_and_footnotes_stay_what_they_are(tmp_path):
    rows = [["A study"], list(FRAME), *FRAME.to_numpy(), ["Source: invented"]]
    data = prepare(workbook(tmp_path / "data.xlsx", rows, ["A1:E1", "A27:E28"]), **GRID)
    assert_holds(data, FRAME)
    assert data.notes == (note(data, "Skipped 2 rows"),)


def test_labels_merged_across_the_samples_of_a_matrix(tmp_path):
    rows = [["arm", "sham", *[None] * 5, "dosed"], ["name", *(f"s{k}" for k in range(12))]]
    path = workbook(tmp_path / "data.xlsx", [*rows, *VALUES.T.reset_index().to_numpy()], ["B1:G1", "H1:M1"])
    assert_values(prepare(path, space="arm"), VALUES, ["sham"] * 6 + ["dosed"] * 6)


def test_merged_labels_saved_as_text(write):
    frame = FRAME.assign(region=FRAME.region.mask(FRAME.region.duplicated()))
    data = prepare(write(frame.to_csv(index=False)), **GRID)
    assert_holds(data, FRAME)
    note(data, "'region' is written once")


def test_an_olink_workbook(tmp_path):
    rows = [
        ["Invented project", "NPX Manager 2.1"],
        ["NPX data"],
        ["Panel", *["Olink Invented(v.1)"] * 6],
        ["Assay", *VALUES, "Plate ID", "QC Warning"],
        ["Uniprot ID", "P1", "P2", "P3", "P4"],
        ["OlinkID", "OID1", "OID2", "OID3", "OID4"],
        [],
        *([f"s{k}", *values, "plate1", "Pass"] for k, values in enumerate(VALUES.to_numpy())),
        [],
        ["LOD", 1.1, 0.8, 1.6, 1.2, "plate1"],
        ["LOD", 1.0, 0.7, 1.5, 1.3, "plate2"],
        ["Missing Data freq.", "2%", "0%", "4%", "1%"],
        ["Normalization", *["Intensity"] * 4],
    ]
    assert_values(prepare(workbook(tmp_path / "npx.xlsx", rows)), VALUES)


@pytest.mark.parametrize("labels", [["Mean", "SD"], ["N", "Mean", "SD"], ["Min", "Median", "Max"], ["\nSD"]])
def test_footers_of_statistics(write, labels):
    data = prepare(write(NAMED + "".join(f"{label},1,2,3,4\n" for label in labels)))
    assert_values(data, VALUES)
    note(data, "a statistic")


def test_limits_below_the_header(write):
    assert_values(prepare(write(NAMED.replace("\n", "\nLOD (uM),1,2,3,4\n", 1))), VALUES)


@pytest.mark.parametrize("label", ["SD", "Max", "N"])
def test_a_place_or_a_person_is_no_footer(write, label):
    assert prepare(write(NAMED + f"{label},1,2,3,4\n")).n.tolist() == [13]
    assert prepare(write(NAMED + f"{label},1,2,3,4\nTotal,5,6,7,8\n")).n.tolist() == [13]


@pytest.mark.parametrize("second", [NAMED, "\nid,height,weight\ns1,2,3\n", "Later\n" + NAMED])
def test_a_second_table(write, second):
    with pytest.raises(InputError, match=f"second table starts in line {14 + second.startswith(chr(10))} "):
        prepare(write(NAMED + second))


@pytest.mark.parametrize("form", ["short lines", "upper", "no diagonal"])
def test_halves_of_a_correlation_matrix(write, form):
    full = VALUES.corr()
    half = full.where(np.tri(4, k=-(form == "no diagonal"), dtype=bool))
    text = (half.T if form == "upper" else half).to_csv()
    text = "\n".join(line.rstrip(",") for line in text.splitlines()) if form == "short lines" else text
    root = prepare(write(text), n=12).root[0]
    np.testing.assert_allclose(root.T @ root / 11, full)
