"""Every benchmark, in the order in which they run: the most read first.

Each is a module with its `JOBS`, the designs that `--quick` runs as `QUICK`, and `tables(runs)`. It may have
`compare(runs)`, which turns what is too bulky to store into scores, and `pictures(runs)`.
"""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from benchmarks import headline
from benchmarks.accuracy import (
    answers,
    changes,
    consistency,
    known_graphs,
    ordinal,
    paper,
    people,
    prediction,
    real_data,
    rows,
    sensitivity,
    settling,
    simulated,
    tiny,
)
from benchmarks.harness import store
from benchmarks.harness.jobs import ROOT, Job
from benchmarks.harness.tables import Block, Runs, markdown
from benchmarks.speed import large, launches, race, reading, small, startup, sweeps, times

BENCHMARKS: dict[str, ModuleType] = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        *(times, startup, small),
        *(simulated, known_graphs, real_data, people, rows, settling, changes, answers, ordinal, tiny),
        *(large, sweeps, race, reading),
        *(paper, prediction, sensitivity, consistency, launches),
    )
}


def jobs(module: ModuleType, quick: bool) -> list[Job]:
    """A quick run has at most two seeds of a few designs."""
    if not quick:
        return module.JOBS
    first = {job.key[:2]: job.key.seed for job in reversed(module.JOBS)}
    return [j for j in module.JOBS if j.key.design in module.QUICK and j.key.seed < first[j.key[:2]] + 2]


def scored(module: ModuleType, runs: Runs) -> Runs:
    return module.compare(runs) if hasattr(module, "compare") else runs


def blocks(root: Path = ROOT) -> dict[str, Block | str]:
    """All that the manual shows of the stored results."""
    stored = {name: store.load(name, root) for name in BENCHMARKS}
    found = {
        key: block for name, runs in stored.items() for key, block in BENCHMARKS[name].tables(runs).items()
    }
    return found | {"headline": headline.block(stored), "machines": _machines(stored)}


def _machines(stored: Mapping[str, Runs]) -> str:
    def describe(machine: dict) -> str:
        return "{processor}, {cores} cores, Python {python}, JAX {jax}".format(**machine)

    rows = [
        [
            f"`{name}`",
            (BENCHMARKS[name].__doc__ or "").splitlines()[0].rstrip("."),
            f"{runs.total('seconds') / 60:.0f}",
            "; ".join(dict.fromkeys(map(describe, runs.values("machine")))),
        ]
        for name, runs in stored.items()
    ]
    return markdown(["Name", "Measures", "Minutes of its jobs", "Machine"], rows)
