"""Time for a sweep beside the first release, and the memory and accuracy of very large fits."""

import timeit
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import versions
from benchmarks.harness import Key, Record, Run, listed, parse, table
from benchmarks.real_data import LARGE_STUDIES, load
from jggm import simulate

TURNS = 3
Problem = tuple[pd.DataFrame, dict[str, Any]]


def _simulation(p: int, graphs: int) -> simulate.Simulation:
    return simulate.parallel_graphs(regions=graphs, p=p, n=300, density=4 / p)


def _simulated(p: int, graphs: int, **options: Any) -> Problem:
    return _simulation(p, graphs).table, {"space": "region", **options}


# title, problem, graphs, chains, sweeps in a turn
SWEEPS: dict[str, tuple[str, Callable[[], Problem], int, int, int]] = {
    "tcga": ("TCGA, 3 × 645", partial(load, LARGE_STUDIES["tcga"]), 3, 4, 96),
    "one": ("4 × 1,000", partial(_simulated, 1000, 4), 4, 1, 16),
    "four": ("4 × 1,000", partial(_simulated, 1000, 4), 4, 4, 12),
    "paper": ("3 × 300, the paper's model", partial(_simulated, 300, 3, paper=True), 3, 4, 60),
}
QUICK_SWEEPS = {"one": ("2 × 30", partial(_simulated, 30, 2), 2, 1, 10)}
# variables, graphs, chains, warm-up, draws
HUGE = {"three": (5000, 3, 4, 24, 16), "one": (10_000, 1, 4, 12, 8)}
QUICK_HUGE = {"one": (40, 1, 1, 10, 10)}


def _sweeps(problem: Callable[[], Problem], graphs: int, chains: int, sweeps: int) -> Record:
    """Seconds for one chain's sweep of one graph, and for a product of two float64 matrices, turn by turn."""
    data, options = problem()
    square = np.random.default_rng(0).standard_normal((data.shape[1],) * 2)
    record: Record = {name: [] for name in (*versions.TITLES, "product")}
    with versions.installed() as folder, ExitStack() as stack:
        data.to_pickle(file := str(folder / "table.pkl"))
        workers = {name: stack.enter_context(versions.Worker(folder, name)) for name in versions.TITLES}
        for worker in workers.values():
            worker("fit", file=file, chains=chains, warmup=8, draws=1, **options)
        for _ in range(TURNS):
            for name, worker in workers.items():
                record[name].append(worker("extend", sweeps=sweeps) / (graphs * chains))
            record["product"].append(np.median(timeit.repeat(lambda: square @ square, number=1, repeat=9)))
        return record | {"peak": {name: worker("peak") for name, worker in workers.items()}}


def _huge(p: int, graphs: int, chains: int, warmup: int, draws: int) -> Record:
    sim = _simulation(p, graphs)
    data, names, regions = sim.table, sim.precision["node"].values, sim.precision["region"].values
    cell, first, second = np.nonzero(np.triu(sim.edges.values, 1))
    truth = set(zip(regions[cell], names[first], names[second], strict=True))
    del sim
    with versions.installed() as folder, versions.Worker(folder, "current") as worker:
        data.to_pickle(file := str(folder / "table.pkl"))
        record = worker("fit", file=file, space="region", chains=chains, warmup=warmup, draws=draws)
        found = worker("edges", columns=["region", "node", "neighbor"], fdr=0.1)
        true = len(truth.intersection(map(tuple, found)))
        scores = {"selected": len(found), "fdr": 1 - true / max(len(found), 1), "power": true / len(truth)}
        return record | scores | {"p": p, "graphs": graphs, "peak": worker("peak")}


def _tables(records: dict[Key, Record], problems: dict[str, tuple]) -> dict[str, str]:
    sweeps, huge = [], []
    for key, r in records.items():
        if key.method == "jggm_sweep":
            title, _, _, chains, _ = problems[key.design]
            old, new, product = (np.array(r[name]) for name in ("released", "current", "product"))
            times = (f"{np.median(x) * 1e3:.1f} ({np.median(x / product):.1f})" for x in (old, new))
            peaks = f"{r['peak']['released']:.1f}, {r['peak']['current']:.1f}"
            sweeps.append([title, chains, *times, f"{np.median(old / new):.1f}×", peaks])
        else:
            length = "{chains} × ({warmup} + {sweeps})".format(**r["length"])
            found = [f"{r['selected']:,}", f"{r['fdr']:.0%}", f"{r['power']:.0%}"]
            huge.append(
                [f"{r['graphs']} × {r['p']:,}", length, f"{r['fit']:.0f}", f"{r['peak']:.1f}", *found]
            )
    first = ["Graphs × variables", "Chains", *(f"{name}, ms (products)" for name in versions.TITLES.values())]
    second = [
        "Graphs × variables",
        "Chains × sweeps",
        "Seconds",
        "Peak, GiB",
        "Selected",
        "Realised FDR",
        "Power",
    ]
    return {
        "scale-sweeps": table([*first, "Faster by", "Peaks, GiB"], sweeps),
        "scale-huge": table(second, huge),
    }


def main(quick: bool = False, **options: Any) -> None:
    run = Run("scale", quick, **options)
    problems, huge = (QUICK_SWEEPS, QUICK_HUGE) if quick else (SWEEPS, HUGE)
    jobs = {Key("jggm_sweep", name, 0): partial(_sweeps, *rest) for name, (_, *rest) in problems.items()}
    jobs |= {Key("jggm_huge", name, 0): partial(_huge, *shape) for name, shape in huge.items()}
    records = run.collect(jobs)
    run.publish({"runs": listed(records)}, _tables(records, problems))


if __name__ == "__main__":
    main(**parse(__doc__))
