import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_holds, gram, note, samples, scatter

FRAME = samples()
CSV = FRAME.to_csv(index=False)
LINES = CSV.splitlines()
GRID = {"space": "region", "time": "period"}


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, CSV)
    return buffer.getvalue()


def with_field(line, column, text):
    fields = LINES[line - 1].split(",")
    fields[column] = text
    return "\n".join([*LINES[: line - 1], ",".join(fields), *LINES[line:]])


SILENT = {
    "clean": CSV,
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "bars": FRAME.to_csv(index=False, sep="|"),
    "aligned with spaces": FRAME.to_string(index=False),
    "semicolons": FRAME.to_csv(index=False, sep=";"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "exponents": FRAME.to_csv(index=False, float_format="%+.6E"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "bzip2": bz2.compress(CSV.encode()),
    "fast bzip2": bz2.compress(CSV.encode(), 1),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped("data.csv"),
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 big-endian, no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "decomposed accents": "\n".join(LINES[:5] + [unicodedata.normalize("NFD", line) for line in LINES[5:]]),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "empty rows": "\n" + "\n\n  \n,,,,\n".join(LINES) + "\n\n",
    "stray spaces": CSV.replace(",", " ,\u00a0 ").replace("\n", " \n "),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "trailing delimiter below the header": LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",\n",
    "pandas index": FRAME.to_csv(),
    "pandas index, saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "write.csv": FRAME.set_axis(FRAME.index + 1).to_csv(quoting=2),
    "write.table": FRAME.to_csv(sep=" ", quoting=2).removeprefix('"" '),
    "write.table with tabs": FRAME.to_csv(sep="\t", index_label=False),
    "savetxt header": "# " + CSV,
    "periods with a point": FRAME.astype({"period": float}).to_csv(index=False),
}
TITLED = {
    "title": "Expression by region\n\n" + CSV,
    "padded title": "Study 4,,,,\n,,,,\n" + CSV,
    "export details": "Exported:,2024\nRows:,24\n" + CSV,
    "comments": "# one, two, three, four, five\n# more\n" + CSV + "# end\n",
    "group names": "labels,labels,genes,genes,genes\n" + CSV,
    "separator hint": "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
    "footer": CSV + "\nSource: our laboratory\n",
}


@pytest.mark.parametrize("kind", SILENT)
def test_spellings_of_one_table_read_alike(write, kind):
    data = prepare(write(SILENT[kind]), **GRID)
    assert_holds(data, FRAME)
    assert data.notes == ()


@pytest.mark.parametrize("kind", TITLED)
def test_titles_are_skipped_and_noted(write, kind):
    data = prepare(write(TITLED[kind]), **GRID)
    assert_holds(data, FRAME)
    assert data.notes == (note(data, "Skipped"),)


def test_a_row_of_totals_is_not_a_sample(write):
    data = prepare(write(CSV + "Total,,120,130,140\n"), variables=["a", "b"])
    assert data.n.tolist() == [24]
    note(data, "line 26", "total")


def test_a_stated_encoding_needs_no_mark(write):
    assert_holds(prepare(write(CSV.encode("utf-16-le")), **GRID, encoding="UTF-16"), FRAME)


def test_western_code_page_is_read_and_noted(write):
    data = prepare(write(CSV.encode("cp1252")), **GRID)
    assert_holds(data, FRAME)
    note(data, "Windows-1252", "Genève", "line 2")


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("東京都", "shift_jis")])
def test_other_code_pages_must_be_stated(write, label, encoding):
    path = write(CSV.replace("Genève", "A").replace("Zürich", label).encode(encoding))
    with pytest.raises(InputError, match=r"Line 14 .*encoding="):
        prepare(path, **GRID)
    assert prepare(path, **GRID, encoding=encoding).space.labels.tolist() == ["A", label]


@pytest.mark.parametrize(
    "spelling", ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "None", "#N/A", ".", "-", "?"]
)
def test_spellings_of_a_missing_value(write, spelling):
    expected = FRAME.copy()
    expected.loc[1, "b"] = np.nan
    data = prepare(write(with_field(3, 3, spelling)), **GRID)
    assert data.missing.sum() == data.missing[0, :, 1].sum() == 1
    np.testing.assert_allclose(gram(data), gram(prepare(expected, **GRID)))


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["NA", "EU"], ["EU", "NA"]),
        (["None", "drug"], ["drug", "None"]),
        (["01", "1"], ["01", "1"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["2E1", "3E1"], ["2E1", "3E1"]),
        (["10", "9"], [9, 10]),
        (["0.5", "2"], [0.5, 2.0]),
    ],
)
def test_labels_keep_their_meaning(write, written, read):
    data = prepare(write(CSV.replace("Genève", written[0]).replace("Zürich", written[1])), **GRID)
    assert [(label, type(label)) for label in data.space.labels.tolist()] == [(x, type(x)) for x in read]
    assert data.n.sum() == 24


def test_na_among_numbered_labels_is_a_gap(write):
    data = prepare(write(with_field(4, 1, "NA")), **GRID)
    assert data.time.labels.tolist() == [1, 2]
    note(data, "without a label", "line 4")


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n"1,200.5",1\n"3,400",\u22122\n900,4\n',
        "a;b\n1.200,5;1\n3.400;-2\n900;4\n",
        "a;b\n1\u00a0200,5;1\n3 400;-2\n900;4\n",
    ],
)
def test_thousands_separators(write, text):
    np.testing.assert_allclose(gram(prepare(write(text)))[0], scatter([[1200.5, 1], [3400, -2], [900, 4]]))


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_an_unclear_decimal_mark_is_asked_for(write, mark, other):
    path = write("a;b\n1.200;1\n3.400;2\n9.100;7\n".replace(".", mark))
    with pytest.raises(InputError, match=r"'a' holds '1.200' in line 2.*decimal="):
        prepare(path)
    assert prepare(path, decimal=mark).sd[0, 0] == pytest.approx(np.std([1.2, 3.4, 9.1], ddof=1))
    assert prepare(path, decimal=other).sd[0, 0] == pytest.approx(np.std([1200, 3400, 9100], ddof=1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_field(5, 2, "oops"), r"'a' holds 'oops' in line 5.*exclude="),
        (with_field(2, 2, "<0.1"), r"'a' holds '<0.1' in line 2"),
        ("Title\n\n" + with_field(5, 4, "#DIV/0!"), r"'c' holds '#DIV/0!' in line 7"),
        (with_field(9, 3, "-Inf"), r"'b' is infinite .* line 9"),
        (with_field(9, 3, "1,2"), r"Line 9 .* 6 fields.* header has 5"),
        (CSV[:-12], r"Line 25 .* fields.* header has 5"),
        (with_field(9, 4, '"1'), r"Line 9 .*quotation mark"),
        (with_field(1, 3, "a"), r"2 columns are called 'a'"),
        ("1.5,2.5\n0.3,4\n2,1.1\n", r"numbers, not column names, in line 1"),
        ("", "no data"),
        (LINES[0], "no data"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], "damaged"),
        (b"PK\x03\x04" + bytes(40), "damaged"),
        (b"PAR1\x15" + bytes(40), "damaged"),
        (zipped("one.csv", "two.csv"), "'one.csv', 'two.csv'. Unpack"),
        (zipped("xl/one", "xl/two"), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(40), r"Save it as \.xlsx"),
        (bytes(range(256)) * 4, "not a text table"),
        (CSV.encode().replace("ü".encode(), b"\xfc", 1), "Line 14 .* not valid UTF-8"),
    ],
    ids=lambda value: "",
)
def test_bad_files_are_explained(write, content, message):
    with pytest.raises(InputError, match=message):
        prepare(write(content), **(GRID if content[:3] != "1.5" else {}))


def test_paths_that_are_not_files(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match=r"Cannot read .*Give the path"):
            prepare(path)


def test_whole_numbers_can_be_names(write):
    frame = FRAME[["a", "b", "c"]].set_axis([7157, 672, 1956], axis=1)
    assert prepare(write(frame.to_csv(index=False))).variables == ("7157", "672", "1956")


def test_a_long_file_is_read_in_blocks(write, monkeypatch):
    monkeypatch.setattr("jggm._read.text.header.FIELDS_AT_ONCE", 50)
    frame = samples(n=130)
    assert_holds(prepare(write(frame.to_csv(index=False)), **GRID), frame)


def test_parquet(tmp_path):
    FRAME.set_index("region").to_parquet(tmp_path / "data.parquet")
    assert_holds(prepare(tmp_path / "data.parquet", **GRID), FRAME)


def test_excel(tmp_path):
    path = tmp_path / "data.xlsx"
    other = samples(seed=1)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Two studies"]}).to_excel(book, sheet_name="About", index=False)
        FRAME.to_excel(book, sheet_name="First", startrow=2, startcol=1, index=False)
        book.sheets["First"]["A1"] = "A title"
        other.to_excel(book, sheet_name="Second")
    data = prepare(path, **GRID)
    assert_holds(data, FRAME)
    note(data, "Read sheet 'First'", "'Second'")
    assert_holds(prepare(path, **GRID, sheet="Second"), other)
    with pytest.raises(InputError, match=r"no sheet 'second'\. Did you mean 'Second'"):
        prepare(path, sheet="second")


def test_excel_dates_and_labels(tmp_path):
    dates = pd.to_datetime(FRAME.period.map({1: "2024-02-01", 2: "2024-01-02"}))
    frame = FRAME.assign(period=dates, region=FRAME.region.map({"Genève": "NA", "Zürich": "01"}))
    frame.to_excel(tmp_path / "data.xlsx", index=False)
    data = prepare(tmp_path / "data.xlsx", **GRID)
    assert data.space.labels.tolist() == ["01", "NA"]
    assert data.time.labels.astype(str).tolist() == ["2024-01-02", "2024-02-01"]


def test_a_real_number_in_excel_is_never_read_as_thousands(tmp_path):
    pd.DataFrame({"a": ["1,5", "2,5", 1.234], "b": [1, 2, 7]}).to_excel(tmp_path / "data.xlsx", index=False)
    with pytest.raises(InputError, match=r"'a' holds '1.2340' in row 4"):
        prepare(tmp_path / "data.xlsx")
