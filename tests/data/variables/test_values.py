"""Missing codes, limits of detection, duplicates, and choosing among many variables."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from scipy.stats import norm, rankdata

from jggm._data.prepare import prepare
from jggm._read.table import Roles
from jggm._read.variance import most_variable, narrow
from tests.data.helpers import assert_holds, assert_values, genes, gram, noise, note, samples, scatter

FRAME = samples()
GRID = {"space": "region", "time": "period"}
MATRIX = genes()


def coded(frame, **fields):
    frame = frame.astype(dict.fromkeys(fields, object))
    for name, values in fields.items():
        frame.loc[: len(values) - 1, name] = values
    return frame.infer_objects()


@pytest.mark.parametrize(
    "missing",
    [[-999, "Refused", 99], {"a": [-999, "refused"], "B": 99}, {None: ["-999", "refused"], "b": "99"}],
)
def test_codes_are_missing(write, missing):
    frame = coded(FRAME, a=[-999, "refused"], b=[5, 5, 99])
    expected = prepare(coded(FRAME, a=[np.nan, np.nan], b=[5, 5, np.nan]), **GRID)
    for source in (
        frame,
        write(frame.to_csv(index=False, sep=";", decimal=",", float_format="%.2f").replace(".", ",")),
    ):
        data = prepare(source, **GRID, missing=missing)
        np.testing.assert_allclose(gram(data), gram(expected))
        assert data.notes == expected.notes


def test_a_code_for_one_column_spares_the_others():
    assert prepare(coded(FRAME, a=[9], b=[9]), **GRID, missing={"b": 9}).missing.sum(axis=(0, 1))[
        :2
    ].tolist() == [0, 1]


def test_codes_in_single_precision_and_in_a_matrix(write):
    assert prepare(coded(noise(9, 3), v0=[-99.9]).astype("float32"), missing=-99.9).missing.sum() == 1
    path = write(MATRIX.astype(str).replace({str(MATRIX.iloc[1, 2]): "x"}).to_csv())
    assert prepare(path, transpose=True, missing="x").missing.sum() == 1


def test_general_codes_leave_labels_and_counters_alone():
    data = prepare(FRAME.assign(id=range(24)), **GRID, missing=[2])
    assert_holds(data, FRAME)
    note(data, "counts as a label in 'period'")
    assert prepare(FRAME, **GRID, missing={"period": 2}).time.labels.tolist() == [1]
    note(prepare(FRAME, **GRID, missing=[-999]), "None of the codes")


def test_codes_in_covariates():
    frame = coded(FRAME.assign(age=FRAME.a**2, sex=["f", "m"] * 12), age=[-999, -999], sex=["f", "m", "NA"])
    note(prepare(frame, **GRID, covariates=["age"]), "-999 in 'age'")
    assert prepare(frame, **GRID, covariates=["age", "sex"], missing=[-999, "NA"]).n.sum() == 21


@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        (np.arange(40) % 5 + 1, [9, 9]),
        (np.arange(40) % 5 + 1, [99, 98, -9, -9, 99, 98]),
        (np.arange(40) % 2, [99, 99]),
        (np.linspace(2e4, 9e4, 40), [-999, -999]),
        (np.linspace(0, 1, 40), [12345, 12345]),
    ],
)
def test_a_far_value_that_repeats_is_noted(rest, codes):
    data = prepare(noise(len(rest) + len(codes), 2).assign(item=[*codes, *rest]))
    note(data, "missing=", *(f"{code} in 'item'" for code in codes))


def test_ordinary_values_are_not_taken_for_codes():
    rng = np.random.default_rng(0)
    for n in (12, 30, 300):
        draws = [rng.poisson(3, (n, 40)), rng.integers(1, 10, (n, 40)), rng.integers(0, 100, (n, 40))]
        draws += [rng.integers(0, 2, (n, 40)), rng.lognormal(size=(n, 40)) * (rng.random((n, 40)) < 0.6)]
        for x in draws:
            assert not any("repeats far" in text for text in prepare(x).notes)


@pytest.mark.parametrize(
    ("low", "high"), [("<0.5", ">100"), ("< LLOQ", ">ULOQ"), ("n.d.", "OOR >"), ("BDL", "≥9")]
)
def test_limits_tie_at_the_ends(write, low, high):
    frame = coded(noise(15, 3), v0=[low, low, high], v1=[low])
    ranks = rankdata(coded(noise(15, 3), v0=[-50, -50, 50], v1=[-50]), axis=0)
    for source, transpose in ((frame, None), (write(frame.T.to_csv()), True)):
        data = prepare(source, transform="rank", transpose=transpose)
        np.testing.assert_allclose(gram(data)[0], scatter(norm.ppf(ranks / 16)))


@pytest.mark.parametrize("rule", ["mean", "sum", "highest"])
def test_duplicates(rule):
    matrix = MATRIX.add([0, 0, 0, 5, 0], axis=0).set_axis(list("ABCBD"))
    expected = matrix.iloc[[0, 3, 2, 4]] if rule == "highest" else matrix.groupby(level=0).agg(rule)
    assert_values(prepare(matrix, transpose=True, duplicates=rule), expected.T)
    assert_values(prepare(matrix.T, duplicates=rule), expected.T)


@pytest.mark.parametrize("transform", [None, "log", "log1p", "clr"])
def test_the_most_variable_are_chosen_after_the_logarithm(transform):
    rng = np.random.default_rng(0)
    x = rng.lognormal(rng.normal(3, 2, 60), rng.uniform(0.1, 1, 60), (20, 60)) * rng.lognormal(size=(20, 1))
    scaled = {
        None: x,
        "log": np.log(x),
        "log1p": np.log1p(x),
        "clr": np.log(x.T / np.exp(np.log(x).mean(1))).T,
    }
    assert most_variable(x, 7, transform, []).tolist() == sorted(
        np.argsort(-scaled[transform].var(axis=0))[:7]
    )
    x *= rng.random(x.shape) < 0.5
    sparse = narrow(
        scipy.sparse.csr_matrix(x),
        pd.RangeIndex(x.shape[1]).astype(str),
        Roles(most=7, transform=transform),
        [],
    )
    assert sparse.tolist() == most_variable(x, 7, transform, []).tolist()


def test_variables_that_are_mostly_missing_are_chosen_last():
    frame = (noise(12, 4) * [1, 5, 9, 99]).assign(v3=[-99, 99, *[np.nan] * 10])
    assert prepare(frame, most_variable=2).variables == ("v1", "v2")


def test_more_genes_than_the_limit_go_from_a_file_to_a_few(write):
    matrix = genes(20_500, 6)
    kept = matrix.var(axis=1).nlargest(10).index
    matrix.iloc[0, 0] = -999
    data = prepare(write(matrix.to_csv()), transpose=True, most_variable=10, missing=[-999])
    assert_values(data, matrix[matrix.index.isin(kept)].T)
    note(data, "10 most variable of 20,500")


def test_a_sparse_matrix_is_narrowed_before_it_is_made_dense():
    anndata = pytest.importorskip("anndata")
    frame = genes(4, 20_000).T
    x = scipy.sparse.hstack(
        [scipy.sparse.csr_matrix((20_000, 100_000)), scipy.sparse.csr_matrix(frame)], "csr"
    )
    data = prepare(anndata.AnnData(x), most_variable=2)
    assert_values(data, frame.iloc[:, 2:].set_axis(["100002", "100003"], axis=1))


@pytest.mark.parametrize(
    "text", ["Gq4\r\ngq2\r\nabsent\r\nGq4\r\n", "Gq4, Gq2, absent", "# mine\nabsent,score\nGq4,1\nGq2,3\n"]
)
def test_variables_listed_in_a_file(write, text):
    path = write(text.encode("utf-8-sig"), "wanted")
    long = MATRIX.reset_index().melt("index")
    sources = [
        (MATRIX.T, {}),
        (MATRIX, {"transpose": True}),
        (long, {"long": ["variable", "index", "value"]}),
    ]
    for variables, (source, options) in zip((path, str(path), [str(path)]), sources, strict=True):
        data = prepare(source, variables=variables, **options)
        assert_values(data, MATRIX.T[["Gq4", "Gq2"]])
        note(data, "lack 1 name", "'absent'")


def test_names_in_another_case_are_found(write):
    cube = xr.DataArray(
        FRAME[["a", "b", "c"]].to_numpy().reshape(2, 2, 6, 3).transpose(3, 2, 0, 1),
        dims=("gene", "k", "region", "period"),
        coords={"region": ["Genève", "Zürich"], "period": [1, 2], "gene": ["a", "b", "c"]},
    ).transpose("k", "gene", "region", "period")
    for source in (FRAME, write(FRAME.to_csv()), FRAME.set_index("region"), cube):
        data = prepare(source, space="REGION", time="Period", variables=["A", "b", "c"])
        assert_holds(data, FRAME)
        note(data, "letter case", "'region' for 'REGION'")
    assert prepare(FRAME, covariates=["C(PERIOD)"]).df.tolist() == [22]
    assert prepare(FRAME[["a", "b", "c"]].cov(), n=9, exclude=["B"]).variables == ("a", "c")


@pytest.mark.parametrize(
    ("labels", "alike"),
    [
        *(
            (pair, True)
            for pair in [("wild-type", "wild type"), ("ＡＢ１", "AB1"), ("ctl.", "ctl"), ("T_1", "T1")]
        ),
        *((pair, False) for pair in [("CD4+", "CD4-"), ("+/-", "-/-"), ("1.5 mg", "15 mg"), ("-1 h", "1 h")]),
    ],
)
def test_labels_that_differ_in_punctuation_or_width(labels, alike):
    notes = prepare(noise(12, 2).assign(g=labels * 6), space="g").notes
    assert any("punctuation or character width" in text for text in notes) == alike


def test_a_day_before_is_not_a_slip():
    assert prepare(noise(12, 2).assign(t=["Day-1", "Day1"] * 6), time="t").notes == ()
