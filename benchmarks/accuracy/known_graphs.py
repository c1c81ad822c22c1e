"""Other people's benchmarks, beside two lassos."""

import contextlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks.data.studies import read
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import FIRST_SEED, Key, Record, each, installed
from benchmarks.harness.tables import METHODS, Block, Column, Runs, table


class Problem(NamedTuple):
    """`truth` is zero off the edges. With `sized`, it holds the partial correlations."""

    table: pd.DataFrame
    truth: Float[np.ndarray, "p p"]
    options: dict[str, Any]
    sized: bool = False


def _skeleton(edges: pd.DataFrame, names: pd.Index) -> Float[np.ndarray, "p p"]:
    truth = np.zeros((len(names), len(names)))
    truth[names.get_indexer(edges["node"]), names.get_indexer(edges["neighbor"])] = 1
    return truth + truth.T


def _netsim(number: int) -> Problem:
    data = read("netsim4.csv.gz")
    rows = data[data["subject"] == data["subject"].unique()[number]].sort_values("time").iloc[:, 2:]
    return Problem(rows, _skeleton(read("netsim4_edges.csv"), rows.columns), {"sequence": True})


def _dream(number: int) -> Problem:
    data, edges = read("dream4.csv.gz"), read("dream4_edges.csv")
    network = data["network"].unique()[number]
    rows = data[data["network"] == network].iloc[:, 1:]
    return Problem(rows, _skeleton(edges[edges["network"] == network], rows.columns), {})


def _questionnaire(name: str, number: int) -> Problem:
    truth = read(f"{name}_partial_correlations.csv")
    covariance = np.linalg.inv(np.eye(len(truth)) - truth.to_numpy())
    rng = np.random.default_rng(FIRST_SEED + number)
    rows = rng.multivariate_normal(np.zeros(len(truth)), covariance, 300, method="cholesky")
    return Problem(pd.DataFrame(rows, columns=truth.columns), truth.to_numpy(), {}, sized=True)


DESIGNS: dict[str, Callable[[int], Problem]] = {
    "netsim": _netsim,
    "dream": _dream,
    "bfi": partial(_questionnaire, "bfi"),
    "dass21": partial(_questionnaire, "dass21"),
}
TITLES = {"netsim": "NetSim", "dream": "DREAM4", "bfi": "Big Five", "dass21": "DASS-21"}


def _jggm(key: Key, quick: bool) -> Record:
    problem = DESIGNS[key.design](key.seed)
    fit = fits.fit(problem.table, quick, **(problem.options if key.method == "jggm" else {}))
    record = scores.summary(fit.edge_prob, problem.truth != 0)
    if problem.sized:
        edges, names = fit.edges(threshold=0), problem.table.columns
        true = problem.truth[names.get_indexer(edges["node"]), names.get_indexer(edges["neighbor"])]
        covered = (edges["partial_corr_lower"] <= true) & (true <= edges["partial_corr_upper"])
        record["coverage"] = covered[true != 0].mean()
    return record


def _lasso(key: Key, quick: bool) -> Record:
    problem = DESIGNS[key.design](key.seed)
    x = ((problem.table - problem.table.mean()) / problem.table.std(ddof=0)).to_numpy()
    if key.method == "cv":
        precision = installed("sklearn.covariance").GraphicalLassoCV(n_refinements=3).fit(x).precision_
    else:
        with contextlib.redirect_stdout(io.StringIO()):
            pose = installed("gglasso.problem").glasso_problem
            solver = pose(x.T @ x / len(x), len(x), latent=False, do_scaling=False)
            solver.model_selection({"lambda1_range": np.geomspace(0.6, 0.02, 16)}, method="eBIC", gamma=0.1)
        precision = solver.solution.precision_
    scale = np.sqrt(np.diag(precision))
    size, truth = np.abs(precision) / scale / scale[:, None], problem.truth != 0
    chosen, true = scores.pairs(size) > 1e-8, scores.pairs(truth)
    return {
        "ap": scores.average_precision(size, truth),
        "fdr": (chosen & ~true).sum() / max(chosen.sum(), 1),
        "power": (chosen & true).sum() / true.sum(),
    }


JOBS = [
    job
    for function, method, peer in (
        (_jggm, "jggm", None),
        (_lasso, "cv", "scikit-learn"),
        (_lasso, "ebic", "gglasso"),
    )
    for design in DESIGNS
    for job in each(function, method, [design], 3 if design == "dream" else 10, first=0, peer=peer)
]
# The lassos get the scans as they stand.
JOBS += each(_jggm, "plain", ["netsim"], 10, first=0)
QUICK = ("dass21",)


def tables(runs: Runs) -> dict[str, Block]:
    rows = [
        (f"**{title}**: jggm" if method == "jggm" else METHODS[method], runs.of(method, design))
        for design, title in TITLES.items()
        for method in ("jggm", "plain", "cv", "ebic")
    ]
    columns: dict[str, Column] = {
        "Data sets": len,
        "Average precision": lambda runs: runs.mean("ap", ".3f"),
        "Realised FDR": lambda runs: runs.mean("fdr", ".0%"),
        "Power": lambda runs: runs.mean("power", ".0%"),
        "Coverage": lambda runs: runs.mean("coverage", ".0%"),
    }
    return {"known-graphs": table("Data and method", rows, columns)}
