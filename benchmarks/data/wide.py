"""Simulations of thousands of variables, in which nothing has p² entries."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

REGIONS, ROWS, EDGES_A_NODE, MOVED = 3, 300, 4, 0.2


class Wide(NamedTuple):
    """A table with the column `region`, each region's edges as `first × p + second`, and its Θ."""

    table: pd.DataFrame
    edges: list[Int[np.ndarray, " edge"]]
    precision: list[sparse.csr_array]

    def false_changes(self, fit: Any, least: float = 0.1) -> dict[str, int]:
        """Of those listed from the first region to the second, how many are smaller or go the other way."""
        found, names = fit.changes({"region": 0}, {"region": 1}), pd.Index(self.table.columns[1:])
        i, j = (names.get_indexer(found[end]) for end in ("node", "neighbor"))
        a, b = (-x[i, j] / np.sqrt(x.diagonal()[i] * x.diagonal()[j]) for x in self.precision[:2])
        return {"changes": len(found), "false": np.sum((b - a) * np.sign(found["difference"]) <= least)}

    def discoveries(self, fit: Any) -> dict[str, float]:
        """Of the fit's default list."""
        found, names = fit.edges(), pd.Index(self.table.columns[1:])
        code = names.get_indexer(found["node"]) * len(names) + names.get_indexer(found["neighbor"])
        true = sum(np.isin(code[found["region"] == r], own).sum() for r, own in enumerate(self.edges))
        power = true / sum(map(len, self.edges))
        return {"selected": len(found), "fdr": 1 - true / len(found) if len(found) else 0.0, "power": power}


def wide(p: int, seed: int, factors: int = 0, missing: float = 0.0) -> Wide:
    """The design of `simulate.parallel_graphs`, with hidden factors of falling strength or values missing."""
    rng, count = np.random.default_rng(seed), EDGES_A_NODE * p // 2
    ends = np.sort(rng.integers(p, size=(3 * count, 2)), axis=1)
    pool = rng.permutation(np.unique(ends[ends[:, 0] < ends[:, 1]] @ [p, 1]))
    first, spare, moved = pool[:count], pool[count:], round(MOVED * count)
    edges = [first] + [
        np.r_[rng.permutation(first)[moved:], rng.permutation(spare)[:moved]] for _ in range(REGIONS - 1)
    ]
    precision, rows = zip(*(samples(p, own, ROWS, rng) for own in edges), strict=True)
    x = np.vstack(rows)
    loadings = rng.normal(size=(factors, p)) * np.geomspace(0.5, 0.1, factors)[:, None]
    x += rng.normal(size=(len(x), factors)) @ loadings
    x[rng.random(x.shape) < missing] = np.nan
    table = pd.DataFrame(x, columns=[f"x{k + 1}" for k in range(p)])
    table.insert(0, "region", np.repeat(np.arange(REGIONS), ROWS))
    return Wide(table, edges, list(precision))


def samples(
    p: int, edges: Int[np.ndarray, " edge"], n: int, rng: np.random.Generator
) -> tuple[sparse.csr_array, Float[np.ndarray, "row node"]]:
    """The precision matrix is BB′ + I/2, with a column of B for each edge. So Θ⁻¹(Bz + z′/√2) is a sample."""
    value = rng.uniform(0.1, 0.4, len(edges)) ** 0.5
    entries = np.r_[value, value * rng.choice([-1, 1], len(edges))]
    root = sparse.csr_array(
        (entries, (np.ravel(np.divmod(edges, p)), np.tile(np.arange(len(edges)), 2))), (p, len(edges))
    )
    precision = root @ root.T + sparse.eye_array(p) / 2
    target = root @ rng.normal(size=(len(edges), n)) + rng.normal(size=(p, n)) / np.sqrt(2)
    # The diagonal dominates, so Jacobi's iteration converges.
    x, diagonal = np.zeros((p, n)), precision.diagonal()[:, None]
    while np.abs(step := (target - precision @ x) / diagonal).max() > 1e-5:
        x += step
    return precision.tocsr(), x.T
