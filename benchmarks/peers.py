"""Accuracy against time for one graph, beside BDgraph and the Bayesian graphical lasso. Run it alone."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.compilation_cache import compilation_cache
from matplotlib.figure import Figure

from benchmarks import bayesian, fits, scores
from benchmarks.designs import FIRST_SEED
from benchmarks.harness import Key, Record, Run, Unavailable, listed, parse, table
from jggm import simulate


class Problem(NamedTuple):
    p: int
    n: int
    density: float
    cap: float  # Seconds that a peer may take.

    def simulate(self) -> simulate.Simulation:
        return simulate.single_graph(p=self.p, n=self.n, density=self.density, seed=FIRST_SEED)


PROBLEMS = {"p100": Problem(100, 150, 0.05, 25), "p500": Problem(500, 300, 0.01, 75)}
QUICK_PROBLEMS = {"p20": Problem(20, 150, 0.1, 0.3)}
PEERS = {"bdgraph.mpl": "bdgraph.mpl", "bdgraph": "bdgraph", "bayesian_lasso": "Bayesian graphical lasso"}
# A best value is partly luck, so the table also gives the time to come this close to it.
CLOSE = 0.01


def _trace(progress: Iterable[bayesian.Progress], sim: simulate.Simulation) -> list[Record]:
    return [
        {"seconds": seconds, "iterations": iterations, "ap": scores.average_precision(score, sim.edges)}
        for seconds, iterations, score in progress
    ]


def _peer(method: str, problem: Problem) -> Record:
    sim = problem.simulate()
    x = sim.table.to_numpy()
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    if method != "bayesian_lasso":
        progress, version = bayesian.bdgraph(method, x, problem.density, problem.cap)
        return {"trace": _trace(progress, sim), "version": version, "cap": problem.cap}
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise Unavailable("threadpoolctl is not installed (pip install threadpoolctl).") from None
    # At these sizes a second BLAS thread only slows its factorisations.
    with threadpool_limits(1):
        progress = list(bayesian.bayesian_lasso(x, problem.cap))
    return {"trace": _trace(progress, sim), "cap": problem.cap}


def _jggm(problem: Problem) -> Record:
    """Separate runs of one chain, each twice as long as the last. The shortest is first run from cold."""
    sim = problem.simulate()

    def run(half: int) -> bayesian.Progress:
        fit, seconds = fits.timed_fit(sim.table, chains=1, warmup=half, draws=half, thin=1)
        return bayesian.Progress(seconds, 2 * half, fit.edge_prob.values)

    fits.timed_fit(sim.table.iloc[:, :3], **fits.QUICK)  # Imports are not timed, for any method.
    jax.clear_caches()
    was_enabled = jax.config.jax_enable_compilation_cache
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()
    try:
        cold, progress = run(2).seconds, [run(2)]
        while progress[-1].seconds < problem.cap / 12:
            progress.append(run(progress[-1].iterations))
    finally:
        jax.config.update("jax_enable_compilation_cache", was_enabled)
        compilation_cache.reset_cache()
    return {"trace": _trace(progress, sim), "compilation": cold - progress[0].seconds}


def time_to(trace: list[Record], target: float) -> float | None:
    """The seconds of the shortest run with at least this average precision."""
    return next((point["seconds"] for point in trace if point["ap"] >= target), None)


def _table(records: dict[Key, Record], problems: dict[str, Problem]) -> str:
    rows = []
    for key, record in records.items():
        p, ours = problems[key.design].p, records.get(key._replace(method="jggm"))
        name, trace = PEERS.get(key.method, "jggm"), record["trace"]
        if not trace:
            rows.append([p, name, f"no iteration finished in {record['cap']} s", *"––––"])
            continue
        best = max(point["ap"] for point in trace)
        row = [p, name, f"{trace[-1]['seconds']:.0f} s", f"{best:.3f}"]
        row.append(f"{time_to(trace, best):.2f} / {time_to(trace, best - CLOSE):.2f}")
        for target in (best, best - CLOSE):
            theirs = time_to(trace, target)
            if key.method == "jggm" or ours is None or theirs is None:
                row.append("–")
            elif (seconds := time_to(ours["trace"], target)) is None:
                row.append("not reached")
            else:
                cold = seconds + ours["compilation"]
                row.append(f"{theirs / seconds:.3g} ({theirs / cold:.2g})")
        rows.append(row)
    header = ["p", "Method", "Longest run", "Best average precision"]
    header += [f"Seconds to it / to within {CLOSE}", "jggm is there sooner by (with compilation)"]
    return table([*header, f"The same, to within {CLOSE}"], rows)


def _figure(records: dict[Key, Record], problems: dict[str, Problem]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(problems), squeeze=False)[0]
    for axes, (design, problem) in zip(panels, problems.items(), strict=True):
        for color, (method, label) in enumerate({"jggm": "jggm", **PEERS}.items()):
            record = records.get(Key(method, design, FIRST_SEED))
            if not record or not record["trace"]:
                continue
            seconds, ap = np.transpose([(point["seconds"], point["ap"]) for point in record["trace"]])
            axes.plot(seconds, ap, ".-", color=f"C{color}", label=label)
            if method == "jggm":
                axes.plot(
                    seconds + record["compilation"], ap, ".:", color="C0", label="jggm with compilation"
                )
        axes.set(xscale="log", xlabel="Seconds", title=f"p = {problem.p}, n = {problem.n}", ylim=(0, None))
    panels[0].set_ylabel("Average precision")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def main(quick: bool = False, **options: Any) -> None:
    run, problems = Run("peers", quick, **options), QUICK_PROBLEMS if quick else PROBLEMS
    jobs: dict[Key, Callable[[], Record]] = {}
    for design, problem in problems.items():
        jobs[Key("jggm", design, FIRST_SEED)] = partial(_jggm, problem)
        jobs |= {Key(method, design, FIRST_SEED): partial(_peer, method, problem) for method in PEERS}
    records = run.collect(jobs)
    tables = {"peers": _table(records, problems)}
    run.publish({"runs": listed(records)}, tables, {"peers": _figure(records, problems)})


if __name__ == "__main__":
    main(**parse(__doc__))
