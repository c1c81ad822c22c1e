"""The paper's simulation studies."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.simulated import SEEDS, fitted
from benchmarks.data.designs import DESIGNS, MORE_DESIGNS, PAPER_DESIGNS, TITLES, groups
from benchmarks.harness import scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import METHODS, Block, Runs, by_design, by_method, table
from benchmarks.peers import lasso

SETTINGS, PEERS = [*PAPER_DESIGNS, *MORE_DESIGNS], ("glasso", "guo", "group", "fused")
COMPARED = ("jggm", "paper", *PEERS)


def _path(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design](key.seed)
    cov, n = lasso.covariances(sim.table, list(groups(sim).values()))
    truth = sim.edges.values.reshape(cov.shape)
    best = lasso.best_curve(key.method, cov, n, truth, scores.curve_points(truth))
    return best | scores.curve_summary(best["true"], truth)


JOBS = [
    *each(fitted, "jggm", SETTINGS, SEEDS),
    *each(fitted, "paper", SETTINGS, SEEDS),
    *(job for method in PEERS for job in each(_path, method, SETTINGS, SEEDS, peer="gglasso")),
]
QUICK = ("parallel",)


def tables(runs: Runs) -> dict[str, Block]:
    columns = by_method(COMPARED, lambda runs: runs.error("area", ".3f"))
    return {"paper-curves": table("Setting", by_design(runs, TITLES), columns)}


def pictures(runs: Runs) -> dict[str, Figure]:
    figure, legend = Figure(figsize=(11.6, 5.4), layout="constrained"), {}
    for index, (title, found) in enumerate(row for row in by_design(runs, TITLES) if row[1]):
        axes = figure.add_subplot(2, 4, index + 1)
        for color, method in enumerate(COMPARED):
            if curves := found.of(method).values("true"):
                false = np.linspace(0, found.average("edges"), len(curves[0]))
                (legend[METHODS[method]],) = axes.plot(false, np.mean(curves, axis=0), color=f"C{color}")
        axes.set_title(title, fontsize=9)
        axes.set(xlabel="False edges", ylabel="" if index % 4 else "True edges", ylim=(0, None))
    figure.legend(legend.values(), legend.keys(), loc="center", bbox_to_anchor=(0.88, 0.27), frameon=False)
    return {"paper-curves": figure}
