"""What `jggm fit` and `jggm report` do. Each returns False if Ctrl-C cut the sampling short."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import jggm
from jggm._cli.folder import FIT, REPORT, check_folder
from jggm._cli.inputs import input_options
from jggm._cli.report import Comparison, write_report
from jggm._cli.sampling import sampling_options
from jggm._errors import InputError
from jggm._results.answers.changes import ChangeOptions, change_table
from jggm._results.answers.selection import RuleOptions, make_rule, select
from jggm._results.cells import find_pair
from jggm._results.fit import Fit
from jggm._results.load import load
from jggm._results.record import Record


def fit(args: argparse.Namespace) -> bool:
    # Every mistake that can be found without sampling is found first.
    folder = check_folder(
        args.out, (FIT, *REPORT), args.overwrite, (args.file, args.samples, args.checkpoint)
    )
    make_rule(_rule(args))
    options = sampling_options(args)
    if args.checkpoint and Path(args.checkpoint).resolve().parent == folder.resolve():
        folder.mkdir(parents=True, exist_ok=True)
    result = jggm.fit(args.file, **input_options(args), **options, progress=not args.quiet)
    folder.mkdir(parents=True, exist_ok=True)
    result.save(folder / FIT)
    _finish(result, args, folder, [FIT])
    return not result._record.samples.interrupted


def report(args: argparse.Namespace) -> bool:
    source = Path(args.file).expanduser()
    source = source / FIT if source.is_dir() else source
    folder = check_folder(args.out, REPORT, args.overwrite, (str(source),))
    make_rule(_rule(args))
    if not args.compare and _given(args, "min_change", "kind"):
        raise InputError("--min-change and --kind apply to a comparison. Add --compare A B.")
    if args.edge is not None and len(args.edge) != 2:
        raise InputError("--edge takes two variables with a comma between them, such as --edge raf,mek.")
    result = load(source)
    record = result._record
    pair = find_pair(record, *args.edge) if args.edge else None
    comparison = None
    if args.compare:
        a, b = (_cells(record, fields) for fields in args.compare)
        options: ChangeOptions = _given(args, "fdr", "threshold", "min_change", "kind")  # type: ignore[assignment]
        comparison = Comparison(a, b, change_table(record, a, b, **options))
    folder.mkdir(parents=True, exist_ok=True)
    _finish(result, args, folder, [], pair, comparison)
    return True


def _finish(
    result: Fit,
    args: argparse.Namespace,
    folder: Path,
    saved: list[str],
    pair: int | None = None,
    comparison: Comparison | None = None,
) -> None:
    selection = select(result._record, _rule(args))
    text, written = write_report(selection, result.diagnostics(), folder, args.figures, pair, comparison)
    stale = [name for name in REPORT if name not in written and (folder / name).exists()]
    if stale:
        warnings.warn(f"Left in {folder} from an earlier run: {', '.join(stale)}.", stacklevel=1)
    if not args.quiet:
        print(f"{text}\n\nWrote to {folder}: {', '.join(saved + written)}", flush=True)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _rule(args: argparse.Namespace) -> RuleOptions:
    return RuleOptions(
        fdr=args.fdr, threshold=args.threshold, top=args.top, criterion=args.criterion, ridge=args.ridge
    )


def _cells(record: Record, fields: list[str]) -> dict[str, list[str]]:
    """`region=MFC,period=3,4` as a set of cells. Labels with no column go to the one before, or the first."""
    if not record.axes or not fields:
        raise InputError("--compare needs a fit with --space or --time, and two groups such as region=MFC.")
    cells: dict[str, list[str]] = {}
    column = record.axes[0].name
    for field in fields:
        for axis in record.axes:
            if field.startswith(f"{axis.name}="):
                column, field = axis.name, field.removeprefix(f"{axis.name}=")
                break
        cells.setdefault(column, []).append(field)
    return cells
