"""Every benchmark, in the order in which they run: the most read first.

Each is a module with its `JOBS`, the designs that `--quick` runs as `QUICK`, and `tables(runs)`. It may have
`compare(runs)`, which turns what is too bulky to store into scores, and `pictures(runs)`.
"""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from benchmarks import headline
from benchmarks.accuracy import (
    answers,
    changes,
    consistency,
    diaries,
    few_changes,
    known_graphs,
    ordinal,
    paper,
    people,
    prediction,
    proteomes,
    questions,
    real_data,
    rows,
    sensitivity,
    settling,
    simulated,
    tiny,
)
from benchmarks.harness import store
from benchmarks.harness.jobs import ROOT, Job
from benchmarks.harness.tables import Block, Runs
from benchmarks.speed import large, launches, race, reading, small, startup, sweeps, times

BENCHMARKS: dict[str, ModuleType] = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        *(times, startup, small),
        *(few_changes, simulated, known_graphs, real_data, people, rows, settling, changes, answers),
        *(questions, diaries, ordinal, tiny),
        *(large, proteomes, sweeps, race, reading),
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
    form, names = "{processor} with {cores} cores, Python {python} and JAX {jax}", defaultdict(list)
    for name, runs in stored.items():
        for machine in runs.values("machine")[:1]:
            names[form.format(**machine)].append(f"`{name}`")
    usual, *others = sorted(names, key=lambda machine: -len(names[machine])) or ["no machine yet"]
    apart = "".join(f"; {', '.join(names[machine])} on {machine}" for machine in others)
    return f"The stored results were measured on {usual}{apart}."
