"""How the paper's model responds to l, δ, q and η1."""

import jggm
from benchmarks.data.designs import groups, like_truth
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from jggm import simulate

# Departures from l = δ = 0.1, with q at the true density. Those of η1 are for three graphs.
SETTINGS: dict[str, dict[str, float]] = {
    "_".join(f"{name}_{value}" for name, value in setting.items()): setting
    for setting in (
        *({"l": slab, "delta": ratio} for slab, ratio in ((0.1, 0.1), (0.03, 0.1), (0.5, 0.1), (0.5, 0.3))),
        *({"q": q} for q in (0.01, 0.3)),
        *({"eta1": eta1} for eta1 in (-2, -1, -0.5, 0)),
    )
}


def _curve(key: Key, quick: bool) -> Record:
    setting = SETTINGS[key.design]
    sim = (simulate.parallel_graphs if "eta1" in setting else simulate.single_graph)(seed=key.seed)
    model = jggm.Neighborhood(slab=setting.get("l", 0.1), spike_ratio=setting.get("delta", 0.1))
    prior = (
        jggm.MRF.paper(eta1=setting["eta1"]) if "eta1" in setting else jggm.Bernoulli(setting.get("q", 0.05))
    )
    fit = fits.fit(sim.table, quick, **groups(sim), model=model, prior=prior, chains=fits.PAPER_CHAINS)
    prob = like_truth(fit.edge_prob, sim)
    true = scores.curve(prob, sim.edges, scores.curve_points(sim.edges))
    return scores.curve_summary(true, sim.edges) | {"expected_edges": scores.pairs(prob).sum()}


JOBS = each(_curve, "paper", SETTINGS, 5)
QUICK = ("eta1_-1",)


def tables(runs: Runs) -> dict[str, Block]:
    symbols = {"delta": "δ", "eta1": "Three groups: η1"}
    titles = {
        design: ", ".join(f"{symbols.get(name, name)} = {value}" for name, value in setting.items())
        for design, setting in SETTINGS.items()
    }
    columns: dict[str, Column] = {
        "Area under the curve": lambda runs: runs.error("area", ".3f"),
        "Expected edges": lambda runs: runs.mean("expected_edges", ",.0f"),
        "True edges": lambda runs: runs.mean("edges", ",.0f"),
    }
    return {"paper-sensitivity": table("Setting", by_design(runs, titles), columns)}
