"""What `jggm fit` and `jggm report` do. Each returns False if Ctrl-C cut the sampling short."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jggm
from jggm._cli.folder import FIT, REPORT, claimed
from jggm._cli.inputs import input_options
from jggm._cli.questions import answer, check_questions
from jggm._cli.report import import_writers, write_report
from jggm._cli.sampling import sampling_options
from jggm._common.meanwhile import expecting
from jggm._results.fit import Fit
from jggm._results.load import load


def fit(args: argparse.Namespace) -> bool:
    # Every mistake that can be found without sampling is found first.
    inputs = (args.file, args.samples, args.checkpoint)
    with claimed(args.out, (FIT, *REPORT), args.overwrite, inputs) as folder:
        check_questions(args)
        options = sampling_options(args)
        run: Callable[..., Fit] = jggm.fit
        if args.negative_control or args.destroy:
            run = partial(jggm.negative_control, destroy=args.destroy or "edges")
        with expecting(import_writers):
            result = run(args.file, **input_options(args), **options, progress=not args.quiet)
        result.save(folder / FIT)
        _finish(result, args, folder, [FIT])
    return not result._record.samples.interrupted


def report(args: argparse.Namespace) -> bool:
    source = Path(args.file).expanduser()
    source = source / FIT if source.is_dir() else source
    with claimed(args.out, REPORT, args.overwrite, (str(source),)) as folder:
        check_questions(args)
        _finish(load(source), args, folder, [])
    return True


def _finish(result: Fit, args: argparse.Namespace, folder: Path, saved: list[str]) -> None:
    answers = answer(args, result)
    text, written = write_report(result, answers, folder, args.figures)
    stale = [name for name in REPORT if name not in written and (folder / name).exists()]
    if stale:
        warnings.warn(f"Left in {folder} from an earlier run: {', '.join(stale)}.", stacklevel=1)
    if not args.quiet:
        print(f"{text}\n\nWrote to {folder}: {', '.join(saved + written)}", flush=True)
