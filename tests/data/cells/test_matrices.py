"""Expression matrices with a sample sheet, and covariance matrices."""

import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_holds, gram, noise, note, samples, scatter

FRAME = samples().rename(index="GSM{}".format)
NAMES = ["a", "b", "c"]
MATRIX = FRAME[NAMES].T
SHEET = FRAME[["region", "period"]].assign(age=FRAME.a**2).sample(frac=1, random_state=0)
GRID = {"space": "region", "time": "period"}


def test_samples_are_matched_by_name(write):
    files = write(MATRIX.to_csv(sep="\t"), "matrix.tsv"), write(SHEET.to_csv(index_label="id"), "sheet.csv")
    columns = MATRIX.reset_index(names="gene"), SHEET.reset_index(names="id")
    for matrix in (MATRIX, files[0], columns[0]):
        for sheet in (SHEET, files[1], columns[1]):
            data = prepare(matrix, samples=sheet, **GRID)
            assert_holds(data, FRAME)
            assert data.notes == ()


def test_geo_series_matrix_with_a_sheet_of_text(write):
    text = '!Series_title\t"A study"\n!Sample_title' + '\t"brain"' * 24 + "\n!series_matrix_table_begin\n"
    text += MATRIX.to_csv(sep="\t", index_label="ID_REF", quoting=2) + "!series_matrix_table_end\n"
    data = prepare(write(text), samples=write(SHEET[["region"]].to_csv(), "sheet.csv"), space="region")
    np.testing.assert_allclose(gram(data)[0], scatter(FRAME[NAMES][:12]))
    assert data.notes == ()


def test_variables_pick_rows_and_the_column_that_names_them(write):
    matrix = MATRIX.reset_index(names="symbol")
    matrix.insert(0, "probe", ["p1", "p2", "p3"])
    path = write(matrix.to_csv(index=False))
    assert prepare(path, samples=SHEET).variables == ("p1", "p2", "p3")
    data = prepare(path, samples=SHEET, variables=["c", "a"])
    np.testing.assert_allclose(gram(data)[0], scatter(FRAME[["c", "a"]]))
    assert prepare(path, samples=SHEET, exclude=["p2"], covariates=["age"]).df.tolist() == [22]


def test_unmatched_samples_are_noted():
    data = prepare(MATRIX.drop(columns="GSM3"), samples=SHEET.drop(index="GSM7"), **GRID)
    assert_holds(data, FRAME.drop(index=["GSM3", "GSM7"]))
    note(data, "sheet lacks", "'GSM7'")
    note(data, "matrix lacks", "'GSM3'")


@pytest.mark.parametrize(
    ("matrix", "sheet", "message"),
    [
        (MATRIX.rename(columns=lambda name: name[::-1]), SHEET, "No column of the sample sheet"),
        (MATRIX, pd.concat([SHEET, SHEET.loc[["GSM2"]]]), "'GSM2' more than once"),
        (MATRIX, SHEET.assign(twin=SHEET.index[::-1]), "different orders"),
        (MATRIX.rename(index={"c": "a"}), SHEET, "more than one row for 'a'"),
        (MATRIX.reset_index(drop=True), SHEET, "does not name its rows"),
        (MATRIX.assign(GSM5=[1, "low", 2]), SHEET, "Row 'b' holds 'low' in sample 'GSM5'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_matrices_are_explained(matrix, sheet, message):
    with pytest.raises(InputError, match=message):
        prepare(matrix, samples=sheet)


def test_covariances_equal_their_samples():
    cells = dict(list(FRAME.groupby(["region", "period"])))
    assert_holds(prepare({key: cell[NAMES].cov() for key, cell in cells.items()}, n=6, **GRID), FRAME)


def test_covariances_are_aligned_by_name():
    one, two = noise(20, 3), noise(9, 3, seed=1)
    matrices = {"one": one.cov(), "two": two.cov().loc[["v0", "v2"], ["v2", "v0"]]}
    data = prepare(matrices, n={"two": 9, "one": 20})
    np.testing.assert_allclose(gram(data), [scatter(one), scatter(two.assign(v1=0))], atol=1e-12)
    assert data.active.tolist() == [[True, True, True], [True, False, True]]


@pytest.mark.parametrize("options", [{}, {"index_label": "gene"}, {"index": False}], ids=str)
def test_covariance_in_a_file(write, options):
    frame = noise(20, 4).rename(columns={"v3": "total"})
    data = prepare(write(frame.cov().to_csv(**options)), n=20, exclude=["v1"])
    np.testing.assert_allclose(gram(data)[0], scatter(frame.drop(columns="v1")))


def test_singular_and_badly_scaled_covariances():
    scale = np.logspace(-8, 8, 30)
    x = noise(5, 30).to_numpy()
    data = prepare(np.cov((x * scale).T), n=5)
    np.testing.assert_allclose(gram(data)[0] / np.outer(scale, scale), scatter(x), atol=1e-10)
    assert data.notes == ()
    assert prepare(np.cov(x.T).astype(np.float32), n=5).active.all()
    note(prepare(noise(50, 8).cov(), n=5), "rank", "Check n")


def test_second_moments_without_centring():
    x = noise(20, 3).to_numpy()
    data = prepare(x.T @ x / 20, n=20, center=False)
    np.testing.assert_allclose(gram(data)[0], x.T @ x)
    assert data.df.tolist() == [20]


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], {}, "indefinite"),
        ([[1, 0.2], [0.3, 1]], {}, "'x0' and 'x1' differ"),
        ([[1, np.nan], [np.nan, 1]], {}, "'x0' and 'x1' is missing"),
        ([[1, 0], [0, -1]], {}, "variance of 'x1' is negative"),
        (np.ones((5, 2)), {}, "5 rows and 2 columns"),
        (pd.DataFrame(np.eye(2), ["a", "c"], ["a", "b"]), {}, "differ in 'b', 'c'"),
        (np.eye(2), {"n": 2.5}, "positive whole number"),
        (np.eye(2), {"n": 0}, "positive whole number"),
        ({"a": np.eye(2)}, {"n": {"b": 5}}, "keys 'a', 'b'"),
        ({"a": np.eye(2), "b": np.eye(3)}, {}, "matched by name"),
        (np.eye(2), {"transform": "log"}, "does not apply to covariance"),
        (np.eye(2), {"space": "region"}, "pass a dict"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_covariances_are_refused(matrix, options, message):
    with pytest.raises(InputError, match=message):
        prepare(matrix, **{"n": 30, **options})


def test_a_covariance_passed_as_samples_is_noted(write):
    matrix = noise(40, 8).cov()
    for source in (matrix, write(matrix.to_csv()), {"a": matrix, "b": noise(40, 8, seed=1).cov()}):
        note(prepare(source), "square and symmetric", "n=")
    assert prepare(noise(8, 8)).notes == ()
