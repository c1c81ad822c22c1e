"""Groups that share their network, except for a few edges."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks.data import held_out

# How much an edge gains in the regions that differ, and from the first period to the last
BY_REGION, BY_AGE = 0.28, 0.39
# The least eigenvalue of a precision matrix with a unit diagonal
_SLACK = 0.1


class Study(NamedTuple):
    """A table with the columns `region` and `period`, and the partial correlations behind it."""

    table: pd.DataFrame
    truth: Float[np.ndarray, "region period node node"]
    options: dict[str, Any]


@dataclass(frozen=True)
class FewChanges:
    """Of p edges of 0.15 to 0.25, `moving` differ in the first regions, and as many grow with age.

    Attributes:
        differing: The number of those regions. By default a quarter.
        how: What the moving edges do there. One that weakens is stronger in all other regions.
        donors: The share of the variance that a donor's rows, one in each region, have in common.
    """

    regions: int
    periods: int
    rows: int | tuple[int, ...]
    p: int = 12
    moving: int = 2
    differing: int | None = None
    how: Literal["strengthens", "weakens", "flips", "stays"] = "strengthens"
    donors: float = 0.0

    @property
    def first(self) -> int:
        return self.differing or max(self.regions // 4, 1)

    def truth(self, rng: np.random.Generator) -> Float[np.ndarray, "region period node node"]:
        while True:
            i, j = rng.permutation(np.transpose(np.triu_indices(self.p, 1)))[: self.p].T
            size = np.tile(rng.uniform(0.15, 0.25, self.p), (self.regions, self.periods, 1))
            here, there = size[: self.first, :, : self.moving], size[self.first :, :, : self.moving]
            if self.how == "flips":
                here *= -1
            elif self.how != "stays":
                (here if self.how == "strengthens" else there)[...] += BY_REGION
            if self.how != "stays":
                size[..., self.moving : 2 * self.moving] += np.linspace(0, BY_AGE, self.periods)[:, None]
            corr = np.zeros((self.regions, self.periods, self.p, self.p))
            corr[..., i, j] = corr[..., j, i] = size * rng.choice([-1, 1], self.p)
            if np.linalg.eigvalsh(np.eye(self.p) - corr).min() > _SLACK:
                return corr

    def simulate(self, seed: int) -> Study:
        rng = np.random.default_rng([seed, 9])
        truth, sizes = self.truth(rng), np.broadcast_to(self.rows, self.regions)
        values, vectors = np.linalg.eigh(np.eye(self.p) - truth)
        roots = vectors / np.sqrt(values)[..., None, :] @ vectors.mT
        shared = rng.standard_normal((self.periods, sizes.max(), self.p))
        parts = []
        for region, period in np.ndindex(self.regions, self.periods):
            n = sizes[region]
            own = rng.standard_normal((n, self.p))
            terms = np.sqrt(self.donors) * shared[period, :n] + np.sqrt(1 - self.donors) * own
            part = pd.DataFrame(terms @ roots[region, period]).add_prefix("v")
            donor = {"donor": period * n + np.arange(n)} if self.donors else {}
            parts.append(part.assign(region=region, period=period, **donor))
        return _study(pd.concat(parts, ignore_index=True), truth, "donor" if self.donors else None)


def _study(table: pd.DataFrame, truth: np.ndarray, subject: str | None = None) -> Study:
    axes = {"space": "region", "time": "period"}
    options = {role: name for (role, name), size in zip(axes.items(), truth.shape, strict=False) if size > 1}
    variables = [name for name in table.columns if name.startswith("v")]
    return Study(table, truth, options | {"variables": variables} | ({"subject": subject} if subject else {}))


def small_sample(source: str, rows: int, seed: int) -> Study:
    """So many rows of each group of a real table. The truth is what all its other rows show."""
    found = held_out.split(held_out.SOURCES[source]._replace(rows=rows), seed)
    table, sizes = found.table(), []
    for role, name in (("space", "region"), ("time", "period")):
        labels = table.pop(found.groups[role]) if role in found.groups else np.zeros(len(table))
        table[name] = np.unique(labels, return_inverse=True)[1]
        sizes.append(table[name].max() + 1)
    truth = np.array([partial_correlations(np.cov(x.T)) for x in found.rest])
    return _study(table, truth.reshape(*sizes, *truth.shape[1:]))


def partial_correlations(covariance: Float[np.ndarray, "node node"]) -> Float[np.ndarray, "node node"]:
    precision = np.linalg.inv(covariance)
    scale = np.diag(precision) ** -0.5
    return np.eye(len(scale)) - precision * np.outer(scale, scale)
