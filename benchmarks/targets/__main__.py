"""Measure the targets beside an earlier commit, in turns, and print a table.

This checkout's side is the jobs of `python -m benchmarks`, which then does not run them again. To measure
under another JAX, run this with that environment's Python.
"""

import argparse
import sys
from importlib import metadata

from benchmarks.harness import code
from benchmarks.harness.jobs import Job, Unavailable
from benchmarks.harness.runner import Runner
from benchmarks.harness.tables import Runs, markdown
from benchmarks.targets.rows import TARGETS, Target

# Seconds between the two sides, beyond which the machine's speed may have drifted
APART = 120


def _sides(target: Target, commit: str, quick: bool) -> tuple[list[Job], list[Job]]:
    ours = target.jobs[: 2 if quick else None]
    return ours, [job._replace(commit=commit) for job in ours if target.beside]


def _in_turns(ours: list[Job], theirs: list[Job]) -> list[Job]:
    return [job for pair in zip(ours, theirs, strict=True) for job in pair] if theirs else ours


def _notes(ours: Runs, theirs: Runs, timed: bool) -> str:
    sides = {"now": ours, "before": theirs}
    notes = [f"Unsettled {side}: {runs.unsettled()}" for side, runs in sides.items() if runs.unsettled()]
    gaps = [b["started"] - a["started"] - a["seconds"] for a, b in zip(ours, theirs, strict=False)]
    return ". ".join(notes + ["Not in turns"] * (timed and any(abs(gap) > APART for gap in gaps)))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.targets", description=__doc__)
    add = parser.add_argument
    add("--against", default="f8cbafa", metavar="COMMIT", help="by default %(default)s")
    add("--only", nargs="+", default=TARGETS, choices=TARGETS, metavar="ROW", help=", ".join(TARGETS))
    add("--redo", action="store_true", help="first forget both sides' results")
    add("--quick", action="store_true", help="very short runs, to see that it works")
    args = parser.parse_args()
    try:
        commit = code.git("rev-parse", "--verify", "--end-of-options", f"{args.against}^{{commit}}")
    except Unavailable:
        parser.error(f"{args.against} is no commit of this repository.")
    sides = {name: _sides(TARGETS[name], commit, args.quick) for name in args.only}
    # Jobs that are not timed need not take turns, and share programs if they do not.
    batches = [_in_turns(a, b) if a[0].alone else a + b for a, b in sides.values()]
    runner = Runner((job for batch in batches for job in batch), args.quick)
    for ours, theirs in sides.values():
        # A time from another hour is no yardstick for a new one.
        stale = [b for a, b in zip(ours, theirs, strict=False) if a.alone and runner.left([a])]
        runner.forget(ours + theirs if args.redo else stale)
    runner.run(batches)
    rows = []
    for name, (ours, theirs) in sides.items():
        if left := runner.left(ours + theirs):
            rows.append([name, runner.skipped.get(left[0], "A job failed"), "", "", "", "Not measured", ""])
            continue
        now, before = runner.results(ours), runner.results(theirs)
        notes = _notes(now, before, ours[0].alone)
        rows += [[name, *line.cells(), notes] for line in TARGETS[name].lines(now, before)]
    print(
        f"\nCommit {runner.commit or '(uncommitted)'} beside {commit[:7]}, on JAX {metadata.version('jax')}\n"
    )
    print(markdown(["Row", "Figure", "Now", "Before", "Target", "Met", "Notes"], rows))
    return bool(runner.failed)


if __name__ == "__main__":
    sys.exit(main())
