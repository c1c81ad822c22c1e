"""Tables with one row a variable or one row a measurement, and how they are told from ordinary ones."""

import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_values, genes, gram, noise, note

MATRIX = genes()
PLAIN = MATRIX.set_axis(list("abcdefghijkl"), axis=1)
ARMS = ["sham", "dosed"] * 6
SHEET = pd.DataFrame({"arm": ARMS}, MATRIX.columns)
WIDE = MATRIX.T.assign(arm=ARMS, age=np.arange(12) ** 2)
LONG = WIDE.reset_index(names="id").melt(["id", "arm", "age"], var_name="what", value_name="x")


@pytest.mark.parametrize(
    "matrix",
    [
        PLAIN.rename_axis("gene_id"),
        PLAIN.rename(index=lambda name: f"ENSG0000000{name[2:]}"),
        MATRIX.rename(columns=lambda name: f"GSM9900{name[3:]}"),
        PLAIN.add([0, 30, 100, 400, 900], axis=0),
    ],
    ids=["heading", "identifiers", "accessions", "levels"],
)
def test_a_table_that_looks_transposed_is_noted_and_turned_on_request(write, matrix):
    for source in (matrix, write(matrix.to_csv())):
        data = prepare(source)
        assert_values(data, matrix)
        note(data, "one row a variable", "transpose=")
        assert_values(prepare(source, transpose=True), matrix.T)
        assert not any("transpose" in text for text in prepare(source, transpose=False).notes)


def test_an_array_is_turned():
    assert_values(prepare(MATRIX.to_numpy(), transpose=True, variables=list(MATRIX.index)), MATRIX.T)


@pytest.mark.parametrize("heading", ["", "entrez", "code"])
def test_numeric_identifiers_name_rows(write, heading):
    matrix = MATRIX.set_axis(["7157", "672", "1956", "25", "3845"])
    path = write(matrix.to_csv(index_label=heading))
    assert_values(prepare(path, transpose=True), matrix.T)
    assert_values(prepare(path, samples=SHEET, variables=[25, 672]), matrix.T[["25", "672"]])


def test_numbers_name_rows_where_the_symbols_repeat(write):
    matrix = MATRIX.set_axis(["7157", "672", "1956", "25", "3845"])
    path = write(matrix.assign(symbol=list("ABBCD")).to_csv(index_label="entrez"))
    data = prepare(path, samples=SHEET)
    assert_values(data, matrix.T)
    note(data, "'symbol' repeats 'B'")
    assert prepare(path, samples=SHEET, duplicates="sum").variables == tuple("ABCD")


def test_columns_about_the_variables_are_not_samples(write):
    path = write(MATRIX.assign(Length=[900, 40, 77, 51, 300], weight=0.5, biotype="coding").to_csv())
    data = prepare(path, transpose=True, exclude=["weight"])
    assert_values(data, MATRIX.T)
    note(data, "2 columns about the variables", "'Length', 'biotype'")


def test_names_that_r_has_mended(write):
    names = [f"{k}-a" for k in range(12)]
    matrix = MATRIX.set_axis([f"X{k}.a" for k in range(12)], axis=1)
    assert_values(prepare(matrix, samples=SHEET.set_axis(names)[::-1], space="arm"), MATRIX.T, ARMS)


def test_positions_are_never_off_by_one_in_silence():
    from_zero, from_one = SHEET.assign(k=range(12)), SHEET.assign(k=range(1, 13))
    with_names = MATRIX.reset_index().set_axis(range(13), axis=1)
    for matrix, sheet in [
        (MATRIX.set_axis(range(1, 13), axis=1), from_zero),
        (MATRIX.set_axis(range(12), axis=1), from_one[::-1]),
        (with_names, from_zero),
        (with_names.set_index(0), from_zero),
    ]:
        data = prepare(matrix, samples=sheet, space="arm")
        assert_values(data, MATRIX.T, ARMS)
        note(data, "first was matched with the first")
    note(prepare(MATRIX.set_axis(range(12), axis=1), samples=from_one[:10]), "off by one")
    assert_values(prepare(with_names, samples=SHEET, space="arm"), MATRIX.T, ARMS)


def test_an_annotation_is_never_off_by_one(write):
    annotation = pd.DataFrame({"row_num": range(1, 6), "gene_symbol": MATRIX.index})
    unnamed = MATRIX.reset_index(drop=True)
    for source in (unnamed, write(unnamed.to_csv())):
        data = prepare(source, annotation=annotation)
        assert_values(data, MATRIX.T)
        note(data, "annotation's in order")


def test_long_tables_in_any_order(write):
    shuffled = LONG.sample(frac=1, random_state=0)
    for source in (shuffled, shuffled.set_index(["id", "what"]), write(shuffled.to_csv())):
        data = prepare(source, long=["id", "What", "x"], space="arm", variables=list(MATRIX.index))
        assert_values(data, MATRIX.T, ARMS)
        assert data.notes == ()
    assert_values(prepare(LONG, long=True), MATRIX.T)


def test_a_long_table_keeps_covariates_gaps_and_codes(write):
    long = LONG.drop(index=3).assign(x=LONG.x.mask(LONG.index == 20, -9))
    wide = WIDE.drop(columns="arm")
    wide.iloc[3, 0] = wide.iloc[8, 1] = np.nan
    expected = prepare(wide, covariates=["age"])
    for source in (long, write(long.to_csv(index=False))):
        for missing in ([-9], {"x": -9}, {"Gq2": -9}):
            data = prepare(source, long=["id", "what", "x"], covariates=["age"], missing=missing)
            np.testing.assert_allclose(gram(data), gram(expected))


def test_one_name_in_two_cells_is_two_samples():
    long = LONG.assign(id=np.tile(np.arange(12) // 2, 5))
    assert_values(prepare(long, long=["id", "what", "x"], space="arm"), MATRIX.T, ARMS)


def test_repeated_measurements_are_combined():
    long = pd.concat([LONG, LONG[:1].assign(x=LONG.x[0] + 2)])
    expected = MATRIX.T.copy()
    expected.iloc[0, 0] += 1
    assert_values(prepare(long, long=["id", "what", "x"], duplicates="mean"), expected)


def test_olinks_long_export():
    long = LONG.rename(columns={"id": "SampleID", "what": "Assay", "x": "NPX"})
    assay, plate = np.repeat(range(5), 12), np.tile(np.arange(12) // 6, 5)
    long = long.assign(OlinkID=long.Assay + "o", MissingFreq=assay / 50, LOD=assay + plate / 3, Panel="one")
    note(prepare(long, space="arm"), "looks long", "'Assay'", "'NPX'")
    assert_values(prepare(long, space="arm", long=True), MATRIX.T, ARMS)


def test_variables_that_a_long_table_has_in_its_rows():
    with pytest.raises(InputError, match=r"looks long.*no column 'Gq1'"):
        prepare(LONG, variables=["Gq1", "Gq2"])


def test_ordinary_tables_get_no_hint():
    visits = noise(24, 2).assign(person=np.repeat(list("abcdefgh"), 3), visit=["pre", "mid", "post"] * 8)
    prices = (100 + noise(40, 6).cumsum() / 9).add(np.arange(40), axis=0)
    prices.index = pd.date_range("2031-01-06", periods=40).astype(str)
    food = noise(12, 3).assign(protein=np.arange(12) ** 2).iloc[:, ::-1]
    for frame in (food, visits, prices, MATRIX.T, noise(30, 40).rename(index="s{}".format)):
        assert not any("long" in text or "transpose" in text for text in prepare(frame).notes)
