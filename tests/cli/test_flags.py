"""The command's input flags, on small files and on the real data sets."""

import argparse
import inspect
import shlex
from pathlib import Path

import pytest

from jggm._cli.inputs import OPTIONS, add_input_arguments, input_options
from jggm._data.prepare import prepare
from jggm._data.request import as_request
from tests.data.helpers import note

CASES = Path(__file__).parents[1] / "read/cases"


def parse(line):
    parser = argparse.ArgumentParser()
    add_input_arguments(parser)
    assert "--date-format" in parser.format_help()
    return parser.parse_args(shlex.split(line))


def read(folder, line):
    args = parse(line)
    return prepare(folder / args.file, **input_options(args))


def test_every_option_has_a_flag():
    assert set(OPTIONS) == set(inspect.signature(as_request).parameters) - {"table", "_control"}


def test_lists_of_names():
    args = parse("""f.csv --exclude 'a, b' --exclude '"c,d"' --no-center""")
    assert input_options(args) == {"exclude": ["a", "b", "c,d"], "center": False}


def test_missing_codes_by_column():
    args = parse("f.csv --missing -999 --missing=-9,age=98,age=99,<=0.1")
    assert input_options(args)["missing"] == {None: ["-999", "-9", "<=0.1"], "age": ["98", "99"]}


@pytest.mark.parametrize(
    ("line", "variables", "sizes"),
    [
        ("missing_code.csv --missing -999 --exclude cedar,damson,elder,fir", 2, [112]),
        ("long_format.csv --long --space arm", 4, [10, 10]),
        ("long_format.csv --long specimen,analyte,level", 4, [20]),
        ("duplicate_symbols.csv --transpose --duplicates highest --most-variable 3", 3, [12]),
        ("geo_series_matrix.txt --no-transpose", 12, [20]),
        ("atlas_expression_matrix.csv --variables atlas_rows_metadata.csv", 5, [12]),
        ("atlas_expression_matrix.csv --annotation atlas_rows_metadata.csv --variables Gq2,Gq1", 2, [12]),
    ],
)
def test_layouts(monkeypatch, line, variables, sizes):
    monkeypatch.chdir(CASES)
    data = read(CASES, line)
    assert (len(data.variables), data.n.tolist()) == (variables, sizes)


@pytest.mark.parametrize(
    ("line", "grid", "variables", "rows"),
    [
        ("sachs.csv --space condition --transform log", (9, 1), 11, 7466),
        ("brainspan_12genes.csv --space region --time period --transform log1p", (16, 13), 12, 498),
        ("kang_acpca_window5.csv --space region --exclude window,donor", (10, 1), 1000, 74),
        ("beijing_air_daily.csv.gz --space station --time year --exclude month,day", (12, 5), 11, 17532),
        ("tcell_timecourse.csv --time time --covariates experiment --exclude replicate", (1, 10), 58, 440),
        ("tcga_brca_expression.csv.gz --space cluster", (3, 1), 645, 348),
    ],
)
def test_real_files(data_dir, line, grid, variables, rows):
    data = read(data_dir, line)
    assert (data.grid, len(data.variables), data.n.sum()) == (grid, variables, rows)


def test_what_real_files_lack_is_reported(data_dir):
    brain = read(data_dir, "brainspan_12genes.csv --space region --time period --transform log1p")
    note(brain, "26 rows without a label")
    note(brain, "'sample'", "identifier")
    note(brain, "groups without samples")
    note(read(data_dir, "beijing_air_daily.csv.gz --space station"), "3,006 missing values")
    tcell = read(data_dir, "tcell_timecourse.csv --space experiment --time time")
    note(tcell, "'EGR1' in experiment=tcell.34, time=2")
