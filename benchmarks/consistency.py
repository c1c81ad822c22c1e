"""The paper's consistency theorem: the posterior probability of the whole true graph as n grows."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jggm
from benchmarks import fits, scores
from benchmarks.designs import FIRST_SEED
from benchmarks.harness import Key, Record, Run, listed, mean_and_error, parse, select, table
from jggm import simulate

P = 10
SIZES = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)
REPEATS = 5
LENGTH = {"chains": 2, "warmup": 200, "draws": 500, "thin": 1}
NAMES = {
    "jggm_theorem": "Paper's model, l = 1, δ = n^−¾",
    "jggm_paper": "Paper's model, l = δ = 0.1",
    "jggm": "jggm default",
}


def _true_graph(method: str, n: int, seed: int, length: dict[str, int]) -> Record:
    # The graph is drawn before the samples, so a seed gives the same one at every n.
    sim = simulate.single_graph(p=P, n=n, density=0.2, seed=seed)
    options: dict[str, Any] = {}
    if method != "jggm":
        # The theorem's condition (C) asks that n τ0² go to zero, which a fixed spike does not do.
        scales = {"slab": 1.0, "spike_ratio": n**-0.75} if method == "jggm_theorem" else {}
        options = {"model": jggm.Neighborhood(**scales), "prior": jggm.Bernoulli(1 / P)}
    fit, _ = fits.fit_simulation(sim, keep_edges=True, **options, **length)
    draws = fit.to_arviz().posterior["edge"].values
    return {"probability": np.all(draws == scores.pairs(sim.edges), axis=-1).mean()}


def main(quick: bool = False, **options: Any) -> None:
    run, sizes = Run("consistency", quick, **options), SIZES[::4] if quick else SIZES
    seeds = range(FIRST_SEED, FIRST_SEED + (run.repeats or (1 if quick else REPEATS)))
    length = fits.QUICK if quick else LENGTH
    jobs: dict[Key, Callable[[], Record]] = {
        Key(method, f"n{n}", seed): partial(_true_graph, method, n, seed, length)
        for method, n, seed in product(NAMES, sizes, seeds)
    }
    records = run.collect(jobs)
    found = {(m, n): list(select(records, m, f"n{n}", "probability").values()) for m in NAMES for n in sizes}

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="n", ylabel="P(true graph | data)", ylim=(-0.02, 1.02))
    for method, label in NAMES.items():
        axes.plot(sizes, [np.mean(found[method, n] or np.nan) for n in sizes], ".-", label=label)
    axes.legend(frameon=False)
    rows = [[f"{n:,}", *(mean_and_error(found[method, n], ".2f") for method in NAMES)] for n in sizes]
    text = f"{table(['n', *NAMES.values()], rows)}\n\nGraphs: {len(seeds)}."
    run.publish({"runs": listed(records)}, {"paper-consistency": text}, {"paper-consistency": figure})


if __name__ == "__main__":
    main(**parse(__doc__))
