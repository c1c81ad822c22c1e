"""The command's arguments that say what the data are."""

import argparse
import csv
import re
from contextlib import suppress
from typing import Any

from jggm._common.errors import InputError

TRANSFORMS = ("log", "log1p", "rank", "clr", "latent")
OPTIONS = (
    "space",
    "time",
    "bins",
    "variables",
    "exclude",
    "covariates",
    "center",
    "transform",
    "time_order",
    "samples",
    "n",
    "encoding",
    "decimal",
    "sheet",
    "date_format",
    "missing",
    "transpose",
    "long",
    "annotation",
    "duplicates",
    "most_variable",
    "subject",
    "sequence",
    "robust",
    "hidden",
    "sample_weight",
)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the options that `input_options` collects."""
    names: dict[str, Any] = {"type": _names, "action": "extend", "metavar": "A,B,..."}
    parser.add_argument("file", metavar="FILE", help="a table as text, Excel, Parquet, h5ad, SPSS or Stata")

    data = parser.add_argument_group("data")
    data.add_argument("--space", metavar="COL", help="column of parallel groups, or crossed ones: sex,diet")
    data.add_argument("--time", metavar="COL", help="column of ordered groups, such as periods")
    data.add_argument(
        "--bins", type=_bins, metavar="K", help="cut --time into K periods, or at values: 25,30"
    )
    data.add_argument(
        "--variables", **names, help="the nodes, or a file that lists them (default: the numeric columns)"
    )
    data.add_argument("--most-variable", type=int, metavar="K", help="keep the K of the largest variance")
    data.add_argument("--exclude", **names, help="columns that are not variables")
    data.add_argument("--covariates", **names, help="columns to adjust for, such as age or batch")
    data.add_argument(
        "--transform",
        type=_transform,
        metavar="KIND",
        help="log, log1p, rank, clr or latent; for single columns, crp=log or log,crp=log1p",
    )
    data.add_argument("--no-center", dest="center", action="store_false", help="take every mean to be zero")
    data.add_argument("--time-order", **names, help="the time labels, earliest first")
    gaps = data.add_mutually_exclusive_group()
    gaps.add_argument(
        "--missing",
        type=_names,
        action="extend",
        metavar="CODES",
        help="codes that mean missing, in every variable or in one column: --missing=-999,age=99",
    )
    gaps.add_argument("--no-missing", action="store_true", help="no value is missing: an empty field is 0")

    layouts = parser.add_argument_group("tables that do not have one row a sample")
    layouts.add_argument(
        "--transpose",
        action=argparse.BooleanOptionalAction,
        help="FILE has one row a variable (default: only if its format says so)",
    )
    layouts.add_argument("--samples", metavar="FILE", help="sample sheet; FILE then has one row a variable")
    layouts.add_argument("--annotation", metavar="FILE", help="table that describes the rows, such as probes")
    layouts.add_argument(
        "--duplicates", choices=("mean", "sum", "highest"), help="combine variables that have one name"
    )
    layouts.add_argument(
        "--long",
        type=_names,
        nargs="?",
        const=True,
        metavar="SAMPLE,VARIABLE,VALUE",
        help="FILE has one row a measurement, in these columns or in those that fit",
    )
    layouts.add_argument("--n", type=int, metavar="N", help="FILE is a covariance matrix of N samples")

    rows = parser.add_argument_group("rows that are not independent normals")
    rows.add_argument("--subject", metavar="COL", help="column of subjects that give several rows")
    rows.add_argument(
        "--sequence",
        type=_names,
        nargs="?",
        const=True,
        metavar="A,B,...",
        help="the rows are a series, in the order of these columns or as they stand",
    )
    rows.add_argument(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="weigh rows by how well they fit (default: on, except for --model paper)",
    )
    rows.add_argument("--hidden", type=_number_or_word, metavar="K", help="unmeasured common causes, or auto")
    rows.add_argument("--sample-weight", metavar="COL", help="column of sampling weights, as in a survey")

    files = parser.add_argument_group("reading files (needed only where a file is ambiguous)")
    files.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1252")
    files.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: . or ,")
    files.add_argument("--sheet", metavar="NAME", help="sheet of an Excel workbook")
    files.add_argument("--date-format", metavar="FORMAT", help="how dates are written, such as %%d/%%m/%%Y")


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `jggm.fit` that were set. The table itself is `args.file`."""
    options = {name: getattr(args, name) for name in OPTIONS if getattr(args, name) is not None}
    if "missing" in options:
        options["missing"] = _codes(options["missing"])
    if args.no_missing:
        options["missing"] = False
    if "," in options.get("space", "") and not _is_column(args.file, options):
        options["space"] = _names(options["space"])
    return options


def _is_column(file: str, options: dict[str, Any]) -> bool:
    """Whether the space is one column whose name holds a comma."""
    from jggm._data.observe import opened
    from jggm._data.request import as_request  # `--help` does without these.

    with suppress(InputError), opened(file, as_request(file, **options)) as (source, request):
        return request.roles.space in source.table.places
    return False


def _bins(text: str) -> int | list[float]:
    """A single cut at a whole number is written with a comma or a point after it."""
    try:
        return int(text) if text.isdecimal() else [float(field) for field in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a number of periods nor a list of values"
        ) from None


def _transform(text: str) -> str | dict[str | None, str | None]:
    fields = [field.rpartition("=") for field in _names(text)]
    kinds = {name or None: None if kind == "none" else kind for name, _, kind in fields}
    if not fields or not set(kinds.values()) <= {None, *TRANSFORMS}:
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r} (choose from {', '.join(TRANSFORMS)})")
    return text if text in TRANSFORMS else kinds


def _codes(fields: list[str]) -> dict[str | None, list[str]]:
    """`-999,age=98,age=99` as codes by column. None stands for every variable."""
    codes: dict[str | None, list[str]] = {}
    for field in fields:
        match = re.fullmatch(r"(.*[^<>])=(.+)", field)
        column, code = match.groups() if match else (None, field)
        codes.setdefault(column, []).append(code)
    return codes


def _number_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _names(text: str) -> list[str]:
    """Split at commas; a name that holds a comma goes in double quotes, as in a CSV file."""
    fields = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [field.strip() for field in fields if field.strip()]
