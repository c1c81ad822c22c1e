"""Accuracy against time, beside other Bayesian methods."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import FIRST_SEED, Key, Record, each, installed
from benchmarks.harness.tables import Block, Column, Runs, number, span, table
from benchmarks.peers import bayesian
from jggm import simulate


class Problem(NamedTuple):
    p: int
    n: int
    density: float
    cap: float  # Seconds that a peer may take.

    def simulate(self) -> simulate.Simulation:
        return simulate.single_graph(p=self.p, n=self.n, density=self.density, seed=FIRST_SEED)


PROBLEMS = {"p100": Problem(100, 150, 0.05, 60), "p500": Problem(500, 300, 0.01, 150)}
TINY = Problem(10, 150, 0.2, 0.3)
NAMES = {
    "jggm": "jggm",
    "bdgraph.mpl": "bdgraph.mpl",
    "bdgraph": "bdgraph",
    "bayesian_lasso": "Bayesian graphical lasso",
}
# A best value is partly luck, so the table gives the time to come this close to it.
CLOSE = 0.01


def _trace(progress: Iterable[bayesian.Progress], sim: simulate.Simulation) -> list[Record]:
    return [
        {"seconds": seconds, "iterations": iterations, "ap": scores.average_precision(score, sim.edges)}
        for seconds, iterations, score in progress
    ]


def _peer(key: Key, quick: bool) -> Record:
    problem = TINY if quick else PROBLEMS[key.design]
    sim = problem.simulate()
    x = ((sim.table - sim.table.mean()) / sim.table.std(ddof=0)).to_numpy()
    if key.method != "bayesian_lasso":
        progress, version = bayesian.bdgraph(key.method, x, problem.density, problem.cap)
        return {"trace": _trace(progress, sim), "version": version}
    # At these sizes a second BLAS thread only slows its factorisations.
    with installed("threadpoolctl").threadpool_limits(1):
        return {"trace": _trace(bayesian.bayesian_lasso(x, problem.cap), sim)}


def _jggm(key: Key, quick: bool) -> Record:
    """Separate runs of one chain, each twice as long as the last. The shortest is first run from cold."""
    problem = TINY if quick else PROBLEMS[key.design]
    sim = problem.simulate()

    def run(half: int) -> bayesian.Progress:
        fit, seconds = fits.timed(sim.table, False, chains=1, warmup=half, draws=half, thin=1)
        return bayesian.Progress(seconds, 2 * half, fit.edge_prob.values)

    cold, progress = run(2).seconds, [run(2)]
    while progress[-1].seconds < problem.cap / 12:
        progress.append(run(progress[-1].iterations))
    return {"trace": _trace(progress, sim), "compilation": cold - progress[0].seconds}


JOBS = [
    *each(_jggm, "jggm", PROBLEMS, alone=True, judged=False),
    *each(_peer, "bdgraph.mpl", PROBLEMS, alone=True, peer="R:BDgraph"),
    *each(_peer, "bdgraph", PROBLEMS, alone=True, peer="R:BDgraph"),
    *each(_peer, "bayesian_lasso", PROBLEMS, alone=True, peer="numpy"),
]
QUICK = ("p100",)


def tables(runs: Runs) -> dict[str, Block]:
    def best(runs: Runs) -> float:
        return max((point["ap"] for point in runs[0]["trace"]), default=np.nan)

    def close(runs: Runs) -> float:
        return next((at["seconds"] for at in runs[0]["trace"] if at["ap"] >= best(runs) - CLOSE), np.nan)

    columns: dict[str, Column] = {
        "Best average precision": lambda runs: number(best(runs), ".3f"),
        f"Seconds to within {CLOSE} of it": lambda runs: number(close(runs), ".2f"),
        "With compilation": lambda runs: number(close(runs) + runs.average("compilation"), ".1f"),
        "Longest run, seconds": lambda runs: span([at["seconds"] for at in runs[0]["trace"][-1:]], ".0f"),
    }
    rows = [
        (f"{x.p}: {name}", runs.of(m, design)) for design, x in PROBLEMS.items() for m, name in NAMES.items()
    ]
    return {"race": table("Variables and method", rows, columns)}


def pictures(runs: Runs) -> dict[str, Figure]:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(PROBLEMS))
    for axes, (design, problem) in zip(panels, PROBLEMS.items(), strict=True):
        for color, (method, label) in enumerate(NAMES.items()):
            for run in (run for run in runs.of(method, design) if run["trace"]):
                seconds, ap = np.transpose([(point["seconds"], point["ap"]) for point in run["trace"]])
                axes.plot(seconds, ap, ".-", color=f"C{color}", label=label)
                if method == "jggm":
                    axes.plot(seconds + run["compilation"], ap, ".:C0", label="jggm with compilation")
        axes.set(xscale="log", xlabel="Seconds", title=f"p = {problem.p}, n = {problem.n}", ylim=(0, None))
    panels[0].set_ylabel("Average precision")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return {"peers": figure}
