"""Ranking and error rates on simulated networks."""

import jggm
from benchmarks.data.designs import (
    DESIGNS,
    MISSING_DESIGNS,
    OTHER_DESIGNS,
    PAPER_DESIGNS,
    TITLES,
    groups,
    like_truth,
)
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, by_method, mean_and_error, table
from benchmarks.peers import lasso, oracle

LASSOS = ("group", "fused")
SEEDS = 10


def fitted(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design](key.seed)
    if key.method == "paper":
        options = fits.paper() | {"chains": fits.PAPER_CHAINS}
    else:
        options = {"model": jggm.PartialCorrelation(positive_share=0.5)} if key.method == "even" else {}
    fit = fits.fit(sim.table, quick, **groups(sim), **options)
    prob, truth = like_truth(fit.edge_prob, sim), sim.edges
    record = scores.summary(prob, truth) | fits.about(fit)
    if truth.any():
        record |= scores.curve_summary(scores.curve(prob, truth, scores.curve_points(truth)), truth)
    return record


def _tuned(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design](key.seed)
    cov, n = lasso.covariances(sim.table, list(groups(sim).values()))
    truth = sim.edges.values.reshape(cov.shape)
    return lasso.tuned(key.method, cov, n, lambda size: scores.average_precision(size, truth))


def _limit(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design](key.seed)
    return scores.summary(oracle.edge_prob(sim, oracle.PRIORS[key.design]), sim.edges)


JOBS = [
    *each(fitted, "jggm", PAPER_DESIGNS | OTHER_DESIGNS | MISSING_DESIGNS, SEEDS),
    *each(fitted, "paper", PAPER_DESIGNS, SEEDS),
    *(job for method in LASSOS for job in each(_tuned, method, PAPER_DESIGNS, SEEDS, peer="gglasso")),
    *each(_limit, "oracle", oracle.PRIORS, SEEDS, peer="numpy"),
]
QUICK = ("parallel", "noise")


def lead(runs: Runs) -> list[float]:
    """jggm's, over the lasso that does better on this design."""
    best = max((runs.of(method) for method in LASSOS), key=lambda peer: peer.average("ap"))
    return runs.of("jggm").leads(best, "ap")


def tables(runs: Runs) -> dict[str, Block]:
    ranking = by_method(("jggm", "paper", *LASSOS), lambda runs: runs.error("ap", ".3f"))
    ranking["Lead over the better lasso"] = lambda runs: mean_and_error(lead(runs), "+.3f")
    errors: dict[str, Column] = {
        "Data sets": len,
        "Average precision": lambda runs: runs.mean("ap", ".2f"),
        "Selected": lambda runs: runs.mean("selected", ",.1f"),
        "False": lambda runs: runs.mean("false", ",.1f"),
        "Realised FDR": lambda runs: runs.error("fdr", ".0%"),
        "Power": lambda runs: runs.mean("power", ".0%"),
    }
    limit: dict[str, Column] = {
        "Average precision": lambda runs: runs.of("jggm").mean("ap", ".2f"),
        "Its limit": lambda runs: runs.of("oracle").mean("ap", ".2f"),
        "Power": lambda runs: runs.of("jggm").mean("power", ".0%"),
        "The limit's power": lambda runs: runs.of("oracle").mean("power", ".0%"),
        "The limit's FDR": lambda runs: runs.of("oracle").share("false", "selected"),
    }
    return {
        "limit": table("Design", by_design(runs.of(("jggm", "oracle"), oracle.PRIORS), TITLES), limit),
        "ranking": table("Design", by_design(runs.of(design=PAPER_DESIGNS), TITLES), ranking),
        "errors": table("Design", by_design(runs.of("jggm"), TITLES), errors),
        "paper-errors": table("Design", by_design(runs.of("paper"), TITLES), errors),
    }
