"""Runs the jobs whose results are not in the cache: timed ones alone, and the rest one to a core."""

import json
import tempfile
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path

from benchmarks.harness import code, process
from benchmarks.harness.jobs import ROOT, Job, Record, Unavailable
from benchmarks.harness.tables import Runs


class Runner:
    """It names the results and copies jggm at once, so that later edits do not reach a run under way.

    Attributes:
        commit: That of the code which runs, or None if it has uncommitted changes.
        skipped: Why some jobs could not run here.
        failed: The names of the jobs that ended with an error. The others go on.
    """

    def __init__(self, jobs: Iterable[Job], quick: bool = False, root: Path = ROOT) -> None:
        self.quick, self.root, self.commit = quick, root, code.commit(root)
        self.skipped: dict[Job, str] = {}
        self.failed: list[str] = []
        self._cache = root / "benchmarks/cache"
        self._paths = {job: self._cache / f"jobs/{code.digest(job, quick, root)}.json" for job in jobs}
        self._scratch = tempfile.TemporaryDirectory()
        self._sources = {
            commit: code.export(commit, Path(self._scratch.name, commit or "checkout"), root)
            for commit in {job.commit for job in self._paths}
        }

    def forget(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            self._paths[job].unlink(missing_ok=True)

    def left(self, jobs: Iterable[Job]) -> list[Job]:
        return [job for job in jobs if not self._paths[job].exists()]

    def results(self, jobs: Iterable[Job]) -> Runs:
        done = (job for job in jobs if self._paths[job].exists())
        return Runs(job.key._asdict() | json.loads(self._paths[job].read_text()) for job in done)

    def run(self, batches: Sequence[Sequence[Job]], after_each: Callable[[], None] = lambda: None) -> None:
        """In order. A batch stays on one core if it can, since its jobs share compiled programs."""
        fresh, parts = set(self.left(self._paths)), []
        for batch in batches:
            jobs = [job for job in dict.fromkeys(batch) if job in fresh]
            fresh -= set(jobs)
            parts += [deque(part) for _, part in groupby(jobs, lambda job: (job.alone, job.commit))]
        for alone, queues in groupby(parts, lambda queue: queue[0].alone):
            if alone:
                self._work(deque(deque([job]) for queue in queues for job in queue), [None], after_each)
            else:
                self._work(deque(queues), process.cores(), after_each)

    def _work(self, queues: deque[deque[Job]], cores: Sequence[int | None], after_each: Callable) -> None:
        held: list[deque[Job]] = [deque() for _ in cores]
        pools: dict[int, ProcessPoolExecutor] = {}
        running: dict[Future, tuple[int, Job]] = {}

        def start(lane: int) -> None:
            if not held[lane]:
                if lane in pools:
                    pools.pop(lane).shutdown()
                # With no batch left, take over the later half of the longest.
                other = max(held, key=len)
                half = range(0 if queues else (len(other) + 1) // 2)
                held[lane] = queues.popleft() if queues else deque([other.pop() for _ in half][::-1])
            if held[lane]:
                job = held[lane].popleft()
                if lane not in pools:
                    set_up = (str(self._sources[job.commit]), cores[lane], str(self._cache / "programs"))
                    pools[lane] = ProcessPoolExecutor(1, get_context("spawn"), process.set_up, set_up)
                running[pools[lane].submit(process.compute, job, self.quick)] = lane, job

        for lane in range(len(cores)):
            start(lane)
        while running:
            # Ctrl-C arrives here, so a fit that it cuts short is never kept.
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                lane, job = running.pop(future)
                self._finish(job, future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pools.pop(lane).shutdown()
                after_each()
                start(lane)

    def _finish(self, job: Job, future: Future) -> None:
        name = "{}/{}, seed {}".format(*job.key) + (f", at {job.commit[:7]}" if job.commit else "")
        try:
            record: Record = future.result()
        except Unavailable as reason:
            self.skipped[job] = str(reason)
            print(f"{name}: skipped. {reason}", flush=True)
        except Exception:
            self.failed.append(name)
            print(f"{name}: FAILED\n{traceback.format_exc()}", flush=True)
        else:
            path = self._paths[job]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".tmp").write_text(json.dumps(record))
            path.with_suffix(".tmp").replace(path)
            mark = ", unsettled" * (record.get("settled") is False)
            print(f"{name}: {record['seconds']:.1f} s{mark}", flush=True)
