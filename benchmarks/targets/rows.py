"""Each target: its jobs, and the figures that judge it."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jggm
from benchmarks.accuracy import known_graphs, real_data, settling, simulated, tiny
from benchmarks.data.designs import PAPER_DESIGNS
from benchmarks.harness import process
from benchmarks.harness.jobs import Job, Key, Record, Unavailable, each
from benchmarks.harness.tables import Runs, number
from benchmarks.speed import large, small, startup, sweeps, times
from jggm import simulate


class Line(NamedTuple):
    """With a figure from `before`, the bound is on their ratio."""

    title: str
    now: float
    before: float | None = None
    most: float | None = None
    least: float | None = None

    def cells(self) -> list[str]:
        value = self.now if self.before is None else self.now / self.before
        before = "" if self.before is None else f"{self.before:.4g} (ratio {value:.2f})"
        if self.most is not None:
            verdict = [f"≤ {self.most}", "yes" if value <= self.most else "NO"]
        elif self.least is not None:
            verdict = [f"≥ {self.least}", "yes" if value >= self.least else "NO"]
        else:
            verdict = ["", ""]
        return [self.title, number(self.now, ".4g"), before, *verdict]


class Target(NamedTuple):
    """If `beside`, the earlier commit runs the same jobs."""

    jobs: list[Job]
    lines: Callable[[Runs, Runs], Iterator[Line]]
    beside: bool = False


def _sweep(key: Key, quick: bool) -> Record:
    if key.method == "paper":
        turn = sweeps.paper_sweeper(key.design, quick)[1]
    else:
        p = 12 if quick else 1000
        table = simulate.parallel_graphs(regions=4, p=p, n=300, density=4 / p).table
        turn = sweeps.sweeper(table, 20, space="region")
    return {"sweep": np.median([turn() for _ in range(2)]), "peak": process.peak_memory()}


def _kernels(key: Key, quick: bool) -> Record:
    """Counting needs the runner's private parts, so each commit's own program does it."""
    source = Path(jggm.__file__).parents[1]
    root = source if (source / "benchmarks").exists() else Path(__file__).parents[2]
    module = ".".join(next(root.glob("benchmarks/**/launches.py")).relative_to(root).with_suffix("").parts)
    shape = "(6, 1, 1)" if quick else f"m.PROBLEMS[{key.design!r}]"
    command = [sys.executable, "-c", f"import {module} as m; print(m.launches(m.compiled(*{shape})))"]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": str(root)}
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise Unavailable("JAX's CUDA plugin") if "Unavailable" in done.stderr else RuntimeError(done.stderr)
    return {"launches": int(done.stdout)}


def _of(jobs: list[Job], *designs: str) -> list[Job]:
    return [job for job in jobs if job.key.design in designs]


def _designs(runs: Runs) -> list[str]:
    return list(dict.fromkeys(runs.values("design")))


def _ratio(title: str, name: str, now: Runs, before: Runs, most: float) -> Iterator[Line]:
    for design in _designs(now):
        yield Line(
            f"{design}: {title}", *(side.of(design=design).average(name) for side in (now, before)), most
        )


def _unsettled(runs: Runs) -> Line:
    return Line("Unsettled runs", runs.values("settled").count(False), most=0)


def _tcga(now: Runs, before: Runs) -> Iterator[Line]:
    yield from _ratio("seconds", "fit", now, before, 0.25)
    yield _unsettled(now)
    yield Line("Warnings of any kind", sum(map(len, now.values("warnings"))))
    yield Line("Edges shared by two seeds", times.compare(now).average("repeated"), least=0.9)


def _kang(now: Runs, before: Runs) -> Iterator[Line]:
    yield from _ratio("seconds", "fit", now, before, 0.5)
    yield _unsettled(now)
    yield Line("Edges", times.compare(now).average("selected"))


def _tables(now: Runs, before: Runs) -> Iterator[Line]:
    yield from _ratio("seconds", "fit", now, before, 1.5)
    for design in _designs(now):
        yield Line(
            f"{design}: two seeds, rms", times.compare(now.of(design=design)).average("rms"), most=0.02
        )


def _doubt(now: Runs, _: Runs) -> Iterator[Line]:
    """A warning that vouches for the edges raises no doubt about them."""
    runs = settling.compare(now)
    sure = Runs(run for run in runs if run["settled"] or "agree on the edges" in "".join(run["warnings"]))
    for design in _designs(runs):
        least = min(sure.of(design=design).values("of_long"), default=np.nan)
        yield Line(f"{design}: least share of a long run's edges, without doubt", least, least=0.8)


def _sweeps(now: Runs, before: Runs) -> Iterator[Line]:
    yield from _ratio("seconds a sweep", "sweep", now, before, 0.65)
    if now.of("jggm"):
        yield Line("GiB", max(now.values("peak")), most=2)


def _large(now: Runs, _: Runs) -> Iterator[Line]:
    yield _unsettled(now)
    for title, name in {"Seconds": "fit", "GiB": "peak", "FDR": "fdr", "Power": "power"}.items():
        yield Line(title, now.average(name))


def _command(now: Runs, before: Runs) -> Iterator[Line]:
    for run, most in {"first": 0.85, "repeat": 1}.items():
        yield Line(f"{run}: seconds", *(np.median(x.part(run).values("wall")) for x in (now, before)), most)


def _lasso(now: Runs, _: Runs) -> Iterator[Line]:
    yield Line(
        "Seconds, beside scikit-learn's", *(now.part(x).average("fit") for x in ("jggm", "lasso")), 0.4
    )


def _latent(now: Runs, _: Runs) -> Iterator[Line]:
    yield Line("Seconds, beside rank's", *(now.of(design=x).average("fit") for x in ("latent", "rank")), 3)
    yield _unsettled(now)


def _variances(now: Runs, _: Runs) -> Iterator[Line]:
    yield Line("Sachs: share of the differences in log noise kept", now.average("variances_kept"))
    yield Line("BrainSpan: groups whose best interval reaches ±1", now.average("at_one"))
    yield Line("BrainSpan: its mean width", now.of(design="brainspan").average("width"))
    yield Line("Tiny groups: width", now.of(design="alike").average("width"), most=0.35)
    yield Line("Tiny groups: coverage", now.of(design="alike").average("coverage"), least=0.9)


def _signs(now: Runs, _: Runs) -> Iterator[Line]:
    for design in _designs(now):
        other = now.of(("even", "cv"), design)
        for method in ("jggm", "plain"):
            if leads := now.of(method, design).leads(other, "ap"):
                title = f"{design}, {method}: lead over {'even signs' if other.of('even') else 'the lasso'}"
                yield Line(title, float(np.mean(leads)), least=-0.005)


_SWEEP = {"count": 2, "alone": True, "judged": False}
TARGETS = {
    "tcga": Target(_of(times.JOBS, "tcga"), _tcga, True),
    "kang": Target(_of(times.JOBS, "kang"), _kang, True),
    "tables": Target(_of(times.JOBS, *times.SMALL), _tables, True),
    "sweep": Target(each(_sweep, "jggm", ["4x1000"], **_SWEEP), _sweeps, True),
    "paper-sweep": Target(each(_sweep, "paper", sweeps.SWEEPS, **_SWEEP), _sweeps, True),
    "command": Target(startup.JOBS, _command, True),
    "lasso": Target(small.JOBS, _lasso),
    "latent": Target(_of(times.JOBS, *times.TRANSFORMS), _latent),
    "large": Target([job for job in _of(large.JOBS, "2,000") if not job.commit], _large),
    "doubt": Target(settling.JOBS, _doubt),
    "variances": Target(
        [*each(real_data.real, "jggm", ["sachs", "brainspan"], first=0), *_of(tiny.JOBS, "alike")], _variances
    ),
    "signs": Target(
        [
            *each(simulated.fitted, "jggm", PAPER_DESIGNS, 2),
            *each(simulated.fitted, "even", PAPER_DESIGNS, 2),
            *(job for job in _of(known_graphs.JOBS, "netsim", "bfi", "dass21") if job.key.method != "ebic"),
        ],
        _signs,
    ),
    "kernels": Target(
        each(_kernels, "jggm", ["one", "grid", "large"], judged=False),
        lambda now, before: _ratio("kernels a sweep", "launches", now, before, 1),
        True,
    ),
}
