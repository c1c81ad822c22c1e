"""Exports that hold more than their samples and variables. The invented ones are checked against pandas."""

import csv
import gzip
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import jggm
from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import advised, assert_values, noise, note

CASES = Path(__file__).parent / "cases"
ARMS = list("AAAABBBB")


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def tabs(file, **options):
    return pd.read_csv(file, sep="\t", index_col=0, **options)


@pytest.mark.parametrize("file", ["maxquant.txt", "maxquant_counts.txt", "maxquant_long_field.txt.gz"])
def test_maxquant(file):
    expected = tabs(file).filter(like="LFQ")[:6].T
    for source, options in ((file, {}), (file, {"transpose": True}), (tabs(file), {})):
        data = prepare(source, **options)
        assert_values(data, expected)
        note(data, "'REV__P9', 'CON__P8'")
    assert_values(prepare(file, samples="maxquant_sheet.csv", space="arm"), expected, ARMS)


def test_maxquants_other_blocks_and_its_zeros():
    frame = tabs("maxquant.txt")[:6]
    lfq = frame.filter(like="LFQ")
    raw = (lfq**0.9).rename(columns=lambda name: name.replace("LFQ intensity", "Intensity"))
    frame = pd.concat([raw, frame], axis=1)
    data = prepare(frame)
    assert_values(data, lfq.T)
    assert_values(prepare(frame, **advised(note(data, "not from those of 'Intensity'"))), raw.T)
    assert_values(prepare(frame, samples=pd.DataFrame({"name": raw.columns})), raw.T)
    frame.loc["P00001", "LFQ intensity A2"] = 0
    assert prepare(frame, transform="log").missing.sum() == 1
    assert prepare(frame, transform="rank").missing is None


def test_olinks_controls():
    frame = pd.read_csv("olink_long_controls.csv").query("SampleType == 'SAMPLE' and AssayType == 'assay'")
    expected = frame.pivot(index="SampleID", columns="Assay", values="NPX")[["IL6", "TNF", "HGF"]]
    for long in (True, ["SampleID", "Assay", "NPX"]):
        data = prepare("olink_long_controls.csv", long=long)
        assert_values(data, expected)
        note(data, "'NEGATIVE_CONTROL', 'PLATE_CONTROL'")
        note(data, "'Incubation control 1'")
    assert prepare("olink_long_controls.csv", long=True, exclude=["SampleType"]).n.sum() == 16


def test_olinks_wide_header_wins_though_an_assay_repeats(write):
    x = noise(12, 4).round(2).rename(index="s{}".format)
    head = "Panel,Inf,Inf,Onc,Inf\nAssay,IL6,TNF,IL6,QC Deviation from median\nOlinkID,O1,O2,O3,O4\n"
    data = prepare(write(head + x.to_csv(header=False)))
    assert_values(data, x.iloc[:, :3].set_axis(["Inf_IL6_O1", "TNF", "Onc_IL6_O3"], axis=1))


def test_controls_that_only_a_name_marks_are_kept_and_named():
    frame = noise(12, 3).set_axis(["a", "b", "ERCC-00002"], axis=1)
    frame.index = ["QC_1", "Blank", *(f"control_{k}" for k in range(10))]
    data = prepare(frame)
    assert_values(data, frame)
    exclude = [*advised(note(data, "2 samples"))["exclude"], *advised(note(data, "1 variable"))["exclude"]]
    for source, options in ((frame, {}), (frame.T, {"transpose": True})):
        assert_values(prepare(source, exclude=exclude, **options), frame.iloc[2:, :2])


def test_a_study_group_called_control_stays():
    for labels in (["tumour", "control"], ["sample", "control"]):
        assert prepare(noise(12, 3).assign(sample_type=labels * 6)).n.sum() == 12


@pytest.mark.parametrize(
    ("file", "reading", "names", "word"),
    [
        ("qualtrics_legacy.csv", {"skiprows": [1]}, ["Q1", "Q2", "Q3"], "'LocationLatitude'"),
        ("redcap.csv", {}, ["a", "b", "c"], "'visit_complete'"),
        ("mothur.shared", {"sep": "\t"}, ["Otu1", "Otu2", "Otu3", "Otu4"], "'numOtus'"),
        ("mothur_two_labels.shared", {"sep": "\t", "nrows": 8}, ["Otu1", "Otu2", "Otu3", "Otu4"], "'0.05'"),
        ("free_text.csv", {}, ["a", "b", "c"], "'comment'"),
    ],
)
def test_bookkeeping_is_no_variable(file, reading, names, word):
    data = prepare(file)
    assert_values(data, pd.read_csv(file, **reading)[names])
    note(data, word)


@pytest.mark.parametrize("file", ["maxquant.txt", "redcap.csv", "qualtrics_legacy.csv", "mothur.shared"])
def test_a_format_is_known_in_another_letter_case(write, file):
    head, rest = Path(file).read_text().split("\n", 1)
    assert jggm.inspect(write(f"{head.upper()}\n{rest}")).shape == jggm.inspect(file).shape


def test_a_repeated_tag_keeps_the_header(write):
    frame = pd.read_csv("qualtrics_repeated_tag.csv", skiprows=[1, 2])
    assert_values(prepare("qualtrics_repeated_tag.csv", variables=["Q1", "Q3"]), frame[["Q1", "Q3"]])
    assert prepare("qualtrics_repeated_tag.csv").variables == ("Q1", "Q2_Sad?", "Q3", "Q4", "Q2_Tense?")
    other = "a,b,b,c\nCalm?,Sad?,Tense?,Tired?\n" + noise(9, 4).to_csv(index=False, header=False)
    assert prepare(write(other)).variables == ("a", "b_Sad?", "b_Tense?", "c")


def test_a_formats_own_missing_codes(write):
    data = prepare("gct_minus666.gct", space="arm")
    assert_values(data, tabs("gct_minus666.gct", skiprows=[0, 1, 3, 4]).iloc[:, 1:13].T, list("aaaaaabbbbbb"))
    text = Path("qualtrics_legacy.csv").read_text().replace("R_1x,0,0,1", "R_1x,0,0,-99")
    data = prepare(write(text))
    assert data.missing.sum() == 1
    note(data, "'-99' as missing")


def test_numbers_with_one_unit():
    assert prepare("geo_age_units.txt", covariates=["age"]).df.tolist() == [10]
    assert prepare("geo_age_units.txt", covariates=["C(age)"]).df.tolist() == [3]
    x = noise(24, 3).round(3)
    frame = x.assign(
        v2=x.v2.astype(str) + " mg/dL", dose=["5 mg", "10 mg"] * 12, seat=[f"{k}A" for k in range(24)]
    )
    assert_values(prepare(frame), x)
    note(prepare(x.assign(age=["1 year", "2 years", "6 months"] * 8), covariates=["age"]), "several units")


def test_mwtab():
    expected = tabs("mwtab.txt", skiprows=[*range(16), 17], nrows=5).T
    for file in ("mwtab.txt", "mwtab_cut.txt"):
        assert_values(prepare(file, space="Arm"), expected, ARMS)
    note(prepare("mwtab_cut.txt"), "cut short")


def test_geos_variants():
    assert_values(prepare("gds_old.soft"), tabs("gds_old.soft", skiprows=4).iloc[:, 1:].T)
    assert_values(prepare("geo_as_csv.csv"), tabs("geo_age_units.txt", comment="!").T)
    data = prepare("family_sample_without_table.soft")
    assert data.n.tolist() == [9]
    note(data, "without a table: 'GSM3'")


def test_an_annotations_symbols_come_before_the_matrixs_own():
    frame = tabs("gds.soft", skiprows=5, nrows=6).iloc[:, 1:]
    expected = frame.groupby(np.repeat(["GENEA", "GENEB", "GENEC"], 2)).mean().T
    assert_values(prepare("gds.soft", annotation="gpl.annot", duplicates="mean"), expected)


def test_biom(tmp_path):
    biom, h5py = pytest.importorskip("biom"), pytest.importorskip("h5py")
    counts = pd.DataFrame(np.random.default_rng(0).poisson(3, (8, 4)), columns=list("abcd"))
    about = [{"taxonomy": ["k__Invented", name]} for name in counts]
    table = biom.Table(counts.T.to_numpy(), list(counts), list("stuvwxyz"), about, [{"arm": a} for a in ARMS])
    (tmp_path / "1.biom").write_text(table.to_json("a test"))
    with h5py.File(tmp_path / "2.biom", "w") as file:
        table.to_hdf5(file, "a test")
    for name in ("1.biom", "2.biom"):
        assert_values(prepare(tmp_path / name, space="arm"), counts, ARMS)


def test_biom_without_its_reader(monkeypatch):
    monkeypatch.setitem(sys.modules, "biom", None)
    with pytest.raises(InputError, match=r"BIOM table.*jggm\[biom\].*biom convert"):
        prepare("table.biom")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((CASES / "m.mtx").read_bytes(), "Matrix Market.*mmread"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R file.*write.csv"),
        (b'[{"a": 1, "b": 2},\n {"a": 3, "b": 4}]', "JSON.*read_json"),
        (b"\n<!DOCTYPE html>\n<p>Sign in</p>", "a web page"),
    ],
    ids=["mtx", "rds", "json", "html"],
)
def test_a_format_that_is_not_read_is_named(write, content, message):
    with pytest.raises(InputError, match=message):
        prepare(write(content))


def test_the_way_out_of_matrix_market():
    matrix = scipy.io.mmread("m.mtx")
    assert_values(prepare(matrix, transpose=True), pd.DataFrame(matrix.toarray().T).add_prefix("x"))


def test_an_archive_with_paperwork(write):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in {
            "README.txt": "Hello",
            "x.csv": noise(9, 3).to_csv(),
            "MD5_checksum.txt": "0",
        }.items():
            archive.writestr(name, text)
    data = prepare(write(buffer.getvalue(), "x.zip"))
    assert_values(data, noise(9, 3))
    note(data, "Read 'x.csv'", "'README.txt'")


@pytest.mark.parametrize(
    "comment",
    ['a, b\n"c", d, e, f\n\n# g, h', "one two three\n" * 12, "x" * 140_000],
    ids=["commas", "prose", "long"],
)
def test_valid_csv_is_read(write, comment):
    limit = csv.field_size_limit()
    for frame in (noise(6, 3).assign(said=comment), noise(6, 3).assign(said=comment).iloc[:, [3, 0, 1, 2]]):
        assert_values(prepare(write(frame.to_csv(index=False))), noise(6, 3))
    assert csv.field_size_limit() == limit


def test_two_stray_quotation_marks_swallow_no_row(write):
    text = noise(6, 3).assign(said=["a", "Qb", "c", "dQ", "e", "f"]).to_csv(index=False).replace("Q", '"')
    with pytest.raises(InputError, match=r"Line 3 .*quotation mark"):
        prepare(write(text))


def test_stata_labels_that_two_codes_share(tmp_path):
    frame = noise(12, 2).assign(arm=np.int8([1, 2] * 6), mood=np.int8([1, 2, 3] * 4))
    labels = {"arm": {1: "sham", 2: "dosed"}, "mood": {1: "low", 2: "low", 3: "high"}}
    frame.to_stata(tmp_path / "x.dta", write_index=False, value_labels=labels)
    data = prepare(tmp_path / "x.dta", space="arm")
    assert_values(data, frame.drop(columns="arm"), ["sham", "dosed"] * 6)


@pytest.mark.parametrize("file", ["reverse_coded.csv", "all_reversed.csv"])
def test_the_list_of_copies_comes_whole(file):
    with pytest.raises(InputError, match="'Rq0' duplicates 'q0'") as error:
        prepare(file)
    assert_values(prepare(file, **advised(error.value)), pd.read_csv(file).filter(regex="^q"))


def test_the_lists_of_sums_and_of_words_come_whole():
    x = noise(60, 10)
    sums = x.assign(**{f"s{k}": x[f"v{k}"] + x[f"v{k + 1}"] for k in range(8)}, b=2 * x.v0, c=-x.v0)
    words = x.assign(**{f"w, {k}": ["refused", *x.v0[1:] ** k] for k in range(1, 9)})
    for frame in (sums, words):
        with pytest.raises(InputError) as error:
            prepare(frame)
        assert_values(prepare(frame, **advised(error.value)), x)


@pytest.mark.parametrize(
    ("file", "options", "shape"),
    [
        ("proteinGroups.txt.gz", {"transform": "rank", "most_variable": 20}, (16, 20)),
        ("Example_NPX_Data_3K.zip", {"long": True, "most_variable": 20}, (4, 20)),
        ("GDS100.soft.txt.gz", {"most_variable": 20}, (8, 20)),
    ],
)
def test_real_exports(data_dir, file, options, shape):
    if not (data_dir / "exports" / file).exists():
        pytest.skip(f"JGGM_DATA_DIR lacks exports/{file}")
    found = jggm.inspect(data_dir / "exports" / file, **options)
    assert (found.shape, found.error) == (shape, None)
