"""Every error that names a remedy: make the mistake, follow the advice, and get the right table."""

import gzip
import io
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_values, genes, gram, scatter
from tests.read.exports import ARMS, MATRIX, PROBES, family, gct, platform, series_matrix

X = MATRIX.T.reset_index(drop=True)
NAMES = list(X)
CSV = X.to_csv(index=False)
HEADER, FIRST, *_ = CSV.splitlines()
ARMED = X.assign(arm=ARMS)
SHEET = pd.DataFrame({"arm": ARMS}, MATRIX.columns)
LONG = ARMED.reset_index(names="id").melt(["id", "arm"], var_name="what", value_name="x")
KEYS = ["id", "what", "x"]
COV = X.cov()
TWICE = MATRIX.iloc[[0, 1, 2, 3, 4, 4]]
ARRAY = xr.DataArray(X.to_numpy(), dims=("sample", "gene"), coords={"gene": NAMES})


class File(bytes):
    """Contents to pass by path."""


def file(content):
    return File(content.encode() if isinstance(content, str) else content)


def workbook(frame):
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False, sheet_name="Data")
    return File(buffer.getvalue())


def stata(frame):
    buffer = io.BytesIO()
    frame.to_stata(buffer, write_index=False)
    return File(buffer.getvalue())


def archive(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as opened:
        for name in names:
            opened.writestr(name, CSV)
    return File(buffer.getvalue())


def extra(*first, name="z"):
    """X and one more column, which starts with these values."""
    return X.assign(**{name: [*first, *np.cos(range(len(first), 12))]})


def with_entry(frame, row, column, value):
    frame = frame.astype(object)
    frame.iloc[row, column] = value
    return frame


def timed(*labels):
    return X.assign(t=np.repeat(labels, 12 // len(labels)))


def netcdf(array):
    with TemporaryDirectory() as folder:
        array.to_dataset(name="x").to_netcdf(path := Path(folder) / "x.nc", engine="h5netcdf")
        return File(path.read_bytes())


def case(advice, bad, good, expected=X):
    """`bad` and `good` are a table, or (table, options). A dict as `good` changes the options only."""
    table, options = bad if isinstance(bad, tuple) else (bad, {})
    if isinstance(good, dict):
        good = (table, options | good)
    return pytest.param(
        advice,
        (table, options),
        good if isinstance(good, tuple) else (good, options),
        expected,
        id=advice[:40],
    )


FILES = [
    case("Give the path of a file", Path("absent.csv"), file(CSV)),
    case("Save it as .xlsx", File(b"\xd0\xcf\x11\xe0" + bytes(40)), workbook(X)),
    case("pass the array", File(b"\x93NUMPY"), (X.to_numpy(), {"variables": NAMES})),
    case("Unpack it", archive("one.csv", "two.csv"), file(CSV)),
    case("Export it as CSV", File(bytes(range(256)) * 4), file(CSV)),
    case("export it again", File(gzip.compress(CSV.encode())[:-20]), File(gzip.compress(CSV.encode()))),
    case("export it again", File(b"PAR1\x15" + bytes(40)), File(X.to_parquet())),
    case("export it again", archive("xl/one", "xl/two"), workbook(X)),
    case("export it again", File(b"\x89HDF" + bytes(40)), file(CSV)),
    case("export it again", File(b"<stata_dta>" + bytes(40)), stata(X)),
    case("Remove sheet=", (file(CSV), {"sheet": "Data"}), {"sheet": None}),
    case("Did you mean 'Data'", (workbook(X), {"sheet": "Date"}), {"sheet": "Data"}),
    case("Examples are utf-8", (file(CSV), {"encoding": "plain"}), {"encoding": "utf-8"}),
    case("such as cp1251", File(("Таблица\n" + CSV).encode("cp1251")), {"encoding": "cp1251"}),
    case("Close it or remove it", file(CSV.replace(FIRST, '"' + FIRST)), file(CSV)),
    case("Close it or remove it", file(CSV + '"' + "x" * 140_000 + "\n" + CSV), file(CSV)),
    case("It needs a header", file(""), file(CSV)),
    case("Add one line a sample", file(HEADER + "\n# none\n"), file(CSV)),
    case("Add a header above them", file(X.to_csv(index=False, header=False)), file(CSV)),
    case(
        "put quotation marks",
        file(X.assign(who=["Ash; B"] + ["C"] * 11).to_csv(index=False).replace(";", ",")),
        file(X.assign(who=["Ash, B"] + ["C"] * 11).to_csv(index=False)),
    ),
    case("Delete it from there on", file(CSV + "\nYearly\n" + CSV), file(CSV)),
    case(
        "State it with decimal=",
        file(X.to_csv(index=False, sep=";", decimal=",", float_format="%.3f")),
        {"decimal": ","},
    ),
]
FORMATS = [
    case("Download it again", file(series_matrix().replace('"102_at"', "x\ty")), file(series_matrix(MATRIX))),
    case(
        "with this file as samples=",
        file(series_matrix(MATRIX[:0])),
        (file(MATRIX.to_csv()), {"samples": file(series_matrix(MATRIX[:0]))}),
    ),
    case("series matrix of one of them", file(family(["GPL1", "GPL2"] * 6)), file(series_matrix(MATRIX))),
    case("Download the series matrix", file(family().replace("\tVALUE", "\tX")), file(series_matrix(MATRIX))),
    case("Download it again", file("".join(gct(2).splitlines(True)[:3])), file(gct(2))),
    case("Leave out long=", (file(gct(2)), {"long": True}), {"long": None}),
    case("pass that object", netcdf(ARRAY), ARRAY),
]
VALUES = [
    case("list it in missing=", extra("x"), {"missing": ["x"]}, extra(np.nan)),
    case("leave the column out with exclude=", extra("x"), {"exclude": ["z"]}),
    case("leave the column out", (extra("x"), {"variables": [*NAMES, "z"]}), {"exclude": ["z"]}),
    case("leave the row out", (extra("x").T, {"transpose": True}), {"exclude": ["z"]}),
    case("Correct it", extra("1O"), extra(10), extra(10)),
    case("transform='rank'", extra("<LOD"), {"transform": "rank"}, extra(-9)),
    case("put a number in their place", extra("<0.1"), extra(0.05), extra(0.05)),
    case("list it in missing=", extra(np.inf), {"missing": [np.inf]}, extra(np.nan)),
    case("list it in missing=", file(extra(-np.inf).to_csv()), {"missing": ["-inf"]}, extra(np.nan)),
    case("Rescale them", X * 1e-120, X),
    case("Give each its own name", X.set_axis([*NAMES[:4], "Gq1"], axis=1), X),
    case("leave them out with exclude=", pd.concat([extra(), extra().z], axis=1), {"exclude": ["z"]}),
    case("Give each its own name", (pd.concat([ARMED, ARMED.arm], axis=1), {"covariates": ["arm"]}), ARMED),
    case("Name the numeric ones", X.astype("category"), {"variables": NAMES}),
    case("Did you mean 'Gq1'", (X, {"variables": ["Gq_1", *NAMES[1:]]}), {"variables": NAMES}),
    case("Give one row a sample", X[:0], X),
    case("Fill them in", (X * np.nan, {"variables": NAMES}), X),
    case("such as [-999, 'refused']", (X, {"missing": [[1]]}), {"missing": [-999, "refused"]}),
]
MATRICES = [
    case("combine them with duplicates=", (TWICE, {"samples": SHEET}), {"duplicates": "mean"}),
    case("leave them out with exclude=", (TWICE, {"samples": SHEET}), {"exclude": ["Gq5"]}, X[NAMES[:4]]),
    case(
        "leave them out with exclude=",
        (TWICE.rename(index={"Gq5": "1-Mar"}), {"samples": SHEET}),
        {"exclude": ["1-Mar"]},
        X[NAMES[:4]],
    ),
    case(
        "Name the samples alike",
        (MATRIX, {"samples": SHEET.rename(index=lambda name: name[::-1])}),
        {"samples": SHEET},
    ),
    case("Keep one row for each", (MATRIX, {"samples": pd.concat([SHEET, SHEET[:1]])}), {"samples": SHEET}),
    case(
        "Keep only one of them", (MATRIX, {"samples": SHEET.assign(k=SHEET.index[::-1])}), {"samples": SHEET}
    ),
    case("Give each its own name", (MATRIX.rename(columns={"GSM2": "GSM1"}), {"samples": SHEET}), MATRIX),
    case(
        "the sheet one row for each",
        (MATRIX.set_axis(range(12), axis=1), {"samples": SHEET[1:]}),
        {"samples": SHEET},
    ),
    case("as annotation=", (MATRIX.reset_index(drop=True), {"samples": SHEET}), {"annotation": {"n": NAMES}}),
    case("first column or index", (MATRIX.reset_index(drop=True), {"samples": SHEET}), MATRIX),
    case(
        "Give it such a column",
        (PROBES, {"annotation": {"symbol": NAMES}}),
        {"annotation": {"symbol": NAMES, "probe": list(PROBES.index)}},
    ),
    case("Give one row a variable", (MATRIX[:0], {"transpose": True}), MATRIX),
    case("Give one column a sample", (SHEET, {"transpose": True}), MATRIX),
    case(
        "Did you mean 'Gq1'", (MATRIX, {"samples": SHEET, "variables": ["Gq_1", "Gq2"]}), {"variables": NAMES}
    ),
    case(
        "translates them as annotation=",
        (PROBES, {"transpose": True, "variables": file("\n".join(NAMES))}),
        {"annotation": file(platform())},
    ),
    case("Turn them first", ({"a": MATRIX}, {"transpose": True}), ({"a": MATRIX.T}, {})),
    case(
        "turn it with transpose=",
        MATRIX.rename_axis("gene").assign(Length=["9 kb", 1, 2, 3, 4]),
        {"transpose": True},
    ),
]
LONGS = [
    case("long=['id', 'what', 'x']", LONG.assign(id=LONG.id.map("s{}".format)), {"long": KEYS}),
    case(
        "List those in long=", (pd.concat([LONG, LONG]), {"long": True}), {"long": KEYS, "duplicates": "mean"}
    ),
    case(
        "combine them with duplicates=", (pd.concat([LONG, LONG[:1]]), {"long": KEYS}), {"duplicates": "mean"}
    ),
    case("use long=['id', 'what', 'x']", (LONG, {"long": ["arm", "what", "x"]}), {"long": KEYS}),
    case("Give each column one role", (LONG, {"long": KEYS, "space": "what"}), {"space": None}),
    case("Fill them in", (LONG.assign(id=None), {"long": KEYS}), LONG),
    case("Did you mean 'Gq1'", (LONG, {"long": KEYS, "variables": ["Gq_1", "Gq2"]}), {"variables": NAMES}),
    case(
        "Give it one value for each",
        (LONG.assign(c=LONG.what), {"long": KEYS, "covariates": ["c"]}),
        LONG.assign(c="k"),
    ),
    case("Give True", (LONG, {"long": "what"}), {"long": True}),
]
OBJECTS = [
    case("one value a sample", {"Gq1": [1, 2], "Gq2": [3]}, (X.to_dict("list"), {})),
    case(
        "pass a dict {label: array}",
        [X.to_numpy().tolist(), X.to_numpy()[:3].tolist()],
        ({"a": X.to_numpy()}, {"variables": NAMES}),
    ),
    case("Pass a DataFrame", None, X),
    case("along which the samples lie", xr.Dataset(), ARRAY.to_dataset("gene")),
    case("such as dataset['x']", ARRAY.to_dataset(name="x").assign(y=ARRAY[:, 0]), ARRAY),
    case("one for the variables", ARRAY[:, 0], ARRAY),
    case("one table for each group", {}, ({"a": X}, {})),
    case(
        "(region, period) pairs",
        ({"a": X}, {"space": "r", "time": "t"}),
        ({("a", 1): X}, {"space": "r", "time": "t"}),
    ),
    case("Pass a DataFrame", {"a": X, "b": X.to_numpy()[0]}, ({"a": X[:6], "b": X[6:]}, {})),
    case("Rename one", {"a": X.set_axis([*NAMES[:4], "Gq1"], axis=1)}, ({"a": X}, {})),
    case("a new name for the keys", ({1: ARMED}, {"space": "arm"}), {"time": "visit"}),
    case("Use DataFrames", {"a": X.to_numpy(), "b": X.to_numpy()[:, :2]}, ({"a": X[:6], "b": X[6:]}, {})),
    case("the same names", {"a": X[:6], "b": X[6:].add_prefix("b")}, ({"a": X[:6], "b": X[6:]}, {})),
]
LABELS = [
    case("Give each row one label", (X.assign(arm=[[1]] * 12), {"space": "arm"}), ARMED),
    case("Fill it in", (X.assign(arm=None), {"space": "arm"}), ARMED),
    case("with time_order=", (timed("late", "early"), {"time": "t"}), {"time_order": ["early", "late"]}),
    case("use space=", (timed("late", "early"), {"time": "t"}), {"time": None, "space": "t"}),
    case("give date_format=", (timed("1|2|2024", "2|1|2024"), {"time": "t"}), {"date_format": "%d|%m|%Y"}),
    case("as '%d/%m/%Y'", (timed("01/02/2024", "02/01/2024"), {"time": "t"}), {"date_format": "%d/%m/%Y"}),
    case(
        "the date or the format",
        (timed("1.2.24", "2.1.24"), {"time": "t", "date_format": "%Y"}),
        {"date_format": "%d.%m.%y"},
    ),
    case(
        "List each time once",
        (timed("a", "b"), {"time": "t", "time_order": list("aab")}),
        {"time_order": list("ab")},
    ),
    case(
        "List every time", (timed("a", "b"), {"time": "t", "time_order": ["a"]}), {"time_order": list("ab")}
    ),
    case("Remove it from covariates=", (X.assign(c=np.nan), {"covariates": ["c"]}), {"covariates": None}),
    case("list it in missing=", (extra("<LOD"), {"covariates": ["z"]}), {"missing": ["<LOD"]}, X[1:]),
    case("with 'C(c)'", (X.assign(c=["1", "2", "3+"] * 4), {"covariates": ["c"]}), {"covariates": ["C(c)"]}),
]
SETTINGS = [
    case("Put the values in the table", (X, {"space": ARMS}), (ARMED, {"space": "arm"})),
    case("must be a list", (X, {"variables": set(NAMES)}), {"variables": NAMES}),
    case("Give each column one role", (ARMED, {"space": "arm", "time": "arm"}), {"time": None}),
    case("Leave it out", (X, {"time_order": [1]}), {"time_order": None}),
    case("Give it as text", (workbook(X), {"sheet": 0}), {"sheet": "Data"}),
    case("from 2 up", (X, {"most_variable": 0.5}), {"most_variable": 5}),
    case("Choose from None, 'mean'", (TWICE.T, {"duplicates": "average"}), {"duplicates": "mean"}),
]
N = {"n": 12}
COVARIANCES = [
    case("one n for each matrix", ({"a": COV}, {"n": {"b": 12}}), {"n": {"a": 12}}),
    case("a positive whole number", (COV, {"n": 0.5}), N),
    case("leave n out", (X, N), {"n": None}),
    case("leave n out", (X[:5].abs(), N), {"n": None}, X[:5]),
    case("Name both alike", (COV.rename(index={"Gq1": "x"}), N), COV),
    case("Fill in a whole triangle", (COV.where(np.eye(5, dtype=bool)), N), COV.where(np.tri(5, dtype=bool))),
    case("Correct it to a plain number", (with_entry(COV, 0, 1, "0.3*"), N), COV),
    case("or pass the samples", (with_entry(COV, 0, 0, -1), N), (X, {})),
    case("at full precision", (COV - 0.9 * np.diag(np.diag(COV)), N), COV),
    case("pass a dict", (COV, N | {"space": "arm"}), ({"a": COV}, N | {"space": "arm"})),
    case("Give each matrix its own", ({"a": COV, " a": COV}, N), ({"a": COV}, N)),
    case("Did you mean 'Gq1'", (COV, N | {"variables": ["Gq_1", "Gq2"]}), {"variables": NAMES}),
]


@pytest.mark.parametrize(
    ("advice", "bad", "good", "expected"),
    [*FILES, *FORMATS, *VALUES, *MATRICES, *LONGS, *OBJECTS, *LABELS, *SETTINGS, *COVARIANCES],
)
def test_the_remedy_gives_the_right_table(write, advice, bad, good, expected):
    def run(table, options):
        def stored(name, value):
            return write(value, name) if isinstance(value, File) else value

        return prepare(
            stored("table", table), **{name: stored(name, value) for name, value in options.items()}
        )

    with pytest.raises(InputError) as error:
        run(*bad)
    assert advice in str(error.value)
    data = run(*good)
    assert (list(data.variables), data.n.sum()) == (list(expected), len(expected))
    if len(data.n) == 1 and not good[1].get("covariates"):
        reference = prepare(expected, transform=good[1].get("transform"))
        np.testing.assert_allclose(gram(data), gram(reference), atol=1e-9)


def test_too_many_variables(monkeypatch):
    monkeypatch.setattr("jggm._read.limits.MAX_VARIABLES", 6)
    wide = genes(12, 5).T
    with pytest.raises(InputError, match=r"variables=.*most_variable=.*transpose="):
        prepare(wide)
    assert_values(prepare(wide, variables=NAMES), wide[NAMES])
    assert_values(prepare(wide, most_variable=3), wide.loc[:, wide.var().rank() > 9])
    assert_values(prepare(wide, transpose=True), wide.T)


def test_too_many_cells_terms_or_entries(monkeypatch):
    monkeypatch.setattr("jggm._read.limits.MAX_CELLS", 6)
    monkeypatch.setattr("jggm._data.variables.covariates.MAX_TERMS", 6)
    monkeypatch.setattr("jggm._read.limits.MAX_ENTRIES", 40)
    with pytest.raises(InputError, match=r"fewer labels, or adjust for the column with covariates="):
        prepare(extra(), space="z")
    assert prepare(extra(), covariates=["z"]).df.tolist() == [10]
    with pytest.raises(InputError, match="remove it from covariates="):
        prepare(MATRIX.T.reset_index(), covariates=["index"])
    assert_values(prepare(MATRIX.T.reset_index()), X)
    with pytest.raises(InputError, match="Use fewer groups or variables"):
        prepare(ARMED, space="arm")
    assert_values(prepare(ARMED, space="arm", variables=NAMES[:3]), X[NAMES[:3]], ARMS)


def test_a_long_tables_columns_in_the_wrong_order():
    with pytest.raises(InputError, match="then the variable's name, then its value"):
        prepare(LONG, long=["id", "x", "what"])
    assert_values(prepare(LONG, long=KEYS), X)


def test_a_layer_in_place_of_x():
    source = pytest.importorskip("anndata").AnnData(shape=X.shape, layers={"counts": X.to_numpy()})
    with pytest.raises(InputError, match=r"adata\.X = adata\.layers"):
        prepare(source)
    source.X = source.layers["counts"]
    np.testing.assert_allclose(gram(prepare(source))[0], scatter(X))


@pytest.mark.parametrize(("module", "extra"), [("pyreadstat", "spss"), ("anndata", "h5ad")])
def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch, module, extra):
    reader, path = pytest.importorskip(module), tmp_path / f"data.{extra}"
    if extra == "spss":
        reader.write_sav(X, str(path))
    else:
        path = Path(__file__).parents[1] / "read/cases/cells_sparse.h5ad"
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=rf"pip install 'jggm\[{extra}\]'"):
            prepare(path)
    assert list(prepare(path).variables) == NAMES
    (tmp_path / "cut").write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="export it again"):
        prepare(tmp_path / "cut")
