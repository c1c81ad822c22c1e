"""The formats of archives, counters and statistical packages, rebuilt with invented values."""

import gzip
import io
import shutil
import struct

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

from jggm._data.prepare import prepare
from jggm._read.labels import row_names
from tests.data.helpers import assert_values, note
from tests.read.exports import ARMS, MATRIX, PROBES, family, gct, platform, series_matrix, tabbed

COUNTS = (MATRIX * 100).round().astype(int)
SHEET = pd.DataFrame({"arm": ARMS}, MATRIX.columns)


def test_characteristics_are_read_by_their_own_names(write):
    path = write(gzip.compress(series_matrix().replace("\n", "\r\n").encode()))
    assert_values(prepare(path, space="arm"), PROBES.T, ARMS)
    assert prepare(path, space="dye_ch2").space.labels.tolist() == ["Cy3"]
    assert prepare(path, covariates=["age"]).n.tolist() == [11]


def test_a_platform_translates_probes(write):
    path, annotation = write(series_matrix()), write(platform(), "GPL1.annot")
    assert_values(prepare(path, annotation=annotation, space="arm"), MATRIX.T, ARMS)
    assert_values(prepare(path, annotation=annotation, variables=["Gq4", "Gq2"]), MATRIX.T[["Gq4", "Gq2"]])
    data = prepare(path, annotation=write(platform(["A", "---", "A", "B", "---"]), "2"), duplicates="mean")
    assert_values(data, pd.DataFrame({"A": MATRIX.iloc[[0, 2]].mean(), "B": MATRIX.iloc[3]}))
    note(data, "without a name")


def test_a_series_without_values_describes_its_supplement(write):
    series = write(series_matrix(PROBES[:0]), "series.txt")
    counts = write(COUNTS.set_axis([f"thallus {k}" for k in range(12)], axis=1).iloc[:, ::-1].to_csv())
    assert_values(prepare(counts, samples=series, space="arm"), COUNTS.T, ARMS)


def test_a_soft_data_set(write):
    text = "^DATABASE = Geo\n^DATASET = GDS1\n!dataset_title = Lichens\n"
    for k, arm in enumerate(ARMS[:2]):
        text += f"^SUBSET = GDS1_{k}\n!subset_description = {arm}\n"
        text += f"!subset_sample_id = {','.join(MATRIX.columns[k::2])}\n!subset_type = agent\n"
    table = PROBES.assign(GI=[5, 3, 9, 1, 2])
    table.insert(0, "IDENTIFIER", MATRIX.index)
    text += "^DATASET = GDS1\n#ID_REF = probe\n!dataset_table_begin\n"
    path = write(text + table.to_csv(sep="\t", index_label="ID_REF") + "!dataset_table_end\n")
    assert_values(prepare(path, space="agent"), PROBES.T, ARMS)
    assert_values(prepare(path, duplicates="highest"), MATRIX.T)


def test_a_soft_family_is_matched_by_probe(write):
    assert_values(prepare(write(family()), space="arm"), PROBES.T, ARMS)
    assert_values(prepare(write(family()), variables=["Gq5", "Gq1"]), MATRIX.T[["Gq5", "Gq1"]])
    assert prepare(write(family().replace(f"103_at\t{PROBES.GSM1.iloc[2]}\tP\n", "", 1))).missing.sum() == 1


def test_gct(write):
    assert_values(prepare(write(gct(2))), MATRIX.T)
    assert_values(prepare(write(gct(2)), samples=SHEET, space="arm"), MATRIX.T, ARMS)
    assert_values(prepare(write(gct(3)), space="arm"), MATRIX.T, ARMS)
    assert prepare(write(gct(3)), covariates=["dose"]).df.tolist() == [10]
    padded = "".join(line + "\t" * (13 - line.count("\t")) + "\n" for line in gct(2).splitlines())
    assert_values(prepare(write(padded)), MATRIX.T)


def test_feature_counts(write):
    files = [f"/run/{name}.Aligned.sortedByCoord.out.bam" for name in COUNTS]
    rows = [
        [gene, "c1;c1", "5;90", 99 + k, "+;+", 70 * k, *x] for k, (gene, x) in enumerate(COUNTS.iterrows())
    ]
    text = '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "genes.gtf"\n'
    path = write(text + tabbed(["Geneid", "Chr", "Start", "End", "Strand", "Length", *files], *rows))
    assert_values(prepare(path), COUNTS.T)
    data = prepare(path, samples=SHEET[::-1], space="arm")
    assert_values(data, COUNTS.T, ARMS)
    note(data, "without regard to folders")


@pytest.mark.parametrize("prefix", ["__", ""])
def test_htseq_without_a_header(write, prefix):
    ends = [[prefix + name, *range(12)] for name in ("no_feature", "ambiguous", "alignment_not_unique")]
    path = write(COUNTS.to_csv(sep="\t", header=False) + tabbed(*ends))
    assert_values(prepare(path), COUNTS.T)
    data = prepare(path, samples=SHEET.assign(order=range(12, 0, -1)), space="arm")
    assert_values(data, COUNTS.T, ARMS)
    note(data, "in order")


def test_stars_summary_rows_come_first(write):
    top = pd.DataFrame(9, ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"], COUNTS.columns)
    assert_values(prepare(write(pd.concat([top, COUNTS]).to_csv())), COUNTS.T)


def test_a_qiime_table_that_was_already_turned(write):
    path = write(COUNTS.T.to_csv(sep="\t", index_label="#OTU ID"))
    assert_values(prepare(path, transpose=False), COUNTS.T)


def test_brainspans_folder_and_archive(tmp_path):
    folder = tmp_path / "genes_matrix_csv"
    folder.mkdir()
    # A first row of whole numbers must not pass for a header.
    matrix = pd.concat([COUNTS[:1].astype(object), MATRIX[1:].astype(object)])
    matrix.set_axis(range(1, 6)).to_csv(folder / "expression_matrix.csv", header=False)
    rows = {"gene_id": [2, 3, 4, 5, 9], "ensembl_gene_id": PROBES.index, "gene_symbol": MATRIX.index}
    pd.DataFrame(rows, range(1, 6)).to_csv(folder / "rows_metadata.csv", index_label="row_num")
    SHEET.set_axis(range(1, 13))[::-1].to_csv(folder / "columns_metadata.csv", index_label="column_num")
    (folder / "readme.txt").write_text("Invented.")
    for source in (folder, shutil.make_archive(folder, "zip", folder)):
        assert_values(prepare(source, space="arm"), matrix.T, ARMS)
    assert prepare(folder, variables=["103_at", "101_at"]).variables == ("103_at", "101_at")


SURVEY = MATRIX.T.reset_index(drop=True).assign(wave=[2.0, 1.0] * 6, mood=[1.0, 2, 3, 3, 1, 2] * 2)
WAVES = {1: "spring", 2: "autumn"}
MOODS = {1: "low", 2: "fair", 3: "high"}


def assert_survey(path):
    data = prepare(path, time="Wave")
    assert data.time.labels.tolist() == ["spring", "autumn"]
    assert data.variables == (*MATRIX.index, "mood")
    assert data.missing.sum() == data.missing[1, :, 0].sum() == 1
    np.testing.assert_allclose(data.sd[0], SURVEY[1::2].drop(columns="wave").std())
    note(data, "value labels", "'mood'")
    assert prepare(path, covariates=["mood"], exclude=["wave"]).df.tolist() == [9]


@pytest.mark.parametrize("compress", [False, True])
def test_spss_with_declared_missing_values(tmp_path, compress):
    pytest.importorskip("pyreadstat").write_sav(
        SURVEY.assign(Gq1=[-9, *SURVEY.Gq1[1:]]),
        str(tmp_path / "survey.sav"),
        variable_value_labels={"wave": WAVES, "mood": MOODS, "Gq1": {-9: "refused"}},
        missing_ranges={"Gq1": [{"lo": -9, "hi": -7}]},
        compress=compress,
    )
    assert_survey(tmp_path / "survey.sav")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_an_extended_missing_value(write, version):
    buffer = io.BytesIO()
    labels = {"wave": WAVES, "mood": MOODS}
    frame = SURVEY.assign(Gq1=[-9, *SURVEY.Gq1[1:]]).astype({"wave": "int8", "mood": "int8"})
    frame.to_stata(buffer, write_index=False, version=version, value_labels=labels)
    dot_a = struct.pack("<Q", 0x7FE0010000000000)
    assert_survey(write(buffer.getvalue().replace(struct.pack("<d", -9), dot_a), "survey.dta"))


def test_h5ad_in_gzip_with_symbols_beside_the_identifiers(tmp_path, write):
    anndata = pytest.importorskip("anndata")
    var = pd.DataFrame({"feature_name": MATRIX.index.to_numpy(object)}, PROBES.index.astype(object))
    source = anndata.AnnData(scipy.sparse.csr_matrix(MATRIX.T), obs=SHEET.astype("category"), var=var)
    with anndata.settings.override(allow_write_nullable_strings=True):
        source.write_h5ad(tmp_path / "cells.h5ad")
    path = write(gzip.compress((tmp_path / "cells.h5ad").read_bytes()))
    assert_values(prepare(path, space="arm"), PROBES.T, ARMS)
    assert_values(prepare(path, variables=["Gq3", "Gq1"]), MATRIX.T[["Gq3", "Gq1"]])


def test_a_file_that_was_cut_short_is_noted(write):
    for text in (series_matrix(), gct(2), family()):
        note(prepare(write("".join(text.splitlines(keepends=True)[:-2]))), "cut short")


def test_subjects_and_sequences_are_found_where_groups_are(write, monkeypatch):
    def links(observed, treatment, method):
        return [row_names(observed.table.column(name)) for name in treatment.columns]

    monkeypatch.setattr("jggm._data.prepare.reduce_rows", links)
    monkeypatch.setattr("jggm._data.prepare.with_reading", lambda found, request: found)
    about = SHEET.assign(dose=np.arange(12) ** 2)
    wide = MATRIX.T.join(about)
    coordinates = {name: ("sample", column.to_numpy()) for name, column in about.items()}
    sources = [
        (wide.set_index(["arm", "dose"]), {}),
        ({"all": wide.set_index(["arm", "dose"])}, {}),
        (xr.DataArray(MATRIX.to_numpy(), dims=("gene", "sample"), coords=coordinates), {}),
        (MATRIX, {"samples": about}),
        (write(gct(3)), {}),
        (wide.melt(["arm", "dose"]), {"long": True}),
    ]
    for source, options in sources:
        assert prepare(source, subject="ARM", sequence="Dose", **options) == [
            ARMS,
            list(map(str, about.dose)),
        ]
