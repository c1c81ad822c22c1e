"""What a file marks as no measurement, and files whose rows or labels only look damaged."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import advised, assert_values, gram, noise, note

CASES = Path(__file__).parent / "cases"


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def assert_same(data, frame, **options):
    expected = prepare(frame, **options)
    assert (data.variables, data.n.tolist()) == (expected.variables, expected.n.tolist())
    np.testing.assert_allclose(gram(data), gram(expected), atol=1e-8)


def test_olink_samples_that_failed():
    frame = pd.read_csv("olink_failed_qc.csv")
    wide = frame[frame.SampleQC == "PASS"].pivot(index="SampleID", columns="Assay", values="NPX")
    data = prepare("olink_failed_qc.csv", long=["Assay", "NPX"])
    assert_values(data, wide[["IL6", "TNF", "IL8", "CCL2"]])
    note(data, "quality control", "16 lines", "'SampleQC'")
    assert prepare("olink_failed_qc.csv", long=["Assay", "NPX"], exclude=["SampleQC"]).n.tolist() == [40]


def test_failed_rows_of_any_table_but_not_failed_exams():
    frame, verdicts = noise(30, 3), ["Failed"] * 3 + ["Warning"] * 2 + ["Passed"] * 25
    assert_values(prepare(frame.assign(qc_flag=verdicts)), frame[3:])
    assert_values(prepare(frame.assign(exam=verdicts)), frame)


@pytest.mark.parametrize("labelled", [False, True])
def test_qualtrics_previews(write, labelled):
    text = Path("qualtrics_previews.csv").read_text()
    for code, label in {1: "Survey Preview", 8: "Spam", 0: "IP Address"}.items() if labelled else ():
        text = text.replace(f":00,{code},", f":00,{label},")
    frame = pd.read_csv("qualtrics_previews.csv", skiprows=[1, 2])
    data = prepare(write(text))
    assert_values(data, frame.loc[frame.Status == 0, ["Q1", "Q2", "Q3"]])
    note(data, "previews", "8 lines")
    assert prepare(write(text), exclude=["Status"]).n.tolist() == [40]


def test_a_status_outside_qualtrics_marks_nothing():
    assert prepare(noise(30, 3).assign(Status=[0, 1] * 15)).n.tolist() == [30]


@pytest.mark.parametrize(("box", "options"), [("unk", {}), ("nask", {}), ("_99", {"missing": [-99]})])
def test_redcap_boxes_for_a_missing_answer(write, box, options):
    frame = pd.read_csv("redcap_checkbox.csv", na_values=["UNK"])
    boxes = frame[["sym___1", "sym___2"]].mask(frame.sym___unk == 1, axis=0)
    data = prepare(write(Path("redcap_checkbox.csv").read_text().replace("___unk", f"___{box}")), **options)
    assert_same(data, frame[["a", "b", "c"]].join(boxes))
    note(data, f"'sym___{box}'", "6 rows")


@pytest.mark.parametrize("between", [" | ", "|"])
def test_a_bar_in_a_label_of_mwtab(write, between):
    text = Path("mwtab_bar_in_label.txt").read_text().replace(" | ", between)
    data = prepare(write(text), space="Genotype")
    assert (data.space.labels.tolist(), data.n.tolist()) == (["Apc|KO", "Apc|WT"], [10, 10])
    assert prepare(write(text), space="Sex").space.labels.tolist() == ["F"]


def test_probes_of_the_allen_atlas():
    values, probes = (
        pd.read_csv("allen_probes/Expression.csv", header=None, index_col=0),
        pd.read_csv("allen_probes/Probes.csv", index_col="id"),
    )
    beside = {"samples": "allen_probes/Columns.csv", "annotation": "allen_probes/Probes.csv"}
    data = prepare("allen_probes/Expression.csv", duplicates="mean", **beside)
    assert_values(data, values.groupby(probes["gene-symbol"]).mean().T)


def test_lines_that_leave_off_their_last_fields():
    data = prepare("short_rows_mpath.csv", exclude=["connectionId", "timeStampSent", "age_open"])
    assert_same(data, pd.read_csv("short_rows_mpath.csv", sep=";").iloc[:, 4:])
    note(data, "15 lines", "leave off")


@pytest.mark.parametrize(
    "lines",
    [
        "1,2,3,4\n5,6",
        "1,2\n3,4\n5,6,7,8",
        "1,2\n5,6,7,\n3,4,5",
    ],
    ids=["cut short", "wrapped", "among lines that keep their empty fields"],
)
def test_short_lines_that_are_damage(write, lines):
    with pytest.raises(InputError, match="2 fields, starting with"):
        prepare(write(noise(20, 4).to_csv(index=False) + lines))


def test_limits_above_the_samples():
    data = prepare("limits_above_samples_kit.xlsx")
    assert_values(data, pd.read_excel("limits_above_samples_kit.xlsx", skiprows=range(1, 5)).iloc[:, 5:])
    note(data, "rows 3-5", "'Sample Volume'")
    assert prepare("limits_above_samples_kit.xlsx", covariates=["Sample Bar Code"]).df.tolist() == [22]


def test_a_first_sample_without_a_name_is_no_limit(write):
    frame = noise(12, 3)
    named = frame.assign(id=["", *"bcdefghijkl"], site=list("mnopqrstuvwx"))[["id", "site", *frame]]
    assert_values(prepare(write(named.to_csv(index=False))), frame)


def test_a_table_beside_the_table():
    with pytest.raises(InputError, match="A second table of 8 rows") as error:
        prepare("side_table.csv", subject="ID")
    assert jggm.inspect("side_table.csv", subject="ID", **advised(error.value)).shape == (80, 3)


@pytest.mark.parametrize("side", [{"": [], "sd": [1.5, 2.5]}, {"item": list("abc"), "sd": [1.5, 2.5, 2]}])
def test_a_summary_beside_the_table(write, side):
    frame = noise(30, 3)
    path = write(frame.assign(**{k: pd.Series(v) for k, v in side.items()}).to_csv(index=False))
    with pytest.raises(InputError, match="second table") as error:
        prepare(path)
    assert_values(prepare(path, **advised(error.value)), frame)


def test_variables_that_only_the_first_samples_have_are_no_table():
    frame = noise(40, 5)
    frame.iloc[10:, 3:] = np.nan
    assert len(prepare(frame).variables) == 5


def test_a_profile_with_all_its_ranks():
    frame = pd.read_csv("all_ranks_many.txt", sep="\t", skiprows=1, index_col=0).T
    species, genera = frame.filter(like="s__"), frame.filter(regex=r"g__\w+$")
    options = {"transpose": True, "transform": "clr"}
    data = prepare("all_ranks_many.txt", **options)
    assert_same(data, species, transform="clr")
    note(data, "7 totals", "variables=")
    assert_same(prepare("all_ranks_many.txt", variables=list(genera), **options), genera, transform="clr")
    assert set(prepare("all_ranks_many.txt", transpose=True, most_variable=4).variables) < set(species)
    assert len(prepare(frame[:8].rename(columns=lambda name: name.replace("|", "; "))).variables) == 12


def test_a_name_that_another_continues_need_be_no_total():
    frame = noise(30, 3).set_axis(["P1", "P1;P2", "P3"], axis=1) + np.array([50, 10, 10])
    assert_values(prepare(frame), frame)
