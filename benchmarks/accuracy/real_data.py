"""Real tables, their negative controls, and Sachs's consensus network."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

import jggm
from benchmarks.data.studies import STUDIES, TITLES, load, read
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Job, Key, Record, each
from benchmarks.harness.tables import METHODS, NOTHING, Block, Column, Runs, by_design, table
from benchmarks.peers import lasso

TABLES = ("sachs", "tcell", "beijing", "brainspan")
DESTROYED = {"no_edges": "edges", "no_differences": "differences"}
WAYS = ("averaged", "pooled")


def _consensus(names: list[str]) -> Bool[np.ndarray, "p p"]:
    """Sachs's consensus edges, without their direction."""
    joined = np.zeros((len(names), len(names)), dtype=bool)
    for source, target in read("sachs_consensus_edges.csv").itertuples(index=False):
        joined[names.index(source), names.index(target)] = True
    return joined | joined.T


def _sachs_precision(score: Float[np.ndarray, "graph p p"], truth: np.ndarray, how: str) -> float:
    if how == "averaged":
        return scores.average_precision(score.mean(axis=0), truth)
    return scores.average_precision(score, np.broadcast_to(truth, score.shape))


def _found(fit: Any) -> Record:
    """Changes are between the two halves of the periods, or of the groups if there are no periods."""
    axis = fit.edge_prob.dims[-3]
    sides = ({axis: half.tolist()} for half in np.array_split(fit.edge_prob[axis].values, 2))
    counts = {"selected": len(fit.edges()), "changes": len(fit.changes(*sides))}
    return counts | {"possible": scores.pairs(fit.edge_prob).size} | fits.about(fit)


def _sachs(fit: Any, data: pd.DataFrame, names: list[str]) -> Record:
    """The ranking, and how the noise differs between conditions beside least squares in each alone."""
    prob = fit.edge_prob.sel(node=names, neighbor=names).values
    noise = fit.to_arviz().posterior["noise_sd"].mean(["chain", "draw"]).sel(node=names).to_pandas()
    logs = np.log(data[names])
    alone = [np.diag(np.linalg.inv(logs[data["condition"] == each].cov())) ** -0.5 for each in noise.index]
    ours, theirs = (x - x.mean(axis=0) for x in (np.log(noise.to_numpy()), np.log(alone)))
    kept = {"variances_kept": np.sum(ours * theirs) / np.sum(theirs**2)}
    return kept | {how: _sachs_precision(prob, _consensus(names), how) for how in WAYS}


def _brainspan(fit: Any) -> Record:
    """The strongest pair, and its intervals in the groups."""
    edges, dataset = fit.edges(threshold=0), fit._record.dataset
    pair = edges.groupby(["node", "neighbor"], observed=True)["partial_corr"].mean().abs().idxmax()
    best = edges[(edges["node"] == pair[0]) & (edges["neighbor"] == pair[1])]
    ends = best[["partial_corr_lower", "partial_corr_upper"]]
    return {
        "best": "–".join(pair),
        "groups": len(best),
        "width": ends.diff(axis=1).iloc[:, 1].mean(),
        "at_one": (ends.abs().max(axis=1) >= 0.995).sum(),
        "times": np.average(1 / dataset.power, weights=dataset.df),
    }


def real(key: Key, quick: bool) -> Record:
    data, options = load(STUDIES[key.design])
    fit = fits.fit(data, quick, seed=key.seed, **options)
    if key.design == "sachs":
        return _found(fit) | _sachs(fit, data, options["variables"])
    return _found(fit) | (_brainspan(fit) if key.design == "brainspan" else {})


def _control(key: Key, quick: bool) -> Record:
    data, options = load(STUDIES[key.design])
    options |= {"seed": key.seed, "progress": False} | (fits.QUICK if quick else {})
    return _found(jggm.negative_control(data, destroy=DESTROYED[key.method], **options))


def _lasso(key: Key, quick: bool) -> Record:
    data = read("sachs.csv")
    names = list(data.columns[1:])
    data[names] = np.log(data[names])
    cov, n = lasso.covariances(data, ["condition"])
    score = partial(_sachs_precision, truth=_consensus(names))
    best = {how: lasso.tuned(key.method, cov, n, partial(score, how=how), survey=not quick) for how in WAYS}
    return {"tuning": best, **{how: found["ap"] for how, found in best.items()}}


JOBS = [
    *each(real, "jggm", TABLES, first=0),
    *each(_control, "no_edges", TABLES),
    *each(_control, "no_differences", TABLES, 2),
    *(Job(_lasso, Key(method, "sachs", 0), "gglasso") for method in ("group", "fused")),
]
QUICK = ("sachs", "brainspan")


def tables(runs: Runs) -> dict[str, Block]:
    def counts(method: str, name: str) -> Column:
        return lambda runs: "; ".join(f"{count:,}" for count in runs.of(method).values(name)) or NOTHING

    controls = {
        "Pairs × groups": counts("jggm", "possible"),
        "Edges": counts("jggm", "selected"),
        "With the edges destroyed": counts("no_edges", "selected"),
        "Changes": counts("jggm", "changes"),
        "With the groups dealt at random": counts("no_differences", "changes"),
    }
    consensus: dict[str, Column] = {
        "Averaged over conditions": lambda runs: runs.mean("averaged", ".3f"),
        "Each condition": lambda runs: runs.mean("pooled", ".3f"),
    }
    methods = [(METHODS[method], runs.of(method, "sachs")) for method in ("jggm", "group", "fused")]
    sentences = {
        "best": "In BrainSpan {times:.1f} rows count as one. The intervals of its strongest pair, {best}, "
        "are {width:.2f} wide on average, and reach ±1 in {at_one} of {groups} groups.",
        "variances_kept": "In Sachs the noise differs between conditions by {variances_kept:.0%} of what "
        "least squares finds in each alone.",
    }
    facts = [(text, run) for field, text in sentences.items() for run in runs if field in run]
    return {
        "controls": table(
            "Data", by_design(Runs(run for run in runs if "possible" in run), TITLES), controls
        ),
        "consensus": table("Method", methods, consensus),
        "real-variances": Block(
            " ".join(text.format(**run) for text, run in facts), Runs(r for _, r in facts)
        ),
    }
