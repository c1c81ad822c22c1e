"""The probability of the whole true graph as n grows."""

from typing import Any

import numpy as np

import jggm
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Runs, by_design, by_method, table
from jggm import simulate

P, SIZES = 10, {f"n{n}": n for n in (100, 1_000, 10_000, 100_000)}
COMPARED = ("theorem", "paper", "jggm")


def _true_graph(key: Key, quick: bool) -> Record:
    # The graph is drawn before the samples, so a seed gives the same one at every n.
    n = SIZES[key.design]
    sim = simulate.single_graph(p=P, n=n, density=0.2, seed=key.seed)
    options: dict[str, Any] = {}
    if key.method != "jggm":
        # The theorem's condition (C) asks that n τ0² go to zero, which a fixed spike does not do.
        scales = {"slab": 1.0, "spike_ratio": n**-0.75} if key.method == "theorem" else {}
        options = {"model": jggm.Neighborhood(**scales), "prior": jggm.Bernoulli(1 / P)}
    draws = fits.fit(sim.table, quick, keep_edges=True, **options).to_arviz().posterior["edge"].values
    return {"probability": np.all(draws == scores.pairs(sim.edges), axis=-1).mean()}


JOBS = [job for method in COMPARED for job in each(_true_graph, method, SIZES, 5)]
QUICK = ("n1000",)


def tables(runs: Runs) -> dict[str, Block]:
    rows = by_design(runs, {design: f"{n:,}" for design, n in SIZES.items()})
    return {
        "paper-consistency": table("n", rows, by_method(COMPARED, lambda r: r.error("probability", ".2f")))
    }
