"""Two whole proteomes: time, repeatability, known partners, and a control that cuts off half of them."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from benchmarks.data import studies
from benchmarks.harness import fits, process
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from benchmarks.speed import times

TITLES = {"colon": "Colon", "endometrial": "Endometrial"}
_BLOCK = 500


def load(design: str, quick: bool = False) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the arguments of `jggm.fit`."""
    data = studies.read(f"cptac_{design}_proteome.csv.gz")
    names = list(data.columns[data.columns.get_loc("age") + 1 :])[: 40 if quick else None]
    data = data[data["excluded"] == "No"] if "excluded" in data else data
    return data, {"variables": names, "space": "tissue", "subject": "patient"}


def known_share(
    names: list[str], ends: Int[np.ndarray, "2 pair"], size: Float[np.ndarray, " pair"]
) -> Record:
    """Among the p/4 largest pairs, the share that databases know, and the proteins with a known partner."""
    known, index = studies.read("human_gene_pairs.csv.gz"), pd.Index(names)
    listed = np.sort([index.get_indexer(known[end]) for end in ("gene", "neighbor")], axis=0)
    top = np.sort(ends[:, np.argsort(-size)[: len(names) // 4]], axis=0)
    hit = np.isin([len(names), 1] @ top, [len(names), 1] @ listed[:, listed[0] >= 0])
    return {"known": hit.mean(), "partnered": len(np.unique(top[:, hit]))}


def _whole(key: Key, quick: bool) -> Record:
    data, options = load(key.design, quick)
    fit, seconds = fits.timed(data, quick, seed=key.seed, **options)
    record = {"fit": seconds, "peak": process.peak_memory(), "edges": fits.edges(fit)} | fits.about(fit)
    mean = sum(fit.to_sparse({"tissue": tissue}, threshold=0) for tissue in data["tissue"].unique()).tocoo()
    upper = mean.row < mean.col
    found = known_share(list(fit.variables), np.array(mean.coords)[:, upper], np.abs(mean.data[upper]))
    return record | found | {"shape": [*fit.n.shape, len(fit.variables)]}


def _halves(key: Key, quick: bool) -> Record:
    """Within each tissue, the samples of half the proteins are shuffled together, gaps and all."""
    data, options = load(key.design, quick)
    rng, names = np.random.default_rng(key.seed), options["variables"]
    moved, x = rng.random(len(names)) < 0.5, data[names].to_numpy(copy=True)
    for rows in data.groupby("tissue").indices.values():
        x[np.ix_(rows, moved)] = x[np.ix_(rng.permutation(rows), moved)]
    data = pd.concat([data[["tissue", "patient"]], pd.DataFrame(x, data.index, names)], axis=1)
    pairs = fits.fit(data, quick, **options).edges()[["node", "neighbor"]].drop_duplicates()
    sides = pairs.isin(set(np.array(names)[moved]))
    return {"pairs": len(pairs), "across": (sides["node"] != sides["neighbor"]).sum()}


def _shrinkage(key: Key, quick: bool) -> Record:
    """Schäfer and Strimmer's estimator, as in GeneNet. Gaps get the tissue's mean."""
    data, options = load(key.design, quick)
    names = options["variables"]
    x = (data[names] - data.groupby("tissue")[names].transform("mean")).fillna(0).to_numpy()
    x /= np.linalg.norm(x, axis=0)
    (n, p), inner = x.shape, x @ x.T
    squares, fourth = (inner**2).sum() - p, ((x**2).sum(axis=1) ** 2).sum() - (x**4).sum()
    intensity = np.clip((fourth - squares / n) * n / (n - 1) / squares, 1e-6, 1 - 1e-6)
    # By Woodbury's identity, the precision matrix is a multiple of I − w′w.
    w = np.linalg.solve(np.linalg.cholesky(inner + intensity / (1 - intensity) * np.eye(n)), x)
    w /= np.sqrt(1 - (w**2).sum(axis=0))
    ends, size = [], []
    for start in range(0, p, _BLOCK):
        block = np.abs(np.triu(w[:, start : start + _BLOCK].T @ w, start + 1))
        best = np.unravel_index(np.argpartition(-block, p // 4, axis=None)[: p // 4], block.shape)
        ends.append([best[0] + start, best[1]])
        size.append(block[best])
    return known_share(names, np.hstack(ends), np.concatenate(size))


JOBS = [
    *each(_whole, "jggm", TITLES, 2, alone=True),
    *each(_halves, "halves", TITLES),
    *each(_shrinkage, "shrinkage", TITLES, peer="numpy"),
]
QUICK = ("colon",)


def compare(runs: Runs) -> Runs:
    return Runs([*times.compare(runs.of("jggm")), *runs.of(("halves", "shrinkage"))])


def tables(runs: Runs) -> dict[str, Block]:
    def beside(name: str, form: str) -> Column:
        return lambda runs: f"{runs.of('jggm').mean(name, form)} ({runs.of('shrinkage').mean(name, form)})"

    columns: dict[str, Column] = {
        "Tissues × proteins": times.shape,
        "Seconds": lambda runs: runs.span("fit", ",.0f"),
        "Memory, GiB": lambda runs: runs.span("peak", ".1f"),
        "Edges": lambda runs: runs.mean("selected", ",.0f"),
        "Shared by two seeds": lambda runs: runs.mean("repeated", ".0%"),
        "Proteins with a known partner (shrinkage)": beside("partnered", ",.0f"),
        "Known pairs (shrinkage)": beside("known", ".0%"),
        "Pairs across the halves": lambda runs: f"{runs.total('across'):,} of {runs.total('pairs'):,}",
    }
    return {"proteomes": table("Proteome", by_design(runs, TITLES), columns)}
