"""One small network, beside scikit-learn's lasso."""

import time

import numpy as np

from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each, installed
from benchmarks.harness.tables import Block, Column, Runs, table
from jggm import simulate


def _in_turns(key: Key, quick: bool) -> Record:
    """A data set that is not timed compiles jggm's programs."""
    estimator, turns = installed("sklearn.covariance").GraphicalLassoCV, []
    for seed in range(key.seed, key.seed + (2 if quick else 8)):
        sim = simulate.single_graph(p=10 if quick else 50, n=200, seed=seed)
        fit, ours = fits.timed(sim.table, quick)
        x = ((sim.table - sim.table.mean()) / sim.table.std()).to_numpy()
        start = time.perf_counter()
        size = np.abs(estimator().fit(x).precision_)
        theirs = time.perf_counter() - start
        ranked = (fit.edge_prob, size / np.sqrt(np.outer(np.diag(size), np.diag(size))))
        turns.append([ours, theirs, *(scores.average_precision(score, sim.edges) for score in ranked)])
    seconds, precision = np.median(turns[1:], axis=0)[:2], np.mean(turns, axis=0)[2:]
    found = {name: {"fit": seconds[k], "ap": precision[k]} for k, name in enumerate(("jggm", "lasso"))}
    return found | {"first": {"fit": turns[0][0], "ap": precision[0]}}


JOBS = each(_in_turns, "jggm", ["small"], alone=True)
QUICK = ("small",)


def tables(runs: Runs) -> dict[str, Block]:
    titles = {"first": "jggm, the first fit", "jggm": "jggm, each later one", "lasso": "`GraphicalLassoCV`"}
    columns: dict[str, Column] = {
        "Seconds": lambda runs: runs.mean("fit", ".2f"),
        "Average precision": lambda runs: runs.mean("ap", ".2f"),
    }
    return {"small": table("Method", [(title, runs.part(name)) for name, title in titles.items()], columns)}
