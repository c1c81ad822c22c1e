"""What no format settles: which columns are samples, which way a table lies, and what identifies a sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import advised, assert_values, gram, noise, note

CASES = Path(__file__).parent / "cases"
NAMES = [f"{arm}_{k}" for arm in ("WT", "KO") for k in range(1, 5)]


def counts(names=NAMES, rows=30, seed=0):
    """Samples that share a profile if there are rows enough to show it."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(6, 1.5 if rows > 20 else 0.1, (rows, 1)) + rng.normal(0, 0.3, (rows, len(names)))
    genes = [f"Gq{chr(97 + k % 26)}{chr(97 + k // 26)}" for k in range(rows)]
    return pd.DataFrame(np.exp(levels).round().astype(int), genes, names)


def uniform(x, low=0, high=1):
    return np.random.default_rng(int(high)).uniform(low, high, len(x)).round(3)


@pytest.mark.parametrize("rows", [7, 30])
@pytest.mark.parametrize(
    "about",
    [
        lambda x: {"baseMean": x.mean(axis=1), "log2FoldChange": uniform(x, -2, 2), "padj": uniform(x)},
        lambda x: {"t": uniform(x, -5, 5), "P.Value": uniform(x), "B": uniform(x, -5, 8)},
        lambda x: {"WT_mean": x.iloc[:, :4].mean(axis=1), "SD": x.std(axis=1), "padj_KO_1": uniform(x)},
        lambda x: {"conservation": uniform(x), "tier": np.arange(len(x)) % 3 + 1},
        lambda x: {"everything": x.sum(axis=1)},
        lambda x: {"orf_length": uniform(x, 200, 900).round(), "hits": ["4;2", *["3"] * (len(x) - 1)]},
    ],
    ids=["deseq", "limma", "by group", "unknown names", "a sum", "length and lists"],
)
def test_columns_that_are_no_samples(about, rows):
    x = counts(rows=rows)
    extra = pd.DataFrame(about(x), x.index)
    for parts in ([extra, x], [x, extra]):
        data = prepare(pd.concat(parts, axis=1), transpose=True)
        assert_values(data, x.T)
        note(data, "about the variables", *map(repr, extra))


@pytest.mark.parametrize("rows", [7, 30])
@pytest.mark.parametrize(
    "names",
    [
        [*NAMES[:4], "GeneKO_1", "Liver_RT", "Cu_5_ppm", "Total_RNA_2", "CD4_pos"],
        ["liver", "brain", "FC", "heart", "lung", "B"],
        [f"Mean intensity {name}" for name in NAMES],
        [f"{arm} {donor}" for arm in ("tumour", "normal") for donor in ("Ann", "Bo", "Cy")],
    ],
    ids=["annotation's words", "tissues", "a shared word", "pairs"],
)
def test_samples_are_not_dropped_for_their_names(names, rows):
    assert_values(prepare(counts(names, rows), transpose=True), counts(names, rows).T)


def test_a_first_column_of_counts_is_a_sample_like_the_others():
    x = counts(rows=7)
    assert_values(prepare(x.reset_index(drop=True).assign(gene=x.index), transpose=True), x.T)


def test_a_sample_of_another_kind_stays_with_a_note():
    x = counts().assign(liver=counts(seed=1).WT_1)
    data = prepare(x, transpose=True)
    assert_values(data, x.T)
    note(data, "unlike the rest: 'liver'")


def test_a_shallow_sample_stays():
    x = counts([*NAMES, "mock"])
    x["mock"] //= 20
    assert_values(prepare(x, transpose=True), x.T)


@pytest.mark.parametrize(
    ("taken", "other"), [("{}_FPKM", "{}_count"), ("{}", "{} Detection Pval"), ("bar {}", "foo {}")]
)
def test_one_of_several_blocks_is_taken_and_named(taken, other):
    x, y = counts(list(map(taken.format, NAMES))) * 1.37, counts(list(map(other.format, NAMES)), seed=1)
    both = pd.concat([y, x], axis=1)
    data = prepare(both, transpose=True)
    assert_values(data, x.T)
    assert_values(prepare(both, transpose=True, **advised(note(data, "Took the samples from"))), y.T)
    sheet = pd.DataFrame({"arm": [name[:2] for name in NAMES]}, NAMES)
    assert_values(prepare(both, samples=sheet[::-1], space="arm"), x.T, sheet.arm)


def test_a_sheet_has_a_part_of_each_name():
    x = counts([f"run7 {name} (pos)" for name in NAMES])
    sheet = pd.DataFrame({"arm": [name[:2] for name in NAMES]}, NAMES)
    assert_values(prepare(x, samples=sheet[::-1], space="arm"), x.T, sheet.arm)


@pytest.mark.parametrize("label", ["Total", "Library size", "Gesamt"])
def test_a_total_is_no_variable(label):
    x = counts(rows=7).rename(index={"Gqga": "Max"})
    data = prepare(pd.concat([x, x.sum().to_frame(label).T]), transpose=True)
    assert_values(data, x.T)
    note(data, repr(label))
    assert_values(prepare(x, transpose=True), x.T)


def test_a_table_that_looks_transposed_is_noted():
    x = counts(rows=7)
    wells = x.set_axis([arm + k for arm in "AB" for k in "1234"], axis=1)
    peaks = wells.reset_index(drop=True).assign(mz=uniform(x, 90, 900))
    for source in (x, wells, peaks, CASES / "maf_unnamed.tsv", CASES / "deseq_plus_counts.csv"):
        note(prepare(source), "one row a variable", "transpose=")
    assert not any("transpose" in text for text in prepare(wells % 5).notes)
    note(prepare(noise(9, 5).rename(index="sample{}".format), transpose=True), "leave out transpose=")


def test_rows_without_names():
    with pytest.raises(InputError, match="does not name its rows"):
        prepare(CASES / "maf_unnamed.tsv", samples=CASES / "maf_sheet.tsv", space="arm")


def test_a_sheet_is_joined_to_samples_in_rows():
    frame, sheet = (pd.read_csv(CASES / f"samples_in_rows{end}.tsv", sep="\t") for end in ("", "_meta"))
    for source in (CASES / "samples_in_rows.tsv", frame.set_index("ID")):
        for transpose in (None, False):
            data = prepare(source, samples=sheet[::-1], space="arm", transpose=transpose)
            assert_values(data, frame[["a", "b", "c"]], sheet.arm)
    data = prepare(frame, samples=sheet[1:], space="arm")
    assert_values(data, frame[["a", "b", "c"]][1:], sheet.arm[1:])
    note(data, "sheet lacks: 's0'")


def test_a_name_on_two_panels_splits_no_sample():
    file = CASES / "olink_long_shared.csv"
    frame = pd.read_csv(file, keep_default_na=False)
    apart = frame.pivot(index="SampleID", columns="OlinkID", values="NPX")
    apart.columns = ["IL6_Inf", "TNF", "HGF", "IL6_Onc", "LEP", "CD40"]
    note(prepare(file, long=True), "More than one 'Panel' has 'IL6'")
    assert_values(prepare(file, long=True), apart)
    split = prepare(file, long=["SampleID", "Panel", "Assay", "NPX"])
    assert_values(prepare(file, **advised(note(split, "splits each sample"))), apart)
    for options in ({}, {"long": ["SampleID", "Assay", "NPX"]}):
        with pytest.raises(InputError) as error:
            prepare(file, **options)
        assert_values(prepare(file, **advised(error.value)), apart)
    means = frame.pivot_table("NPX", "SampleID", "Assay", sort=False)
    assert_values(prepare(file, long=True, duplicates="mean"), means)


def test_a_visit_at_which_less_was_measured_is_a_sample():
    rows = [(f"s{k}", visit, name) for k in range(9) for visit in (1, 2) for name in "abcde"[: 8 - 3 * visit]]
    frame = pd.DataFrame(rows, columns=["id", "visit", "analyte"]).assign(value=noise(len(rows), 1).v0)
    assert prepare(frame, long=True).n.tolist() == [18]


def test_a_key_that_names_the_measurements():
    frame = noise(12, 4).rename(index="s{}".format).reset_index().melt("index").assign(k=np.arange(48) * 3)
    with pytest.raises(InputError, match="'k' differs in nearly every row") as error:
        prepare(frame, long=["k", "variable", "value"])
    assert_values(prepare(frame, **advised(error.value)), noise(12, 4))


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"duplicates": "mean"}, "duplicates="),
        ({"most_variable": 7}, "most_variable="),
        ({"missing": [int(counts(rows=7).iloc[0, 0]), -9]}, "'-9'"),
        ({"samples": pd.DataFrame({"arm": 1}, NAMES)}, "samples="),
        ({"annotation": pd.DataFrame({"chr": "X"}, counts(rows=7).index)}, "annotation="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_option_without_effect_is_named(options, word):
    note(prepare(counts(rows=7), transpose=True, **options), "no effect", word)


def test_a_decimal_mark_for_a_file_without_text(write):
    note(prepare(write(noise(9, 3).to_parquet()), decimal=","), "decimal=", "no effect")


@pytest.mark.parametrize(
    "options",
    [
        {"duplicates": "mean"},
        {"duplicates": "sum", "transform": "log1p"},
        {"duplicates": "highest", "transform": "clr"},
        {"duplicates": "sum", "missing": [99]},
        {"duplicates": "sum", "missing": {"g30": 99, None: [0]}},
    ],
    ids=str,
)
def test_a_sparse_matrix_is_narrowed_as_its_full_form_is(options, monkeypatch):
    anndata = pytest.importorskip("anndata")
    monkeypatch.setattr("jggm._read.variance.AT_ONCE", 300)
    rng = np.random.default_rng(0)
    x = rng.gamma(2, rng.uniform(1, 3, 40), (60, 40)) * (rng.random((60, 40)) < 0.9)
    x[:3, 30] = 99
    frame = pd.DataFrame(x, columns=[f"g{k % 35}" for k in range(40)])
    source = anndata.AnnData(scipy.sparse.csc_matrix(x))
    source.var_names = frame.columns
    expected = prepare(frame, most_variable=6, **options)
    # Only the chosen columns may be written out.
    monkeypatch.setattr("jggm._read.limits.MAX_ENTRIES", 60 * 12)
    monkeypatch.setattr("jggm._data.cells.compress.check_entries", lambda *sizes: None)
    data = prepare(source, most_variable=6, **options)
    assert data.variables == expected.variables
    np.testing.assert_allclose(gram(data), gram(expected), atol=1e-8)


def test_what_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("jggm._read.limits._free_memory", lambda: 2**30)
    with pytest.raises(InputError, match=r"30,000 samples of 5,000 variables.*GB.*most_variable="):
        prepare(scipy.sparse.csr_matrix((30_000, 5_000)))
    long = pd.DataFrame({"id": np.arange(20_000) // 2, "name": np.arange(20_000) % 9_000, "x": 1.0})
    with pytest.raises(InputError, match=r"10,000 samples of 9,000 variables.*long="):
        prepare(long, long=["id", "name", "x"])


def looks_turned(frame):
    return any("transpose=" in text for text in prepare(frame.rename_axis("name").reset_index()).notes)


@pytest.mark.parametrize("samples", ["KX{:03}", "lean_{}", "s{}"])
@pytest.mark.parametrize("variables", [list(counts(rows=12).index), [f"N{k}" for k in range(12)]])
def test_names_alone_tell_which_way_a_table_lies(samples, variables):
    x = noise(20, 12).rename(index=samples.format).set_axis(variables, axis=1)
    assert looks_turned(x.T[x.index[:8]])
    assert not looks_turned(x)


def test_spreads_alone_tell_which_way_a_table_lies():
    x = (noise(20, 12) * np.geomspace(0.2, 5, 12)).rename(index="K{}".format, columns="ch{}".format)
    assert looks_turned(x.T[x.index[:8]])
    assert not looks_turned(x)


def test_marks_of_people_are_not_samples():
    marks = (70 + 8 * noise(12, 6).add(noise(12, 9).v8, axis=0)).round().clip(0, 100)
    marks.columns = ["hw1", "hw2", "hw3", "hw4", "exam1", "exam2"]
    assert not looks_turned(marks.set_axis(counts(rows=12).index))


def test_what_stands_beside_the_samples_is_left_out_or_named():
    x = counts()
    data = prepare(
        x.assign(WT=x.iloc[:, :4].mean(axis=1), Reference=counts(seed=0).max(axis=1)), transpose=True
    )
    note(data, "Left out 1 column", "'WT'")
    note(data, "Took as samples", "'Reference'")
    note(prepare(x.set_axis([*NAMES[:7], "WT_1"], axis=1), transpose=True), "More than one column", "'WT_1'")


def test_a_column_of_classes_does_not_name_the_rows():
    x = counts()
    frame = x.reset_index(names="Name")
    frame.insert(0, "Class", ["Endogenous", "Housekeeping"] * 15)
    assert_values(prepare(frame, transpose=True), x.T)


def test_rows_of_labels_above_the_header(write):
    x = counts()
    order = ",,Class,a,a,a,a,b,b,b,b\n,,Order,1,2,3,4,5,6,7,8\n"
    text = order + x.reset_index(names="Name").assign(Adduct="H", Mode="p")[
        ["Name", "Adduct", "Mode", *x]
    ].to_csv(index=False)
    assert_values(prepare(write(text), transpose=True), x.T)
    levels = ",Normalised abundance" + "," * 8 + "Raw abundance" + "," * 7 + "\n" + ",a,,,,b,,," * 2 + "\n"
    text = levels + pd.concat([x, 2 * x], axis=1).to_csv(index_label="Compound")
    assert_values(prepare(write(text), transpose=True), x.T)


@pytest.mark.parametrize("transform", [None, "log", "clr"])
def test_a_matrix_is_narrowed_as_its_turned_form_is(transform):
    x, options = counts(), {"most_variable": 5, "transform": transform, "exclude": ["Gqca"]}
    turned, plain = prepare(x, transpose=True, **options), prepare(x.T, **options)
    assert turned.variables == plain.variables
    assert note(turned, "most variable") == note(plain, "most variable")
    np.testing.assert_allclose(turned.root, plain.root)


def test_a_mistyped_panel_makes_no_variable():
    frame = pd.read_csv(CASES / "olink_long_shared.csv", keep_default_na=False)
    right = prepare(frame, long=True).variables
    frame.loc[1, "Panel"] = "Imf"
    assert prepare(frame.drop(columns="OlinkID"), long=True).variables == right
    frame.loc[0, "Panel"] = "Imf"
    assert len(prepare(frame, long=True).variables) == len(right)


def test_no_advice_to_key_samples_by_a_part_of_the_variable():
    frame = noise(12, 4).rename(index="s{}".format).reset_index().melt("index")
    frame = pd.concat([frame.assign(peptide=frame.variable + end) for end in "KR"])
    with pytest.raises(InputError, match="combine them") as error:
        prepare(frame, long=["index", "variable", "value"])
    assert "keep them apart" not in str(error.value)


def test_qualtrics_with_its_columns_in_another_order(write):
    rows = [line.split(",")[-2::-1] for line in (CASES / "qualtrics_legacy.csv").read_text().splitlines()]
    assert prepare(write("\n".join(map(",".join, rows)))).variables == ("Q3", "Q2", "Q1")


def test_redcap_codes_are_missing_only_among_numbers():
    frame = noise(12, 3).astype(str).assign(redcap_event_name="base", land=["NI", "SC", "WA"] * 4)
    frame.loc[2, "v0"] = "UNK"
    data = prepare(frame, covariates=["land"])
    assert data.n.tolist() == [12]
    assert data.missing.sum() == 1
