"""What the command is asked of a fit. It is all worked out before any file is written."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jggm._cli.side_files import two_columns
from jggm._common.errors import InputError
from jggm._results.answers.edges.lagged import has_lagged
from jggm._results.answers.edges.modules import module_table
from jggm._results.answers.edges.selection import RuleOptions, Selection, make_rule
from jggm._results.cells import Cells, describe_cells, find_node, find_pair
from jggm._results.fit import Fit
from jggm._results.record import Record


@dataclass
class Answers:
    """The selection, the further tables by name with their lines of the summary, and what to draw."""

    selection: Selection
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    lines: dict[str, list[str]] = field(default_factory=dict)
    sides: tuple[Cells, Cells] | None = None
    pair: int | None = None
    around: str | None = None


def check_questions(args: argparse.Namespace) -> None:
    """Find the mistakes that need no fit."""
    make_rule(_rule(args))
    if args.kind is not None and not args.compare:
        raise InputError("--kind applies to a comparison. Add --compare A B.")
    if args.min_change is not None and not (args.compare or args.differences or args.trends):
        raise InputError("--min-change applies to a comparison. Add --compare A B or --differences.")
    if args.sets is not None and not args.compare:
        raise InputError("--sets applies to a comparison. Add --compare A B.")
    if args.command == "fit" and args.trends and not args.time:
        raise InputError("--trends needs ordered groups. Name their column with --time.")
    if _given(args, "by", "change") and not args.differences:
        raise InputError("--by and --change say which differences to list. Add --differences.")
    if args.measure is not None and not (args.centrality and args.compare):
        raise InputError(
            "--measure applies to a comparison of centrality. Add --centrality and --compare A B."
        )
    if args.communities is not None and not args.centrality:
        raise InputError("--communities adds the bridges to the table of centrality. Add --centrality.")
    if args.edge is not None and len(args.edge) != 2:
        raise InputError("--edge takes two variables with a comma between them, such as --edge raf,mek.")
    if args.command == "fit" and args.differences and not (args.space or args.time):
        raise InputError("--differences compares groups. Name their column with --space or --time.")


def answer(args: argparse.Namespace, fit: Fit) -> Answers:
    record = fit._record
    found = Answers(Selection(record, make_rule(_rule(args))), around=args.around)
    tables, calls = found.tables, _given(args, "fdr", "threshold", "min_change")
    if args.edge:
        found.pair = find_pair(record, *args.edge)
    if args.around is not None:
        find_node(record, args.around)
    if args.compare:
        a, b = found.sides = _sides(record, "--compare", args.compare)
        tables["changes"] = fit.changes(a, b, **calls, **_given(args, "kind"))
        what = " negligible" * (args.kind == "negligible")
        found.lines["Changes"] = _lines(
            tables["changes"], f"{what} from {describe_cells(a)} to {describe_cells(b)}"
        )
    if found.sides and has_lagged(record):
        tables["lagged_changes"] = fit.lagged_changes(*found.sides, **calls)
        found.lines["Lagged"] = _lines(tables["lagged_changes"], " changes of lagged effects")
    if args.sets is not None and found.sides:
        sets = None if args.sets is True else args.sets
        tables["set_changes"] = fit.set_changes(sets, *found.sides, **_given(args, "fdr", "threshold"))
        found.lines["Sets"] = _lines(tables["set_changes"], " rewired")
    if args.trends:
        tables["trends"] = fit.trends(**calls)
        found.lines["Trends"] = _lines(tables["trends"], " growing or fading")
    if args.differences:
        change = _sides(record, "--change", args.change) if args.change else None
        tables["differences"] = fit.differences(by=args.by, change=change, **calls)
        what = " in their change from {} to {}".format(*map(describe_cells, change)) if change else ""
        found.lines["Differences"] = _lines(tables["differences"], f" among the groups{what}")
    if args.centrality:
        communities = None if args.communities is None else _communities(args.communities)
        tables["centrality"] = fit.centrality(communities=communities)
        if found.sides:
            options = _given(args, "measure", "min_change")
            tables["centrality_changes"] = fit.centrality_changes(
                *found.sides, **options, communities=communities
            )
    if args.modules:
        tables["modules"] = module_table(found.selection, None)
    if args.checks:
        tables["checks"] = fit.checks()
    return found


def _lines(table: pd.DataFrame, what: str) -> list[str]:
    return [f"{len(table):,}{what}", *filter(None, [table.attrs.get("note")])]


def _communities(path: str) -> dict[str, list[str]]:
    """From a CSV file with a header, whose two columns are the variable and its community."""
    found: dict[str, list[str]] = {}
    for name, label in two_columns("--communities", path, "the variable and its community"):
        if label:
            found.setdefault(label, []).append(name)
    return found


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _rule(args: argparse.Namespace) -> RuleOptions:
    return RuleOptions(**_given(args, *RuleOptions.__annotations__))  # type: ignore[typeddict-item]


def _sides(record: Record, flag: str, sides: list[list[str]]) -> tuple[Cells, Cells]:
    if not record.axes or not all(sides):
        raise InputError(f"{flag} needs a fit with --space or --time, and two groups such as region=MFC.")
    # A change is most often one in time.
    column = record.axes[-1 if flag == "--change" else 0].name
    return _cells(record, column, sides[0]), _cells(record, column, sides[1])


def _cells(record: Record, column: str, fields: list[str]) -> dict[str, list[str]]:
    """`region=MFC,period=3,4` as a set of cells. A bare label goes to the column before, or to `column`."""
    cells: dict[str, list[str]] = {}
    for text in fields:
        for axis in record.axes:
            if text.startswith(f"{axis.name}="):
                column, text = axis.name, text.removeprefix(f"{axis.name}=")
                break
        cells.setdefault(column, []).append(text)
    return cells
