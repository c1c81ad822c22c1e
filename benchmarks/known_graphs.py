"""Other people's benchmarks: jggm beside the cross-validated graphical lasso and GGLasso."""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks import fits, scores
from benchmarks.designs import FIRST_SEED
from benchmarks.harness import Key, Record, Run, Unavailable, listed, parse, select, table
from benchmarks.real_data import read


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


def questionnaire(name: str, number: int) -> Problem:
    truth = read(f"{name}_partial_correlations.csv")
    covariance = np.linalg.inv(np.eye(len(truth)) - truth.to_numpy())
    rng = np.random.default_rng(FIRST_SEED + number)
    rows = rng.multivariate_normal(np.zeros(len(truth)), covariance, 300, method="cholesky")
    return Problem(pd.DataFrame(rows, columns=truth.columns), truth.to_numpy(), {}, sized=True)


DESIGNS: dict[str, tuple[str, int, Callable[[int], Problem]]] = {
    "netsim": ("NetSim 4, single subjects", 10, _netsim),
    "dream": ("DREAM4 multifactorial", 3, _dream),
    "bfi": ("Big Five, n = 300", 20, partial(questionnaire, "bfi")),
    "dass21": ("DASS-21, n = 300", 20, partial(questionnaire, "dass21")),
}
METHODS = {"jggm": "jggm default", "cv": "Graphical lasso, cross-validated", "ebic": "GGLasso, by EBIC"}


def score_jggm(problem: Problem, length: dict[str, int]) -> Record:
    fit, _ = fits.timed_fit(problem.table, **problem.options, **length)
    record = scores.summary(fit.edge_prob, problem.truth != 0)
    if problem.sized:
        edges, names = fit.edges(threshold=0), problem.table.columns
        true = problem.truth[names.get_indexer(edges["node"]), names.get_indexer(edges["neighbor"])]
        covered = (edges["partial_corr_lower"] <= true) & (true <= edges["partial_corr_upper"])
        record["coverage"] = covered[true != 0].mean()
    return record


def _lasso(method: str, problem: Problem) -> Record:
    try:
        from gglasso.problem import glasso_problem
        from sklearn.covariance import GraphicalLassoCV
    except ImportError as error:
        raise Unavailable("Install the extra 'benchmarks'.") from error
    x = ((problem.table - problem.table.mean()) / problem.table.std(ddof=0)).to_numpy()
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        if method == "cv":
            precision = GraphicalLassoCV(n_refinements=3).fit(x).precision_
        else:
            solver = glasso_problem(x.T @ x / len(x), len(x), latent=False, do_scaling=False)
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


def _job(key: Key, length: dict[str, int]) -> Record:
    problem = DESIGNS[key.design][2](key.seed)
    return score_jggm(problem, length) if key.method == "jggm" else _lasso(key.method, problem)


def _table(records: dict[Key, Record]) -> str:
    rows = []
    for design, (title, _, _) in DESIGNS.items():
        for method, name in METHODS.items():
            found = pd.DataFrame(select(records, method, design, "score").values())
            if len(found):
                mean = found.mean()
                coverage = f"{mean['coverage']:.1%}" if "coverage" in mean else "–"
                figures = [f"{mean['ap']:.2f}", f"{mean['fdr']:.0%}", f"{mean['power']:.0%}", coverage]
                rows.append([f"{title} ({len(found)})" if method == "jggm" else "", name, *figures])
    header = ["Data (sets)", "Method", "Average precision", "Realised FDR", "Power", "Coverage"]
    return table(header, rows)


def main(quick: bool = False, **options: Any) -> None:
    run = Run("known_graphs", quick, **options)
    keys = [
        Key(method, design, number)
        for design, (_, count, _) in DESIGNS.items()
        for method in METHODS
        for number in range(run.repeats or count)
    ]
    length = fits.QUICK if quick else fits.SHORT if run.short else {}
    keys = [Key(method, "dass21", 0) for method in METHODS] if quick else keys
    records = run.collect({key: lambda key=key: {"score": _job(key, length)} for key in keys})
    run.publish({"runs": listed(records)}, {"known-graphs": _table(records)})


if __name__ == "__main__":
    main(**parse(__doc__))
