"""Rerun the figures of the manual. What this code has run before is not run again."""

import argparse
import sys
import traceback
from fnmatch import fnmatch

from benchmarks import suite
from benchmarks.harness import store
from benchmarks.harness.jobs import Job, Key, Record
from benchmarks.harness.runner import Runner
from benchmarks.harness.tables import Runs

UNCOMMITTED = "jggm/ or benchmarks/ has uncommitted changes, so nothing is published: commit, and run again."


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(suite.BENCHMARKS)}")
    add("--quick", action="store_true", help="a few very short runs, to see that it works; publishes nothing")
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="run only jobs whose METHOD/DESIGN matches")
    add("--redo", action="store_true", help="first forget the results of the jobs chosen")
    add("--fill", action="store_true", help="run nothing, and write the stored results into the manual")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in suite.BENCHMARKS]:
        parser.error(f"no benchmark is named {', '.join(unknown)}. They are {', '.join(suite.BENCHMARKS)}.")
    return args


def kept(name: str, jobs: list[Job], chosen: list[Job], runner: Runner) -> dict[Key, Record]:
    """The stored runs of the jobs that were not chosen. Runs that are compared stay together, by design."""
    if runner.quick or not chosen:
        return {}
    renewed = {job.key.design for job in chosen} if hasattr(suite.BENCHMARKS[name], "compare") else set()
    spared = {job.key for job in jobs if job not in chosen and job.key.design not in renewed}
    return {key: run for key, run in by_key(store.load(name, runner.root)).items() if key in spared}


def by_key(runs: Runs) -> dict[Key, Record]:
    return {Key(*(run[field] for field in Key._fields)): run for run in runs}


def report(name: str, jobs: list[Job], chosen: list[Job], runner: Runner) -> bool:
    """Print a benchmark's tables, and publish them if they are complete and the code is committed."""
    module, earlier = suite.BENCHMARKS[name], kept(name, jobs, chosen, runner)
    fresh = [job for job in jobs if job.key not in earlier]
    left, found = len(runner.left(fresh)), earlier | by_key(suite.scored(module, runner.results(fresh)))
    runs = Runs(found[job.key] for job in jobs if job.key in found)
    if published := runner.commit and not runner.quick and not left:
        store.save(name, runs, runner.commit, runner.root)
        store.fill(suite.blocks(runner.root), runner.root)
        runs = store.load(name, runner.root)
    if runs and hasattr(module, "pictures"):
        folder = runner.root / ("docs/images" if published else "benchmarks/cache")
        for title, picture in module.pictures(runs).items():
            picture.savefig(folder / f"{title}.png", dpi=100)
    for title, block in module.tables(runs).items():
        print(f"\n{title}\n\n{block}")
    print(f"\n{name}: {'published' if published else f'not published, with {left} jobs left'}\n", flush=True)
    return not left


def main() -> int:
    args = parse()
    if args.fill:
        store.fill(suite.blocks())
        return 0
    jobs = {name: suite.jobs(suite.BENCHMARKS[name], args.quick) for name in args.names or suite.BENCHMARKS}
    runner = Runner((job for batch in jobs.values() for job in batch), args.quick)
    if not runner.commit and not args.quick:
        print(UNCOMMITTED, flush=True)
    chosen = {
        name: [job for job in batch if any(fnmatch("{}/{}".format(*job.key), glob) for glob in args.only)]
        for name, batch in jobs.items()
    }
    if args.redo:
        runner.forget(job for batch in chosen.values() for job in batch)
    unfinished = []

    def close(name: str) -> None:
        try:
            if not report(name, jobs.pop(name), chosen[name], runner):
                unfinished.append(name)
        except Exception:  # A broken table must not cost the other benchmarks their hours.
            runner.failed.append(name)
            traceback.print_exc()

    def close_finished() -> None:
        for name in [name for name in jobs if not runner.left(chosen[name])]:
            close(name)

    close_finished()
    runner.run(list(chosen.values()), close_finished)
    for name in list(jobs):
        close(name)
    print(f"Unfinished: {', '.join(unfinished) or 'none'}. Failed: {'; '.join(runner.failed) or 'none'}.")
    if not runner.commit and not args.quick:
        sys.exit(UNCOMMITTED)
    return bool(runner.failed)


if __name__ == "__main__":
    sys.exit(main())
